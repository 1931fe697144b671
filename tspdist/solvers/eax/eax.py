"""The genetic algorithm with edge-assembly crossover."""

from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from tspdist.problem.instance import Instance
from tspdist.solvers.eax import fitting
from tspdist.solvers.eax.founders import Founder, Founding, founding_of, work_on
from tspdist.solvers.eax.selection import CrossoverScratch, Population, crossover, new_crossover_scratch, new_population
from tspdist.solvers.interface import TRANSFORM_DOC, Best, Context, Limits, Record, Solver, State, Tour, record
from tspdist.solvers.lin_kernighan.descent import new_active_cities
from tspdist.solvers.lin_kernighan.two_level_list import two_level_list
from tspdist.solvers.parameters import parameter
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.links import link, signed, unlink
from tspdist.solvers.toolkit.metric import Metric, matrix_cities, metric, needs_matrix
from tspdist.solvers.toolkit.rng import Rng, seeded, shuffle
from tspdist.solvers.toolkit.sparse_graph import BYTES_PER_CITY, Graph, graph_and_tour
from tspdist.solvers.toolkit.tours import given_tour, tour_length, within

LARGEST_MEMORY = 2**36
STALL_CHILDREN = 1500  # the paper's: a stage stalls after so many children of each tour
PACING_SHARE = 0.04  # of the budget: the pace is measured over so much, and the population then fitted to it


class EvolutionRules(NamedTuple):
    stall: int
    restarts: bool
    paced: bool  # the population is fitted to the clock


class Evolution(NamedTuple):
    population: Population
    pairing: Tour  # this generation's order of parents: each is A to the next one's B. The first `size` are alive
    rng: Rng
    # size, built: the tours that are wanted, and those so far
    # bred: pairs in this generation
    # blocks: whether the second stage has begun
    # generations, idle: of this stage, and those since `shortest`, the population's least length, fell
    # patience: how many idle generations end the stage; 0 until that is known
    now: Record
    # When this population was begun, as a share of the budget; when the pace was last measured, and the iteration.
    pace: Record


