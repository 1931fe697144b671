"""Lin and Kernighan's search in Helsgaun's form: a chain of sequential moves of several edges each.

Moves whose first steps leave no tour are searched too, so Or-opt and the exchange of two stretches are among them.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats
from tspdist.solvers.interface import Record, Tour, record
from tspdist.solvers.lin_kernighan.alpha_nearness import Candidates
from tspdist.solvers.lin_kernighan.k_opt import (
    MOST_EDGES,
    MOST_FLIPS,
    FlipStack,
    cut_at,
    leaves_a_tour,
    make_move,
    take_back,
)
from tspdist.solvers.lin_kernighan.two_level_list import TwoLevelList
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.metric import Metric, distance
from tspdist.solvers.toolkit.rng import Rng, shuffle

MOST_MOVES = 100  # in a chain
CHAIN_FLIPS = MOST_MOVES * MOST_FLIPS


class Depth(NamedTuple):
    first: int  # edges in the first move of a chain
    later: int  # and in each further one
    moves: int


class ActiveCities(NamedTuple):
    """The cities to search from: those whose don't-look bit is off."""

    queue: Tour
    waiting: NDArray[np.bool_]
    settled: NDArray[np.uint32]  # two neighbours of each city; no chain begins by removing such an edge
    now: Record  # head and size of the queue; evaluations since they were last collected


class ChainScratch(NamedTuple):
    """Where the search works. It carries nothing from one chain to the next."""

    t: NDArray[np.uint32]
    chosen: NDArray[np.uint32]  # the move to go on with
    cuts: NDArray[np.int64]
    tried: NDArray[np.int64]  # at each level: twice the candidates done with, plus the sides of the current one
    gains: Floats
    touched: NDArray[np.bool_]  # by the chain so far


def new_active_cities(n: int) -> ActiveCities:
    settled = np.full((n, 2), n, dtype=np.uint32)
    return ActiveCities(
        np.zeros(n, dtype=np.uint32), np.zeros(n, dtype=np.bool_), settled, record(head=0, size=0, work=0)
    )


def new_scratch(n: int) -> ChainScratch:
    return ChainScratch(
        t=np.zeros(2 * MOST_EDGES, np.uint32),
        chosen=np.zeros(2 * MOST_EDGES, np.uint32),
        cuts=np.zeros(MOST_EDGES, np.int64),
        tried=np.zeros(MOST_EDGES, np.int64),
        gains=np.zeros(MOST_EDGES),
        touched=np.zeros(n, np.bool_),
    )


def new_flip_stack() -> FlipStack:
    return FlipStack(np.zeros((8 * CHAIN_FLIPS, 4), dtype=np.uint32), np.zeros(1, dtype=np.int64))


@kernel
def activate_all(active: ActiveCities, rng: Rng) -> None:
    n = len(active.queue)
    for city in range(n):
        active.queue[city], active.waiting[city], active.settled[city, 0], active.settled[city, 1] = city, True, n, n
    active.now[0]["head"], active.now[0]["size"] = 0, n
    shuffle(active.queue, rng)


@inlined
def settle(active: ActiveCities, tour_list: TwoLevelList, city: Any) -> None:
    active.settled[city, 0], active.settled[city, 1] = tour_list.cities[city, 0], tour_list.cities[city, 1]


@inlined
def activate(active: ActiveCities, city: Any) -> None:
    if not active.waiting[city]:
        now = active.now[0]
        # One lap back, which a negative index takes round again.
        active.queue[now["head"] + now["size"] - len(active.queue)] = city
        active.waiting[city] = True
        now["size"] += 1


@inlined
def next_active(active: ActiveCities) -> Any:
    now = active.now[0]
    city = active.queue[now["head"]]
    active.waiting[city] = False
    now["head"] = now["head"] + 1 if now["head"] + 1 < len(active.queue) else 0
    now["size"] -= 1
    return city


@inlined
def activate_flipped(active: ActiveCities, flip_stack: FlipStack, since: int) -> None:
    for entry in range(since, flip_stack.size[0]):
        for column in range(4):
            activate(active, flip_stack.flips[entry, column])


