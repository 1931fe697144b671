"""The genetic algorithm with edge-assembly crossover."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from tspdist.problem.instance import Instance
from tspdist.solvers.eax.selection import CrossoverScratch, Population, crossover, new_crossover_scratch, new_population
from tspdist.solvers.interface import Best, Context, Limits, Record, Solver, State, Tour, record, saved_as
from tspdist.solvers.lin_kernighan.alpha_nearness import Candidates, shortest_candidates
from tspdist.solvers.lin_kernighan.descent import (
    ActiveCities,
    Depth,
    Scratch,
    activate_all,
    descend,
    new_active_cities,
    new_flip_stack,
    new_scratch,
)
from tspdist.solvers.lin_kernighan.k_opt import FlipStack
from tspdist.solvers.lin_kernighan.two_level_list import TwoLevelList, load, two_level_list, write
from tspdist.solvers.parameters import parameter
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.links import link, signed, unlink
from tspdist.solvers.toolkit.metric import Metric, matrix_cities, metric, needs_matrix
from tspdist.solvers.toolkit.rng import Rng, seeded, shuffle
from tspdist.solvers.toolkit.sparse_graph import BYTES_PER_CITY, Graph, graph_and_tour
from tspdist.solvers.toolkit.tours import random_tour, tour_length, within
from tspdist.solvers.toolkit.transformation import TRANSFORM_DOC

NEIGHBOURS = 10  # that the first tours' local search looks at
SEARCHES = 5_000  # in an iteration of it
LARGEST_MEMORY = 2**36


class Rules(NamedTuple):
    stall: int
    restarts: bool


class Evolution(NamedTuple):
    population: Population
    pairing: Tour  # this generation's order of parents: each is A to the next one's B
    rng: Rng
    # Individuals built; pairs bred in this generation; whether the second stage has begun; its generations, those
    # since the population's shortest length fell, and how many of those end it (0: not yet known); that length.
    now: Record


@saved_as(tour_list="ring", active="agenda")
class Individual(NamedTuple):
    """The individual that local search is at work on."""

    tour_list: TwoLevelList
    active: ActiveCities


class Initialisation(NamedTuple):
    """What individuals are built from."""

    greedy: Tour
    breaks: Tour  # the positions in it before which an edge has some length
    near: Candidates
    depth: Depth
    flip_stack: FlipStack
    scratch: Scratch


@dataclass(frozen=True)
class Eax(Solver):
    """A genetic algorithm whose children are assembled from their parents' edges; it usually finds the optimum.

    The population begins as random tours improved by local search. In each generation every tour A is crossed with
    another, B, and gives way to the child that saves most length for the edge entropy that the population loses. A
    child takes B's edges along one AB-cycle in the first stage, and along a block of them (block2) in the second.
    Without a budget it stops after the second stage; under one it begins again with a new population.

    An iteration is one pair of parents or, while the population is built, the search from up to 5,000 cities of
    one tour. An evaluation is an edge that local search or the merging of subtours tries; comparing two parents
    counts as n/4, and choosing a block as 4 for each AB-cycle.
    """

    source: ClassVar[str] = (
        "Nagata and Kobayashi, A powerful genetic algorithm using edge assembly crossover for the traveling "
        "salesman problem"
    )
    smallest: ClassVar[int] = 4
    symmetric_only: ClassVar[bool] = True

    population: int = parameter(
        200, "N_pop: tours (the paper has 300). Fewer converge sooner, on a worse tour", least=2, most=10_000
    )
    children: int = parameter(30, "N_ch: the most children of one pair of parents", least=1, most=1_000)
    stall: int | None = parameter(
        None,
        "a stage ends after this many generations without a shorter tour, or a tenth of the generations that it "
        "took to first stall so long, if that is more; null: 1500 / children",
        least=1,
        most=10**9,
    )
    k_opt: int = parameter(
        3,
        "the first tours are improved by moves of up to this many edges, at least 3 on a transformed instance; "
        "the paper's 2 takes about twice as long to converge",
        least=2,
        most=5,
    )
    transform: bool = parameter(True, TRANSFORM_DOC)

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        n, distances = instance.n, metric(instance, matrix_cities(instance))
        graph, tour = graph_and_tour(instance)
        now = record(built=0, bred=0, blocks=False, generations=0, idle=0, patience=0, shortest=np.inf)
        pairing = np.arange(self.population, dtype=np.uint32)
        evolution = Evolution(new_population(n, self.population), pairing, seeded(seed), now)
        rules = Rules(self.stall or 1500 // self.children, context.budget.limited)
        scratch = new_crossover_scratch(n, self.population, self.children)
        arrays = {"evolution": evolution, "founder": Individual(two_level_list(tour), new_active_cities(n))}
        tables = (_initialisation(instance, graph, tour, self.k_opt), scratch, graph, distances, rules)
        return State(tour, tour_length(tour, distances), arrays, tables)

    def advance(self, state: State, limits: Limits) -> None:
        initialisation, scratch, graph, distances, rules = state.tables
        evolution = state.arrays["evolution"]
        while state.within(limits):
            if evolution.now["built"][0] < self.population:
                _initialise(state, evolution, state.arrays["founder"], initialisation, distances)
            else:
                _evolve(state.best, evolution, scratch, graph, distances, rules, limits)

    def needs_matrix(self, instance: Instance) -> bool:
        return needs_matrix(instance, matrix_cities(instance))

    def refusal(self, instance: Instance) -> str | None:
        if reason := super().refusal(instance):
            return reason
        if self.memory(instance) > LARGEST_MEMORY:
            return f"its population would take over {LARGEST_MEMORY >> 30} GB; lower algorithm.population"
        return None

    def memory(self, instance: Instance) -> int:
        cities = instance.n if instance.symmetric else 2 * instance.n
        # The population is held in two layouts, and a checkpoint copies both.
        return super().memory(instance) + cities * (BYTES_PER_CITY + 32 * self.population)


def _initialisation(instance: Instance, graph: Graph, greedy: Tour, k_opt: int) -> Initialisation:
    breaks = np.flatnonzero(instance.distances(np.roll(greedy, 1), greedy))
    edges = max(k_opt, 3) if 2 * len(breaks) <= instance.n else k_opt  # twins cannot be turned round
    first = int(breaks[0]) if len(breaks) else 0
    return Initialisation(
        greedy=np.roll(greedy, -first),
        breaks=np.union1d(breaks - first, [0, instance.n]).astype(np.uint32),
        near=shortest_candidates(graph, NEIGHBOURS),
        depth=Depth(first=edges, later=edges, moves=1),
        flip_stack=new_flip_stack(),
        scratch=new_scratch(instance.n),
    )


def _random_tour(initialisation: Initialisation, rng: Rng) -> Tour:
    """Cities at no distance stay together and keep their direction, as the twins of a transformation must."""
    breaks = initialisation.breaks.astype(np.int64)
    groups = random_tour(len(breaks) - 1, rng)
    sizes = np.diff(breaks)[groups]
    tour: Tour = initialisation.greedy[
        np.repeat(breaks[groups] + sizes - sizes.cumsum(), sizes) + np.arange(breaks[-1])
    ]
    return tour


def _initialise(
    state: State, evolution: Evolution, individual: Individual, initialisation: Initialisation, distances: Metric
) -> None:
    """One iteration of building the population."""
    (tour_list, active), now, population = individual, evolution.now[0], evolution.population
    queue = active.now[0]
    if queue["size"] == 0:
        load(tour_list, _random_tour(initialisation, evolution.rng))
        activate_all(active, evolution.rng)
    initialisation.flip_stack.size[0] = 0
    descend(
        tour_list,
        initialisation.flip_stack,
        active,
        initialisation.scratch,
        initialisation.near,
        distances,
        initialisation.depth,
        SEARCHES,
    )
    state.iterations += 1
    state.evaluations += 1 + queue["work"]
    queue["work"] = 0
    if queue["size"] == 0:
        tour, number = np.empty_like(state.tour), now["built"]
        write(tour_list, tour)
        link(tour, population.links[number])
        population.by_city[:, 2 * number : 2 * number + 2] = population.links[number]
        population.lengths[number] = length = tour_length(tour, distances)
        state.offer(tour, length)
        now["built"] += 1


@kernel
def _evolve(
    best: Best,
    evolution: Evolution,
    scratch: CrossoverScratch,
    graph: Graph,
    metric: Metric,
    rules: Rules,
    limits: Limits,
) -> None:
    population, pairing, rng, progress = evolution
    tally, now = best.tally[0], progress[0]
    while within(best, limits) and now["built"] == len(pairing):
        if now["bred"] == 0:
            shuffle(pairing, rng)
        a, b = signed(pairing[now["bred"] - 1]), signed(pairing[now["bred"]])
        tally["evaluations"] += crossover(population, a, b, now["blocks"], scratch, graph, metric, rng)
        tally["iterations"] += 1
        if population.lengths[a] < tally["length"]:
            unlink(population.links[a], best.tour)
            tally["length"], tally["improved_at"] = population.lengths[a], tally["evaluations"]
        now["bred"] = (now["bred"] + 1) % len(pairing)
        if now["bred"] == 0 and _stage_is_over(evolution, rules):
            now["generations"] = now["idle"] = now["patience"] = 0
            if now["blocks"]:
                now["built"], now["shortest"], tally["finished"] = 0, np.inf, not rules.restarts
            now["blocks"] = not now["blocks"]


@inlined
def _stage_is_over(evolution: Evolution, rules: Rules) -> bool:
    """Count a generation, and apply the paper's rule."""
    now, shortest, longest = evolution.now[0], np.inf, -np.inf
    for length in evolution.population.lengths:
        shortest, longest = min(shortest, length), max(longest, length)
    now["generations"] += 1
    now["idle"] = 0 if shortest < now["shortest"] else now["idle"] + 1
    now["shortest"] = shortest
    if now["patience"] == 0 and now["idle"] >= rules.stall:
        now["patience"] = max(rules.stall, now["generations"] // 10)
    return bool(shortest == longest or 0 < now["patience"] <= now["idle"])
