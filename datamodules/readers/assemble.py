"""From a table of columns to a Recording: one clock, one unit per signal, labels."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from datamodules.gaps import LONGEST_BRIDGED_S
from datamodules.messages import listing
from datamodules.readers.amode import as_frames
from datamodules.readers.body import TIME_OF_DAY
from datamodules.readers.labels import as_label, label_signal, sample_events
from datamodules.readers.limits import ReadError
from datamodules.readers.mocap import TRAJECTORIES
from datamodules.readers.names import role_of, words
from datamodules.readers.options import ReadOptions
from datamodules.readers.reading import SIMULATED_MARK, Reading
from datamodules.readers.roles import assign, titles
from datamodules.readers.table import Column, Table, stack
from datamodules.readers.timing import Clock, fit_clock, in_seconds
from datamodules.readers.variables import frame_rate, leaf
from datamodules.recording import Recording, Signal
from datamodules.units import unit_factor

# A clock that starts later than this is a date or an uptime, so time is counted from its start.
_LATEST_START_S = 1e4
_SAME_RATE = 0.01
# Streams of one device may differ by a sample or two, as Ninapro's labels do.
_SPARE_SAMPLES = 2


class Assembler:
    """One file's table on its way to a Reading."""

    def __init__(self, path: Path, table: Table, options: ReadOptions) -> None:
        self.path, self.table, self.options = path, table, options
        self.notes = list(table.notes)
        self.origins: dict[str, str] = {}
        self.frames = {name: key for name in ("amode", "bmode") if (key := self._frames(name))}
        self.roles = assign(path, table.columns, options, bool(self.frames))
        self.clocks: dict[int, Clock | None] = {}
        self.used: list[Column] = []
        # The first input: its number of rows, and its clock.
        self.lead: tuple[int, Clock] | None = None
        self.origin: float | None = None

    def read(self) -> Reading:
        fields: dict[str, Any] = {}
        if self.roles["emg"]:
            fields["emg"] = self._signal("emg", self.options.unit)
        fields |= {name: self._ultrasound(name, key) for name, key in self.frames.items()}
        for name in ("angles", "wrist"):
            if self.roles[name]:
                fields[name] = self._signal(name, self.options.angle_unit)
        if not fields and {column.group for column in self.table.columns} == {TRAJECTORIES}:
            raise ReadError(
                f"{self.path} holds {len(self.table.columns) // 3} markers and no sEMG: export the "
                "Devices block too, or read the markers with datamodules.readers.mocap.read_mocap"
            )
        if not fields:
            held = [titles(self.table.columns, 30)] if self.table.columns else []
            held += [f"{name} {x.shape}" for name, x in self.table.other.items() if x.ndim > 2]
            raise ReadError(
                f"{self.path} has no column that looks like sEMG. It has: {listing(held)}. Name "
                "the channels with --emg, or an array of ultrasound frames with --amode or --bmode"
            )
        fields["gesture"] = self._gesture(next(iter(fields.values())))
        fields |= {name: self._constant(name) for name in ("person", "session", "repetition")}
        repetitions = self._repetitions() if fields["repetition"] is None else None
        unused = [column for column in self.table.columns if column not in self.used]
        assert self.lead
        return Reading(
            self.path,
            self.table.format,
            Recording(**fields),
            self.origins,
            titles(unused, 8) if unused else "",
            self.notes,
            self.lead[1],
            repetitions,
            SIMULATED_MARK in self.table.other,
        )

    def _signal(self, name: str, unit: str | None) -> Signal:
        columns = self.roles[name]
        first, lengths = columns[0], [len(column.values) for column in columns]
        rates = {column.rate for column in columns}
        if len(rates) > 1 or max(lengths) - min(lengths) > max(_SPARE_SAMPLES, 0.01 * max(lengths)):
            kinds = Counter(
                f"at {c.rate:g} Hz" if c.rate and len(rates) > 1 else f"of {len(c.values)} samples"
                for c in columns
            )
            raise ReadError(
                f"{self.path}: the {name} columns are not sampled together "
                f"({listing(f'{n} {kind}' for kind, n in kinds.items())}): choose among "
                f"{titles(columns)} with --{name}"
            )
        if min(lengths) < 2:
            raise ReadError(f"{self.path} holds a single row of data, so it is no recording")
        self.used += columns
        self.origins[name] = titles(columns, 4)
        if len(set(lengths)) > 1:
            self.notes.append(f"the {name} columns were cut to the shortest, {min(lengths)} rows")
            columns = [_shortened(column, min(lengths)) for column in columns]
        stated = next((column.unit for column in columns if column.unit), None)
        factors = [unit_factor(column.unit, stated) or 0 for column in columns]
        if not all(factors):
            other = columns[factors.index(0)]
            raise ReadError(
                f"{self.path}: {first.title} is in {stated} but {other.title} in {other.unit}: "
                f"choose the columns with --{name}"
            )
        if unit and unit_factor(stated, unit) != 1:
            self.notes.append(f"the file gives {name} in {stated}, but it was read as {unit}")
        clock = self._clock(columns[0])
        data = _with_gaps(stack(columns, factors), clock)
        return Signal(data, clock.rate, _names(columns), unit or stated, clock.start)

    def _frames(self, name: str) -> str | None:
        """The array that holds this kind of ultrasound."""
        arrays, wanted = self.table.other, getattr(self.options, name)
        if wanted is None:
            named = (key for key in arrays if name in words(key).replace(" ", ""))
            return next((key for key in named if arrays[key].ndim == 3), None)
        fits = wanted in arrays and (arrays[wanted].ndim == 3 or self.options.axes)
        if wanted.lower() != "none" and not fits:
            shapes = [f"{key} {x.shape}" for key, x in arrays.items() if x.ndim > 1]
            raise ReadError(
                f"{self.path} has no array {wanted!r} with three axes, time first, for --{name}. "
                f"It has: {listing(shapes)}"
            )
        return wanted if wanted in arrays else None

    def _ultrasound(self, name: str, key: str) -> Signal:
        data = self.table.other[key]
        if name == "amode" and self.options.axes:
            data = as_frames(data, axes=self.options.axes)
        rate = frame_rate(key, self.table.other)
        clock = self._clock(Column(key, data, rate=rate, group=key))
        self.origins[name] = key
        return Signal(_with_gaps(data, clock), clock.rate, start=clock.start)

    def _gesture(self, like: Signal) -> Signal | int | str | None:
        if not self.roles["gesture"] or self.options.label_from:
            return self._scalar("gesture") if self.options.label is None else None
        column = self.roles["gesture"][0]
        self.used.append(column)
        self.origins["gesture"] = titles([column])
        signal = sample_events(column, like) if column.events else self._held(column)
        return label_signal(self.path, column, signal, self.options.unlabelled, self.notes)

    def _held(self, column: Column) -> Signal:
        clock = self._clock(column)
        return Signal(_with_gaps(column.checked(), clock, True), clock.rate, start=clock.start)

    def _scalar(self, role: str) -> int | str | None:
        found = (x for name, x in self.table.other.items() if x.size == 1 and role_of(name) == role)
        return next((as_label(str(x.item())) for x in found), None)

    def _constant(self, role: str) -> int | str | None:
        """Who, which sitting or which repetition, from a column or variable with one value."""
        value = self._scalar(role)
        for column in self.roles[role][:1]:
            if (column.values == column.values[0]).all():
                self.used.append(column)
                value = as_label(str(column.values[0]))
            elif role == "person" and not column.problem:
                self.notes.append(f"{column.title} names several people, who were read as one")
        return None if role == "repetition" and not isinstance(value, int) else value

    def _repetitions(self) -> Signal | None:
        assert self.lead
        columns = [
            column
            for column in self.roles["repetition"]
            if column.numeric and abs(len(column.values) - self.lead[0]) <= _SPARE_SAMPLES
        ]
        # Ninapro's corrected numbers, `rerepetition`, go with its corrected labels.
        for column in sorted(columns, key=lambda column: column.title.lower() != "rerepetition"):
            values = column.values.astype(float)
            if (values == np.round(values)).all() and np.mean(np.diff(values) != 0) < 0.1:
                self.used.append(column)
                return self._held(replace(column, values=values.astype(np.int32)))
        return None

    def _clock(self, column: Column) -> Clock:
        """The rate is the option's, else the file's, else that of the timestamps."""
        options, rows = self.options, len(column.values)
        beside = self.lead is not None and abs(rows - self.lead[0]) <= _SPARE_SAMPLES
        if self.lead and beside and column.timestamps is None and not column.rate:
            return self.lead[1]
        given = options.target_rate if self.lead and not beside else options.rate
        stated = column.rate or (None if self.lead and not beside else self.table.rate)
        fitted, source = self._fitted(column, given or stated)
        rate = given or stated or (fitted and fitted.rate)
        if not rate:
            raise ReadError(self._no_rate(column))
        if fitted and set(fitted.gaps.values()) == {1}:
            # Times rounded to 1 ms skip a step now and then at 990 Hz, with no sample lost.
            gapless = fitted.rate * rows / (rows + len(fitted.gaps))
            if len(fitted.gaps) > 2 and abs(gapless - rate) < abs(fitted.rate - rate):
                fitted = replace(fitted, rate=gapless, gaps={})
        for other, name in (
            (stated, "the file states"),
            (fitted and fitted.rate, "its times give"),
        ):
            if other and abs(other / rate - 1) > _SAME_RATE:
                self.notes.append(f"read at {rate:g} Hz, although {name} {other:g} Hz")
        clock = replace(fitted, rate=rate) if fitted else Clock(rate, column.start)
        if fitted:
            if self.origin is None:
                far = abs(fitted.start) > _LATEST_START_S or source.endswith(TIME_OF_DAY)
                self.origin = fitted.start if far else 0
            clock.start -= self.origin
        if not self.lead:
            self.lead = rows, clock
            self.origins["rate"] = "the option" if given else "the file" if stated else source
        return clock

    def _fitted(self, column: Column, rate: float | None) -> tuple[Clock | None, str]:
        if self.options.time is not None and not self.roles["time"]:  # --time none
            return None, ""
        if column.timestamps is not None:
            if (key := id(column.timestamps)) not in self.clocks:
                self.clocks[key] = fit_clock(self.path, np.asarray(column.timestamps, float))
            return self.clocks[key], "the timestamps"
        own = set(words(leaf(column.group)).split())
        candidates = [c for c in self.roles["time"] if len(c.values) == len(column.values)]
        if self.options.time is None:
            candidates = [c for c in candidates if c.numeric]
        candidates.sort(
            key=lambda c: (not own & set(words(c.title).split()), c.unit == TIME_OF_DAY)
        )
        for time in candidates:
            seconds = in_seconds(self.path, time, self.options.time_unit, rate, self.notes)
            if seconds is not None and (clock := fit_clock(self.path, seconds)):
                self.used.append(time)
                return clock, f"the column {titles([time])}" + f", a {TIME_OF_DAY}" * (
                    time.unit == TIME_OF_DAY
                )
        return None, ""

    def _no_rate(self, column: Column) -> str:
        if self.lead:
            return (
                f"{self.path}: {column.group or column.title} has {len(column.values)} samples "
                f"where the input has {self.lead[0]}, and no rate of its own: pass --target-rate"
            )
        return (
            f"{self.path} states no sampling rate and has no usable time column: "
            "pass --rate (rate= in Python), or name the time column with --time"
        )


