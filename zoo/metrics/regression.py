"""Pearson r, R², RMSE and normalised RMSE, one value per joint."""

import torch
from torch import Tensor
from torchmetrics import Metric, MetricCollection

_FLAT = 1e-12


class JointMetric(Metric):
    """Running sums over (predicted, true) pairs of shape `(time, joints)`, in double precision.

    torchmetrics' own versions warn and give NaN or zero on a joint that does not move, which
    gloves do produce. Here a flat true joint scores NaN, to be left out of the mean, and a flat
    prediction of a moving joint scores r = 0.
    """

    full_state_update = False
    sums: Tensor
    low: Tensor
    high: Tensor

    def __init__(self, joints: int) -> None:
        super().__init__()
        self.add_state("sums", torch.zeros(7, joints, dtype=torch.float64), "sum")
        self.add_state("low", torch.full((joints,), torch.inf, dtype=torch.float64), "min")
        self.add_state("high", torch.full((joints,), -torch.inf, dtype=torch.float64), "max")

    def update(self, predicted: Tensor, true: Tensor) -> None:
        x, y = predicted.double(), true.double()
        self.sums += torch.stack([torch.ones_like(x), x, y, x * x, y * y, x * y, (x - y) ** 2]).sum(
            1
        )
        self.low, self.high = self.low.minimum(y.amin(0)), self.high.maximum(y.amax(0))

    def moments(self) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Variance of the prediction and of the truth, their covariance, and the squared error."""
        x, y, xx, yy, xy, error = self.sums[1:] / self.sums[0]
        spread_x = torch.where(xx - x * x > _FLAT * xx, xx - x * x, torch.inf)
        spread_y = torch.where(yy - y * y > _FLAT * yy, yy - y * y, torch.nan)
        return spread_x, spread_y, xy - x * y, error


class PearsonR(JointMetric):
    def compute(self) -> Tensor:
        spread_x, spread_y, covariance, _ = self.moments()
        return covariance / (spread_x * spread_y).sqrt()


class R2(JointMetric):
    def compute(self) -> Tensor:
        _, spread_y, _, error = self.moments()
        return 1 - error / spread_y


class Rmse(JointMetric):
    def compute(self) -> Tensor:
        return self.moments()[3].sqrt()


class NormalisedRmse(Rmse):
    """RMSE over the range of the true angle."""

    def compute(self) -> Tensor:
        return super().compute() / torch.where(
            self.high > self.low, self.high - self.low, torch.nan
        )


def regression_metrics(joints: int) -> MetricCollection:
    return MetricCollection(
        {
            "r": PearsonR(joints),
            "r2": R2(joints),
            "rmse": Rmse(joints),
            "nrmse": NormalisedRmse(joints),
        },
        compute_groups=False,
    )
