"""Where a trial stops, and where each of its slices ends."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from tspdist.execution.result import quickly
from tspdist.solvers.interface import NEVER, Budget, Limits, Tally
from tspdist.solvers.pace import MARKS, SLICE_SECONDS, Pace, slice_evaluations

MOST_NOTES = 128  # in one call of a kernel
_MARKS = np.array(MARKS, np.int64)


class StopRule(NamedTuple):
    seconds: float
    iterations: int = NEVER
    evaluations: int = NEVER
    target: float = -math.inf

    def reached(self, tally: Tally) -> str | None:
        """Apart from the time."""
        if tally.length <= self.target:
            return "target"
        if tally.iterations >= self.iterations:
            return "iterations"
        if tally.evaluations >= self.evaluations:
            return "evaluations"
        return None


class Slicing(Protocol):
    rule: StopRule

    def next_limits(self, tally: Tally, spent: float, mark: int, iterations: int) -> Limits:
        """For a slice that ends by the trace's next `mark`, and within so many `iterations`."""

    def pace(self) -> Pace | None: ...
    def learn(self, before: Tally, after: Tally, seconds: float) -> None: ...


class ShortSlices:
    """Each is a count of evaluations, judged by the speed of the last."""

    def __init__(self, budget: Budget, target: float) -> None:
        seconds = budget.seconds or math.inf
        self.rule = quickly(StopRule, (seconds, budget.iterations or NEVER, budget.evaluations or NEVER, target))
        self._rate = 0.0  # evaluations per second

    def next_limits(self, tally: Tally, spent: float, mark: int, iterations: int) -> Limits:
        seconds, most_iterations, most_evaluations, target = self.rule
        left = seconds - spent
        evaluations = slice_evaluations(self._rate, seconds, left)
        last_evaluation = min(tally.evaluations + evaluations, mark, most_evaluations)
        last_iteration = min(tally.iterations + iterations, most_iterations)
        return quickly(Limits, (last_iteration, last_evaluation, target, spent / seconds, left))

    def pace(self) -> Pace:
        rule, notes = self.rule, np.empty((MOST_NOTES, 4))
        return quickly(Pace, (SLICE_SECONDS, float(rule.seconds), rule.evaluations, self._rate, _MARKS, notes))

    def learn(self, before: Tally, after: Tally, seconds: float) -> None:
        self._rate = (after.evaluations - before.evaluations) / (seconds + 1e-9)


class OneSlice:
    """For a program or an exact solver, which is given all the time that is left, and is stopped for nothing else."""

    def __init__(self, budget: Budget, target: float) -> None:
        self.rule = StopRule(budget.seconds or math.inf)
        self._target = target

    def next_limits(self, tally: Tally, spent: float, mark: int, iterations: int) -> Limits:
        return Limits(target=self._target, seconds=self.rule.seconds - spent)

    def pace(self) -> None:
        """There is no further slice to go on with."""

    def learn(self, before: Tally, after: Tally, seconds: float) -> None:
        """There is no next slice to size."""
