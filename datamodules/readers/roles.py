"""Deciding which columns are the sEMG, the angles, the labels and the time."""

import fnmatch
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from datamodules.messages import listing
from datamodules.readers.body import TIME_OF_DAY
from datamodules.readers.limits import ReadError
from datamodules.readers.names import LABELS, SENSORS, printable, role_of, words
from datamodules.readers.options import Columns, ReadOptions
from datamodules.readers.table import Column
from datamodules.readers.variables import leaf
from datamodules.splits import run_edges

_OPTIONS = {"emg": "emg", "angles": "angles", "wrist": "wrist", "gesture": "label", "time": "time"}
_JUDGED_SAMPLES = 200_000
# Labels hold for many samples, and no sensor's reading does.
_SHORTEST_LABEL_RUN = 10


@dataclass
class Roles:
    """Columns by role: those of `names.ROLES`, and None for any that nothing is known of."""

    columns: dict[str | None, list[Column]] = field(default_factory=dict)

    def __getitem__(self, role: str | None) -> list[Column]:
        return self.columns.setdefault(role, [])

    def move(self, columns: Sequence[Column], role: str | None) -> None:
        moved = list(columns)
        for name, held in self.columns.items():
            self.columns[name] = [column for column in held if column not in moved]
        self[role].extend(moved)


def titles(columns: Sequence[Column], most: int = 12) -> str:
    """Columns for a message. A whole unnamed array goes by its name."""
    counts = Counter(column.group for column in columns if not column.name)
    whole = {
        c.group for c in columns if c.array is not None and counts[c.group] == c.array.shape[1]
    }
    names = list(dict.fromkeys(c.group if c.group in whole else c.title for c in columns))
    names = list(map(printable, names))
    if len(names) > most:
        names[most - 1 : -1] = [f"... {len(names) - most} more"]
    return listing(names)


def select(path: Path, columns: Sequence[Column], wanted: Columns, option: str) -> list[Column]:
    """The columns that an option names, in its order."""
    if isinstance(wanted, str):
        whole = _named(columns, wanted)
        items: Sequence[str | int] = [wanted] if whole else wanted.split(",")
    else:
        items = [wanted] if isinstance(wanted, int | np.integer) else wanted
    chosen: list[Column] = []
    scope = columns  # in `glove:2,3` the array's name holds for the numbers after it
    for item in items:
        text = str(item).strip()
        group, _, numbers = text.rpartition(":")
        found = _named(columns, text) if isinstance(item, str) else []
        span = re.fullmatch(r"([0-9]{1,6})(?:-([0-9]{1,6}))?", numbers)
        if span and group:
            scope = _named(columns, group)
        if span and not found:
            first, last = int(span[1]), int(span[2] or span[1])
            found = list(scope[first - 1 : last]) if 1 <= first <= last <= len(scope) else []
        if not found and text.lower() != "none":
            raise ReadError(
                f"{path} has no column {text!r} for --{option}. Its {len(columns)} columns, "
                f"numbered from 1, are: {titles(columns, 40)}"
            )
        chosen += found
    return list(dict.fromkeys(chosen))


def _named(columns: Sequence[Column], name: str) -> list[Column]:
    key = name.casefold()
    return (
        [c for c in columns if c.name == name]
        or [c for c in columns if key in (c.title.casefold(), c.group.casefold())]
        or [c for c in columns if c.unit and key == f"{c.title} ({c.unit})".casefold()]
        or [c for c in columns if c.name and fnmatch.fnmatchcase(c.name.casefold(), key)]
    )


