"""Accuracy, balanced accuracy, macro F1 and the confusion matrix."""

from torch import Tensor
from torchmetrics import MetricCollection
from torchmetrics.classification import (
    MulticlassAccuracy,
    MulticlassConfusionMatrix,
    MulticlassF1Score,
)


class BalancedAccuracy(MulticlassConfusionMatrix):
    """Mean recall over the gestures that were really made, not those merely predicted."""

    def compute(self) -> Tensor:
        return (self.confmat.diagonal() / self.confmat.sum(1)).nanmean()


def gesture_metrics(classes: int) -> MetricCollection:
    """Updated with (predicted, true) class indices. The confusion matrix has true rows."""
    return MetricCollection(
        {
            "accuracy": MulticlassAccuracy(classes, average="micro"),
            "balanced_accuracy": BalancedAccuracy(classes),
            "macro_f1": MulticlassF1Score(classes, average="macro"),
            "confusion": MulticlassConfusionMatrix(classes),
        },
        compute_groups=False,
    )
