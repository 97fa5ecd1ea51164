"""A file once it is read: its Recording, and an account of what was understood."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from datamodules.gaps import LONGEST_BRIDGED_S, between_gaps
from datamodules.messages import listing
from datamodules.readers.names import printable
from datamodules.readers.timing import Clock
from datamodules.recording import Recording, Signal
from datamodules.splits import run_edges

# A variable of this name marks the files that `myozoo simulate` writes.
SIMULATED_MARK = "myozoo_simulated"
_LEAD_S = 1.0


@dataclass
class Reading:
    """`origins` says where each field and the rate came from. `notes` are guesses and omissions.

    `clock` is what the input's timestamps showed, and `repetitions` any column that numbers them.
    """

    path: Path
    format: str
    recording: Recording
    origins: dict[str, str] = field(default_factory=dict)
    unused: str = ""
    notes: list[str] = field(default_factory=list)
    clock: Clock | None = None
    repetitions: Signal | None = None
    simulated: bool = False
    cut_at_gaps: bool = False

    def pieces(self, by_repetition: bool = False) -> list[Recording]:
        """The recording, cut at long gaps if that was asked for, and perhaps into repetitions."""
        pieces = self._trials() if by_repetition else [self.recording]
        if not self.cut_at_gaps:
            return pieces
        if whole := [part for piece in pieces for part in between_gaps(piece)]:
            return whole
        raise ValueError(
            f"{self.path} has no stretch in which every channel has values: "
            "leave the empty channels out with --emg or --angles"
        )

    def _trials(self) -> list[Recording]:
        """A trial starts in the pause before its movement, where the column is 0."""
        numbers = self.repetitions
        if numbers is None:
            return [self.recording]
        starts = run_edges(numbers.data)[:-1]
        values = numbers.data[starts]
        pauses = np.sum(values == 0) > 1
        cuts, labels = [], []
        for i in np.flatnonzero(values != 0) if pauses else range(len(starts)):
            paused = pauses and i and not values[i - 1]
            lead = min(_LEAD_S, (starts[i] - starts[i - 1]) / numbers.rate / 2) if paused else 0
            cuts.append(numbers.start + starts[i] / numbers.rate - lead)
            labels.append(int(values[i]))
        spans = pairwise([-np.inf, *cuts[1:], np.inf])
        trials = [
            replace(self.recording.crop(*span), repetition=label)
            for span, label in zip(spans, labels, strict=True)
        ]
        return [trial for trial in trials if all(map(len, trial.signals.values()))]

    def gap_notes(self) -> list[str]:
        """What was done about rows that the timestamps skip."""
        if not self.clock or not self.clock.gaps:
            return []
        gaps, rate = self.clock.gaps, self.clock.rate
        return [
            f"the timestamps skip {sum(gaps.values())} samples in {len(gaps)} gaps, first at "
            f"{self.clock.start + min(gaps) / rate:.2f} s; the last value is held over gaps up to "
            f"{LONGEST_BRIDGED_S:g} s, and longer ones are NaN"
        ]

    def describe(self) -> list[str]:
        """A line for each field, then the columns that were not used."""
        lines = []
        for name, signal in self.recording.signals.items():
            if name == "gesture":
                labels = [printable(label) for label in self.recording.labels]
                what = (
                    f"{len(labels)} labels ({listing(labels[:12])}{', ...' * (len(labels) > 12)})"
                )
            else:
                size = " x ".join(map(str, signal.data.shape[1:]))
                what = f"{size} channel{'s' * (size != '1')}"
                what = what if signal.data.ndim == 2 else f"frames of {size}"
                what += f" at {signal.rate:.7g} Hz, {signal.duration:.1f} s"
                if signal.data.ndim == 2:
                    what += f", in {printable(signal.unit)}" if signal.unit else ", no unit stated"
            origin = self.origins.get(name)
            lines.append(f"{name:8} {what}{f', from {origin}' if origin else ''}")
        if "rate" in self.origins:
            lines.append(f"{'rate':8} from {self.origins['rate']}")
        if self.unused:
            lines.append(f"{'not used':8} {self.unused}")
        return lines