def assign(path: Path, columns: list[Column], options: ReadOptions, ultrasound: bool) -> Roles:
    """Options first, then names and units, then what the values look like."""
    roles = Roles()
    given = {
        role: select(path, columns, wanted, option)
        for role, option in _OPTIONS.items()
        if (wanted := getattr(options, option)) is not None
    }
    chosen = [column for group in given.values() for column in group]
    if twice := [column for column in set(chosen) if chosen.count(column) > 1]:
        raise ReadError(f"{path}: {titles(twice[:1])} is named by two options")
    for column in columns:
        if column not in chosen:
            roles[_by_name(column)].append(column)
    if not ultrasound:  # to an sEMG model the wrist is one more joint
        joints = [c for c in roles["wrist"] if words(leaf(c.group)) != "wrist"]
        roles.move(joints, "angles")
    if "emg" not in given:
        _find_channels(path, roles, given, ultrasound)
    elif "time" not in given and not roles["time"]:
        roles.move([c for c in roles[None] if c.numeric and _clock_kind(c) == "time"][:1], "time")
    _choose_label(path, roles, "gesture" in given)
    roles["angles"].sort(key=columns.index)
    for role, group in given.items():
        roles.move(roles[role], "other")
        roles[role].extend(group)
    for role in ("gesture", "time"):
        if len(given.get(role, ())) > 1:
            raise ReadError(
                f"{path}: --{_OPTIONS[role]} takes one column, not {titles(given[role])}"
            )
    for role in ("emg", "angles", "wrist"):
        if text := [column for column in roles[role] if not column.numeric]:
            raise ReadError(
                f"{path}: {titles(text[:1])} holds text such as {str(text[0].values[0])!r}, "
                f"not numbers: pass --decimal or --delimiter, or choose columns with --{role}"
            )
    return roles


def _by_name(column: Column) -> str | None:
    if column.unit == TIME_OF_DAY:
        return "time"
    nested = column.name is not None and column.name == column.group
    role = role_of(leaf(column.group) if nested else column.name or "", column.unit)
    if role in (None, "channel"):
        around = (role_of(leaf(column.group)), role_of(column.device))
        hinted = (r for r in around if r in (*SENSORS, "gesture"))
        role = next(hinted, role or ("channel" if around[0] == "channel" else None))
    if column.events:
        return role if role == "gesture" else "other"
    # Short names are also those of channels and fingers: there the values decide.
    plain = words(column.name or "")
    short = len(plain) <= 2 or plain in ("index", "count")
    if role in ("time", "index") and short and column.numeric and not _counts_up(column):
        return role_of(f"{plain} finger") if plain == "index" else None
    if plain == "y" and not _is_label(column):
        return None
    if role is None and column.numeric and not column.problem:
        return "other" if np.isnan(column.values).all() and not column.name else None
    return role


def _find_channels(
    path: Path, roles: Roles, given: dict[str, list[Column]], ultrasound: bool
) -> None:
    """Columns named as sEMG; else those named as channels; else all that are nothing else."""
    named = [c for c in roles["emg"] if c.name]
    candidates = roles["emg"] or roles["channel"] or [c for c in roles[None] if c.numeric]
    if ultrasound and not roles["emg"]:
        return
    # A few short vectors beside the signal are its settings.
    longest = max((len(column.values) for column in candidates), default=0)
    candidates = [c for c in candidates if c in named or 20 * len(c.values) > longest]
    doubtful = [c for c in dict.fromkeys(candidates + roles[None]) if c.numeric and c not in named]
    clocks = {column: kind for column in doubtful if (kind := _clock_kind(column))}
    if len(clocks) < len(doubtful) or len(doubtful) < 3:
        for column, kind in clocks.items():
            roles.move([column], kind)
        candidates = [column for column in candidates if column not in clocks]
    if not roles["emg"] and not roles["channel"]:
        candidates = _without_labels(path, roles, candidates, given.get("gesture"))
    arrays = list(dict.fromkeys(c.group for c in candidates if c.array is not None))
    if len(arrays) > 1 or (arrays and any(c.group not in arrays for c in candidates)):
        raise ReadError(
            f"{path} has several arrays that may be the sEMG ({titles(candidates)}): "
            "name it with --emg"
        )
    roles.move(roles["emg"], "other")
    roles.move(candidates, "emg")


