"""Running a protocol over models, methods and people."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

import zoo
from datamodules.catalog import open_dataset
from datamodules.messages import listing
from datamodules.recording import Label
from zoo.console import track
from zoo.models.base import ZooModel
from zoo.protocols.protocol import Protocol
from zoo.transfer.freeze import strategies_of

UNADAPTED, DEFAULT, SCRATCH = "unadapted", "default", "scratch"


def run_protocol(
    protocol: Protocol,
    models: Sequence[str] | None = None,
    methods: Sequence[str] | None = None,
    people: Sequence[Label] | None = None,
    seed: int = 0,
) -> list[dict[str, Any]]:
    """A row per model and method, with each person's scores and their mean.

    A model is a checkpoint, or an architecture to fit on each person alone.
    """
    data = {
        person: open_dataset(protocol.dataset, people=[person], **protocol.options)
        for person in people or protocol.people
    }
    source = next(iter(data.values())).source.name
    tagged = [name for name in zoo.list_pretrained() if name.endswith(f".{protocol.tag}")]
    rows = []
    for name in models or [*tagged, *protocol.baselines]:
        model = zoo.create(name) if name in zoo.list_models() else zoo.load(name)
        _refuse_seen_people(name, model, source, list(data))
        for method in _methods(model, methods):
            scores = {}
            for person in track(list(data), f"{name}, {method}"):
                tuned = _adapt(model, method, data[person], seed)
                scores[person] = zoo.evaluate(tuned, data[person]).headline[protocol.target]
            mean = {m: fmean(s[m] for s in scores.values()) for m in next(iter(scores.values()))}
            rows.append({"model": name, "method": method, "mean": mean, "people": scores})
    return rows


def _methods(model: ZooModel, asked: Sequence[str] | None) -> list[str]:
    if not model.spec.trained:
        return [SCRATCH]
    methods = asked or [UNADAPTED, *strategies_of(model), SCRATCH]
    return list(dict.fromkeys(model.default_strategy if m == DEFAULT else m for m in methods))


def _adapt(model: ZooModel, method: str, data: Any, seed: int) -> ZooModel:
    if method == UNADAPTED:
        return model
    if method == SCRATCH:
        model, method = zoo.create(model.architecture, **model.arguments), "full"
    return zoo.finetune(model, data, method, seed=seed, validate=False, verbose=False)


def _refuse_seen_people(name: str, model: ZooModel, source: str, people: list[Label]) -> None:
    for role in ("pretraining", "calibration"):
        trained_on = model.spec.card.get(role, {})
        if trained_on.get("name") == source and (seen := set(people) & set(trained_on["people"])):
            raise ValueError(f"{name} was trained on person {listing(seen)}: that is no fair score")
