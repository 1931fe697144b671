"""Chained Lin-Kernighan."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.interface import NEVER, Best, Context, Limits, Record, Solver, State, Tour, record, saved_as
from tspdist.solvers.lin_kernighan.alpha_nearness import (
    Candidates,
    StepSizes,
    Tree,
    ascend,
    choose_candidates,
    new_candidates,
    new_tree,
    step_sizes_of,
)
from tspdist.solvers.lin_kernighan.descent import (
    MOST_MOVES,
    ActiveCities,
    Depth,
    Scratch,
    activate_all,
    activate_flipped,
    descend,
    new_active_cities,
    new_flip_stack,
    new_scratch,
    settle,
)
from tspdist.solvers.lin_kernighan.double_bridge import kick
from tspdist.solvers.lin_kernighan.k_opt import MOST_EDGES, FlipStack, take_back
from tspdist.solvers.lin_kernighan.partition_crossover import Parents, merge_into, new_parents
from tspdist.solvers.lin_kernighan.two_level_list import TwoLevelList, load, two_level_list, write
from tspdist.solvers.parameters import parameter
from tspdist.solvers.toolkit.kernel import kernel
from tspdist.solvers.toolkit.links import signed
from tspdist.solvers.toolkit.metric import Metric, matrix_cities, metric, needs_matrix
from tspdist.solvers.toolkit.rng import Rng, below, seeded, uniform
from tspdist.solvers.toolkit.sparse_graph import Graph, graph_and_tour
from tspdist.solvers.toolkit.tours import tour_length, within
from tspdist.solvers.toolkit.transformation import TRANSFORM_DOC

SEARCHES = 100  # in an iteration of a descent over the whole tour
ASCENT_CITIES = 2_000  # an iteration of the ascent takes steps until it has passed so many cities
SHORTEST_ROUND = 100
MOST_DRAWS = 10  # for the first cut of a kick
SHAKE_REACH = 30


class Rules(NamedTuple):
    depth: Depth
    reach: int
    tolerance: float  # as a length
    round: int  # kicks
    kicks: int  # after which it finishes


@saved_as(tour_list="ring", active="agenda")
class Walk(NamedTuple):
    tour_list: TwoLevelList
    active: ActiveCities
    near: Candidates
    rng: Rng
    now: Record  # the lengths of the tour and the elite; steps of the ascent; kicks, and where this round ends; walks


@saved_as(direction="drift")
class Memory(NamedTuple):
    penalties: Floats
    direction: Floats  # the ascent's direction
    elite: Tour  # the best of this walk's rounds, recombined


class Tables(NamedTuple):
    graph: Graph
    metric: Metric
    rules: Rules
    step_sizes: StepSizes
    flip_stack: FlipStack
    scratch: Scratch
    tree: Tree
    parents: Parents


@dataclass(frozen=True)
class LinKernighan(Solver):
    """Chained Lin-Kernighan: kick the tour with a double bridge, and repair it with chains of k-opt moves.

    It descends from the greedy tour, sharpens its α-nearness candidates by a subgradient ascent, descends again,
    and then kicks. Its moves include Or-opt. After each round of n/2 kicks (at least 100) the tour is recombined, by
    partition crossover, with this walk's best and with the best of all. When a round has gained nothing, a new
    walk begins from the best tour, shaken. Without a budget it stops after 10n kicks, at least 1,000 and at most
    200,000.

    An iteration is a kick and its repair. In a descent over the whole tour it is the search from up to 100
    cities, and in the ascent 1 + 2000/n steps. An evaluation is an exchange of one edge for another that the
    search prices, or an edge that a step of the ascent looks at.
    """

    source: ClassVar[str] = (
        "Lin and Kernighan, An effective heuristic algorithm for the traveling-salesman problem; Applegate, Cook and "
        "Rohe, Chained Lin-Kernighan for large traveling salesman problems; Helsgaun, An effective implementation "
        "of the Lin-Kernighan traveling salesman heuristic; Whitley, Hains and Howe, Tunneling between optima"
    )
    smallest: ClassVar[int] = 4
    symmetric_only: ClassVar[bool] = True

    candidates: int = parameter(
        6,
        "the edges of least α at each city, which a move may add; every second walk has twice as many",
        least=2,
        most=20,
    )
    first_move: int = parameter(
        3, "edges in a chain's first move; a transformed instance needs 3 or more", least=2, most=MOST_EDGES
    )
    later_moves: int = parameter(3, "edges in each further move", least=2, most=MOST_EDGES)
    chain: int = parameter(50, "the most moves in a chain", least=1, most=MOST_MOVES)
    ascent: int = parameter(100, "subgradient steps; 0: α-nearness without penalties", least=0, most=10**6)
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
        0.1, "a new walk begins with this many unrepaired kicks per city; 0: one walk throughout", least=0, most=1
    )
    transform: bool = parameter(True, TRANSFORM_DOC)

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        n, distances = instance.n, metric(instance, matrix_cities(instance))
        (graph, tour), tree = graph_and_tour(instance), new_tree(n)
        length = tour_length(tour, distances)
        now = record(length=length, elite=np.inf, steps=0, kicks=0, round_ends=0, walks=0)
        walk = Walk(
            two_level_list(tour), new_active_cities(n), new_candidates(n, 2 * self.candidates), seeded(seed), now
        )
        memory = Memory(np.zeros(n), np.zeros(n), tour)
        choose_candidates(graph, memory.penalties, tree, walk.near, self.candidates)
        activate_all(walk.active, walk.rng)
        step_sizes, depth = step_sizes_of(instance, graph, tree), Depth(self.first_move, self.later_moves, self.chain)
        kicks = NEVER if context.budget.limited else min(max(10 * n, 1_000), 200_000)
        rules = Rules(
            depth=depth,
            reach=self.reach,
            tolerance=self.tolerance * step_sizes.step,
            round=max(n // 2, SHORTEST_ROUND),
            kicks=kicks,
        )
        now["round_ends"] = 0 if self.ascent else rules.round
        tables = Tables(
            graph=graph,
            metric=distances,
            rules=rules,
            step_sizes=step_sizes,
            flip_stack=new_flip_stack(),
            scratch=new_scratch(n),
            tree=tree,
            parents=new_parents(n),
        )
        return State(tour, length, {"walk": walk, "memory": memory}, tables)

    def advance(self, state: State, limits: Limits) -> None:
        walk, memory, tables = state.arrays["walk"], state.arrays["memory"], state.tables
        now = walk.now[0]
        while state.within(limits):
            if now["round_ends"] == 0 and walk.active.now["size"][0] == 0:
                self._ascend(state, walk, memory, tables)
                continue
            _search(
                state.best, walk, tables.graph, tables.metric, tables.rules, tables.flip_stack, tables.scratch, limits
            )
            if now["kicks"] == now["round_ends"] > 0:
                if not _recombine(state, walk, memory.elite, tables) and self.shake:
                    self._begin_again(state, walk, memory, tables)
                now["round_ends"] = min(now["kicks"] + tables.rules.round, tables.rules.kicks)
                state.finished = now["kicks"] == tables.rules.kicks

    def _ascend(self, state: State, walk: Walk, memory: Memory, tables: Tables) -> None:
        begin = int(walk.now["steps"][0])
        walk.now["steps"] = end = min(begin + 1 + ASCENT_CITIES // len(state.tour), self.ascent)
        for step in range(begin, end):
            ascend(tables.graph, memory.penalties, memory.direction, tables.tree, tables.step_sizes, step / self.ascent)
        if end == self.ascent:
            choose_candidates(tables.graph, memory.penalties, tables.tree, walk.near, self.candidates)
            activate_all(walk.active, walk.rng)
            walk.now["round_ends"] = tables.rules.round
        state.iterations += 1
        state.evaluations += (end - begin) * len(tables.graph.ends) // 2

    def _begin_again(self, state: State, walk: Walk, memory: Memory, tables: Tables) -> None:
        now = walk.now[0]
        load(walk.tour_list, state.tour)
        now["length"], now["elite"] = state.length, np.inf
        kicks = 1 + int(self.shake * len(state.tour))
        now["length"] += _shake(walk, tables.graph, tables.metric, tables.flip_stack, kicks)
        activate_all(walk.active, walk.rng)
        # Clustered instances need more candidates than even ones, on which few are faster.
        now["walks"] += 1
        count = self.candidates * int(1 + now["walks"] % 2)
        choose_candidates(tables.graph, memory.penalties, tables.tree, walk.near, count)

    def needs_matrix(self, instance: Instance) -> bool:
        return needs_matrix(instance, matrix_cities(instance))


def _recombine(state: State, walk: Walk, elite: Tour, tables: Tables) -> bool:
    """Keep what is good in the walk's tour, and say whether the walk has gained by this round."""
    now, tour = walk.now[0], np.empty_like(elite)
    before = now["elite"]
    write(walk.tour_list, tour)
    if before == np.inf:
        elite[:], now["elite"] = tour, now["length"]
    else:
        now["elite"] = merge_into(elite, before, tour, now["length"], tables.metric, tables.parents)
    tour[:] = state.tour
    state.offer(tour, merge_into(tour, state.length, elite.copy(), now["elite"], tables.metric, tables.parents))
    return bool(now["elite"] < before)


