"""Descent to a local optimum of 2-opt and Or-opt."""

from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from tspdist.problem.instance import Instance
from tspdist.solvers.constructions.greedy_edge import GreedyEdge
from tspdist.solvers.constructions.nearest_neighbour import NearestNeighbour
from tspdist.solvers.interface import TRANSFORM_DOC, Best, Context, Limits, Record, Solver, State, Tour, record
from tspdist.solvers.lin_kernighan.descent import ActiveCities, activate_all, new_active_cities, next_active
from tspdist.solvers.lin_kernighan.two_level_list import TwoLevelList, load, two_level_list, write
from tspdist.solvers.parameters import parameter
from tspdist.solvers.toolkit.citations import JOHNSON_MCGEOCH
from tspdist.solvers.toolkit.kernel import kernel
from tspdist.solvers.toolkit.links import signed
from tspdist.solvers.toolkit.metric import matrix_cities, metric, needs_matrix
from tspdist.solvers.toolkit.neighbours import nearest
from tspdist.solvers.toolkit.rng import Rng, seeded
from tspdist.solvers.toolkit.tours import random_tour, tour_length, within
from tspdist.solvers.two_opt.neighbour_moves import NearMoves, improve


class TwoOptDescent(NamedTuple):
    tour_list: TwoLevelList
    active: ActiveCities
    rng: Rng
    now: Record  # length; whether a move was made since all cities were last activated; whether it is a local optimum


class TwoOptTables(NamedTuple):
    instance: Instance
    moves: NearMoves
    restarts: bool


@dataclass(frozen=True)
class TwoOpt(Solver):
    """Make 2-opt and Or-opt moves that join near cities, until none shortens the tour.

    It uses don't-look bits, and ends only when a pass over all cities has found nothing. Under a budget it then
    begins again from a new first tour. An iteration is the search from one city; an evaluation is that, or a move
    that it prices.
    """

    source: ClassVar[str] = JOHNSON_MCGEOCH
    fewest_cities: ClassVar[int] = 4
    symmetric_only: ClassVar[bool] = True

    start_: Literal["nearest_neighbour", "greedy_edge", "random"] = parameter("nearest_neighbour", "the first tour")
    neighbours: int = parameter(10, "a move joins a city to one of so many nearest", least=1, most=1_000)
    or_opt: int = parameter(3, "the most cities that Or-opt moves; 0: 2-opt alone", least=0, most=3)
    transform: bool = parameter(False, TRANSFORM_DOC)

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        above, rng = matrix_cities(instance), seeded(seed)
        longest_segment = min(self.or_opt, instance.n - 3)
        moves = NearMoves(metric(instance, above), nearest(instance, self.neighbours, above), longest_segment)
        tour = self._first_tour(instance, rng) if context.start_tour is None else context.start_tour.astype(np.uint32)
        now = record(length=tour_length(tour, moves.metric), moved=False, at_optimum=False)
        descent = TwoOptDescent(two_level_list(tour), new_active_cities(instance.n), rng, now)
        activate_all(descent.active, rng)
        return State(tour, now["length"][0], descent, TwoOptTables(instance, moves, context.budget.limited))

    def _first_tour(self, instance: Instance, rng: Rng) -> Tour:
        order = random_tour(instance.n, rng)
        if self.start_ == "random":
            return order
        builder = GreedyEdge() if self.start_ == "greedy_edge" else NearestNeighbour()
        return builder.start(instance, int(rng[0]), Context()).tour

    def advance(self, state: State, limits: Limits) -> None:
        descent: TwoOptDescent = state.arrays
        tables: TwoOptTables = state.tables
        now = descent.now[0]
        while state.within(limits):
            if now["at_optimum"]:
                tour = self._first_tour(tables.instance, descent.rng)
                load(descent.tour_list, tour)
                activate_all(descent.active, descent.rng)
                now["length"], now["at_optimum"] = tour_length(tour, tables.moves.metric), False
            _descend(state.best, descent, tables.moves, limits)
            state.finished = now["at_optimum"] and not tables.restarts

    def needs_matrix(self, instance: Instance) -> bool:
        return needs_matrix(instance)

    def memory(self, instance: Instance) -> int:
        return super().memory(instance) + 24 * self.neighbours * instance.n


@kernel
def _descend(best: Best, descent: TwoOptDescent, moves: NearMoves, limits: Limits) -> None:
    tally, now, shortest = best.tally[0], descent.now[0], best.tally[0]["length"]
    while within(best, limits) and not now["at_optimum"]:
        gain, priced = improve(descent.tour_list, descent.active, moves, signed(next_active(descent.active)))
        tally["iterations"] += 1
        tally["evaluations"] += 1 + priced
        now["length"] -= gain
        now["moved"] |= gain > 0.0
        if now["length"] < tally["length"]:
            tally["length"], tally["improved_at"] = now["length"], tally["evaluations"]
        if descent.active.now[0]["size"] == 0:
            if now["moved"]:  # which may have opened a move from a city that it did not touch
                activate_all(descent.active, descent.rng)
            now["at_optimum"], now["moved"] = not now["moved"], False
    if tally["length"] < shortest:
        write(descent.tour_list, best.tour)
