"""Scores, as torchmetrics."""

from torchmetrics import MetricCollection

from datamodules.recording import INPUTS
from zoo.metrics.gestures import gesture_metrics
from zoo.metrics.regression import regression_metrics
from zoo.metrics.signals import Psnr

HEADLINE = ("r", "r2", "accuracy", "psnr")


def headline_metrics(target: str, outputs: int) -> MetricCollection:
    """The few metrics that are logged for a target during training."""
    metrics = gesture_metrics(outputs) if target == "gesture" else regression_metrics(outputs)
    if target in INPUTS:
        metrics.add_metrics({"psnr": Psnr()})
    chosen = {name: metric for name, metric in metrics.items() if name in HEADLINE}
    return MetricCollection(dict(chosen), compute_groups=False)
