"""Where a trial stops, and where each of its slices ends."""

import math
from typing import NamedTuple, Protocol

from tspdist.execution.result import quickly
from tspdist.solvers.interface import NEVER, Budget, Limits, Tally

SLICE_SECONDS = 0.02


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

    def learn(self, before: Tally, after: Tally, seconds: float) -> None: ...


class ShortSlices:
    """Each is a count of evaluations, judged by the speed of the last, so that a kernel need not read a clock."""

    def __init__(self, budget: Budget, target: float) -> None:
        seconds = budget.seconds or math.inf
        self.rule = quickly(StopRule, (seconds, budget.iterations or NEVER, budget.evaluations or NEVER, target))
        # Short enough for a schedule to follow the clock.
        self._longest = min(SLICE_SECONDS, seconds / 16, max(5e-4, seconds / 200))
        self._overshoot = max(1e-3, 0.02 * seconds)
        self._rate = 0.0  # evaluations per second

    def next_limits(self, tally: Tally, spent: float, mark: int, iterations: int) -> Limits:
        seconds, most_iterations, most_evaluations, target = self.rule
        left = seconds - spent
        safe = (left + self._overshoot) / 11  # it ends in time even at a tenth of the speed
        evaluations = 1 + int(self._rate * min(safe, self._longest))
        last_evaluation = min(tally.evaluations + evaluations, mark, most_evaluations)
        last_iteration = min(tally.iterations + iterations, most_iterations)
        return quickly(Limits, (last_iteration, last_evaluation, target, spent / seconds, left))

    def learn(self, before: Tally, after: Tally, seconds: float) -> None:
        self._rate = (after.evaluations - before.evaluations) / (seconds + 1e-9)


class OneSlice:
    """For a program or an exact solver, which is given all the time that is left, and is stopped for nothing else."""

    def __init__(self, budget: Budget, target: float) -> None:
        self.rule = StopRule(budget.seconds or math.inf)
        self._target = target

    def next_limits(self, tally: Tally, spent: float, mark: int, iterations: int) -> Limits:
        return Limits(target=self._target, seconds=self.rule.seconds - spent)

    def learn(self, before: Tally, after: Tally, seconds: float) -> None:
        """There is no next slice to size."""
