"""Configurations tested in pairs: over paired seeds, on each instance and on all, and over the instances' means."""

from collections import defaultdict
from collections.abc import Callable, Container
from dataclasses import dataclass
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.analysis.frame.baselines import DECIMALS, Problem
from tspdist.analysis.frame.configurations import Configuration
from tspdist.analysis.ranking.comparisons import Comparison
from tspdist.analysis.statistics import (
    ALPHA,
    blocked_signed_rank,
    friedman,
    holm,
    pairs_needed,
    signed_rank,
)
from tspdist.problem.distances import Floats

MOST_FOR_ALL_PAIRS = 10
_RUN_BITS = 40


class Runs(NamedTuple):
    keys: NDArray[np.intp]  # an instance's place, then a run's number
    scores: Floats


class Differences(NamedTuple):
    values: Floats
    blocks: NDArray[np.intp] | None = None  # each one's instance


@dataclass(slots=True)
class Pair:
    first: Configuration
    second: Configuration
    count: int  # of paired runs, or of instances
    needed: int
    wins: int = 0  # of the first
    losses: int = 0
    difference: float | None = None  # the first's mean score less the second's
    effect: float | None = None
    p: float | None = None  # None when there are too few to test
    adjusted: float | None = None

    @property
    def winner(self) -> Configuration | None:
        if self.adjusted is None or self.effect is None or self.adjusted >= ALPHA:
            return None
        return self.first if self.effect > 0 else self.second


class Evidence:
    """Every test of one comparison."""

    def __init__(self, comparison: Comparison, listed: Container[Problem]) -> None:
        """Only the `listed` instances get tests of their own."""
        standings = comparison.standings
        self.ranks = standings.mean_ranks
        self.friedman = friedman(standings.scores)
        self.across = _across_instances(standings.ranked, standings.scores)
        everywhere = {each: _runs(comparison, each, standings.problems) for each in standings.ranked}
        self.overall = _by_paired_runs(everywhere, blocked=True)
        present: dict[Problem, dict[Configuration, Runs]] = defaultdict(dict)
        for each in (*standings.ranked, *comparison.unranked):
            for problem in comparison.members[each]:
                if problem in listed:
                    present[problem][each] = _runs(comparison, each, [problem])
        self.within = {problem: _by_paired_runs(present[problem], blocked=False) for problem in sorted(present)}


def against_the_first(
    members: list[Configuration], problems: list[Problem], means: Floats, comparison: Comparison
) -> dict[Configuration, Pair]:
    """On one instance by its paired runs, or across several by the members' `means` on each."""
    if len(problems) == 1:
        pairs = _by_paired_runs({each: _runs(comparison, each, problems) for each in members}, blocked=False)
    else:
        pairs = _across_instances(members, means)
    return {pair.second: pair for pair in pairs if pair.first is members[0]}


def _across_instances(members: list[Configuration], means: Floats) -> list[Pair]:
    scores = dict(zip(members, means, strict=True))
    return _family(members, lambda a, b: Differences(scores[a] - scores[b]))


def _by_paired_runs(runs: dict[Configuration, Runs], blocked: bool) -> list[Pair]:
    """If `blocked`, they are ranked within each instance."""
    return _family(list(runs), lambda a, b: _paired(runs[a], runs[b], blocked))


def _runs(comparison: Comparison, configuration: Configuration, problems: list[Problem]) -> Runs:
    keys, scores = [], []
    for place, problem in enumerate(problems):
        rows = configuration.runs[problem]
        keys.append((place << _RUN_BITS) + comparison.trials.run_numbers[rows])
        scores.append(comparison.scoring.of(problem, rows))
    return Runs(np.concatenate(keys), np.concatenate(scores))


def _paired(first: Runs, second: Runs, blocked: bool) -> Differences:
    keys, i, j = np.intersect1d(first.keys, second.keys, assume_unique=True, return_indices=True)
    return Differences(first.scores[i] - second.scores[j], keys >> _RUN_BITS if blocked else None)


def _family(
    members: list[Configuration], subtract: Callable[[Configuration, Configuration], Differences]
) -> list[Pair]:
    """Among many, only the first meets the others. The data chose it, so the correction still counts all pairs."""
    tests = comb(len(members), 2)
    pairs = [_tested(first, second, subtract(first, second), tests) for first, second in _meetings(members)]
    tested = [(pair, pair.p) for pair in pairs if pair.p is not None]
    for (pair, _), adjusted in zip(tested, holm([p for _, p in tested], tests), strict=True):
        pair.adjusted = adjusted
    return pairs


def _meetings(members: list[Configuration]) -> list[tuple[Configuration, Configuration]]:
    if len(members) <= MOST_FOR_ALL_PAIRS:
        return list(combinations(members, 2))
    return [(members[0], other) for other in members[1:]]


def _tested(first: Configuration, second: Configuration, differences: Differences, tests: int) -> Pair:
    """Its p is yet to be adjusted for the family's other `tests`."""
    values, blocks = differences
    pair = Pair(first, second, count=len(values), needed=pairs_needed(tests))
    if pair.count:
        signs = np.sign(values.round(DECIMALS)).tolist()
        pair.wins, pair.losses = signs.count(-1), signs.count(1)
        pair.difference = round(float(values.sum()) / pair.count, 12)
    if pair.count >= pair.needed:
        pair.p, pair.effect = signed_rank(values) if blocks is None else blocked_signed_rank(values, blocks)
    return pair