def _without_labels(
    path: Path, roles: Roles, candidates: list[Column], given: list[Column] | None
) -> list[Column]:
    """Take a label column out of columns that have no telling names."""
    stepped = [column for column in candidates if _is_label(column)]
    whole = [column for column in candidates if _is_whole(column.values[:1000])]
    if not stepped and len(whole) == 1:  # beside fractions, shorter steps are telling enough
        stepped = [column for column in whole if _is_label(column, 2)]
    if len(stepped) == len(candidates):
        return candidates
    levels = {column: np.unique(column.values[np.isfinite(column.values)]) for column in stepped}
    varying = [column for column in stepped if len(levels[column]) > 1]
    outer = [c for c in stepped if c in (candidates[0], candidates[-1]) or c.name]
    labelled = bool(given or roles["gesture"])
    # Constant columns are dead channels, unless one may be the label of the whole file.
    constants = Counter(levels[column][0] for column in stepped if column not in varying)
    doubtful = [c for c in outer if c not in varying and constants[levels[c][0]] == 1]
    if len(varying) == 1 and varying[0] in outer and not doubtful:
        roles.move(varying, "other" if labelled or given is not None else "gesture")
        return [column for column in candidates if column not in varying]
    if varying or (doubtful and not (labelled and levels[doubtful[0]][0] == 0)):
        raise ReadError(
            f"{path}: {titles(varying + doubtful)} may hold labels or a flat channel, as the "
            "values are whole numbers that seldom change: name the channels with --emg, and any "
            "labels with --label"
        )
    return candidates


def _choose_label(path: Path, roles: Roles, settled: bool) -> None:
    def rank(column: Column) -> int:
        name = words(leaf(column.group) if column.name == column.group else column.title)
        return next((i for i, label in enumerate(LABELS) if name.startswith(label)), 1)

    def usable(column: Column) -> bool:
        """A `target` or `pose` may as well be a continuous signal."""
        return rank(column) < 4 or not column.numeric or _is_whole(column.values)

    # A matrix named `labels` has a column per class or per joint; it is not a label column.
    named = [
        c for c in roles["gesture"] if usable(c) and (c.name or role_of(leaf(c.group)) is None)
    ]
    texts = [c for c in roles[None] if not c.numeric and not c.group and _is_label(c)]
    if not named and not settled and len(texts) > 1:
        raise ReadError(f"{path}: any of {titles(texts)} may be the labels: name it with --label")
    best = sorted(named, key=rank)[:1] or texts[:1]
    roles.move(roles["gesture"], "other")
    roles.move(best, "gesture")


def _is_whole(values: np.ndarray) -> bool:
    values = values[np.isfinite(values)]
    return bool(len(values)) and bool((values == np.round(values.astype(float))).all())


def _is_label(column: Column, shortest_run: int = _SHORTEST_LABEL_RUN) -> bool:
    values = column.values
    if column.numeric and not (_is_whole(values[:1000]) and _is_whole(values)):
        return False
    return bool(np.median(np.diff(run_edges(values))) >= shortest_run)


def _first_values(column: Column) -> np.ndarray:
    values = column.values[:_JUDGED_SAMPLES].astype(float)
    return values[np.isfinite(values)]


def _counts_up(column: Column) -> bool:
    steps = np.diff(_first_values(column))
    return not len(steps) or bool(np.mean(steps >= 0) > 0.9 and np.mean(steps > 0) > 0.02)


def _clock_kind(column: Column) -> str | None:
    """`index` for a count, which may wrap; `time` for anything else that rises steadily."""
    values = _first_values(column)
    steps = np.diff(values)
    if len(steps) < 2 or not _counts_up(column):
        return None
    if np.mean(steps == 1) > 0.9:
        return "index"
    line = np.linspace(values[0], values[-1], len(values))
    straight = np.abs(values - line).max() < 0.1 * (values[-1] - values[0])
    steady = np.mean(np.isclose(steps, np.median(steps), rtol=0.25, atol=0)) > 0.9
    ticking = np.mean(steps > 0) > 0.5
    # Labels that go up one by one are a straight line too, but in a few long steps.
    return "time" if (steady and ticking) or (straight and np.sum(steps > 0) > 100) else None
