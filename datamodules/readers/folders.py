"""Several files at once: finding them, labelling them by their place, and joining them."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from datamodules.messages import listing
from datamodules.readers.formats import SUFFIXES, read_file
from datamodules.readers.labels import as_label
from datamodules.readers.limits import MAX_FILES, ReadError
from datamodules.readers.options import ReadOptions
from datamodules.readers.reading import Reading
from datamodules.readers.video import natural_order
from datamodules.recording import TARGETS, Recording, Signal
from datamodules.units import unit_factor

Paths = str | os.PathLike | Sequence[str | os.PathLike]
_NOT_DATA = re.compile(r"\.|~\$|__MACOSX|(readme|licen[cs]e|notes?|changelog)\b", re.IGNORECASE)
_SAME_RATE = 0.01


def find_files(paths: Paths) -> list[Path]:
    """Files as named, and those in folders and glob patterns in natural order, each once."""
    found: dict[Path, Path] = {}
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = Path(given).expanduser()
        matches = [path]
        if not path.exists():
            matches = list(map(Path, islice(glob.iglob(str(path), recursive=True), MAX_FILES + 1)))  # noqa: PTH207
            if not matches:
                pattern = re.search(r"[*?[]", str(path))
                raise FileNotFoundError(
                    f"{path} {'matches no file' if pattern else 'does not exist'}"
                )
        files = list(islice((file for match in matches for file in _within(match)), MAX_FILES + 1))
        if not files:
            raise ReadError(f"{path} holds no recordings: looked for {listing(SUFFIXES)}")
        for file in sorted(
            files, key=lambda file: [natural_order(Path(part)) for part in file.parts]
        ):
            found.setdefault(file.resolve(), file)
        if len(found) > MAX_FILES:
            raise ReadError(f"{path} holds more than {MAX_FILES} files: name a smaller folder")
    if not found:
        raise ReadError("no files were given")
    return list(found.values())


def _within(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    for folder, subfolders, names in os.walk(path):
        subfolders[:] = [name for name in subfolders if not _NOT_DATA.match(name)]
        for name in names:
            if Path(name).suffix.lower() in SUFFIXES and not _NOT_DATA.match(name):
                yield Path(folder, name)


def read_all(paths: Paths, options: ReadOptions) -> list[Reading]:
    readings = [read_file(path, options) for path in find_files(paths)]
    _label_by_place(readings, options)
    for reading in readings[1:]:
        _match_channels(reading, readings[0])
    return readings


def _label_by_place(readings: list[Reading], options: ReadOptions) -> None:
    """Files without targets that lie in several folders have one gesture per folder."""
    folders = [reading.path.absolute().parent.name for reading in readings]
    if options.label_from is None:
        targets = (getattr(r.recording, name) is not None for r in readings for name in TARGETS)
        if len(set(folders)) < 2 or options.label is not None or any(targets):
            return
    names = folders
    if options.label_from == "file":  # fist_2.csv is the gesture "fist"
        names = [re.sub(r"(?<=\S)[ _-]+\d+$", "", reading.path.stem) for reading in readings]
    numbers = [as_label(name) for name in names]
    labels = numbers if all(isinstance(number, int) for number in numbers) else names
    even = len(set(Counter(labels).values())) == 1
    seen: Counter[Any] = Counter()
    for reading, label in zip(readings, labels, strict=True):
        seen[label] += 1
        reading.recording.gesture = label
        reading.origins["gesture"] = f"the {options.label_from or 'folder'} names"
        if even and reading.recording.repetition is None:
            reading.recording.repetition = seen[label]


def _match_channels(reading: Reading, first: Reading) -> None:
    """Refuse a file with other channels than the first, and put the same ones in its order."""
    for name, theirs in first.recording.signals.items():
        ours = reading.recording.signals.get(name)
        if ours is None or name not in ("emg", "amode", "angles", "wrist"):
            continue
        if ours.channels != theirs.channels:
            raise ReadError(
                f"{reading.path} has {ours.channels} {name} channels but {first.path} has "
                f"{theirs.channels}: leave one out, or choose the same columns with --{name}"
            )
        own, wanted = ([n.casefold() for n in signal.names or ()] for signal in (ours, theirs))
        if own and wanted and ours.names != theirs.names:
            if sorted(own) == sorted(set(wanted)):
                data = ours.data[:, [own.index(channel) for channel in wanted]]
                setattr(reading.recording, name, replace(ours, data=data, names=theirs.names))
            else:
                reading.notes.append(f"its {name} channels are named unlike those of {first.path}")


def join(readings: Sequence[Reading]) -> Recording:
    """The files end to end from time 0, each cut to the stretch that all its signals cover."""
    parts = [_with_label_signal(_covered(reading.recording)) for reading in readings]
    fields: dict[str, Any] = {}
    for reading, part in zip(readings, parts, strict=True):
        same = part.signals.keys() == parts[0].signals.keys() and all(
            abs(ours.rate / theirs.rate - 1) < _SAME_RATE and unit_factor(ours.unit, theirs.unit)
            for ours, theirs in zip(part.signals.values(), parts[0].signals.values(), strict=True)
        )
        if not same:
            raise ReadError(
                f"{reading.path} and {readings[0].path} differ in their signals, rates or units, "
                "so they are not one recording: read_recordings gives one for each file"
            )
    lead = next(iter(parts[0].signals))
    ends = np.cumsum([len(part.signals[lead]) for part in parts]) / parts[0].signals[lead].rate
    for name, first in parts[0].signals.items():
        counts = np.diff(np.round(ends * first.rate).astype(int), prepend=0)
        pieces = []
        for part, count in zip(parts, counts, strict=True):
            signal = part.signals[name]
            data, factor = np.asarray(signal.data), unit_factor(signal.unit, first.unit)
            if len(data) != count:  # a slower signal must not slip a sample with each file
                data = data[np.minimum(np.arange(count), len(data) - 1)]
            pieces.append(data if factor == 1 else data * factor)
        fields[name] = replace(first, data=np.concatenate(pieces), start=0.0)
    for name in ("person", "session", "repetition"):
        values = {getattr(part, name) for part in parts}
        fields[name] = values.pop() if len(values) == 1 else None
    return Recording(**fields)


def _covered(recording: Recording) -> Recording:
    signals = recording.signals.values()
    return recording.crop(max(s.start for s in signals), min(s.end for s in signals))


def _with_label_signal(recording: Recording) -> Recording:
    if recording.gesture is None or isinstance(recording.gesture, Signal):
        return recording
    like = next(iter(recording.signals.values()))
    labels = Signal(np.full(len(like), recording.gesture), like.rate, start=like.start)
    return replace(recording, gesture=labels)
