"""The comparisons of the two A-mode papers: ANOVA, Tukey's test and Mann-Whitney's U."""

import math
from collections.abc import Mapping
from itertools import combinations

import numpy as np
import scipy.stats
from numpy.typing import ArrayLike
from stats import Test, shapiro_wilk

SIGNIFICANCE = 0.05


def one_way_anova(*groups: ArrayLike) -> Test:
    """Whether the groups' means differ. Missing scores are left out."""
    arrays = [x[np.isfinite(x)] for x in (np.asarray(group, float) for group in groups)]
    if min(map(len, arrays)) < 2 or not any(np.ptp(x) for x in arrays):
        return Test()
    f, p = scipy.stats.f_oneway(*arrays)
    return Test(float(f), float(p), (len(arrays) - 1, sum(map(len, arrays)) - len(arrays)))


def two_way_anova(scores: np.ndarray) -> tuple[dict[str, Test], np.ndarray]:
    """For `(people, sessions, methods)`, where every method is measured on every session.

    Returns the tests of person, method and their interaction, and the residuals of the last two.
    """
    people, sessions, methods = scores.shape
    x = scores - scores.mean()
    person, method = x.mean((1, 2), keepdims=True), x.mean((0, 1), keepdims=True)
    session = x.mean(2, keepdims=True) - person
    interaction = x.mean(1, keepdims=True) - person - method
    residuals = x - person - method - session - interaction
    between = people * (sessions - 1)

    def test(effect: np.ndarray, df: int, error: np.ndarray, error_df: int) -> Test:
        if not df or not error_df or np.mean(error**2) < 1e-20:
            return Test()
        f = float(np.mean(effect**2) / df / (np.mean(error**2) / error_df))
        return Test(f, float(scipy.stats.f.sf(f, df, error_df)), (df, error_df))

    within = (residuals, between * (methods - 1))
    return {
        "method": test(method, methods - 1, *within),
        "person": test(person, people - 1, session, between),
        "method x person": test(interaction, (methods - 1) * (people - 1), *within),
    }, residuals


def tukey(scores: np.ndarray, first: int, second: int) -> float:
    """The p of two methods' difference, against the error of `two_way_anova`."""
    people, sessions, methods = scores.shape
    df = people * (sessions - 1) * (methods - 1)
    error = math.sqrt(np.sum(two_way_anova(scores)[1] ** 2) / df / (people * sessions))
    difference = abs(scores[..., first].mean() - scores[..., second].mean())
    return float(scipy.stats.studentized_range.sf(difference / error, methods, df))


def compare(scores: Mapping[str, Mapping[tuple, float]]) -> list[str]:
    """Yang 2022's procedure on each method's score by (person, session), as lines of text.

    ANOVA and Tukey's test where the residuals look normal (Shapiro-Wilk) and the variances equal
    (Levene); otherwise Mann-Whitney's U for each pair.
    """
    names, keys = list(scores), sorted(next(iter(scores.values())), key=str)
    table = np.array([[scores[name][key] for name in names] for key in keys])
    if len(keys) < 2 or not np.isfinite(table).all():
        return ["Not testable: it takes the scores of two sessions."]
    by_person = [table[[k[0] == who for k in keys]] for who in dict.fromkeys(k[0] for k in keys)]
    pairs = list(combinations(range(len(names)), 2))
    reason = "not everyone has the same two or more sessions"
    if len({len(rows) for rows in by_person}) == 1 and len(by_person[0]) > 1:
        cube = np.array(by_person)
        tests, residuals = two_way_anova(cube)
        normal = shapiro_wilk(residuals.ravel()).p
        with np.errstate(divide="ignore", invalid="ignore"):
            equal = scipy.stats.levene(*table.T).pvalue
        reason = f"Shapiro-Wilk p = {normal:.3g}, Levene p = {equal:.3g}"
        if normal >= SIGNIFICANCE and equal >= SIGNIFICANCE and tests["method"].df:
            return [
                f"Two-way repeated-measures ANOVA ({reason})",
                *(f"  {effect}: {test}" for effect, test in tests.items()),
                *(
                    f"  Tukey, {names[a]} and {names[b]}: p = {tukey(cube, a, b):.3g}"
                    for a, b in pairs
                ),
            ]
    found = [(a, b, scipy.stats.mannwhitneyu(table[:, a], table[:, b])) for a, b in pairs]
    return [
        f"Mann-Whitney U ({reason})",
        *(f"  {names[a]} and {names[b]}: U = {u:g}, p = {p:.3g}" for a, b, (u, p) in found),
    ]


def mean_and_sd(values: ArrayLike, scale: float = 1, digits: int = 3) -> str:
    """Of the scores that exist."""
    x = np.asarray(values, float) * scale
    x = x[np.isfinite(x)]
    if len(x) < 2:
        return f"{x[0]:.{digits}f}" if len(x) else "-"
    return f"{x.mean():.{digits}f} \u00b1 {x.std(ddof=1):.{digits}f}"
