"""The statistical tests that the papers report."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats


@dataclass(frozen=True)
class Test:
    """W, or F with its degrees of freedom. NaN where the data cannot support the test."""

    statistic: float = math.nan
    p: float = math.nan
    df: tuple[int, int] | None = None

    def __str__(self) -> str:
        if math.isnan(self.p):
            return "not testable"
        name = f"F({self.df[0]}, {self.df[1]})" if self.df else "W"
        return f"{name} = {self.statistic:.3g}, p = {self.p:.3g}"


def shapiro_wilk(values: ArrayLike) -> Test:
    """Whether one score per person looks normal. It takes three people whose scores differ."""
    x = np.asarray(values, float)
    if len(x) < 3 or not np.ptp(x) > 0:
        return Test()
    return Test(*map(float, stats.shapiro(x)))


def repeated_measures_anova(
    scores: ArrayLike, factors: Sequence[str] = ("method",)
) -> dict[str, Test]:
    """Every main effect and interaction of `(people, levels of each factor...)` scores.

    Each is tested against its interaction with people, without a sphericity correction.
    """
    x = np.asarray(scores, float)
    if x.ndim != len(factors) + 1:
        raise ValueError(f"expected scores shaped (people, {', '.join(factors)}), found {x.shape}")
    tests = {}
    for order in range(1, x.ndim):
        for axes in combinations(range(1, x.ndim), order):
            (effect, df), (error, error_df) = _squares(x, axes), _squares(x, (0, *axes))
            test = Test()
            if error_df and error > 0:
                f = (effect / df) / (error / error_df)
                test = Test(f, float(stats.f.sf(f, df, error_df)), (df, error_df))
            tests[" x ".join(factors[axis - 1] for axis in axes)] = test
    return tests


def _squares(x: np.ndarray, axes: tuple[int, ...]) -> tuple[float, int]:
    """The sum of squares, and degrees of freedom, of the interaction between these axes."""
    part = x
    for axis in range(x.ndim):
        mean = part.mean(axis, keepdims=True)
        part = part - mean if axis in axes else mean
    return float(np.sum(part**2)) * x.size / part.size, math.prod(x.shape[a] - 1 for a in axes)
