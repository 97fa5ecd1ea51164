"""Cued calibration as in Yang 2018: hold each gesture for 5 s, and keep the middle 3 s.

The countdown runs on the signal's clock, so a label cannot slip against its samples.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from datamodules.messages import listing
from datamodules.recording import Label, Recording
from zoo.live.faults import Chunk, Limits, Monitor

if TYPE_CHECKING:
    from zoo.live.lsl import LslSource


@dataclass
class Cue:
    """What the wearer is asked now: to hold a gesture, or to rest before it."""

    gesture: Label
    number: int
    total: int
    holding: bool = False
    left_s: float = 0.0
    status: str = "ok"
    again: bool = False


class _Tape:
    """A source's signal, handed out in stretches."""

    def __init__(self, source: "LslSource", limits: Limits, show: Callable[[Cue], None]) -> None:
        self.source, self.show, self.status = source, show, "ok"
        rates_hz = {name: signal.rate for name, signal in source.inputs.items()}
        self.monitor = Monitor(rates_hz, limits)
        self.clock, self.rate_hz = min(rates_hz.items(), key=lambda item: item[1])
        self.parts: dict[str, list[Chunk]] = {name: [] for name in rates_hz}

    def take(self, cue: Cue, seconds: float) -> dict[str, Chunk] | None:
        """The next stretch, or None as soon as a fault spoils a hold. A pause waits one out."""
        left = wanted = round(seconds * self.rate_hz)
        left -= sum(map(len, self.parts[self.clock]))
        while left > 0:
            chunks = self.source.pull()
            if fault := self.monitor.fault(chunks, self.source.now()):
                self.parts = {name: [] for name in self.parts}
            else:
                for name, chunk in chunks.items():
                    self.parts[name].append(chunk)
                left -= len(chunks.get(self.clock, ()))
            self.status = fault or ("ok" if chunks else self.status)
            self.show(replace(cue, left_s=max(left, 0) / self.rate_hz, status=self.status))
            if fault and cue.holding:
                return None
        taken = {name: Chunk.join(parts) for name, parts in self.parts.items() if parts}
        self.parts = {name: [] for name in self.parts}
        for name, chunk in taken.items() if left else ():  # what came beyond the end is the next's
            beyond = (
                chunk.times >= taken[self.clock].times[left] - 0.5 / self.source.inputs[name].rate
            )
            count = -left if name == self.clock else int(beyond.sum())
            self.parts[name] = [chunk[len(chunk) - count :]]
        return taken if wanted else {}


def record(
    source: "LslSource",
    gestures: Sequence[Label],
    folder: str | Path,
    *,
    repetitions: int = 3,
    hold_s: float = 5.0,
    keep_s: float = 3.0,
    pause_s: float = 3.0,
    break_s: float = 10.0,
    person: Label | None = None,
    limits: Limits = Limits(),  # noqa: B008  (frozen)
    show: Callable[[Cue], None] = lambda cue: None,
) -> Iterator[Path]:
    """Cue each gesture in turn, and save and yield one file as each hold ends.

    A hold with a fault is cued again. In a folder that already has some, repetitions count on.

    Args:
        keep_s: The middle of each hold that is saved.
        pause_s: The rest before each hold.
        break_s: The rest between two repetitions.
        show: Called many a second with what to tell the wearer.
    """
    check_plan(gestures, repetitions, hold_s, keep_s, min(pause_s, break_s))
    folder = Path(folder).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    numbers = (re.match(r"rep(\d+)-", path.name) for path in folder.iterdir())
    done = max((int(number[1]) for number in numbers if number), default=0)
    tape, total = _Tape(source, limits, show), repetitions * len(gestures)
    for n in range(total):
        repetition, position = divmod(n, len(gestures))
        cue, signals = Cue(gestures[position], n + 1, total), None
        while signals is None:
            tape.take(cue, break_s if repetition and not position and not cue.again else pause_s)
            hold = tape.take(replace(cue, holding=True), hold_s)
            signals = _middle(hold, tape, hold_s, keep_s) if hold else None
            cue = replace(cue, again=True)
        number = done + repetition + 1
        recording = Recording(**signals, gesture=cue.gesture, person=person, repetition=number)
        name = re.sub(r"[^\w-]+", "_", str(cue.gesture))[:40]
        yield recording.save(folder / f"rep{number:02}-{position + 1:02}-{name}.npz")


def check_plan(
    gestures: Sequence[Label], repetitions: int, hold_s: float, keep_s: float, pause_s: float
) -> None:
    if not gestures or len({str(gesture).casefold() for gesture in gestures}) < len(gestures):
        raise ValueError(f"name each gesture once; found {listing(gestures)}")
    if repetitions < 1 or not 0 <= pause_s < math.inf:
        raise ValueError(
            f"expected 1 or more repetitions and rests of 0 s or more, "
            f"found {repetitions} and {pause_s:g} s"
        )
    if not 0.1 <= keep_s <= hold_s < math.inf:
        raise ValueError(
            f"cannot keep {keep_s:g} s of a {hold_s:g} s hold: keep from 0.1 s to the whole hold"
        )


def _middle(
    hold: dict[str, Chunk], tape: _Tape, hold_s: float, keep_s: float
) -> dict[str, Any] | None:
    """Every input over the same `keep_s`, timed from its start; None if one lacks half of it."""
    skipped = int((hold_s - keep_s) / 2 * tape.rate_hz + 1e-6)
    start, signals = hold[tape.clock].times[skipped], {}
    for name, like in tape.source.inputs.items():
        if name not in hold:
            return None
        chunk, count = hold[name], max(1, round(keep_s * like.rate))
        first = (
            skipped if name == tape.clock else int(np.sum(chunk.times < start - 0.5 / like.rate))
        )
        if len(chunk := chunk[first : first + count]) < count / 2:
            return None
        signals[name] = replace(like, data=chunk.data, start=chunk.times[0] - start)
    return signals
