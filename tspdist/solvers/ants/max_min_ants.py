"""The MAX-MIN ant system."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from tspdist.errors import InputError
from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.ants.tour_construction import (
    LEAST_PHEROMONE,
    MOST_PHEROMONE,
    Ant,
    AntSystem,
    ChoiceInfo,
    Trails,
    compute_weights,
    construct_tour,
    evaporate,
    set_pheromone,
)
from tspdist.solvers.interface import NEVER, Best, Context, Limits, State, Tour
from tspdist.solvers.parameters import parameter
from tspdist.solvers.toolkit.citations import BURUP
from tspdist.solvers.toolkit.kernel import kernel
from tspdist.solvers.toolkit.paced import paced
from tspdist.solvers.toolkit.tours import copy, offer, within


class PheromoneUpdate(NamedTuple):
    evaporation: float
    least: float
    most: float
    levels: Floats  # scratch space for the new pheromone on each edge of the rewarded tour


class MaxMinRules(NamedTuple):
    ants: int
    outings: int
    update: PheromoneUpdate
    best_so_far: bool
    iteration_best: Tour  # scratch space


@dataclass(frozen=True)
class MaxMinAnts(AntSystem):
    """Ants follow pheromone, which only the best tour lays and which stays between two bounds.

    There is no local search. An iteration is an outing of all the ants; an evaluation is one ant's tour.
    """

    source: ClassVar[str] = f"{BURUP}, §3.3.4, after Stützle, Hoos, MAX-MIN Ant System"

    ants: int = parameter(25, "m: the ants of one outing", least=1, most=10**6)
    evaporation: float = parameter(0.02, "ρ: τ ← (1 − ρ)·τ + ρ on the rewarded tour, else (1 − ρ)·τ", least=0, most=1)
    min_pheromone: float | None = parameter(None, "τmin; null: τmax / n²", least=LEAST_PHEROMONE, most=MOST_PHEROMONE)
    max_pheromone: float = parameter(
        1.0,
        "τmax, which every edge starts with; the update itself tends to 1",
        least=LEAST_PHEROMONE,
        most=MOST_PHEROMONE,
    )
    update: Literal["iteration_best", "best_so_far"] = parameter("iteration_best", "the tour that is rewarded")
    candidates: int = parameter(
        0,
        "draw among this many nearest cities, and when all are visited take the city of greatest weight; "
        "0: draw among all",
        least=0,
    )
    outings: int = parameter(5_000, "how many to make without a budget (the thesis has no stop rule)", least=1)

    def __post_init__(self) -> None:
        if self.min_pheromone is not None and self.min_pheromone > self.max_pheromone:
            raise InputError(
                f"min_pheromone ({self.min_pheromone:g}) must not be above max_pheromone ({self.max_pheromone:g})"
            )

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        n = instance.n
        update = PheromoneUpdate(
            evaporation=float(self.evaporation),
            least=float(self.min_pheromone or max(self.max_pheromone / n**2, LEAST_PHEROMONE)),
            most=float(self.max_pheromone),
            levels=np.empty(n),
        )
        rules = MaxMinRules(
            ants=self.ants,
            outings=NEVER if context.budget.limited else self.outings,
            update=update,
            best_so_far=self.update == "best_so_far",
            iteration_best=np.empty(n, dtype=np.uint32),
        )
        state = self.first_state(instance, seed, context, self.max_pheromone, self.candidates, rules)
        if context.start_tour is not None:
            reward(state.tour, update.evaporation, state.arrays.pheromone, instance.symmetric, update)
        return state

    def advance(self, state: State, limits: Limits) -> None:
        choice, ant, rules = state.tables
        _make_outings(state, limits, state.arrays, choice, ant, rules)


@paced
def _make_outings(best: Best, limits: Limits, trails: Trails, choice: ChoiceInfo, ant: Ant, rules: MaxMinRules) -> None:
    """Figure 3.5."""
    tally = best.tally[0]
    while within(best, limits):
        compute_weights(choice, trails.pheromone)
        shortest = math.inf
        for _ in range(rules.ants):
            length = construct_tour(ant, choice, trails.rng)
            tally["evaluations"] += 1
            if length < shortest:
                shortest = length
                copy(ant.tour, rules.iteration_best)
                offer(best, ant.tour, length)
        rewarded = best.tour if rules.best_so_far else rules.iteration_best
        reward(rewarded, rules.update.evaporation, trails.pheromone, choice.symmetric, rules.update)
        tally["iterations"] += 1
        tally["finished"] = tally["iterations"] >= rules.outings


@kernel
def reward(tour: Tour, deposit: float, pheromone: Floats, symmetric: bool, update: PheromoneUpdate) -> None:
    """Equation 3.4. The tour's edges are worked out first, because the bounds apply to the sum."""
    kept = 1.0 - update.evaporation
    for step in range(len(tour)):
        level = kept * pheromone[tour[step - 1], tour[step]] + deposit
        update.levels[step] = min(max(level, update.least), update.most)
    evaporate(pheromone, kept, update.least, update.most)
    for step in range(len(tour)):
        set_pheromone(pheromone, symmetric, tour[step - 1], tour[step], update.levels[step])
