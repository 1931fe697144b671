"""What the searches that improve one tour by random moves have in common: the move, and the tour they begin with."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from tspdist.problem.instance import Instance
from tspdist.processes.clock import off_the_clock
from tspdist.solvers.interface import Budget, Context, Limits, Solver, Tour
from tspdist.solvers.parameters import parameter
from tspdist.solvers.random_moves.moves import Move
from tspdist.solvers.registry import method_class
from tspdist.solvers.toolkit.metric import needs_matrix
from tspdist.solvers.toolkit.rng import Rng
from tspdist.solvers.toolkit.tours import random_tour
from tspdist.solvers.toolkit.transformation import Transformed

OUTINGS = 100


@dataclass(frozen=True)
class ImprovingSearch(Solver):
    fewest_cities: ClassVar[int] = 4

    move: Move = parameter("two_opt", "two_opt reverses a stretch, swap exchanges two cities, insert moves one")
    start_: Literal["random", "nearest_neighbour", "christofides", "ant_colony", "lin_kernighan"] = parameter(
        "random",
        "the first tour: a random one, or that algorithm's at its defaults "
        f"(ant_colony: {OUTINGS} outings; lin_kernighan: n iterations of version 1), built in the trial's own time",
    )

    def _builder(self) -> Solver | None:
        if self.start_ == "random":
            return None
        with off_the_clock():
            if self.start_ == "lin_kernighan":
                from tspdist.solvers.lin_kernighan.lin_kernighan import FIRST_VERSION

                return FIRST_VERSION
            return method_class(self.start_)()

    def first_tour(self, instance: Instance, seed: int, rng: Rng, context: Context) -> Tour:
        if context.start_tour is not None:
            return context.start_tour.astype(np.uint32)
        builder = self._builder()
        if builder is None:
            return random_tour(instance.n, rng)
        if builder.symmetric_only and not instance.symmetric:
            builder = Transformed(builder)
        iterations = OUTINGS if self.start_ == "ant_colony" else instance.n
        state = builder.start(instance, seed, Context(Budget(iterations=iterations)))
        if not state.finished:
            builder.advance(state, Limits(iterations=iterations))
        return state.tour

    def needs_matrix(self, instance: Instance) -> bool:
        return needs_matrix(instance)

    def refusal(self, instance: Instance) -> str | None:
        builder = self._builder()
        if self.start_ == "christofides" and not instance.symmetric:
            return "it cannot start from christofides, which needs a symmetric instance"
        if builder is not None and (reason := builder.refusal(instance)):
            return f"it cannot start from {self.start_}: {reason}"
        return super().refusal(instance)

    def memory(self, instance: Instance) -> int:
        builder = self._builder()
        return max(super().memory(instance), builder.memory(instance) if builder else 0)