@dataclass(frozen=True)
class Eax(Solver):
    """A genetic algorithm whose children are assembled from their parents' edges; it usually finds the optimum.

    The population begins as random tours improved by local search. In each generation every tour A is crossed with
    another, B, and gives way to the child that saves most length for the edge entropy that the population loses. A
    child takes B's edges along one AB-cycle in the first stage, and along a block of them (block2) in the second.
    Without a budget it stops after the second stage; under one it begins again with a new population.

    Under `budget.seconds` the population and its founders are fitted to the time, unless they are given. A fitted
    population loses its longest tours when it falls behind, and a later one has the best tour among its founders.
    On a clustered instance, greedy founders give way to tours of samples of the cities, as in `lin_kernighan`.

    An iteration is one pair of parents or, while the population is built, the search from up to 5,000 cities of
    one tour. An evaluation is an edge that local search or the merging of subtours tries; comparing two parents
    counts as n/4, and choosing a block as 4 for each AB-cycle.
    """

    source: ClassVar[str] = (
        "Nagata and Kobayashi, A powerful genetic algorithm using edge assembly crossover for the traveling "
        "salesman problem"
    )
    version: ClassVar[int] = 3
    fewest_cities: ClassVar[int] = 4
    symmetric_only: ClassVar[bool] = True

    population: int | None = parameter(
        None,
        "N_pop: tours (the paper has 300). Fewer converge sooner, on a worse tour; null: 200, or as many as "
        "converge within budget.seconds, at least 6",
        least=2,
        most=10_000,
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
    founders: Literal["random", "greedy"] | None = parameter(
        None,
        "random tours improved by single moves, or greedy ones on randomly stretched edges improved by chains of "
        "moves, which converge sooner; null: random, unless budget.seconds is too short for them",
    )
    transform: bool = parameter(True, TRANSFORM_DOC)

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        n, distances = instance.n, metric(instance, matrix_cities(instance))
        graph, tour = graph_and_tour(instance)
        seconds, wanted = context.budget.seconds, self.population or fitting.USUAL_POPULATION
        hurried = not fitting.has_time_for_random_tours(n, seconds, wanted)
        from_greedy = hurried if self.founders is None else self.founders == "greedy"
        size = self.population or fitting.first_population(n, seconds, from_greedy)
        now = record(size=size, built=0, bred=0, blocks=False, generations=0, idle=0, patience=0, shortest=np.inf)
        pace = record(begun=0.0, measured=0.0, iterations=0)
        evolution = Evolution(new_population(n, size), np.arange(size, dtype=np.uint32), seeded(seed), now, pace)
        rules = EvolutionRules(
            stall=self.stall or STALL_CHILDREN // self.children,
            restarts=context.budget.limited,
            paced=hurried and not self.population,
        )
        arrays = {"evolution": evolution, "founder": Founder(two_level_list(tour), new_active_cities(n))}
        founding = founding_of(instance, graph, distances, tour, self.k_opt, from_greedy, seconds)
        tables = (founding, new_crossover_scratch(n, size, self.children), rules)
        tour = given_tour(context, tour)
        length = tour_length(tour, distances)
        if context.start_tour is not None:
            _add(evolution, tour, length)
        return State(tour, length, arrays, tables)

    def advance(self, state: State, limits: Limits) -> None:
        (founding, scratch, rules), evolution = state.tables, state.arrays["evolution"]
        now = evolution.now[0]
        while state.within(limits):
            if now["built"] < now["size"]:
                _found(state, evolution, founding, limits.spent if rules.paced else None)
                continue
            if rules.paced and now["bred"] == 0:
                _keep_pace(state, evolution, limits.spent)
            _evolve(state.best, evolution, scratch, founding.graph, founding.metric, rules, limits)
            if rules.paced and now["built"] == 0:
                _begin_again(state, evolution, limits.spent)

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
        size = self.population or fitting.USUAL_POPULATION
        return super().memory(instance) + cities * (BYTES_PER_CITY + 32 * size)


def _found(state: State, evolution: Evolution, founding: Founding, spent: float | None) -> None:
    """One iteration of building the population. `spent` is given if that must keep to its share of the time."""
    now, pace = evolution.now[0], evolution.pace[0]
    tour = work_on(state.arrays["founder"], founding, evolution.rng, state)
    if tour is None:
        return
    length = tour_length(tour, founding.metric)
    _add(evolution, tour, length)
    state.offer(tour, length)
    if spent is not None:
        pace["measured"], pace["iterations"] = spent, state.iterations
        late = spent - pace["begun"] > fitting.FOUNDING_SHARE * (1 - pace["begun"])
        if late and now["built"] >= fitting.SMALLEST_POPULATION:
            _shrink(evolution, now["built"])


def _add(evolution: Evolution, tour: Tour, length: float) -> None:
    population, number = evolution.population, evolution.now["built"][0]
    link(tour, population.links[number])
    population.by_city[:, 2 * number : 2 * number + 2] = population.links[number]
    population.lengths[number] = length
    evolution.now["built"] += 1


def _shrink(evolution: Evolution, size: int) -> None:
    """Keep the first so many of the pairing. The others' edges no longer count towards the entropy."""
    by_city, dropped = evolution.population.by_city, evolution.pairing[size:]
    by_city[:, 2 * dropped] = by_city[:, 2 * dropped + 1] = len(by_city)
    evolution.now["size"], evolution.now["built"] = size, min(size, evolution.now["built"][0])


def _keep_pace(state: State, evolution: Evolution, spent: float) -> None:
    """Between generations: drop the longest tours if there is no time for all to converge."""
    now, pace = evolution.now[0], evolution.pace[0]
    if spent - pace["measured"] < PACING_SHARE or state.iterations == pace["iterations"]:
        return
    per_pair = (spent - pace["measured"]) / (state.iterations - pace["iterations"])
    pace["measured"], pace["iterations"] = spent, state.iterations
    size = fitting.affordable_population(len(state.tour), now["generations"], 1 - spent, per_pair)
    if size < now["size"] and not now["blocks"]:
        alive = evolution.pairing[: now["size"]]
        alive[:] = alive[np.argsort(evolution.population.lengths[alive], kind="stable")]
        _shrink(evolution, size)


def _begin_again(state: State, evolution: Evolution, spent: float) -> None:
    """With a population for the time that is left."""
    most = len(evolution.pairing)
    evolution.pairing[:], evolution.pace["begun"] = np.arange(most), spent
    _shrink(evolution, max(int(most * (1 - spent)), fitting.SMALLEST_POPULATION))
    _add(evolution, state.tour, state.length)


@kernel
def _evolve(
    best: Best,
    evolution: Evolution,
    scratch: CrossoverScratch,
    graph: Graph,
    metric: Metric,
    rules: EvolutionRules,
    limits: Limits,
) -> None:
    """Breed until the population has converged; a paced one, until the generation ends."""
    population, rng, tally, now = evolution.population, evolution.rng, best.tally[0], evolution.now[0]
    pairing = evolution.pairing[: now["size"]]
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
        if now["bred"] == 0 and rules.paced:
            return


@inlined
def _stage_is_over(evolution: Evolution, rules: EvolutionRules) -> bool:
    """Count a generation, and apply the paper's rule."""
    now, shortest, longest = evolution.now[0], np.inf, -np.inf
    for number in evolution.pairing[: now["size"]]:
        length = evolution.population.lengths[number]
        shortest, longest = min(shortest, length), max(longest, length)
    now["generations"] += 1
    now["idle"] = 0 if shortest < now["shortest"] else now["idle"] + 1
    now["shortest"] = shortest
    if now["patience"] == 0 and now["idle"] >= rules.stall:
        now["patience"] = max(rules.stall, now["generations"] // 10)
    return bool(shortest == longest or 0 < now["patience"] <= now["idle"])
