"""The head of `fewshot_gesture`: a discriminant whose regularisation is learned across people."""

import math

import torch
from torch import Tensor, nn

from zoo.models.parts.frames import Tensors
from zoo.models.parts.gesture_features import Array, Arrays

DISCRIMINANT = ("centre", "directions", "lengths", "slack", "scale")
_USUAL_HOLD_S = 5
_LEAST_VARIANCE = 1e-3
_START = {
    "isotropic": 1.0,  # the mean variance, added to every feature's
    "decay": 0.5,  # the power of the calibration's length by which that falls
    "diagonal": 0.1,  # each feature's own variance
    "slow": 0.5,  # how a hold's mean wanders from second to second
    "between": 0.05,  # how gestures differ, since a repeat strays towards the others
    "effort": 0.03,  # the variance of a gesture's strength
    "sharpness": 10.0,  # of the logits in the training loss
    "confidence": 1.0,  # from those logits to probabilities that match the error rate
}


class Discriminant(nn.Module):
    """Shrinkage LDA in which each gesture may also be made more or less distinctly.

    One calibration cannot show how the next repeat will differ. The parameters say how much of
    each visible kind of variation to expect from it.
    """

    def __init__(self) -> None:
        super().__init__()
        self.logs = nn.Parameter(torch.tensor([math.log(value) for value in _START.values()]))

    @property
    def settings(self) -> Tensors:
        return dict(zip(_START, self.logs.exp(), strict=True))

    def solve(self, x: Tensor, gestures: Tensor, stretches: Tensor, hold_s: float) -> Tensors:
        """The arrays that `logits` takes. Every gesture counts equally, however long it was held.

        Args:
            x: `(windows, features)`.
            gestures: Indices from 0, none missing.
            stretches: A number per window, shared within about a second of one hold.
            hold_s: The calibration's length per gesture.
        """
        h = self.settings
        means, counts = group_means(x, gestures)
        roots = (counts[gestures, None] * len(means)).rsqrt()
        residuals = (x - means[gestures]) * roots
        drifts, sizes = group_means(residuals, stretches.unique(return_inverse=True)[1])
        centre = means.mean(0)
        means = means - centre
        spread = torch.cat(
            [
                residuals,
                drifts * (h["slow"] * sizes[:, None]).sqrt(),
                means * (h["between"] / len(means)).sqrt(),
            ]
        )
        variances = residuals.square().sum(0)
        isotropic = h["isotropic"] * (hold_s / _USUAL_HOLD_S) ** -h["decay"]
        ridge = isotropic * (variances.mean() + _LEAST_VARIANCE) + h["diagonal"] * variances
        directions = _Solve.apply(spread, ridge, means.T)
        lengths = (means.T * directions).sum(0)
        return {
            "centre": centre,
            "directions": directions,
            "lengths": lengths,
            "slack": h["effort"] / (1 + h["effort"] * lengths),
            "scale": h["sharpness"] / (lengths.mean() + 1e-6),
        }


def logits(x: Array, w: Arrays) -> Array:
    """`(windows, features)` to `(windows, gestures)`, in NumPy or PyTorch."""
    beyond = (x - w["centre"]) @ w["directions"] - w["lengths"]
    return (w["lengths"] + beyond * (2 + w["slack"] * beyond)) * w["scale"]


def group_means(x: Tensor, groups: Tensor) -> tuple[Tensor, Tensor]:
    """The mean row of each group, and the groups' sizes."""
    counts = groups.bincount().to(x)
    return x.new_zeros(len(counts), x.shape[1]).index_add(0, groups, x) / counts[:, None], counts


class _Solve(torch.autograd.Function):
    """`inv(spread.T @ spread + diag(ridge)) @ right`, for a `right` of few columns.

    The gradient of the matrix has that low rank, which autograd would multiply out in full.
    """

    @staticmethod
    def forward(context: Array, spread: Tensor, ridge: Tensor, right: Tensor) -> Tensor:
        factor = torch.linalg.cholesky(spread.T @ spread + ridge.diag())
        solution = torch.cholesky_solve(right, factor)
        context.save_for_backward(spread, factor, solution)
        return solution

    @staticmethod
    def backward(context: Array, gradient: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        spread, factor, solution = context.saved_tensors
        right = torch.cholesky_solve(gradient, factor)
        both = spread @ right @ solution.T + spread @ solution @ right.T
        return -both, -(right * solution).sum(1), right
