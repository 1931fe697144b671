"""What the solvers that build one tour, and ignore budgets, have in common."""

from typing import ClassVar

from tspdist.problem.instance import Instance
from tspdist.solvers.interface import Limits, Solver, SolverKind, State, Tally, Tour
from tspdist.solvers.toolkit.metric import Metric
from tspdist.solvers.toolkit.tours import tour_length

MOST_FOR_QUADRATIC_TIME = 100_000


class Construction(Solver):
    """All its work is done in `start`, which returns a `completed` state."""

    kind: ClassVar[SolverKind] = SolverKind.CONSTRUCTION

    def advance(self, state: State, limits: Limits) -> None:
        """Nothing is left to do."""


def too_many_for_quadratic_time(instance: Instance) -> str | None:
    if instance.n > MOST_FOR_QUADRATIC_TIME:
        return f"its time grows with n², so it takes at most {MOST_FOR_QUADRATIC_TIME:,} cities"
    return None


def completed(tour: Tour, metric: Metric, iterations: int, evaluations: int) -> State:
    length = tour_length(tour, metric)
    state = State(tour, length)
    state.best.tally[0] = Tally(length, iterations, evaluations, improved_at=evaluations, finished=True, optimal=False)
    return state
