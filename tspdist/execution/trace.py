"""A trial's best length so far, by its clock and by its evaluations."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.execution.result import TRACE, quickly
from tspdist.solvers.interface import Claims
from tspdist.solvers.pace import MARKS

MOST_CLAIMS = 500  # of more, the last before each of the marks in time is kept
MARKS_IN_TIME = 50  # for each tenfold


class Improvement(NamedTuple):
    seconds: float
    evaluations: int
    length: float


class GrowingTrace:
    """It keeps the last improvement before each mark. Marks count evaluations, so no clock decides which are kept."""

    def __init__(self) -> None:
        self.points: list[Improvement] = []
        self.settled = 0  # so many points will not be replaced by later ones
        self.next_mark = 0

    def note(self, seconds: float, length: float, evaluations: int, improved_at: int) -> None:
        points = self.points
        shortest = points[-1].length if points else math.inf
        if length < shortest:
            knows_when = points and improved_at > points[-1].evaluations
            found_at = improved_at if knows_when else evaluations
            points[self.settled :] = [quickly(Improvement, (seconds, found_at, length))]
        if evaluations >= self.next_mark:
            self.settled = len(points)
            self.next_mark = _mark_after(evaluations)

    def restore(self, saved: NDArray[np.void], settled: int, evaluations: int) -> None:
        self.points = [Improvement(*point) for point in saved.tolist()]
        self.settled = settled
        self.next_mark = _mark_after(evaluations)


def _mark_after(evaluations: int) -> int:
    return MARKS[bisect_right(MARKS, evaluations)]


def claimed_points(claims: Claims, length: float, seconds: float, target: float) -> list[Improvement]:
    """A program's trace after so many seconds. `length` is that of its tour, or infinite while it runs."""
    times, lengths = np.minimum(claims.seconds, seconds), claims.lengths
    if math.isfinite(length):
        longer = lengths > length
        found_at = seconds if claims.found_at is None else min(claims.found_at, seconds)
        times, lengths = np.append(times[longer], found_at), np.append(lengths[longer], length)
    kept = _thinned(times, lengths, target)
    return [Improvement(at, 1, each) for at, each in zip(times[kept].tolist(), lengths[kept].tolist(), strict=True)]


def _thinned(times: NDArray[np.float64], lengths: NDArray[np.float64], target: float) -> NDArray[np.bool_]:
    if len(times) <= MOST_CLAIMS:
        return np.ones(len(times), np.bool_)
    marks = np.floor(MARKS_IN_TIME * np.log10(np.maximum(times, 1e-6)))
    kept: NDArray[np.bool_] = np.diff(marks, append=np.inf) > 0
    kept[0] = kept[np.argmax(lengths <= target)] = True
    return kept


def as_array(points: Sequence[tuple[float, int, float]]) -> NDArray[np.void]:
    return np.array(points, dtype=TRACE)
