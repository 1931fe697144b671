"""How some configurations stand, on instances that all of them have run."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from tspdist.analysis.frame.baselines import DECIMALS, Problem, bases_of
from tspdist.analysis.frame.configurations import Configuration
from tspdist.analysis.frame.trials import Trials
from tspdist.analysis.ranking.scores import Scoring
from tspdist.analysis.statistics import mean_ranks
from tspdist.problem.distances import Floats

Row = TypeVar("Row")
Column = TypeVar("Column", bound=Hashable)
MOST_CANDIDATES = 200
TIMED_AT_ITS_END = "timed at its end: it may have reached the target sooner"
SHARE_OF_A_BATCH = "its seconds are shares of a batch's"


def full_block(held: Mapping[Row, Collection[Column]]) -> tuple[list[Row], list[Column]]:
    """Many rows, two if it can be, and columns that all of them hold: means over unlike columns would mislead."""
    kinds = Counter(frozenset(columns) for columns in held.values())
    widest = sorted(kinds, key=len, reverse=True)[:MOST_CANDIDATES]
    candidates = list(widest)
    common = widest[0]
    for columns in widest:
        if common & columns:
            common &= columns
            candidates.append(common)

    def worth(columns: frozenset[Column]) -> tuple[bool, int, int]:
        rows = sum(count for kind, count in kinds.items() if columns <= kind)
        return rows > 1, rows * len(columns), rows

    best = max(dict.fromkeys(candidates), key=worth)
    rows = [row for row, columns in held.items() if best.issubset(columns)]
    return rows, [column for column in held[rows[0]] if column in best]


class Standing(NamedTuple):
    """One configuration's figures. Each instance weighs the same."""

    configuration: Configuration
    problems: list[Problem]
    runs: int
    mean_gap: float
    mean_seconds: float
    is_batched: bool  # some of its times are shares of a batch's
    reached_target: float | None = None  # in percent; this and the next two only under a target
    par10: float | None = None
    expected_seconds: float | None = None  # spent for each run that reached it, if any did
    is_upper_bound: bool = False  # those two times are, as some runs were timed only at their end
    rank: int | None = None  # from 1; what cannot win has none
    mean_rank: float | None = None
    why_unranked: str | None = None

    @property
    def basis(self) -> str:
        return bases_of(self.problems)

    @property
    def total_seconds(self) -> float:
        """Of one run on each instance."""
        return self.mean_seconds * len(self.problems)

    @property
    def note(self) -> str | None:
        return "; ".join([TIMED_AT_ITS_END] * self.is_upper_bound + [SHARE_OF_A_BATCH] * self.is_batched) or None


class BySize(NamedTuple):
    cities: list[int]
    gaps: list[float]
    seconds: list[float]


@dataclass(eq=False)
class Standings:
    ranked: list[Configuration]  # the best first
    problems: list[Problem]
    gaps: Floats  # means, by configuration and instance
    seconds: Floats
    scores: Floats  # what the tests compare
    success: Floats | None  # under a target, the share of runs that reached it, in percent
    spent: Floats  # and the seconds until they reached it or ended
    perhaps_sooner: Floats  # and the share that may have reached it before the time that counts
    batched: Floats  # the share of runs whose time is part of a batch's

    @classmethod
    def of(cls, members: Mapping[Configuration, Collection[Problem]], trials: Trials, scoring: Scoring) -> "Standings":
        ranked, problems = full_block(members)
        problems.sort()
        runs = [each.runs[problem] for each in ranked for problem in problems]
        counts = np.array([len(each) for each in runs])
        rows = np.concatenate(runs)

        def means(values: Floats) -> Floats:
            return np.asarray(np.add.reduceat(values, counts.cumsum() - counts) / counts).reshape(len(ranked), -1)

        gaps, seconds = means(trials.gaps[rows]), means(trials.marks.seconds[rows])
        scores, success, spent, perhaps_sooner = gaps, None, seconds, np.zeros_like(gaps)
        ranking_gaps = means(trials.ranking_gaps[rows]).mean(axis=1)
        if scoring.under_target:
            times = [scoring.of(problem, each.runs[problem]) for each in ranked for problem in problems]
            scores = means(np.concatenate(times))
            success = means(np.where(trials.on_target[rows], 100.0, 0.0))
            spent = means(trials.spent_on_target[rows])
            perhaps_sooner = means(np.where(trials.on_target_perhaps_sooner[rows], 1.0, 0.0))
            most_successes = -success.mean(axis=1).round(DECIMALS)
            criteria = [most_successes, scores.mean(axis=1).round(DECIMALS), ranking_gaps]
        else:
            criteria = [ranking_gaps.round(DECIMALS), seconds.mean(axis=1)]
        order = np.lexsort(criteria[::-1])  # whose last key decides first
        return cls(
            ranked=[ranked[place] for place in order],
            problems=problems,
            gaps=gaps[order],
            seconds=seconds[order],
            scores=scores[order],
            success=None if success is None else success[order],
            spent=spent[order],
            perhaps_sooner=perhaps_sooner[order],
            batched=means(trials.marks.batched[rows].astype(float))[order],
        )

    @cached_property
    def mean_ranks(self) -> Floats:
        return mean_ranks(self.scores)

    def standing(self, place: int) -> Standing:
        """With no rank yet."""
        configuration = self.ranked[place]
        standing = Standing(
            configuration=configuration,
            problems=self.problems,
            runs=sum(len(configuration.runs[problem]) for problem in self.problems),
            mean_gap=float(self.gaps[place].mean()),
            mean_seconds=float(self.seconds[place].mean()),
            is_batched=bool(self.batched[place].any()),
        )
        if self.success is None:
            return standing
        reached = float(self.success[place].sum()) / 100
        return standing._replace(
            reached_target=float(self.success[place].mean()),
            par10=float(self.scores[place].mean()),
            expected_seconds=float(self.spent[place].sum()) / reached if reached else None,
            is_upper_bound=bool(self.perhaps_sooner[place].any()),
        )

    def by_size(self) -> dict[Configuration, BySize]:
        """Instances of one size are averaged."""
        cities, size = np.unique([problem.n for problem in self.problems], return_inverse=True)

        def means(values: Floats) -> list[float]:
            return list((np.bincount(size, values) / np.bincount(size)).tolist())

        figures = zip(self.ranked, self.gaps, self.seconds, strict=True)
        return {each: BySize(cities.tolist(), means(gaps), means(seconds)) for each, gaps, seconds in figures}

    def excesses(self) -> dict[Configuration, Floats]:
        """On each instance: by how many percent its mean length exceeds the best one's."""
        percent = 100 * ((100 + self.gaps) / (100 + self.gaps.min(axis=0)) - 1)
        return dict(zip(self.ranked, percent.round(DECIMALS), strict=True))
