"""An instance as one solver searches it, and what that solver's lengths mean for the instance itself."""

import math

from tspdist.execution.penalties import Penalised
from tspdist.execution.trace import Improvement
from tspdist.problem.instance import Instance
from tspdist.solvers.interface import Budget

PROOF_DIGITS = 8  # where rounding to the kernels' grid may reach this digit of a length, no proof is claimed


class Searched:
    def __init__(self, original: Instance, on_grid: bool) -> None:
        """Our kernels see distances `on_grid`, with penalties. Users' code is given them as they are."""
        self.original = original
        self.penalised = Penalised.of(original) if on_grid and original.forbidden else None
        self.instance = instance = self.penalised.instance if self.penalised else original
        self._on_grid = on_grid
        _ = instance.symmetric  # worked out once for each instance, so not in a trial's time
        # What sums on the grid may differ by from the instance's own.
        self.slack = 0.0 if instance.integral else instance.n * instance.grid_step

    @property
    def is_exact(self) -> bool:
        """Whether its lengths are the original's, to the last digit."""
        return not (self.slack or self.penalised)

    def target(self, budget: Budget) -> float:
        """The searched length at which the budget's target is met."""
        target = -math.inf if budget.target_length is None else budget.target_length
        optimum = self.original.optimum
        if budget.target_gap is not None and optimum is not None:
            # The nudge keeps a length that is exactly on the target from being lost to rounding.
            target = max(target, optimum * (1 + budget.target_gap / 100) * (1 + 1e-15))
        if self.penalised:
            target = self.penalised.searched_target(target)
        return target + self.slack

    def can_prove(self, length: float) -> bool:
        grid_is_too_coarse = self._on_grid and self.slack > length * 10.0**-PROOF_DIGITS > 0
        return not grid_is_too_coarse

    def original_length(self, length: float) -> float:
        return self.penalised.original_length(length) if self.penalised else length

    def original_points(self, points: list[Improvement]) -> list[Improvement]:
        if not self.penalised:
            return points
        falling: list[Improvement] = []
        for point in points:
            length = self.penalised.original_length(point.length)
            if not falling or length < falling[-1].length:
                falling.append(point._replace(length=length))
        return falling