@kernel
def _shake(walk: Walk, graph: Graph, metric: Metric, flip_stack: FlipStack, kicks: int) -> float:
    change = 0.0
    for _ in range(kicks):
        flip_stack.size[0] = 0
        change += kick(walk.tour_list, flip_stack, graph, metric, walk.rng, signed(SHAKE_REACH), signed(MOST_DRAWS))
    return change


@kernel
def _search(
    best: Best,
    walk: Walk,
    graph: Graph,
    metric: Metric,
    rules: Rules,
    flip_stack: FlipStack,
    scratch: Scratch,
    limits: Limits,
) -> None:
    """Finish any descent over the whole tour, and kick until the round ends."""
    tour_list, active, near, rng, progress = walk
    tally, now, queue = best.tally[0], progress[0], active.now[0]
    while within(best, limits) and (queue["size"] > 0 or now["kicks"] < now["round_ends"]):
        flip_stack.size[0], change, kicked = 0, 0.0, queue["size"] == 0
        if kicked:
            change = kick(
                tour_list, flip_stack, graph, metric, rng, 1 + below(rng, rules.reach), 1 + below(rng, MOST_DRAWS)
            )
            activate_flipped(active, flip_stack, 0)
            now["kicks"] += 1
        change -= descend(
            tour_list, flip_stack, active, scratch, near, metric, rules.depth, NEVER if kicked else SEARCHES
        )
        if change > rules.tolerance * uniform(rng):
            take_back(tour_list, flip_stack, 0)
        else:
            now["length"] += change
            if kicked:
                for entry in range(flip_stack.size[0]):
                    for city in flip_stack.flips[entry]:
                        settle(active, tour_list, city)
            elif queue["size"] == 0:
                for city in best.tour:
                    settle(active, tour_list, city)
        tally["iterations"] += 1
        tally["evaluations"] += 1 + queue["work"]
        queue["work"] = 0
        if now["length"] < tally["length"]:
            write(tour_list, best.tour)
            tally["length"], tally["improved_at"] = now["length"], tally["evaluations"]
