"""The two containers that everything passes around: Signal and Recording."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

INPUTS = ("emg", "amode", "bmode")
TARGETS = ("angles", "wrist", "gesture")
FIELDS = (*INPUTS, *TARGETS, "probabilities")

Label = int | str

# Sample positions computed from times are off by rounding; this much of a sample is forgiven.
SAMPLE_TOLERANCE = 1e-4


class LazyFrames(ABC):
    """Frames that stay on disk, such as a video. Slicing time is free; `np.asarray` reads."""

    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    @abstractmethod
    def __getitem__(self, index: slice) -> "LazyFrames": ...

    @abstractmethod
    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray: ...


@dataclass(eq=False)
class Signal:
    """Evenly sampled data with time first: sample `i` is at `start + i / rate` seconds.

    Shapes: sEMG and angles `(time, channels)`, A-mode `(time, channels, depth)`,
    B-mode `(time, height, width)`, gesture labels `(time,)`.
    """

    data: np.ndarray
    rate: float
    names: Sequence[str] | None = None
    unit: str | None = None
    start: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.data, LazyFrames):
            self.data = np.asarray(self.data)
        if self.data.ndim == 0:
            raise ValueError("a Signal needs an array with time first, found a single value")
        self.rate, self.start = float(self.rate), float(self.start)
        if not 0 < self.rate < math.inf:
            raise ValueError(f"rate must be a positive number of samples a second, not {self.rate}")
        if not math.isfinite(self.start):
            raise ValueError(f"start must be a time in seconds, not {self.start}")
        if self.names is not None:
            self.names = [str(name) for name in self.names]
            if len(self.names) != self.channels:
                raise ValueError(
                    f"{len(self.names)} names for {self.channels} channels "
                    f"(the data has shape {self.data.shape}; time comes first)"
                )

    def __len__(self) -> int:
        return len(self.data)

    def __repr__(self) -> str:
        unit = f", unit={self.unit!r}" if self.unit else ""
        return f"Signal(shape={self.data.shape}, rate={self.rate:g}{unit}, start={self.start:g})"

    @property
    def channels(self) -> int:
        return self.data.shape[1] if self.data.ndim > 1 else 1

    @property
    def duration(self) -> float:
        return len(self) / self.rate

    @property
    def end(self) -> float:
        """The time just past the last sample."""
        return self.start + self.duration

    @property
    def times(self) -> np.ndarray:
        return self.start + np.arange(len(self)) / self.rate

    def index(self, time: float) -> int:
        """How many samples lie before `time`."""
        position = min(max((time - self.start) * self.rate, 0), len(self))
        return math.ceil(position - SAMPLE_TOLERANCE)

    def crop(self, start: float = -math.inf, end: float = math.inf) -> "Signal":
        """A view of the samples with `start <= time < end`."""
        first = self.index(start)
        data = self.data[first : self.index(end)]
        return replace(self, data=data, start=self.start + first / self.rate)


@dataclass(eq=False)
class Recording:
    """Signals on one clock: inputs, targets, and whose they are.

    `gesture` is a Signal of labels or one label for the whole recording. Predictions are
    Recordings too; theirs carry `probabilities`, one named column per gesture.
    """

    emg: Signal | None = None
    amode: Signal | None = None
    bmode: Signal | None = None
    angles: Signal | None = None
    wrist: Signal | None = None
    gesture: Signal | Label | None = None
    probabilities: Signal | None = None
    person: Label | None = None
    session: Label | None = None
    repetition: int | None = None

    def __post_init__(self) -> None:
        for name in ("gesture", "person", "session", "repetition"):
            if isinstance(value := getattr(self, name), np.generic):
                setattr(self, name, value.item())
        for name in FIELDS:
            value = getattr(self, name)
            if value is None or (name == "gesture" and isinstance(value, int | str)):
                continue
            if not isinstance(value, Signal):
                raise TypeError(
                    f"{name} must be a Signal, found {type(value).__name__}: "
                    f"write {name}=Signal(data, rate=...)"
                )
            if name == "gesture":
                self.gesture = _as_labels(value)
            elif value.data.dtype.kind not in "fiub":
                raise ValueError(f"{name} must hold real numbers, found {value.data.dtype}")
            elif value.data.ndim == 1:
                setattr(self, name, replace(value, data=value.data[:, None]))

    def __repr__(self) -> str:
        parts = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"Recording({', '.join(parts)})"

    @property
    def signals(self) -> dict[str, Signal]:
        """The fields that hold a Signal, by name."""
        return {name: s for name in FIELDS if isinstance(s := getattr(self, name), Signal)}

    @property
    def start(self) -> float:
        return min((signal.start for signal in self.signals.values()), default=0.0)

    @property
    def end(self) -> float:
        return max((signal.end for signal in self.signals.values()), default=0.0)

    @property
    def duration(self) -> float:
        return self.end - self.start

    @property
    def labels(self) -> list[Label]:
        """The distinct gestures, sorted."""
        if isinstance(self.gesture, Signal):
            return np.unique(self.gesture.data).tolist()
        return [] if self.gesture is None else [self.gesture]

    def crop(self, start: float = -math.inf, end: float = math.inf) -> "Recording":
        """A view of every signal between two times."""
        cropped: dict[str, Any] = {n: s.crop(start, end) for n, s in self.signals.items()}
        return replace(self, **cropped)

    def save(self, path: str | Path, overwrite: bool = False) -> Path:
        """Write every field to one file that `read_recording` opens; `.npz` is added if missing."""
        from datamodules.readers.saved import save_recording

        return save_recording(self, path, overwrite)


def _as_labels(signal: Signal) -> Signal:
    """One integer or text label per sample, whatever array type it came in."""
    data = signal.data
    if data.ndim == 1 and data.dtype.kind in "iuU":
        return signal
    if data.size != len(data):
        raise ValueError(f"gesture needs one label per sample, found shape {data.shape}")
    data = data.reshape(-1)
    if data.dtype.kind == "O":
        if any(label is None or label != label for label in data):
            raise ValueError("gesture has missing labels: crop them out, or label them as rest")
        data = np.array(data.tolist())
    if data.dtype.kind in "fb":
        if not np.isfinite(data).all() or (data != np.round(data.astype(float))).any():
            raise ValueError("gesture labels must be whole numbers or text, without NaN")
        data = data.astype(np.int64)
    return replace(signal, data=data.astype(str) if data.dtype.kind == "S" else data)
