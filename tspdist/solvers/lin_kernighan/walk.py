"""A walk of chained Lin-Kernighan: kick the tour, repair it, and keep the result unless it is much longer."""

from typing import Any, NamedTuple

from tspdist.solvers.interface import NEVER, Best, Limits, Record
from tspdist.solvers.lin_kernighan.alpha_nearness import Candidates
from tspdist.solvers.lin_kernighan.descent import ActiveCities, ChainScratch, Depth, activate_flipped, descend, settle
from tspdist.solvers.lin_kernighan.double_bridge import kick, kick_long_edges
from tspdist.solvers.lin_kernighan.k_opt import FlipStack, take_back
from tspdist.solvers.lin_kernighan.two_level_list import TwoLevelList, write
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.links import signed
from tspdist.solvers.toolkit.metric import Metric
from tspdist.solvers.toolkit.rng import Rng, below, uniform
from tspdist.solvers.toolkit.sparse_graph import Cities, Graph
from tspdist.solvers.toolkit.tours import within

SEARCHES = 100  # in an iteration of a descent over the whole tour
MOST_DRAWS = 10  # for the first cut of a kick
SHAKE_REACH = 30
BLUR, SHAKE_BLUR = 12.0, 4.0


class KickRules(NamedTuple):
    depth: Depth
    reach: int
    long_kicks: float
    tolerance: float  # as a length
    local_tolerance: float  # as a share of a city's spread; negative: there is none


class KickWalk(NamedTuple):
    tour_list: TwoLevelList
    active: ActiveCities
    near: Candidates
    longest: Cities  # one end of each of the tour's longest edges, when they were last listed
    rng: Rng
    now: Record  # the tour's length; the kicks so far, and after how many to pause


@kernel
def shake(walk: KickWalk, graph: Graph, metric: Metric, flip_stack: FlipStack, kicks: int) -> float:
    change = 0.0
    for _ in range(kicks):
        flip_stack.size[0] = 0
        change += kick(walk.tour_list, flip_stack, graph, metric, walk.rng, signed(SHAKE_REACH), signed(MOST_DRAWS))
    return change


@kernel
def shake_long_edges(walk: KickWalk, metric: Metric, flip_stack: FlipStack, kicks: int) -> float:
    """Only the cities beside the cuts are left to repair."""
    change = 0.0
    for city in range(len(walk.active.queue)):
        settle(walk.active, walk.tour_list, city)
    for _ in range(kicks):
        flip_stack.size[0] = 0
        change += kick_long_edges(walk.tour_list, flip_stack, metric, walk.rng, walk.longest, SHAKE_BLUR)
        activate_flipped(walk.active, flip_stack, 0)
    return change


@inlined
def _spread(graph: Graph, city: Any) -> float:
    """How much further the city's sixth neighbour is than its second."""
    begin, end = signed(graph.begins[city]), signed(graph.begins[city + 1])
    return float(graph.lengths[min(begin + 5, end - 1)] - graph.lengths[begin + 1])


@kernel
def search(
    best: Best,
    walk: KickWalk,
    graph: Graph,
    metric: Metric,
    rules: KickRules,
    flip_stack: FlipStack,
    scratch: ChainScratch,
    limits: Limits,
) -> None:
    """Finish any descent over the whole tour, and kick until the next pause."""
    tour_list, active, near, longest, rng, progress = walk
    tally, now, queue = best.tally[0], progress[0], active.now[0]
    while within(best, limits) and (queue["size"] > 0 or now["kicks"] < now["pause"]):
        flip_stack.size[0], change, kicked, tolerance = 0, 0.0, queue["size"] == 0, rules.tolerance
        if kicked:
            if rules.long_kicks > 0.0 and uniform(rng) < rules.long_kicks:
                change = kick_long_edges(tour_list, flip_stack, metric, rng, longest, BLUR)
            else:
                reach = 1 + below(rng, rules.reach)
                change = kick(tour_list, flip_stack, graph, metric, rng, reach, 1 + below(rng, MOST_DRAWS))
            if rules.local_tolerance >= 0.0 and flip_stack.size[0] > 0:
                tolerance = min(tolerance, rules.local_tolerance * _spread(graph, flip_stack.flips[0, 0]))
            activate_flipped(active, flip_stack, 0)
            now["kicks"] += 1
        change -= descend(
            tour_list, flip_stack, active, scratch, near, metric, rules.depth, NEVER if kicked else SEARCHES
        )
        if change > tolerance * uniform(rng):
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
