"""Chained Lin-Kernighan."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.interface import NEVER, TRANSFORM_DOC, Budget, Context, Limits, Record, Solver, State, Tour, record
from tspdist.solvers.lin_kernighan.alpha_nearness import choose_candidates, new_candidates
from tspdist.solvers.lin_kernighan.archive import (
    AssemblyScratch,
    add,
    cross,
    new_archive,
    new_assembly_scratch,
    take_a_cycle,
)
from tspdist.solvers.lin_kernighan.ascent import StepSizes, Tree, ascend, new_tree, step_sizes_of
from tspdist.solvers.lin_kernighan.clusters import coarse_tour, is_clustered
from tspdist.solvers.lin_kernighan.descent import (
    MOST_MOVES,
    ChainScratch,
    Depth,
    activate_all,
    new_active_cities,
    new_flip_stack,
    new_scratch,
)
from tspdist.solvers.lin_kernighan.double_bridge import list_long_edges, new_long_edges
from tspdist.solvers.lin_kernighan.fitted_steps import HURRIED_STEPS, USUAL_STEPS, fitted_ascent, steps_that_fit
from tspdist.solvers.lin_kernighan.k_opt import MOST_EDGES, FlipStack
from tspdist.solvers.lin_kernighan.partition_crossover import Parents, merge_into, new_parents, recombine
from tspdist.solvers.lin_kernighan.two_level_list import load, two_level_list, write
from tspdist.solvers.lin_kernighan.walk import KickRules, KickWalk, search, shake, shake_long_edges
from tspdist.solvers.parameters import parameter
from tspdist.solvers.toolkit.compiling_ahead import Calls, compile_ahead
from tspdist.solvers.toolkit.metric import Metric, matrix_cities, metric, needs_matrix
from tspdist.solvers.toolkit.rng import seeded
from tspdist.solvers.toolkit.sparse_graph import Graph, graph_and_tour
from tspdist.solvers.toolkit.tours import given_tour, tour_length

ASCENT_CITIES = 2_000  # an iteration of the ascent takes steps until it has passed so many cities
SAMPLE_KICKS = 3  # iterations for each city of a sample
SHORTEST_ROUND = 100
CLUSTERED_ROUNDS = 10  # in n kicks
KICKS_PER_CITY, FEWEST_KICKS, MOST_KICKS = 10, 1_000, 200_000  # without a budget
LISTINGS = 16  # of the longest edges, in n kicks
SHORT_SHAKE = 200  # cities for each kick that begins a short walk


class RoundMemory(NamedTuple):
    penalties: Floats
    direction: Floats  # the ascent's direction
    elite: Tour  # the best of this walk's rounds, recombined
    # elite: its length
    # steps: of the ascent so far
    # round_ends: the kick at which this round ends; 0 until the ascent is over
    # walks: the long ones so far
    # gained, short: whether this walk gained by its last round, and whether it is a short one
    # idle: short walks in a row that gained nothing
    # best: the best length when this walk began
    now: Record


class LinKernighanTables(NamedTuple):
    graph: Graph
    metric: Metric
    rules: KickRules
    ascent: int  # steps
    kicks: int  # after which it finishes
    rounds_in_n: int  # kicks
    step_sizes: StepSizes
    flip_stack: FlipStack
    scratch: ChainScratch
    tree: Tree
    parents: Parents
    assembly: AssemblyScratch
    tour_by_sample: Callable[[int], Tour] | None  # from a seed, if the instance has clusters


@dataclass(frozen=True)
class LinKernighan(Solver):
    """Chained Lin-Kernighan: kick the tour with a double bridge, and repair it with chains of k-opt moves.

    It descends from the greedy tour, sharpens its α-nearness candidates by a subgradient ascent, descends again,
    and then kicks. Its moves include Or-opt. After each round of n/2 kicks (at least 100) the tour is recombined, by
    partition crossover, with this walk's best and with the best of all. The best of all then takes what AB-cycles
    shorten it from the tours of the last rounds.

    The first walk has n kicks. Every later one begins from the best tour, and has one round. A short walk shakes only
    the longest edges, which decide the order of clusters, and has n/3 kicks. When that gains nothing, a long walk
    shakes the whole tour. Without a budget it stops after 10n kicks, at least 1,000 and at most 200,000.

    On a clustered instance, the first walk and the short ones begin from a tour of a sample of the cities, which it
    solves first, and a round has n/10 kicks. The work on a sample counts in its time alone.

    An iteration is a kick and its repair, or the search for one AB-cycle. In a descent over the whole tour it is the
    search from up to 100 cities, and in the ascent 1 + 2000/n steps. An evaluation is an exchange of one edge for
    another that the search prices, or an edge that the ascent or a merging of subtours looks at; comparing two tours
    counts as n/4.
    """

    source: ClassVar[str] = (
        "Lin and Kernighan, An effective heuristic algorithm for the traveling-salesman problem; Applegate, Cook and "
        "Rohe, Chained Lin-Kernighan for large traveling salesman problems; Helsgaun, An effective implementation "
        "of the Lin-Kernighan traveling salesman heuristic; Whitley, Hains and Howe, Tunneling between optima: "
        "partition crossover for the traveling salesman problem"
    )
    version: ClassVar[int] = 3
    fewest_cities: ClassVar[int] = 4
    symmetric_only: ClassVar[bool] = True

    candidates: int = parameter(
        6,
        "the edges of least α at each city, which a move may add; every second long walk has twice as many",
        least=2,
        most=20,
    )
    first_move: int = parameter(
        3, "edges in a chain's first move; a transformed instance needs 3 or more", least=2, most=MOST_EDGES
    )
    later_moves: int = parameter(3, "edges in each further move", least=2, most=MOST_EDGES)
    chain: int = parameter(50, "the most moves in a chain", least=1, most=MOST_MOVES)
    ascent: int | None = parameter(
        None,
        "subgradient steps; 0: α-nearness without penalties; null: 100, or under budget.seconds what fits into "
        "about a tenth of it, up to n/10 (from 100 to 1,000)",
        least=0,
        most=10**6,
    )
    reach: int = parameter(
        60, "a kick's cuts are up to this many steps of a random walk among near cities apart", least=1, most=10**4
    )
    tolerance: float = parameter(
        0.5,
        "a kick is kept if it costs less than a random share of this, in units of how much further a city's sixth "
        "neighbour is than its second; 0: only if it costs nothing",
        least=0,
        most=1_000,
    )
    shake: float = parameter(
        0.03, "a long walk begins with this many unrepaired kicks per city; 0: one walk throughout", least=0, most=1
    )
    long_kicks: float = parameter(0.2, "the share of kicks that cut four of the tour's longest edges", least=0, most=1)
    local_tolerance: float | None = parameter(
        0.2,
        "a second bound like `tolerance`, in the units of the city at which the kick is made; null: none",
        least=0,
        most=1_000,
    )
    short_walks: int = parameter(
        1,
        "a long walk begins when so many short ones in a row have gained nothing; 0: long ones only, each of which "
        "goes on until a round gains nothing",
        least=0,
    )
    archive: int = parameter(12, "the best tour takes edges from the tours of so many last rounds", least=0, most=100)
    two_steps: bool = parameter(True, "candidates include the neighbours' neighbours, where a city has few of its own")
    sample: float = parameter(
        0.05, "the share of a clustered instance's cities in a sample; 0: none counts as clustered", least=0, most=0.5
    )
    transform: bool = parameter(True, TRANSFORM_DOC)

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        return self._start(instance, seed, context, matrix_cities(instance))

    def tour_by_sample(self, instance: Instance, greedy: Tour, above: int, seed: int) -> Tour:
        """With a matrix only where the instance has one, as that would need kernels of its own."""

        if instance.n > above:
            above = 0

        def solve(sample: Instance) -> Tour:
            iterations = SAMPLE_KICKS * sample.n
            state = self._start(sample, seed, Context(Budget(iterations=iterations)), above)
            self.advance(state, Limits(iterations=iterations))
            return state.tour

        return coarse_tour(instance, greedy, self.sample, int(seeded(seed)[0]) / 2**64, solve)

    def _start(self, instance: Instance, seed: int, context: Context, above: int) -> State:
        n, distances = instance.n, metric(instance, above)
        (graph, greedy), tree = graph_and_tour(instance, above), new_tree(n)
        tour = given = given_tour(context, greedy)
        has_clusters = self.sample > 0 and steps_that_fit(n, context.budget) >= HURRIED_STEPS
        has_clusters = has_clusters and is_clustered(instance, graph)
        by_sample = partial(self.tour_by_sample, instance, greedy, above) if has_clusters else None
        if by_sample and context.start_tour is None:
            tour = by_sample(seed)
        length = tour_length(tour, distances)
        walk = KickWalk(
            tour_list=two_level_list(tour),
            active=new_active_cities(n),
            near=new_candidates(n, 2 * self.candidates),
            longest=new_long_edges(n),
            rng=seeded(seed),
            now=record(length=length, kicks=0, pause=0),
        )
        ascent = fitted_ascent(n, context.budget, has_clusters) if self.ascent is None else self.ascent
        rounds_in_n = CLUSTERED_ROUNDS if has_clusters else 2
        round_ends = 0 if ascent else max(n // rounds_in_n, SHORTEST_ROUND)
        now = record(
            elite=np.inf, steps=0, round_ends=round_ends, walks=0, gained=False, short=False, idle=0, best=np.inf
        )
        memory = RoundMemory(np.zeros(n), np.zeros(n), tour, now)
        choose_candidates(graph, distances, memory.penalties, tree, walk.near, self.candidates, self.two_steps)
        activate_all(walk.active, walk.rng)
        step_sizes = step_sizes_of(instance, graph, tree)
        rules = KickRules(
            depth=Depth(self.first_move, self.later_moves, self.chain),
            reach=self.reach,
            long_kicks=float(self.long_kicks),
            tolerance=self.tolerance * step_sizes.step,
            local_tolerance=-1.0 if self.local_tolerance is None else float(self.local_tolerance),
        )
        tables = LinKernighanTables(
            graph=graph,
            metric=distances,
            rules=rules,
            ascent=ascent,
            kicks=NEVER if context.budget.limited else min(max(KICKS_PER_CITY * n, FEWEST_KICKS), MOST_KICKS),
            rounds_in_n=rounds_in_n,
            step_sizes=step_sizes,
            flip_stack=new_flip_stack(),
            scratch=new_scratch(n),
            tree=tree,
            parents=new_parents(n),
            assembly=new_assembly_scratch(n),
            tour_by_sample=by_sample,
        )
        arrays = {"walk": walk, "memory": memory, "archive": new_archive(n, self.archive)}
        if self.archive:
            compile_ahead(type(distances), partial(_later_calls, arrays, tables))
        return State(given, tour_length(given, distances), arrays, tables)

    def advance(self, state: State, limits: Limits) -> None:
        walk, memory, archive = (state.arrays[name] for name in ("walk", "memory", "archive"))
        tables, rounds, crossing = state.tables, memory.now[0], archive.now[0]
        while state.within(limits):
            is_ascending = rounds["round_ends"] == 0 and _has_descended(walk)
            if is_ascending:
                self._ascend(state, walk, memory, tables)
                continue
            if crossing["pairs"]:
                cross(archive, state, tables.assembly, tables.graph, tables.metric, walk.rng)
            else:
                _kick(state, walk, rounds["round_ends"], tables, limits)
                round_is_over = rounds["round_ends"] > 0 and walk.now[0]["kicks"] == rounds["round_ends"]
                if not round_is_over:
                    continue
                rounds["gained"] = _recombine(state, walk, memory, tables)
                if self.archive:
                    add(archive, state, memory.elite, rounds["elite"])
            if not crossing["pairs"]:
                self._end_round(state, walk, memory, tables)

    def _ascend(self, state: State, walk: KickWalk, memory: RoundMemory, tables: LinKernighanTables) -> None:
        now, n = memory.now[0], len(state.tour)
        begin = int(now["steps"])
        now["steps"] = end = min(begin + 1 + ASCENT_CITIES // n, tables.ascent)
        for step in range(begin, end):
            progress = step / tables.ascent
            ascend(tables.graph, memory.penalties, memory.direction, tables.tree, tables.step_sizes, progress)
        if end == tables.ascent:
            self._choose_candidates(walk, memory, tables, self.candidates)
            activate_all(walk.active, walk.rng)
            now["round_ends"] = max(n // tables.rounds_in_n, SHORTEST_ROUND)
        state.iterations += 1
        state.evaluations += (end - begin) * len(tables.graph.ends) // 2

    def _end_round(self, state: State, walk: KickWalk, memory: RoundMemory, tables: LinKernighanTables) -> None:
        now, n, kicks = memory.now[0], len(state.tour), int(walk.now["kicks"][0])
        had_its_kicks = self.short_walks > 0 and kicks >= 2 * n // tables.rounds_in_n - 1
        walk_is_over = now["short"] or had_its_kicks or not now["gained"]
        if self.shake and walk_is_over:
            was_short_in_vain = now["short"] and state.length == now["best"]
            now["idle"] = now["idle"] + 1 if was_short_in_vain else 0
            now["short"] = now["idle"] < self.short_walks
            now["best"], now["elite"] = state.length, np.inf
            self._begin_walk(state, walk, memory, tables)
        round_kicks = n // max(3 if now["short"] else 2, tables.rounds_in_n)
        now["round_ends"] = min(kicks + max(round_kicks, SHORTEST_ROUND), tables.kicks)
        state.finished = kicks == tables.kicks

    def _begin_walk(self, state: State, walk: KickWalk, memory: RoundMemory, tables: LinKernighanTables) -> None:
        now, n = memory.now[0], len(state.tour)
        load(walk.tour_list, state.tour)
        if now["short"] and tables.tour_by_sample:
            tour = tables.tour_by_sample(int(walk.rng[0]) // 2)
            load(walk.tour_list, tour)
            change = tour_length(tour, tables.metric) - state.length
            activate_all(walk.active, walk.rng)
        elif now["short"]:
            list_long_edges(walk.tour_list, tables.metric, walk.longest)
            change = shake_long_edges(walk, tables.metric, tables.flip_stack, 1 + n // SHORT_SHAKE)
        else:
            change = shake(walk, tables.graph, tables.metric, tables.flip_stack, 1 + int(self.shake * n))
            activate_all(walk.active, walk.rng)
            # Clustered instances need more candidates than even ones, on which few are faster.
            now["walks"] += 1
            self._choose_candidates(walk, memory, tables, self.candidates * int(1 + now["walks"] % 2))
        walk.now["length"] = state.length + change

    def _choose_candidates(self, walk: KickWalk, memory: RoundMemory, tables: LinKernighanTables, count: int) -> None:
        choose_candidates(tables.graph, tables.metric, memory.penalties, tables.tree, walk.near, count, self.two_steps)

    def needs_matrix(self, instance: Instance) -> bool:
        return needs_matrix(instance, matrix_cities(instance))


# Other solvers start from these settings, so that their tours stay the same when the defaults improve.
FIRST_VERSION = LinKernighan(
    ascent=USUAL_STEPS,
    shake=0.1,
    long_kicks=0.0,
    local_tolerance=None,
    short_walks=0,
    archive=0,
    two_steps=False,
    sample=0.0,
)


def _later_calls(arrays: Mapping[str, Any], tables: LinKernighanTables) -> Calls:
    """Those of its kernels that it first needs when a round ends."""
    walk, links, tour = arrays["walk"], arrays["archive"].links[0], arrays["memory"].elite
    return {
        take_a_cycle: (links, links, tables.assembly, tables.graph, tables.metric, walk.rng),
        recombine: (tour, tour, tables.metric, tables.parents),
        shake_long_edges: (walk, tables.metric, tables.flip_stack, 1),
        shake: (walk, tables.graph, tables.metric, tables.flip_stack, 1),
    }


def _has_descended(walk: KickWalk) -> bool:
    return bool(walk.active.now["size"][0] == 0)


def _kick(state: State, walk: KickWalk, round_ends: int, tables: LinKernighanTables, limits: Limits) -> None:
    """Until the slice or the round ends, or the longest edges are due to be listed again."""
    now = walk.now[0]
    if now["kicks"] == now["pause"] and _has_descended(walk):
        list_long_edges(walk.tour_list, tables.metric, walk.longest)
        now["pause"] = min(now["kicks"] + max(len(state.tour) // LISTINGS, SHORTEST_ROUND), round_ends)
    search(state.best, walk, tables.graph, tables.metric, tables.rules, tables.flip_stack, tables.scratch, limits)


def _recombine(state: State, walk: KickWalk, memory: RoundMemory, tables: LinKernighanTables) -> bool:
    """Keep what is good in the walk's tour, and say whether the walk has gained by this round."""
    now, elite, tour = memory.now[0], memory.elite, np.empty_like(state.tour)
    before, length = now["elite"], walk.now["length"][0]
    write(walk.tour_list, tour)
    if before == np.inf:
        elite[:], now["elite"] = tour, length
    else:
        now["elite"] = merge_into(elite, before, tour, length, tables.metric, tables.parents)
    tour[:] = state.tour
    state.offer(tour, merge_into(tour, state.length, elite.copy(), now["elite"], tables.metric, tables.parents))
    return bool(now["elite"] < before)
