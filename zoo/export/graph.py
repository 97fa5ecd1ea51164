"""Writing ONNX graphs as NumPy-like expressions. Every number is a double, counters included."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from onnx import NodeProto, TensorProto, ValueInfoProto, helper, numpy_helper

OPSET = 18
_END = 2**62


def _binary(kind: str, swapped: bool = False) -> Callable[["Value", Any], "Value"]:
    return lambda a, b: a.graph.op(kind, *((b, a) if swapped else (a, b)))


class Value:
    """A tensor in a graph. For a signal, `shape` is that of one sample."""

    __array_ufunc__ = None  # so that `array @ value` comes here

    def __init__(self, graph: "Graph", name: str, shape: Sequence[int] = ()) -> None:
        self.graph, self.name, self.shape = graph, name, tuple(shape)

    __add__ = __radd__ = _binary("Add")
    __mul__ = __rmul__ = _binary("Mul")
    __sub__, __rsub__ = _binary("Sub"), _binary("Sub", swapped=True)
    __truediv__, __rtruediv__ = _binary("Div"), _binary("Div", swapped=True)
    __matmul__, __rmatmul__ = _binary("MatMul"), _binary("MatMul", swapped=True)

    def apply(self, kind: str, *others: Any, **attributes: Any) -> "Value":
        return self.graph.op(kind, self, *others, **attributes)

    def cast(self, to: int = TensorProto.DOUBLE) -> "Value":
        return self.apply("Cast", to=to)

    def below(self, other: Any) -> "Value":
        """1 where this is less than `other`, else 0."""
        return self.apply("Less", other).cast()

    def length(self) -> "Value":
        return self.apply("Shape", end=1).reshape().cast()

    def reshape(self, *shape: int) -> "Value":
        return self.apply("Reshape", self.graph.integers(shape))

    def signal(self, shape: Sequence[int]) -> "Value":
        """As any number of samples of this shape."""
        return Value(self.graph, self.reshape(-1, *shape).name, shape)

    def transpose(self, *axes: int) -> "Value":
        return self.apply("Transpose", perm=axes)

    def reduce(self, how: str, *axes: int) -> "Value":
        """The Sum, Mean, Min or Max over some axes, which stay with size 1."""
        return self.apply(f"Reduce{how}", self.graph.integers(axes))

    def cut(self, start: Any = 0, end: Any = _END, axis: int = 0) -> "Value":
        """A slice, between numbers or Values."""
        bounds = (
            bound.cast(TensorProto.INT64).reshape(1)
            if isinstance(bound, Value)
            else self.graph.integers([bound])
            for bound in (start, end, axis)
        )
        return self.apply("Slice", *bounds)

    def take(self, positions: Any, axis: int = 0) -> "Value":
        if isinstance(positions, Value):
            return self.apply("Gather", positions.cast(TensorProto.INT64), axis=axis)
        return self.apply("Gather", self.graph.integers(positions), axis=axis)


class Graph:
    """Nodes under construction, and the layout of the one vector that holds all state."""

    def __init__(self) -> None:
        self.nodes: list[NodeProto] = []
        self.initializers: list[TensorProto] = []
        self.state = Value(self, "state")
        self.state_size = 0
        self._next_state: dict[str, Value] = {}
        self._constants: dict[tuple, Value] = {}
        self._numbers = itertools.count()

    def new(self) -> Value:
        return Value(self, f"v{next(self._numbers)}")

    def constant(self, values: Any, dtype: type = np.float64) -> Value:
        array: np.ndarray = np.asarray(values, dtype)
        key = (array.dtype, array.shape, array.tobytes())
        if key not in self._constants:
            self._constants[key] = self.new()
            self.initializers.append(numpy_helper.from_array(array, self._constants[key].name))
        return self._constants[key]

    def integers(self, values: Any) -> Value:
        return self.constant(values, np.int64)

    def op(self, kind: str, *inputs: Any, **attributes: Any) -> Value:
        return self._node(kind, inputs, 1, attributes)[0]

    def join(self, parts: Sequence[Any], axis: int = 0) -> Value:
        return self.op("Concat", *parts, axis=axis)

    def alias(self, name: str, value: Value) -> None:
        self.nodes.append(helper.make_node("Identity", [value.name], [name]))

    def remember(self, *shape: int) -> Value:
        """A new piece of state, zero at first. `update` gives it its next value."""
        start, self.state_size = self.state_size, self.state_size + math.prod(shape)
        piece = self.state.cut(start, self.state_size).reshape(*shape)
        self._next_state[piece.name] = piece
        return piece

    def update(self, piece: Value, value: Value) -> None:
        self._next_state[piece.name] = value

    def counter(self, step: Value) -> Value:
        """The sum of `step` over all earlier calls."""
        total = self.remember()
        self.update(total, total + step)
        return total

    def next_state(self, tail: Sequence[Value] = ()) -> Value:
        return self.join([piece.reshape(-1) for piece in (*self._next_state.values(), *tail)])

    def loop(
        self, count: Any, body: Callable[..., Sequence[Value]], *carried: Value
    ) -> list[Value]:
        """Run `body(index, *carried)`, which returns the next `carried`, `count` times."""
        index, going, *inner = (self.new() for _ in range(2 + len(carried)))
        inputs = [_info(index, TensorProto.INT64, []), _info(going, TensorProto.BOOL, [])]
        inputs += map(_info, inner)
        outer, self.nodes = self.nodes, []
        results = [value.apply("Identity") for value in (going, *body(index.cast(), *inner))]
        outputs = [_info(results[0], TensorProto.BOOL, []), *map(_info, results[1:])]
        graph = helper.make_graph(self.nodes, self.new().name, inputs, outputs)
        self.nodes = outer
        trips = count.cast(TensorProto.INT64) if isinstance(count, Value) else self.integers(count)
        arguments = (trips, self.constant(True, bool), *carried)
        return self._node("Loop", arguments, len(carried), {"body": graph})

    def _node(self, kind: str, inputs: Sequence[Any], count: int, attributes: dict) -> list[Value]:
        names = [(x if isinstance(x, Value) else self.constant(x)).name for x in inputs]
        outputs = [self.new() for _ in range(count)]
        self.nodes.append(helper.make_node(kind, names, [y.name for y in outputs], **attributes))
        return outputs


def _info(value: Value, kind: int = TensorProto.DOUBLE, shape: Any = None) -> ValueInfoProto:
    return helper.make_tensor_value_info(value.name, kind, shape)
