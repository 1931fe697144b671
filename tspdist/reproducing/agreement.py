"""Whether trials that were run again agree with the stored ones, and how fast they were."""

import hashlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tspdist.analysis.frame.marks import works_in_one_call
from tspdist.analysis.frame.stored_cells import Rows
from tspdist.analysis.statistics import interval_of_the_mean
from tspdist.execution.result import TrialResult
from tspdist.execution.trial import Cell
from tspdist.problem.distances import Floats

FALSE_ALARMS = 0.01  # the chance of any, over all of a study's tests
LEAST_TOLERANCE = 0.1  # percent
TOLERATED_DEVIATIONS = 0.5
SHORTEST_SECONDS = 0.005  # of work from which a speed is taken


class Run(NamedTuple):
    """What is compared of a trial."""

    tour: bytes  # a digest
    length: float
    seconds: float
    evaluations: int
    curve: dict[float, float]  # when it had each length

    @classmethod
    def of(cls, result: TrialResult) -> "Run":
        tour = hashlib.sha256(np.asarray(result.tour, np.int32).tobytes()).digest()
        curve = dict(zip(result.trace["length"][::-1].tolist(), result.trace["seconds"][::-1].tolist(), strict=True))
        return cls(tour, result.length, result.seconds, result.evaluations, curve)


class Repeat(NamedTuple):
    cell: Cell
    replication: int
    stored: Run
    new: Run

    @property
    def has_the_same_tour(self) -> bool:
        return self.stored.tour == self.new.tour

    @property
    def percent_longer(self) -> float:
        return 100 * (self.new.length - self.stored.length) / (self.stored.length or 1)

    @property
    def is_timed(self) -> bool:
        """Whether a clock may have decided its tour."""
        cell = self.cell
        return cell.needs.timed and (cell.budget.has_time_limit or cell.reference is not None)


class Shift(NamedTuple):
    """How much longer the new tours are, in percent."""

    mean: float
    low: float  # of its interval; NaN for a single trial
    high: float
    tolerance: float

    @classmethod
    def of(cls, repeats: Sequence[Repeat], deviation: float, tests: int) -> "Shift":
        """`deviation` is that between the stored runs on one instance, in percent."""
        changes = np.array([each.percent_longer for each in repeats])
        low, high = interval_of_the_mean(changes, FALSE_ALARMS / tests)
        return cls(float(changes.mean()), low, high, max(LEAST_TOLERANCE, TOLERATED_DEVIATIONS * deviation))

    @property
    def is_untested(self) -> bool:
        return math.isnan(self.low)

    @property
    def agrees(self) -> bool:
        if self.is_untested:
            return abs(self.mean) <= self.tolerance
        return self.low <= self.tolerance and self.high >= -self.tolerance


def deviation_between_runs(lengths: Floats, cells: Sequence[Rows]) -> float:
    """Pooled over the cells, in percent of each one's mean. It is 0 if none has two runs."""
    several = [lengths[rows] for rows in cells if len(rows) > 1 and lengths[rows].any()]
    squares = sum(float(((100 * (own / own.mean() - 1)) ** 2).sum()) for own in several)
    return math.sqrt(squares / max(1, sum(len(own) - 1 for own in several)))


def speed_of(repeats: Sequence[Repeat]) -> float | None:
    """How many times as fast as before the same work was done, if that can be told."""
    times = [pair for each in repeats if (pair := _times_of_the_same_work(each))]
    before, now = sum(pair[0] for pair in times), sum(pair[1] for pair in times)
    return before / now if min(before, now) >= SHORTEST_SECONDS else None


def _times_of_the_same_work(repeat: Repeat) -> tuple[float, float] | None:
    stored, new, stage = repeat.stored, repeat.new, repeat.cell.algorithm.last_stage
    if not repeat.is_timed:
        return (stored.seconds, new.seconds) if repeat.has_the_same_tour else None
    counts_its_work = stage.code is None and not works_in_one_call(stage.solver)
    if counts_its_work and new.evaluations:
        return stored.seconds, new.seconds * stored.evaluations / new.evaluations
    shared = stored.curve.keys() & new.curve.keys()
    if len(shared) < 2:  # a length that is only given at the end says nothing of when it was found
        return None
    return stored.curve[min(shared)], new.curve[min(shared)]
