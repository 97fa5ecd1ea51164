"""Predictions as a CSV file."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from datamodules.recording import Recording


def write_csv(path: Path, predictions: Sequence[Recording]) -> int:
    """One row per decision, with the recording's number where there are several; their count."""
    tables = []
    for number, prediction in enumerate(predictions, 1):
        signals = prediction.signals
        columns = {"recording": number} if len(predictions) > 1 else {}
        parts = [pd.DataFrame(columns | {"time_s": next(iter(signals.values())).times.round(6)})]
        for name, signal in signals.items():
            prefix = "p_" if name == "probabilities" else ""
            names = [prefix + column for column in signal.names or [name]]
            parts.append(pd.DataFrame(signal.data.reshape(-1, len(names)), columns=names))
        tables.append(pd.concat(parts, axis=1))
    table = pd.concat(tables)
    table.to_csv(path, index=False)
    return len(table)
