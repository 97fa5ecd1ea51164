"""Figures of predictions against the truth. No pyplot, so no window and no global state."""

import numpy as np
from matplotlib.figure import Figure

from zoo.evaluation import Comparison, score

SHOWN_S = 60


def comparison_figure(comparison: Comparison) -> Figure:
    return confusion_figure(comparison) if comparison.true.ndim == 1 else trace_figure(comparison)


def trace_figure(comparison: Comparison) -> Figure:
    """Predicted and true traces, one row per joint, for the first minute."""
    count = min(len(comparison.true), round(SHOWN_S * comparison.rate_hz))
    seconds = np.arange(count) / comparison.rate_hz
    figure = Figure(figsize=(10, 0.9 * len(comparison.names) + 1), layout="constrained")
    axes = figure.subplots(len(comparison.names), sharex=True, squeeze=False)[:, 0]
    for i, (axis, name) in enumerate(zip(axes, comparison.names, strict=True)):
        axis.plot(seconds, comparison.true[:count, i], color="0.45", label="true")
        axis.plot(seconds, comparison.predicted[:count, i], color="tab:blue", label="predicted")
        axis.set_ylabel(name, rotation=0, ha="right", va="center", parse_math=False)
        axis.spines[["top", "right"]].set_visible(False)
    axes[-1].set_xlabel("time (s)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def confusion_figure(comparison: Comparison) -> Figure:
    """The share of each true gesture's decisions that went to each label."""
    counts = np.array(score(comparison)["confusion"])
    shares = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    size = 3 + 0.4 * len(counts)
    figure = Figure(figsize=(size, size), layout="constrained")
    axis = figure.subplots()
    axis.imshow(shares, cmap="Blues", vmin=0, vmax=100)
    for (row, column), share in np.ndenumerate(shares):
        if share >= 0.5:
            color = "white" if share > 50 else "black"
            axis.text(column, row, f"{share:.0f}", ha="center", va="center", color=color)
    names = [str(name) for name in comparison.names]
    axis.set_xticks(range(len(names)), names, rotation=45, ha="right", parse_math=False)
    axis.set_yticks(range(len(names)), names, parse_math=False)
    axis.set(xlabel="predicted (% of decisions)", ylabel="true")
    return figure
