"""The named arrays of a MATLAB, NumPy or HDF5 file as a table."""

import re
from pathlib import Path
from typing import TypeVar

import numpy as np

from datamodules.readers.limits import ReadError, check_channels
from datamodules.readers.names import role_of, words
from datamodules.readers.options import ReadOptions
from datamodules.readers.table import Column, Table

_RATE = r"(?:sampl\w* ?)?(?:rate|freq|frequency)(?: hz)?|fs|sfreq|srate|sr|hz|fps"
_UNIT = r"units?"
_NAMES = r"(?:(?:ch|chan|channel|column|joint) ?)?names|channels|columns|(?:ch|chan|channel) labels"
# Anything faster is the rate of an ultrasound digitiser.
_FASTEST_HZ = 100_000

T = TypeVar("T")


def variables_table(
    path: Path, kind: str, arrays: dict[str, np.ndarray], options: ReadOptions
) -> Table:
    """Vectors and matrices become columns. Rates, units and names are found beside them."""
    table = Table(kind, [])
    lists = {
        n: x for n, x in arrays.items() if x.dtype.kind == "U" and _owner(n, _NAMES) is not None
    }
    for name, array in arrays.items():
        if array.size == 1 or array.ndim > 2 or name in (options.amode, options.bmode):
            table.other[name] = array
        elif name not in lists:
            table.columns += _columns(path, name, array, arrays, options.transpose)
    scalars = {name: x.item() for name, x in arrays.items() if x.size == 1}
    for group in {column.group: None for column in table.columns}:
        columns = [column for column in table.columns if column.group == group]
        unit, names = _about(group, _UNIT, scalars), _about(group, _NAMES, lists)
        rate = rate_of(group, table.other, shared=False)
        if role_of(leaf(group)) in (None, "emg", "channel"):
            unit = unit or _about("", _UNIT, scalars)
        if names is None and len(columns) > 1:
            fitting = [
                x for n, x in lists.items() if x.size == len(columns) and not _owner(n, _NAMES)
            ]
            names = fitting[0] if fitting else None
        for i, column in enumerate(columns):
            column.rate, column.unit = rate, unit if isinstance(unit, str) else None
            if names is not None and names.size == len(columns):
                column.name = str(names.ravel()[i]).strip()
    table.rate = rate_of("", table.other)
    return table


def leaf(group: str) -> str:
    """The last part of a nested name that says what it is: `emg` of `trial.emg.data`."""
    parts = group.split(".")
    return next((part for part in reversed(parts) if role_of(part)), parts[-1])


def rate_of(group: str, values: dict[str, np.ndarray], shared: bool = True) -> float | None:
    """The rate stored for an array, as `emg_rate` or `emg.fs`, or else for the whole file."""
    rates = {
        name: float(x.item())
        for name, x in values.items()
        if x.size == 1 and x.dtype.kind in "fiu" and 0 < x.item() <= _FASTEST_HZ
    }
    own = _about(group, _RATE, rates) if group else None
    if own or not shared:
        return own
    common = {rate for name, rate in rates.items() if _owner(name.rpartition(".")[2], _RATE) == ""}
    return common.pop() if len(common) == 1 else None


def _owner(name: str, pattern: str) -> str | None:
    """Whose property a name such as `emg_rate` or `fs_emg` is; None if it is no such property."""
    match = re.fullmatch(rf"(?:(.*?) )??(?:{pattern})(?: (.*))?", words(name))
    return " ".join(filter(None, match.groups())) if match else None


def _about(group: str, pattern: str, values: dict[str, T]) -> T | None:
    spellings = {words(group), words(leaf(group))}
    if "." in group:
        spellings.add(words(group.rpartition(".")[0]))
    spellings |= {name.removesuffix("s") for name in spellings}
    return next((x for name, x in values.items() if _owner(name, pattern) in spellings), None)


def _columns(
    path: Path, name: str, array: np.ndarray, arrays: dict[str, np.ndarray], transpose: bool | None
) -> list[Column]:
    if array.dtype.kind == "c":
        return []
    if 1 in array.shape or array.ndim == 1:
        return [Column(name, array.reshape(-1), group=name, position=1)]
    rows, width = array.shape
    if transpose is None:
        # A vector of labels or times shows which axis is time. Otherwise it is the longer one.
        timed = {x.size for n, x in arrays.items() if role_of(leaf(n)) in ("time", "gesture")}
        transpose = width > rows and not (rows in timed and width not in timed)
        if rows == width and role_of(leaf(name)) == "emg":
            raise ReadError(
                f"{path}: {name} is {rows} by {width}, so either axis may be time: "
                "pass --transpose if each row is a channel, or else --no-transpose"
            )
    array = array.T if transpose else array
    check_channels(path, array.shape[1])
    return [Column(None, x, group=name, position=i + 1, array=array) for i, x in enumerate(array.T)]
