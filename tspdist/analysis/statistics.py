"""The tests and estimates, on plain arrays. Smaller values are better throughout."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from tspdist.analysis.frame.baselines import DECIMALS
from tspdist.problem.distances import Floats

Item = TypeVar("Item")
ALPHA = 0.05
MOST_EXACT = 50
FEWEST_FOR_FRIEDMAN = 5  # instances; below, its chi-squared approximation is not to be trusted


def _stats() -> Any:
    """Importing it takes most of a second, which the closing table need not wait for."""
    from scipy import stats

    return stats


@lru_cache(maxsize=1024)
def _t(freedom: int, alpha: float = ALPHA) -> float:
    return float(_stats().t.ppf(1 - alpha / 2, freedom))


class Spread(NamedTuple):
    """The sample standard deviation, and Student's 95% interval for the mean. One value has none."""

    deviation: float | None = None
    low: float | None = None
    high: float | None = None


def spread(values: Floats) -> Spread:
    if len(values) < 2:
        return Spread()
    mean = float(values.mean())
    deviation = float((values - values[0]).std(ddof=1))  # equal values give exactly 0
    half = _t(len(values) - 1) * deviation / math.sqrt(len(values))
    return Spread(deviation, mean - half, mean + half)


def interval_of_the_mean(values: Floats, alpha: float) -> tuple[float, float]:
    """Student's. NaN for one value."""
    if len(values) < 2:
        return math.nan, math.nan
    half = _t(len(values) - 1, alpha) * float(values.std(ddof=1)) / math.sqrt(len(values))
    return float(values.mean()) - half, float(values.mean()) + half


def pairs_needed(tests: int) -> int:
    """With fewer, even a clean sweep is not significant once corrected for so many tests."""
    return math.floor(math.log2(2 * tests / ALPHA)) + 1


def signed_rank(differences: Floats) -> tuple[float, float]:
    """Wilcoxon's two-sided p, zeros dropped, and the rank-biserial correlation: 1 if all others are negative."""
    differences = differences.round(DECIMALS)
    differences = differences[differences != 0]
    if not len(differences):
        return 1.0, 0.0
    doubled = (2 * _stats().rankdata(np.abs(differences))).astype(np.int64)
    below, above = int(doubled[differences < 0].sum()), int(doubled[differences > 0].sum())
    if len(differences) > MOST_EXACT:
        p = float(_stats().wilcoxon(differences, method="asymptotic").pvalue)
    else:
        p = _exact_p(doubled, min(below, above))
    return p, (below - above) / (below + above)


def blocked_signed_rank(differences: Floats, blocks: NDArray[np.intp]) -> tuple[float, float]:
    """The same over several instances' paired runs, ranked within each instance, with van Elteren's weights.

    So an instance whose lengths vary widely counts no more than another. With one pair to an instance there is
    nothing to rank within it, and the pairs are ranked together.
    """
    if len(np.unique(blocks)) in (1, len(blocks)):
        return signed_rank(differences)
    differences = differences.round(DECIMALS)
    differences, blocks = differences[differences != 0], blocks[differences != 0]
    if not len(differences):
        return 1.0, 0.0
    sizes = np.bincount(blocks)
    order = blocks * (len(blocks) + 1) + _stats().rankdata(np.abs(differences), "dense")
    ranks = _stats().rankdata(order) - (sizes.cumsum() - sizes)[blocks]
    # Whole numbers, for the exact distribution. Any scores that do not depend on the signs give a valid test.
    scores = np.round(ranks * 2 * (sizes.max() + 1) / (sizes[blocks] + 1)).astype(np.int64)
    below, above = int(scores[differences < 0].sum()), int(scores[differences > 0].sum())
    if len(scores) > 2 * MOST_EXACT:
        p = 2 * float(_stats().norm.sf(abs(below - above) / np.linalg.norm(scores)))
    else:
        p = _exact_p(scores, min(below, above))
    return p, (below - above) / (below + above)


def _exact_p(ranks: NDArray[np.int64], smaller_sum: int) -> float:
    """Two-sided."""
    chances = _at_most(tuple(sorted(ranks.tolist())))
    return min(1.0, 2 * float(chances[smaller_sum]))


