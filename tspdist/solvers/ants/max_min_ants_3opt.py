"""The MAX-MIN ant system with local search, as Stützle and Hoos ran it."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.ants.max_min_ants import PheromoneUpdate, reward
from tspdist.solvers.ants.tour_construction import Ant, AntSystem, ChoiceInfo, Trails, compute_weights, construct_tour
from tspdist.solvers.interface import NEVER, TRANSFORM_DOC, Best, Context, Limits, Record, State, Tour, record
from tspdist.solvers.lin_kernighan.descent import ActiveCities, activate_all, new_active_cities
from tspdist.solvers.lin_kernighan.two_level_list import TwoLevelList, load, two_level_list, write
from tspdist.solvers.parameters import parameter
from tspdist.solvers.toolkit.kernel import inlined
from tspdist.solvers.toolkit.metric import matrix_cities, metric
from tspdist.solvers.toolkit.neighbours import nearest
from tspdist.solvers.toolkit.paced import paced
from tspdist.solvers.toolkit.tours import copy, offer, within
from tspdist.solvers.two_opt.neighbour_moves import NearMoves
from tspdist.solvers.two_opt.three_opt import descend_by_three_opt

# Until so many outings after a restart, the best tour since the restart is rewarded at every so-manyth one.
SCHEDULE = ((25, NEVER), (75, 5), (125, 3), (250, 2))


class Colony(NamedTuple):
    trails: Trails
    restart_best: Tour  # the best tour since the pheromone was last reset
    now: Record  # its length; in outings, when that reset was and when it was found


class ThreeOptSearch(NamedTuple):
    moves: NearMoves
    tour_list: TwoLevelList
    active: ActiveCities


class MaxMin3OptRules(NamedTuple):
    ants: int
    outings: int
    stall: int
    update: PheromoneUpdate
    iteration_best: Tour  # scratch space


@dataclass(frozen=True)
class MaxMinAnts3Opt(AntSystem):
    """The MAX-MIN ant system in which 3-opt improves every ant's tour before the best one lays pheromone.

    That is the outing's best at first, and more and more often the best since the pheromone was last reset. The
    pheromone stays between τmax and τmax / 2n. An iteration is an outing of all the ants; an evaluation is one ant's
    tour with its local search.
    """

    source: ClassVar[str] = "Stützle, Hoos, MAX-MIN Ant System"
    symmetric_only: ClassVar[bool] = True

    ants: int = parameter(25, "m: the ants of one outing", least=1, most=10**6)
    evaporation: float = parameter(0.2, "the share of the pheromone that goes after each outing", least=0, most=1)
    candidates: int = parameter(20, "an ant draws among this many nearest cities; 0: among all", least=0)
    neighbours: int = parameter(40, "3-opt joins a city to one of so many nearest", least=1, most=1_000)
    stall: int = parameter(250, "reset the pheromone after so many outings without a shorter tour", least=1, most=10**9)
    outings: int = parameter(500, "how many to make without a budget", least=1)
    transform: bool = parameter(False, TRANSFORM_DOC)

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        n = instance.n
        rules = MaxMin3OptRules(
            ants=self.ants,
            outings=NEVER if context.budget.limited else self.outings,
            stall=self.stall,
            update=PheromoneUpdate(float(self.evaporation), least=0.5 / n, most=1.0, levels=np.empty(n)),
            iteration_best=np.empty(n, dtype=np.uint32),
        )
        state = self.first_state(instance, seed, context, 1.0, self.candidates, rules)
        restart_best = math.inf if context.start_tour is None else state.length
        state.arrays = Colony(state.arrays, state.tour.copy(), record(length=restart_best, reset_at=0, improved_at=0))
        moves = NearMoves(metric(instance, matrix_cities(instance)), nearest(instance, self.neighbours), 0)
        state.tables += (ThreeOptSearch(moves, two_level_list(state.tour), new_active_cities(n)),)
        return state

    def advance(self, state: State, limits: Limits) -> None:
        choice, ant, rules, search = state.tables
        _make_outings(state, limits, state.arrays, choice, ant, search, rules)


@paced
def _make_outings(
    best: Best,
    limits: Limits,
    colony: Colony,
    choice: ChoiceInfo,
    ant: Ant,
    search: ThreeOptSearch,
    rules: MaxMin3OptRules,
) -> None:
    tally, now, (pheromone, rng) = best.tally[0], colony.now[0], colony.trails
    while within(best, limits):
        compute_weights(choice, pheromone)
        shortest = math.inf
        for _ in range(rules.ants):
            length = construct_tour(ant, choice, rng)
            load(search.tour_list, ant.tour)
            activate_all(search.active, rng)
            length -= descend_by_three_opt(search.tour_list, search.active, search.moves)
            tally["evaluations"] += 1
            if length < shortest:
                shortest = length
                write(search.tour_list, rules.iteration_best)
                offer(best, rules.iteration_best, length)
        tally["iterations"] += 1
        tally["finished"] = tally["iterations"] >= rules.outings
        if shortest < now["length"]:
            copy(rules.iteration_best, colony.restart_best)
            now["length"], now["improved_at"] = shortest, tally["iterations"]
        if tally["iterations"] - now["improved_at"] >= rules.stall:
            _reset(pheromone)
            now["length"], now["reset_at"] = math.inf, tally["iterations"]
            continue
        tour, length = rules.iteration_best, shortest
        if _is_turn_of_restart_best(tally["iterations"] - now["reset_at"]):
            tour, length = colony.restart_best, now["length"]
        # A tour lays 1 / length. Pheromone is counted in units of τmax, which is 1 / (ρ · the best length).
        deposit = rules.update.evaporation * (tally["length"] / length if length > 0.0 else 1.0)
        reward(tour, deposit, pheromone, choice.symmetric, rules.update)


@inlined
def _is_turn_of_restart_best(outings: int) -> bool:
    for until, period in SCHEDULE:
        if outings <= until:
            return outings % period == 0
    return True


@inlined
def _reset(pheromone: Floats) -> None:
    for a in range(len(pheromone)):
        for b in range(len(pheromone)):
            pheromone[a, b] = 1.0