def _shortened(column: Column, rows: int) -> Column:
    times = None if column.timestamps is None else column.timestamps[:rows]
    return replace(column, values=column.values[:rows], timestamps=times, array=None)


def _names(columns: list[Column]) -> list[str] | None:
    """Distinct names, or None for a file that gives none."""
    if not any(column.name for column in columns):
        return None
    names = [column.title for column in columns]
    total, seen = Counter(names), Counter[str]()
    for i, name in enumerate(names):
        seen[name] += 1
        names[i] = f"{name} #{seen[name]}" if total[name] > 1 else name
    return names


def _with_gaps(data: np.ndarray, clock: Clock, hold: bool = False) -> np.ndarray:
    """Put back the rows that the timestamps skip, so that later samples keep their time.

    Short gaps hold the last value, and longer ones are NaN.
    """
    gaps = {row: count for row, count in clock.gaps.items() if row < len(data)}
    if not gaps:
        return data
    repeats = np.ones(len(data), np.intp)
    repeats[np.array(list(gaps)) - 1] += list(gaps.values())
    data, added = np.repeat(data, repeats, axis=0), 0
    for row, count in gaps.items():
        if not hold and count > max(LONGEST_BRIDGED_S * clock.rate, 1):
            data = data if data.dtype.kind == "f" else data.astype(np.float32)
            data[row + added : row + added + count] = np.nan
        added += count
    return data
