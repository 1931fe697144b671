"""A trial's best length so far, by its clock and by its evaluations."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.execution.result import TRACE, quickly
from tspdist.solvers.interface import Tally

_EARLY_MARKS = {round(10 ** (step / 3)) for step in range(12)}  # 3 for each tenfold up to 10,000
_LATE_MARKS = {round(10 ** (step / 10)) for step in range(40, 188)}  # and 10 from there on
_MARKS = sorted(_EARLY_MARKS | _LATE_MARKS)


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

    def note(self, tally: Tally, seconds: float) -> None:
        points = self.points
        shortest = points[-1].length if points else math.inf
        if tally.length < shortest:
            knows_when = points and tally.improved_at > points[-1].evaluations
            evaluations = tally.improved_at if knows_when else tally.evaluations
            points[self.settled :] = [quickly(Improvement, (seconds, evaluations, tally.length))]
        if tally.evaluations >= self.next_mark:
            self.settled = len(points)
            self.next_mark = _mark_after(tally.evaluations)

    def restore(self, saved: NDArray[np.void], settled: int, evaluations: int) -> None:
        self.points = [Improvement(*point) for point in saved.tolist()]
        self.settled = settled
        self.next_mark = _mark_after(evaluations)


def _mark_after(evaluations: int) -> int:
    return _MARKS[bisect_right(_MARKS, evaluations)]


def as_array(points: Sequence[tuple[float, int, float]]) -> NDArray[np.void]:
    return np.array(points, dtype=TRACE)