@lru_cache(maxsize=2048)
def _at_most(ranks: tuple[int, ...]) -> Floats:
    """The distribution of the ranks' sum under random signs.

    Tour lengths tie often, and with ties SciPy is exact only by trying every sign, which takes too long.
    """
    chances = np.zeros(sum(ranks) + 1)
    chances[0] = 0.5 ** len(ranks)
    for rank in ranks:
        chances[rank:] += chances[:-rank].copy()
    return chances.cumsum()


def holm(ps: Sequence[float], tests: int) -> list[float]:
    """Adjusted for a family of `tests`, of which those not given count as p = 1."""
    order = np.argsort(ps)
    adjusted = np.empty(len(ps))
    adjusted[order] = np.maximum.accumulate(np.asarray(ps)[order] * (tests - np.arange(len(ps))))
    return [min(1.0, float(p)) for p in adjusted]


def mean_ranks(values: Floats) -> Floats:
    """Of each row, ranked within each column."""
    return np.asarray(_stats().rankdata(values.round(DECIMALS), axis=0).mean(axis=1))


class Friedman(NamedTuple):
    statistic: float  # corrected for ties
    p: float
    critical_difference: float  # Nemenyi's, in mean rank


def friedman(values: Floats) -> Friedman | None:
    """Rows are configurations and columns instances. None if there are too few of either."""
    k, n = values.shape
    if k < 3 or n < FEWEST_FOR_FRIEDMAN:
        return None
    values = values.round(DECIMALS)
    statistic, p = (0.0, 1.0) if (values == values[0]).all() else _stats().friedmanchisquare(*values)
    q = _stats().studentized_range.ppf(1 - ALPHA, k, np.inf) / math.sqrt(2)
    return Friedman(float(statistic), float(p), float(q * math.sqrt(k * (k + 1) / (6 * n))))


class Fit(NamedTuple):
    slopes: Floats
    margins: Floats  # half the 95% interval
    explained: float | None  # the share of the variance within groups

    def intervals(self) -> list[list[float]]:
        """Each slope, and the ends of its interval."""
        return list(np.column_stack([self.slopes, self.slopes - self.margins, self.slopes + self.margins]).tolist())


def regression(terms: Floats, response: Floats, group: NDArray[np.intp]) -> Fit | None:
    """Least squares with an intercept for each group. None if the data cannot separate the terms.

    The errors are HC3, since poor settings also vary more.
    """
    sizes = np.bincount(group)
    centred = np.column_stack([v - (np.bincount(group, v) / sizes)[group] for v in (*terms.T, response)])
    x, y = centred[:, :-1], centred[:, -1]
    freedom = len(y) - len(sizes) - x.shape[1]
    scale = np.abs(x).max(axis=0)
    if freedom < 2 or not scale.all() or np.linalg.matrix_rank(x / scale, rtol=1e-9) < x.shape[1]:
        return None
    solver = np.linalg.pinv(x / scale) / scale[:, None]
    slopes = solver @ y
    leverage = np.einsum("ij,ji->i", x, solver) + 1 / sizes[group]
    if leverage.max() > 1 - 1e-9:
        return None
    residuals = y - x @ slopes
    errors = np.sqrt(solver**2 @ (residuals / (1 - leverage)) ** 2)
    varies = np.abs(y).max() > 10.0**-DECIMALS
    explained = float(1 - residuals @ residuals / (y @ y)) if varies else None
    return Fit(slopes.round(12), (_t(freedom) * errors).round(12), explained)


def unbeaten(gaps: Floats, seconds: Floats) -> NDArray[np.bool_]:
    """The Pareto front: no other point is as good on both and better on one."""
    gaps = gaps.round(DECIMALS)

    def is_beaten(gap: float, time: float) -> bool:
        as_good = (gaps <= gap) & (seconds <= time)
        better = (gaps < gap) | (seconds < time)
        return bool((as_good & better).any())

    return np.array([not is_beaten(gap, time) for gap, time in zip(gaps, seconds, strict=True)])


def evenly(count: int, most: int) -> NDArray[np.intp]:
    """The places of at most so many of `count` things, from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def spread_out(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many of them, from the first to the last."""
    return [items[place] for place in evenly(len(items), most)]
