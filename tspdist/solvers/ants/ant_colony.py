"""An ant colony with periodic evaporation and mutation of its pheromone."""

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
    lay_along,
    set_pheromone,
)
from tspdist.solvers.interface import NEVER, Best, Context, Limits, State
from tspdist.solvers.parameters import parameter
from tspdist.solvers.toolkit.citations import TWO_ALGORITHMS
from tspdist.solvers.toolkit.kernel import kernel
from tspdist.solvers.toolkit.rng import Rng, uniform
from tspdist.solvers.toolkit.tours import offer, within


class ColonyRules(NamedTuple):
    ants: int
    outings: int
    amount: float
    follows_best: bool
    least_length: float  # a tour of length zero deposits as if it had this
    kept: float
    evaporate_every: int
    most: float


@dataclass(frozen=True)
class AntColony(AntSystem):
    """Ants follow pheromone, which every ant lays, and which now and then evaporates or is mutated.

    An iteration is an outing of all the ants; an evaluation is one ant's tour.
    """

    source: ClassVar[str] = f"{TWO_ALGORITHMS}, §4"

    ants: int | None = parameter(None, "the ants of one outing; null: n", least=1, most=10**6)
    outings: int = parameter(100_000, "how many to make without a budget", least=1)
    evaporation: float = parameter(0.5, "the share of all pheromone that an evaporation takes", least=0, most=1)
    evaporate_every: int = parameter(100, "outings from one evaporation to the next", least=1)
    start_pheromone: float | None = parameter(
        None, "on every edge, up to max_pheromone; null: 1/n", least=LEAST_PHEROMONE, most=MOST_PHEROMONE
    )
    deposit: Literal["fixed", "best_length"] = parameter(
        "fixed",
        "an ant lays Q / its length on each edge. fixed: Q is deposit_amount; best_length: that · the best length",
    )
    deposit_amount: float | None = parameter(None, "see deposit; null: 1/n", above=0, most=MOST_PHEROMONE)
    max_pheromone: float | None = parameter(
        None, "the most on an edge; null: no cap", least=LEAST_PHEROMONE, most=MOST_PHEROMONE
    )
    mutation: Literal["none", "random", "mean", "median", "quartile"] = parameter(
        "none",
        "random: multiply each pheromone by a random number from 0 to 1; mean, median: those above it by factor_above "
        "and those below by factor_below; quartile: those above the upper quartile, and below the lower",
    )
    mutate_every: int = parameter(100, "outings from one mutation to the next", least=1)
    factor_above: float = parameter(0.1, "C₁", least=0, most=10**6)
    factor_below: float = parameter(1.5, "C₂", least=0, most=10**6)

    def __post_init__(self) -> None:
        first, most = self.start_pheromone, self.max_pheromone
        if first is not None and most is not None and first > most:
            raise InputError(f"start_pheromone ({first:g}) must not be above max_pheromone ({most:g})")

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        rules = ColonyRules(
            ants=self.ants or instance.n,
            outings=NEVER if context.budget.limited else self.outings,
            amount=float(self.deposit_amount or 1 / instance.n),
            follows_best=self.deposit == "best_length",
            least_length=instance.grid_step,
            kept=1.0 - self.evaporation,
            evaporate_every=self.evaporate_every,
            most=float(self.max_pheromone or MOST_PHEROMONE),
        )
        pheromone = min(self.start_pheromone or 1 / instance.n, rules.most)
        state = self.first_state(instance, seed, context, pheromone, 0, rules)
        if context.start_tour is not None:  # as if the ants of an outing had all walked it
            share = 1.0 if rules.follows_best else 1 / max(state.length, rules.least_length)
            level = min(pheromone + rules.ants * rules.amount * share, rules.most)
            lay_along(state.tour, level, state.arrays.pheromone, instance.symmetric)
        return state

    def advance(self, state: State, limits: Limits) -> None:
        choice, ant, rules = state.tables
        every = NEVER if self.mutation == "none" else self.mutate_every
        while state.within(limits):
            due = (state.iterations // every + 1) * every
            until = limits._replace(iterations=min(limits.iterations, due))
            _make_outings(state.best, state.arrays, choice, ant, rules, until)
            if state.iterations == due:
                self._mutate(state.arrays, choice.symmetric, rules.most)

    def _mutate(self, trails: Trails, symmetric: bool, most: float) -> None:
        """§4.2.4."""
        pheromone = trails.pheromone
        if self.mutation == "random":
            _mutate_at_random(pheromone, symmetric, trails.rng)
        else:
            lower = np.tri(len(pheromone), k=-1, dtype=np.bool_)
            low, high = self._thresholds(pheromone[lower if symmetric else lower | lower.T])
            weak, strong = pheromone < low, pheromone > high
            np.multiply(pheromone, self.factor_below, out=pheromone, where=weak)
            np.multiply(pheromone, self.factor_above, out=pheromone, where=strong)
        np.clip(pheromone, LEAST_PHEROMONE, most, out=pheromone)

    def _thresholds(self, levels: Floats) -> tuple[float, float]:
        if self.mutation == "mean":
            mean = np.clip(levels.mean(), levels.min(), levels.max())  # rounding may put it beside equal levels
            return mean, mean
        low, high = np.quantile(levels, (0.5, 0.5) if self.mutation == "median" else (0.25, 0.75))
        return low, high


@kernel
def _make_outings(best: Best, trails: Trails, choice: ChoiceInfo, ant: Ant, rules: ColonyRules, limits: Limits) -> None:
    """§4.1. Ants read only the weights, so a deposit has no effect before the next outing."""
    tally, pheromone, tour = best.tally[0], trails.pheromone, ant.tour
    while within(best, limits):
        compute_weights(choice, pheromone)
        for _ in range(rules.ants):
            length = construct_tour(ant, choice, trails.rng)
            tally["evaluations"] += 1
            offer(best, tour, length)
            amount = rules.amount * (max(tally["length"], rules.least_length) if rules.follows_best else 1.0)
            deposit = amount / max(length, rules.least_length)
            for step in range(len(tour)):
                a, b = tour[step - 1], tour[step]
                set_pheromone(pheromone, choice.symmetric, a, b, min(pheromone[a, b] + deposit, rules.most))
        tally["iterations"] += 1
        if tally["iterations"] % rules.evaporate_every == 0:
            evaporate(pheromone, rules.kept, LEAST_PHEROMONE, rules.most)
        tally["finished"] = tally["iterations"] >= rules.outings


@kernel
def _mutate_at_random(pheromone: Floats, symmetric: bool, rng: Rng) -> None:
    for a in range(len(pheromone)):
        for b in range(a if symmetric else len(pheromone)):
            set_pheromone(pheromone, symmetric, a, b, pheromone[a, b] * uniform(rng))
