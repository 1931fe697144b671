"""Local search with restarts over the greedy representation."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from tspdist.errors import InputError
from tspdist.problem.instance import Instance
from tspdist.solvers.greedy_representation.other_searches import anneal, evolve, measure, new_memory, tabu_step
from tspdist.solvers.greedy_representation.parallel import (
    BestNeighbour,
    Shared,
    Threads,
    best_neighbour,
    best_neighbour_on_helpers,
    new_shared,
    prepare_helpers,
)
from tspdist.solvers.greedy_representation.strings import (
    EVERY_CITY,
    Neighbourhood,
    String,
    encoded,
    mutate,
    neighbourhood_size,
    new_neighbourhood,
    score,
    scratch_of,
)
from tspdist.solvers.interface import NEVER, Best, Context, Helpers, Limits, Record, Solver, State, record, saved_as
from tspdist.solvers.parameters import parameter
from tspdist.solvers.toolkit.kernel import kernel
from tspdist.solvers.toolkit.paced import paced
from tspdist.solvers.toolkit.rng import Rng, seeded
from tspdist.solvers.toolkit.tours import copy, within

ITERATIONS_PER_CITY = {"annealing": 5_000, "tabu": 50, "genetic": 5_000}  # without a budget


class RestartRules(NamedTuple):
    mutation_radius: int
    clipped: bool
    city_restarts: int
    restarts: int
    each: bool
    endless: bool


@saved_as(neighbourhood="question")
class StringDescent(NamedTuple):
    neighbourhood: Neighbourhood  # the current string, its start, and its length as the bound
    rng: Rng
    kept: String  # best_State
    now: Record  # phase, restarts (#Restarts), kept_length, kept_city (best_Initial_City)


class StringTables(NamedTuple):
    shared: Shared
    rules: RestartRules
    threads: Threads
    helpers: Helpers | None
    iterations: int  # for the searches of §5: over how many they are spread


@dataclass(frozen=True)
class GreedyRepresentation(Solver):
    """Steepest descent with restarts, over strings that say which nearest unvisited city comes next.

    An iteration is a descent step, and an evaluation a neighbour. Any number of workers gives the same tour.
    """

    source: ClassVar[str] = "Likas, Paschos, A new solution representation for the travelling salesman problem"
    fewest_cities: ClassVar[int] = 4

    radius: int = parameter(4, "a: by how much a neighbour may change one entry", least=1)
    mutation_radius: int = parameter(3, "by how much a restart may change an entry", least=1, most=10**6)
    mutation: Literal["clipped", "uniform"] = parameter(
        "clipped", "the new value: a step within that radius, clipped to the allowed range; or uniform over the range"
    )
    city_restarts: int | None = parameter(None, "phase 1 ends after so many restarts with no gain; null: 2n", least=0)
    restarts: int = parameter(500, "phase 2 ends after so many restarts with no gain", least=1)
    start_city: Literal["search", "all", "each"] = parameter(
        "search", "search: phase 1 chooses it; all: a string is scored from every city; each: a search per city"
    )
    workers: int = parameter(1, "CPUs that share each step's neighbourhood", least=1, most=4096)
    parallel: Literal["threads", "ray"] = parameter("threads", "whether the workers are threads, or actors on any node")
    search: Literal["descent", "annealing", "tabu", "genetic"] = parameter(
        "descent",
        "the paper's, or one that its §5 proposes. Those start from the city with the best greedy tour, and without a "
        "budget make 5,000·n proposals, 50·n steps or 5,000·n children; only tabu uses more than one worker",
    )

    def __post_init__(self) -> None:
        if self.start_city == "each" and self.search != "descent":
            raise InputError(f"start_city=each needs search=descent, not {self.search}")

    def cpus(self) -> tuple[int, int]:
        workers = self.workers if self.search in ("descent", "tabu") else 1
        return (workers, 1) if self.parallel == "ray" else (1, workers)

    def memory(self, instance: Instance) -> int:
        return 40 * instance.n**2

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        n, budget, rng = instance.n, context.budget, seeded(seed)
        shared, neighbourhood = new_shared(instance, context.threads), new_neighbourhood(n, self.radius)
        city_restarts = 2 * n if self.city_restarts is None else self.city_restarts
        rules = RestartRules(
            mutation_radius=self.mutation_radius,
            clipped=self.mutation == "clipped",
            city_restarts=city_restarts,
            restarts=self.restarts,
            each=self.start_city == "each",
            endless=budget.limited,
        )
        tries_every_city = self.start_city == "all" or self.search != "descent"
        neighbourhood.scope["start"] = EVERY_CITY if tries_every_city else 0
        is_given = context.start_tour is not None
        if context.start_tour is not None:
            neighbourhood.string[:] = encoded(shared.ranking, context.start_tour)
        length = _string_length(shared, neighbourhood)
        tour = shared.scratches.tour[0, :n]
        if self.search == "descent":
            phase = 1 if self.start_city == "search" and city_restarts and not is_given else 2
            now = record(phase=phase, restarts=0, kept_length=length, kept_city=int(neighbourhood.scope["start"][0]))
            state = State(tour, length, StringDescent(neighbourhood, rng, neighbourhood.string.copy(), now))
            if is_given:
                neighbourhood.scope["bound"] = length
            else:
                _restart(state.best, state.arrays, shared, rules)
        else:
            neighbourhood.scope["start"] = EVERY_CITY if self.start_city == "all" else tour[0]
            neighbourhood.scope["bound"] = math.inf
            state = State(tour, length, new_memory(neighbourhood, rng, length, self.search == "genetic"))
        if context.helpers:
            prepare_helpers(context.helpers, instance, shared, neighbourhood)
        counted = min(budget.iterations or NEVER, budget.evaluations or NEVER)
        iterations = counted if budget.limited else ITERATIONS_PER_CITY.get(self.search, 0) * n
        state.tables = StringTables(shared, rules, Threads(shared, neighbourhood), context.helpers, iterations)
        return state

    def advance(self, state: State, limits: Limits) -> None:
        tables: StringTables = state.tables
        shared, rules = tables.shared, tables.rules
        stops_by_count = self.search != "descent" and not rules.endless
        if stops_by_count:
            limits = limits._replace(iterations=min(limits.iterations, tables.iterations))
        if self.search == "annealing":
            anneal(state, limits, state.arrays, shared, tables.iterations)
        elif self.search == "genetic":
            evolve(state, limits, state.arrays, shared, rules.mutation_radius, rules.clipped)
        else:
            with tables.threads.running():
                self._take_best_neighbours(state, tables, limits)
        state.finished |= stops_by_count and state.iterations >= tables.iterations

    def _take_best_neighbours(self, state: State, tables: StringTables, limits: Limits) -> None:
        best, arrays, shared = state.best, state.arrays, tables.shared
        if self.search == "descent" and not tables.helpers:
            _descend(state, limits, arrays, shared, tables.rules)  # the loop below, compiled
            return
        while state.within(limits):
            if tables.helpers:
                neighbour = best_neighbour_on_helpers(tables.helpers, arrays.neighbourhood)
            else:
                neighbour = best_neighbour(shared, arrays.neighbourhood)
            if self.search == "tabu":
                tabu_step(best, arrays, shared, neighbour)
            else:
                _step(best, arrays, shared, tables.rules, neighbour)

    def close(self, state: State) -> None:
        state.tables.threads.close()


@kernel
def _string_length(shared: Shared, neighbourhood: Neighbourhood) -> float:
    scratch = scratch_of(shared.scratches, 0, len(neighbourhood.string) + 1)
    return score(shared.ranking, neighbourhood.string, neighbourhood.scope[0]["start"], scratch)


@paced
def _descend(best: Best, limits: Limits, descent: StringDescent, shared: Shared, rules: RestartRules) -> None:
    while within(best, limits):
        _step(best, descent, shared, rules, best_neighbour(shared, descent.neighbourhood))


@kernel
def _step(best: Best, descent: StringDescent, shared: Shared, rules: RestartRules, neighbour: BestNeighbour) -> None:
    """Move to the best neighbour or, at a local minimum, restart: figure 1 of the paper."""
    neighbourhood, tally, now = descent.neighbourhood, best.tally[0], descent.now[0]
    scope, n, (length, position, rank) = neighbourhood.scope[0], len(best.tour), neighbour
    tally["iterations"] += 1
    tally["evaluations"] += neighbourhood_size(neighbourhood)
    if position >= 0:
        neighbourhood.string[position], scope["bound"] = rank, length
        if length < tally["length"]:
            measure(best, neighbourhood, shared)
        return

    now["restarts"] += 1
    if length < now["kept_length"]:
        copy(neighbourhood.string, descent.kept)
        now["kept_length"], now["kept_city"], now["restarts"] = length, scope["start"], 0
    if now["phase"] == 1:
        scope["start"] = (scope["start"] + 1) % n
        if now["restarts"] == rules.city_restarts:
            now["phase"], now["restarts"], scope["start"] = 2, 0, now["kept_city"]
    elif now["restarts"] == rules.restarts:
        now["restarts"] = 0
        if not rules.endless and not (rules.each and scope["start"] < n - 1):
            tally["finished"] = True
            return
        if rules.each:
            scope["start"] = (scope["start"] + 1) % n
            for entry in range(n - 1):
                neighbourhood.string[entry] = descent.kept[entry] = 0
            now["kept_length"] = measure(best, neighbourhood, shared)
    _restart(best, descent, shared, rules)


@kernel
def _restart(best: Best, descent: StringDescent, shared: Shared, rules: RestartRules) -> None:
    """From the zero string in phase 1, and from the best one in phase 2."""
    neighbourhood, now = descent.neighbourhood, descent.now[0]
    for entry in range(len(neighbourhood.string)):
        neighbourhood.string[entry] = 0 if now["phase"] == 1 else descent.kept[entry]
    most = rules.city_restarts if now["phase"] == 1 else rules.restarts
    probability = 0.15 * (now["restarts"] / most) + 0.05
    mutate(neighbourhood.string, probability, rules.mutation_radius, rules.clipped, descent.rng)
    neighbourhood.scope[0]["bound"] = measure(best, neighbourhood, shared)
