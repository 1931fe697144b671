"""Proposals under conditions, by the cross-entropy method: each parameter is drawn as it lies among the best settings.

TPE learns from two or three of the best, in which a conditional parameter often does not occur at all.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tspdist.planning.intervals import Interval
from tspdist.tuning.space import Axis, Setting, Space, rounded

FEWEST_RANKED = 10  # with fewer, all is drawn at random
BEST_SHARE, FEWEST_BEST = 0.15, 4
LEAST_DEVIATION = 0.1  # of an interval's width, so that the search never settles
AT_RANDOM = 0.2  # how often a list's value is chosen so, for the same reason


def sample_near_the_best(space: Space, ranked: Sequence[Setting], count: int, seed: Sequence[int]) -> list[Setting]:
    """`ranked` are the settings so far, the best first."""
    rng = np.random.default_rng([*seed, len(ranked)])
    best = ranked[: max(FEWEST_BEST, int(BEST_SHARE * len(ranked)))] if len(ranked) >= FEWEST_RANKED else []
    return [_drawn(space, best, rng) for _ in range(count)]


def _drawn(space: Space, best: Sequence[Setting], rng: np.random.Generator) -> Setting:
    setting: Setting = {}
    for name in space.order:
        if space.counts(name, setting):
            ranks = [rank for rank, each in enumerate(best, 1) if name in each]
            weights = [math.log((len(best) + 0.5) / rank) for rank in ranks]
            setting[name] = _value(space.axes[name], [best[rank - 1][name] for rank in ranks], weights, rng)
    return space.counting(setting)


def _value(axis: Axis, seen: list[Any], weights: list[float], rng: np.random.Generator) -> Any:
    if isinstance(axis, Interval):
        return rounded(axis, _number(axis, seen, weights, rng))
    if not seen or rng.random() < AT_RANDOM:
        return axis[rng.integers(len(axis))]
    return seen[rng.choice(len(seen), p=np.divide(weights, sum(weights)))]


def _number(axis: Interval, seen: list[float], weights: list[float], rng: np.random.Generator) -> float:
    margin = 0.5 if axis.whole else 0.0
    low, high, *values = map(math.log if axis.log else float, [axis.low - margin, axis.high + margin, *seen])
    if len(values) < 2:
        drawn = rng.uniform(low, high)
    else:
        mean = np.average(values, weights=weights)
        spread = math.sqrt(np.average((np.array(values) - mean) ** 2, weights=weights))
        deviation = math.hypot(spread, LEAST_DEVIATION * (high - low))
        drawn = math.inf
        while not low <= drawn <= high:
            drawn = rng.normal(mean, deviation)
    return math.exp(drawn) if axis.log else float(drawn)
