"""From a column of timestamps to a rate, with the gaps and the jitter that it shows."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from datamodules.readers.body import TIME_OF_DAY
from datamodules.readers.limits import ReadError
from datamodules.readers.names import words
from datamodules.readers.table import Column
from datamodules.units import quantity, unit_factor

PLAUSIBLE_HZ = (5, 20_000)
_SCALES = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_EPOCH_S = (9e8, 4e9)
_NEIGHBOURS = 50
_MOST_GAPS = 10_000
_MOST_ODD_STEPS = 0.05
_JUDGED_ROWS = 200_000


@dataclass
class Clock:
    """An even clock fitted to timestamps. `gaps` is how many samples are missing before a row."""

    rate: float
    start: float
    jitter_s: float = 0.0
    gaps: dict[int, int] = field(default_factory=dict)


def in_seconds(
    path: Path, column: Column, unit: str | None, rate: float | None, notes: list[str]
) -> np.ndarray | None:
    """A time column in seconds. None if it only counts samples, and the rate is known."""
    if not column.numeric:
        raise ReadError(
            f"{path}: {column.title} holds text such as {str(column.values[0])!r}, not times: "
            "pass --time none and --rate"
        )
    times = np.asarray(column.checked(), float)
    if not np.isfinite(times).all():
        raise ReadError(
            f"{path}: {column.title} has no time in data row {np.argmin(np.isfinite(times)) + 1}: "
            "mend it, or pass --time none and --rate"
        )
    named = [column.unit, *words(column.title).split()]
    if unit is None and {"min", "minutes"} & set(named):
        return times * 60
    unit = "s" if column.unit == TIME_OF_DAY else unit
    unit = unit or next((name for name in named if quantity(name) == "time"), None)
    if unit is None and len(times) > 1 and (step := _typical_step(times)) > 0:
        unit = _guess_unit(path, column.title, times[0], step, rate)
        if unit is None:
            return None
        if unit != "s" and not rate:
            notes.append(f"{column.title} was taken to be in {unit}: if not, pass --time-unit")
    factor = unit_factor(unit, "s")
    return times if factor == 1 else times * (factor or 1)


def _typical_step(times: np.ndarray) -> float:
    """The usual step, or else the median over strides, which neither bursts nor pauses move."""
    if step := _even_step(np.diff(times[:_JUDGED_ROWS])):
        return step
    stride = max(min(len(times) // 8, 2000), 1)
    step = float(np.median(np.diff(times[::stride]))) / stride
    return step or float(times[-1] - times[0]) / (len(times) - 1)


def _even_step(steps: np.ndarray) -> float | None:
    """The mean of the ordinary steps. None if so many are odd that it is rounding or jitter."""
    median = np.median(steps[:_JUDGED_ROWS])
    even = np.abs(steps - median) < 0.3 * median
    odd = len(steps) - np.count_nonzero(even)
    if not even.any() or odd > max(_MOST_ODD_STEPS * len(steps), 1):
        return None
    return float(np.mean(steps, where=even))


def _guess_unit(path: Path, name: str, first: float, step: float, rate: float | None) -> str | None:
    rates = {unit: 1 / (step * scale) for unit, scale in _SCALES.items()}
    for unit, scale in _SCALES.items():
        if _EPOCH_S[0] < first * scale < _EPOCH_S[1] and 1 <= rates[unit] <= PLAUSIBLE_HZ[1]:
            return unit
    if rate:
        nearest = min(rates, key=lambda unit: abs(np.log(rates[unit] / rate)))
        return nearest if step != 1 or rates[nearest] == rate else None
    fitting = [unit for unit, hz in rates.items() if PLAUSIBLE_HZ[0] <= hz <= PLAUSIBLE_HZ[1]]
    if len(fitting) == 1 and step != 1:
        return fitting[0]
    raise ReadError(
        f"{path}: {name} goes up by {step:.4g} a row and states no unit, so the rate is unclear: "
        "pass --time-unit s, ms or us, or --rate"
    )


def fit_clock(path: Path, times: np.ndarray) -> Clock | None:
    """None if the times do not advance. Rounded and bursty timestamps give the rate as well."""
    if len(times) < 2 or (times == times[0]).all():
        return None
    steps, period = np.diff(times), _typical_step(times)
    if period <= 0 or steps.min() < -max(5 * period, 0.05):
        if steps.min() >= 0:
            return None
        raise ReadError(
            f"{path}: the time runs backwards at data row {np.argmin(steps) + 2}. Save each trial "
            "as its own file, or pass --time none and --rate to read the rows as they stand"
        )
    longest = 1.5 * period
    if not _even_step(steps):
        longest = 3 * max(np.percentile(steps, 98), np.median(steps[steps > 0]), period)
    gaps = _gaps(times, np.flatnonzero(steps > longest), period)
    del steps
    count = len(times) + sum(gaps.values())
    if count > 3 * len(times) + 100_000:
        row = max(gaps, key=gaps.__getitem__)
        raise ReadError(
            f"{path}: the time jumps by {times[row] - times[row - 1]:.4g} s at data row {row + 1}. "
            "Save each part as its own file, or pass --time none and --rate"
        )
    # A line through at most 100 000 of the timestamps: the ends alone would carry their jitter.
    rows = np.arange(0, len(times), max(len(times) // 100_000, 1))
    added = np.cumsum([0, *gaps.values()])[np.searchsorted(list(gaps), rows, side="right")]
    samples, elapsed = rows + added, times[rows] - times[0]
    slope, offset = np.polyfit(samples, elapsed, 1)
    if slope <= 0:
        return None
    jitter = float(np.percentile(np.abs(elapsed - slope * samples - offset), 99))
    return Clock(_round_rate(1 / slope, count, jitter), float(times[0]), jitter, gaps)


def _gaps(times: np.ndarray, suspects: np.ndarray, period: float) -> dict[int, int]:
    """A long step is a gap only if the clock stays behind: a late sample is made up for."""
    gaps: dict[int, int] = {}
    edges = [0, *(suspects[:_MOST_GAPS] + 1).tolist(), len(times)]

    def lag(first: int, end: int) -> float:
        return float(np.median(times[first:end] - period * np.arange(first, end)))

    for before, row, after in zip(edges, edges[1:], edges[2:], strict=False):
        behind = lag(row, min(after, row + _NEIGHBOURS)) - lag(max(before, row - _NEIGHBOURS), row)
        if behind > 0.5 * (times[row] - times[row - 1] - period) and round(behind / period):
            gaps[row] = round(behind / period)
    return gaps


def _round_rate(rate: float, count: int, jitter_s: float) -> float:
    """The roundest rate that the timestamps cannot tell from the fitted one."""
    for digits in range(7):
        rounded = round(rate, digits)
        if rounded and count * abs(1 / rounded - 1 / rate) <= 2 * jitter_s + 1e-3 / rate:
            return float(rounded)
    return float(rate)
