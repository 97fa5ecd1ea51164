"""Predictions as a CSV file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from datamodules.recording import Recording

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(name: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{name}" if name.lstrip(" ").startswith(_FORMULA_STARTS) else name


def write_csv(
    path: Path, predictions: Sequence[Recording], files: Sequence[str] | None = None
) -> int:
    """One row per decision, with the recording's number where there are several; their count."""
    tables = []
    for number, prediction in enumerate(predictions, 1):
        signals = prediction.signals
        columns: dict[str, object] = {"recording": number} if len(predictions) > 1 else {}
        columns |= {"file": as_text(files[number - 1])} if files else {}
        parts = [pd.DataFrame(columns | {"time_s": next(iter(signals.values())).times.round(6)})]
        for name, signal in signals.items():
            prefix = "p_" if name == "probabilities" else ""
            names = [as_text(prefix + column) for column in signal.names or [name]]
            data = signal.data.reshape(-1, len(names))
            if data.dtype.kind == "U":
                data = np.vectorize(as_text, [object])(data)
            parts.append(pd.DataFrame(data, columns=names))
        tables.append(pd.concat(parts, axis=1))
    table = pd.concat(tables)
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False)
    return len(table)
