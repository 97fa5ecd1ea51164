"""Handing decisions to a controller: as JSON lines, or as an LSL stream."""

import json
import time
from typing import TextIO

import numpy as np

from datamodules.recording import Signal
from zoo.live.decoder import Decision, LiveDecoder
from zoo.live.faults import STATUSES
from zoo.live.lsl import LINGER_S, open_outlet


def _column_names(decoder: LiveDecoder) -> dict[str, list[str]]:
    """The names within each of a decision's arrays."""
    return {
        "probabilities" if target == "gesture" else target: [str(name) for name in spec.names]
        for target, spec in decoder.outputs.items()
    }


class JsonLines:
    """One object per decision, flushed at once."""

    def __init__(self, file: TextIO, decoder: LiveDecoder) -> None:
        self.file, self.names = file, _column_names(decoder)

    def __call__(self, decision: Decision, latency_s: float | None) -> None:
        latency_ms = None if latency_s is None else round(1000 * latency_s, 2)
        line = {"time": decision.time, "status": decision.status, "latency_ms": latency_ms}
        for key, value in decision.values.items():
            named = key in self.names
            line[key] = dict(zip(self.names[key], value.tolist(), strict=True)) if named else value
        print(json.dumps(line), file=self.file, flush=True)


class LslOutlet:
    """Channels: the status's number, the gesture's position or -1, then the arrays."""

    def __init__(self, name: str, decoder: LiveDecoder) -> None:
        self.names = _column_names(decoder)
        self.labels = self.names.get("probabilities", [])
        channels = ["status", *["gesture"] * bool(self.labels)]
        channels += [f"{key}/{name}" for key, names in self.names.items() for name in names]
        like = Signal(np.empty((0, len(channels))), decoder.rate_hz, channels)
        self.outlet = open_outlet(name, "Decisions", like, "float32", statuses=" ".join(STATUSES))

    def __call__(self, decision: Decision, latency_s: float | None) -> None:
        values = decision.values
        if not self.names.keys() <= values.keys():
            return  # there is no pose to hold before the first decision
        head = [list(STATUSES).index(decision.status)]
        if self.labels:
            label = str(values["gesture"])
            head.append(self.labels.index(label) if label in self.labels else -1)
        sample = np.concatenate([head, *(values[key] for key in self.names)])
        self.outlet.push_sample(sample.tolist(), decision.time)

    def close(self) -> None:
        if self.outlet.have_consumers():
            time.sleep(LINGER_S)
        del self.outlet
