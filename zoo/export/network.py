"""The network in ONNX: torch exports one decision, and a loop runs it for each frame."""

import copy
import logging
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from onnx import ModelProto, TensorProto, compose, helper
from onnx.utils import Extractor
from torch import Tensor, nn
from torch.utils import _pytree as pytree

from zoo.export.graph import OPSET, Graph, Value
from zoo.models.decoder import DecoderModule

_PREFIX = "network/"


class _Step(nn.Module):
    """One decision, with the state as one vector of doubles.

    A network starts from `state=None`, which need not mean zeros, so one that has state gives
    its results twice: as a later decision, then as the first.
    """

    def __init__(self, model: DecoderModule, frames: Sequence[Tensor]) -> None:
        super().__init__()
        self.model = model
        outputs, state = self._decide(frames, None)
        self.output_shapes = [tuple(y.shape[1:]) for y in outputs]
        leaves, self.layout = pytree.tree_flatten(state)
        self.kinds = [None if x is None else (x.shape, x.dtype) for x in leaves]
        self.sizes = [x.numel() for x in leaves if x is not None]
        later = pytree.tree_leaves(self._decide(frames, state)[1])
        if self.sizes != [x.numel() for x in later if x is not None]:
            raise ValueError("its network's state changes size from one decision to the next")

    def forward(self, *inputs: Tensor) -> list[Tensor]:
        if not self.sizes:
            return self._decide(inputs, None)[0]
        *frames, packed = inputs
        pieces = iter(packed.split(self.sizes))
        leaves = [kind and next(pieces).view(kind[0]).to(kind[1]) for kind in self.kinds]
        results = []
        for before in (pytree.tree_unflatten(leaves, self.layout), None):
            outputs, after = self._decide(frames, before)
            flat = [x.flatten().double() for x in pytree.tree_leaves(after) if x is not None]
            results += [*outputs, torch.cat(flat)]
        return results

    def _decide(self, frames: Sequence[Tensor], state: Any) -> tuple[list[Tensor], Any]:
        model = self.model
        features = {name: x[None, None] for name, x in zip(model.spec.inputs, frames, strict=True)}
        found, state = model(model.normalise(features), state)
        outputs = [
            found[name].softmax(-1)
            if name == "gesture"
            else model.scaler(name).restore(found[name])
            for name in model.spec.outputs
        ]
        return [y[0].double() for y in outputs], state


def run_network(
    model: DecoderModule, frames: Mapping[str, Value], count: Value, earlier: Value
) -> dict[str, Value]:
    """Probabilities and unsmoothed targets for `count` decisions that follow `earlier` ones."""
    graph = count.graph
    examples = [torch.ones(x.shape) for x in frames.values()]
    with torch.no_grad():
        step = _Step(copy.deepcopy(model).cpu().eval(), examples).eval()
        if step.sizes:
            examples.append(torch.zeros(sum(step.sizes), dtype=torch.float64))
        exported = _exported(step, examples)
    graph.initializers += exported.graph.initializer
    names = [output.name for output in exported.graph.output]
    half = len(names) // 2
    state = [graph.remember(sum(step.sizes))] if step.sizes else []

    def decision(index: Value, *carried: Value) -> list[Value]:
        done, before = carried[: len(step.output_shapes)], carried[len(step.output_shapes) :]
        inputs = [*(x.take(index).cast(TensorProto.FLOAT) for x in frames.values()), *before]
        if state:
            results = graph.choose(
                earlier + index,
                lambda: _inline(graph, exported, inputs, names[:half]),
                lambda: _inline(graph, exported, inputs, names[half:]),
            )
        else:
            results = _inline(graph, exported, inputs, names)
        return [*map(graph.join, zip(done, results, strict=False)), *results[len(done) :]]

    # Loop-carried, not scan outputs: runtimes disagree on the shape of those after no iteration.
    nothing = [graph.constant(torch.empty(0, *shape)) for shape in step.output_shapes]
    results = graph.loop(count, decision, *nothing, *state)
    if state:
        graph.update(state[0], results[-1])
    outputs = zip(model.spec.outputs, results, step.output_shapes, strict=False)
    return {name: y.signal(shape) for name, y, shape in outputs}


def _exported(step: _Step, examples: Sequence[Tensor]) -> ModelProto:
    quiet = logging.root.manager.disable
    logging.disable(logging.ERROR)  # the exporter lists every optional package that it lacks
    try:
        with warnings.catch_warnings(action="ignore"):
            program = torch.onnx.export(
                step, tuple(examples), dynamo=True, verbose=False, opset_version=OPSET
            )
    except torch.onnx.OnnxExporterError as error:
        cause = str(error.__cause__ or error).strip().splitlines()[0][:160]
        if type(error.__cause__).__name__.startswith(("DataDependent", "GuardOnDataDependent")):
            cause = "the steps that it takes depend on the data"
        raise ValueError(f"torch cannot write its network as ONNX: {cause}") from error
    finally:
        logging.disable(quiet)
    assert program is not None
    exported = compose.add_prefix(program.model_proto, _PREFIX)
    for part in (*exported.graph.node, *exported.graph.initializer):
        part.ClearField("metadata_props")  # stack traces, with the paths of this computer
    return exported


def _inline(
    graph: Graph, exported: ModelProto, inputs: Sequence[Value], outputs: list[str]
) -> list[Value]:
    """Add the nodes that these outputs need."""
    names = [each.name for each in exported.graph.input]
    for name, value in zip(names, inputs, strict=True):
        graph.nodes.append(helper.make_node("Identity", [value.name], [name]))
    graph.nodes += Extractor(exported).extract_model(names, outputs).graph.node
    return [Value(graph, name) for name in outputs]