@kernel
def descend(
    tour_list: TwoLevelList,
    flip_stack: FlipStack,
    active: ActiveCities,
    scratch: ChainScratch,
    near: Candidates,
    metric: Metric,
    depth: Depth,
    most: int,
) -> float:
    """Search from waiting cities until none is left, `most` are done or the flip stack is full. Returns the gain."""
    now, total = active.now[0], 0.0
    while now["size"] > 0 and most > 0 and flip_stack.size[0] + CHAIN_FLIPS <= len(flip_stack.flips):
        city = next_active(active)
        most -= 1
        for other in (tour_list.cities[city, 0], tour_list.cities[city, 1]):
            if other != active.settled[city, 0] and other != active.settled[city, 1]:
                since = flip_stack.size[0]
                gain, work = _chain(tour_list, flip_stack, scratch, near, metric, depth, city, other)
                now["work"] += work
                if gain > 0.0:
                    total += gain
                    activate_flipped(active, flip_stack, since)
                    break
    return total


@inlined
def _cost(near: Candidates, metric: Metric, a: Any, b: Any) -> float:
    return distance(metric, a, b) + near.penalties[a] + near.penalties[b]  # type: ignore[no-any-return]


@inlined
def _chain(
    tour_list: TwoLevelList,
    flip_stack: FlipStack,
    scratch: ChainScratch,
    near: Candidates,
    metric: Metric,
    depth: Depth,
    first: Any,
    second: Any,
) -> tuple[float, int]:
    """Make moves, each reopening the edge that closed the last, until the tour is shorter; else take them back."""
    since, work, won = flip_stack.size[0], 0, 0.0
    gain = _cost(near, metric, first, second)
    for move in range(depth.moves):
        scratch.t[0], scratch.t[1], scratch.gains[1] = first, second, gain
        k, gain, closed, count = _best_move(tour_list, scratch, near, metric, depth.later if move else depth.first)
        work += count
        if k == 0 or not (closed or move + 1 < depth.moves):
            break
        make_move(tour_list, flip_stack, scratch.chosen, k, scratch.cuts)
        if closed:
            won = gain
            break
        for index in range(2 * k):
            scratch.touched[scratch.chosen[index]] = True
        second = scratch.chosen[2 * k - 1]
    for entry in range(since, flip_stack.size[0]):
        for column in range(4):
            scratch.touched[flip_stack.flips[entry, column]] = False
    if won == 0.0:
        take_back(tour_list, flip_stack, since)
    return won, work


@inlined
def _best_move(
    tour_list: TwoLevelList, scratch: ChainScratch, near: Candidates, metric: Metric, edges: int
) -> tuple[int, float, bool, int]:
    """The first move that shortens the tour, or else the one of so many edges that gains most before it is closed.

    Returns its number of edges (0: there is none), its gain, whether that is of the closed tour, and the steps tried.
    """
    t, cuts, tried, gains, links = scratch.t, scratch.cuts, scratch.tried, scratch.gains, tour_list.cities
    first, width = t[0], 2 * near.cities.shape[1]
    cuts[0] = cut_at(tour_list, first, t[1])
    level, option, last, gain = 1, 0, t[1], gains[1]
    found, most, work = 0, -np.inf, 1
    while True:
        rank = np.uint64(option >> 1)
        if option >= width or near.costs[last, rank] >= gain:
            level -= 1
            if level == 0:
                return found, most, False, work
            option, last, gain = tried[np.uint64(level)], t[np.uint64(2 * level - 1)], gains[np.uint64(level)]
            continue
        joined = near.cities[last, rank]
        if (joined == links[last, 0]) | (joined == links[last, 1]):
            option += 2
            continue
        freed = links[joined, np.uint64(option & 1)]
        option += 1
        work += 1
        opened = gain - near.costs[last, rank] + _cost(near, metric, joined, freed)
        closed = opened - _cost(near, metric, freed, first)
        deepest = level + 1 == edges
        promising = opened > near.costs[freed, 0]
        if closed <= 0.0 and not (promising and (opened > most or not deepest)):
            continue
        cuts[np.uint64(level)] = cut = cut_at(tour_list, joined, freed)
        again = False
        for earlier in range(level):
            again |= (cuts[np.uint64(earlier)] ^ cut) <= 1
        if again:
            continue
        t[np.uint64(2 * level)], t[np.uint64(2 * level + 1)] = joined, freed
        # A chain must not remove what it has added, or it could go round in circles.
        wanted = closed > 0.0 or (deepest and not (scratch.touched[joined] and scratch.touched[freed]))
        if wanted and leaves_a_tour(cuts, level + 1):
            for index in range(2 * level + 2):
                scratch.chosen[index] = t[index]
            if closed > 0.0:
                return level + 1, closed, True, work
            found, most = edges, opened
        if promising and not deepest:
            tried[np.uint64(level)] = option
            level, option, last, gain = level + 1, 0, freed, opened
            gains[np.uint64(level)] = gain
