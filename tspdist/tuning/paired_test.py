"""Two candidates on the blocks that both have run.

The test is a one-sided paired t-test. Its variance is moderated by that of other candidates, so that a plainly bad
one can leave after two trials.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from scipy.special import stdtrit

from tspdist.execution.overruns import MOST_SHARE, cannot_win

POOLED_FREEDOM = 4  # how many of a candidate's own degrees of freedom the pooled variance counts as
TIE = 1e-9  # scores that agree this far differ only by the order of a sum


class Scores:
    """A candidate's, by block. NaN is a failure."""

    def __init__(self) -> None:
        self.values: list[float] = []
        self.totals = [0.0]  # of the first so many, until one fails
        self.failed = self._overruns = 0
        self._budget_shares = 0.0

    def __len__(self) -> int:
        return len(self.values)

    def append(self, score: float, budget_share: float = 0.0) -> None:
        self.values.append(score)
        self.totals.append(self.totals[-1] + score)
        self.failed += math.isnan(score)
        self._overruns += budget_share > MOST_SHARE
        self._budget_shares += budget_share

    @property
    def over_budget(self) -> int:
        """0 if the report would let it win. Else 1, and one more for each doubling of its budget that it takes.

        So a race in which all are over budget is led towards those that are not.
        """
        if not self._overruns:
            return 0
        runs = len(self.values) - self.failed
        mean_share = self._budget_shares / runs
        if not cannot_win(self._overruns, runs, mean_share):
            return 0
        return 1 + int(math.log2(max(mean_share, 1.0)))


class Paired(NamedTuple):
    faults: int  # above 0 if the first has failed more often than the second, or else is further over budget
    difference: float  # the mean, where neither failed
    blocks: int  # how many of those there are


def _differences(first: Scores, second: Scores) -> list[float]:
    return [each for a, b in zip(first.values, second.values, strict=False) if not math.isnan(each := a - b)]


def paired(first: Scores, second: Scores) -> Paired:
    shared = blocks = min(len(first.values), len(second.values))
    total, more_failures = first.totals[shared] - second.totals[shared], 0
    if math.isnan(total):
        differences = _differences(first, second)
        total, blocks = sum(differences), len(differences)
        more_failures = sum(map(math.isnan, first.values[:shared])) - sum(map(math.isnan, second.values[:shared]))
    faults = more_failures or first.over_budget - second.over_budget
    return Paired(faults, total / blocks if abs(total) > TIE * blocks else 0.0, blocks)


def _squares(differences: list[float]) -> float:
    mean = sum(differences) / len(differences)
    return sum((each - mean) ** 2 for each in differences)


def pooled_deviation(others: Iterable[Scores], leader: Scores) -> float | None:
    """Of a difference from the leader. One that only ever gives the leader's tours says nothing about that."""
    every = (_differences(other, leader) for other in others)
    samples = [sample for sample in every if any(abs(each) > TIE for each in sample)]
    freedom = sum(len(each) - 1 for each in samples)
    return math.sqrt(sum(map(_squares, samples)) / freedom) if freedom >= POOLED_FREEDOM else None


@lru_cache(maxsize=4096)
def _critical(freedom: int, alpha: float) -> float:
    return float(stdtrit(freedom, 1 - alpha))


def is_worse(candidate: Scores, leader: Scores, deviation: float | None, alpha: float) -> bool:
    """A failure is worse than any result, and being over budget is worse than any result within it."""
    against = paired(candidate, leader)
    if against.faults:
        return against.faults > 0
    if against.blocks < 2 or against.difference <= 0:
        return False
    prior = 0 if deviation is None else POOLED_FREEDOM
    freedom = prior + against.blocks - 1
    variance = (prior * (deviation or 0.0) ** 2 + _squares(_differences(candidate, leader))) / freedom
    return against.difference > _critical(freedom, alpha) * math.sqrt(variance / against.blocks)
