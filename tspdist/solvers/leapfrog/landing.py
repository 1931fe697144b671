"""A tour as a closed chain of links, which cities leave and join in constant time, and the search for where to join."""

from typing import NamedTuple

import numpy as np

from tspdist.problem.distances import Floats
from tspdist.solvers.interface import Tour
from tspdist.solvers.leapfrog.screening import BLOCK, Screen, hopeful_places, in_units, note_arc
from tspdist.solvers.toolkit.intrinsics import trailing_zeros
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.links import signed
from tspdist.solvers.toolkit.metric import Metric, distance
from tspdist.solvers.toolkit.neighbours import Neighbours

ABSENT = -np.inf  # as an arc's length, it makes any insertion there infinitely dear
STEPS_BACK = 32  # that are taken to find a place near a city's old one


class LinkedTour(NamedTuple):
    """A place is named by the city before it."""

    after: Tour
    before: Tour
    arc: Floats  # from each city to the next


class Distances(NamedTuple):
    outward: Metric
    inward: Metric  # the same, transposed, so that the distances to one city lie side by side too
    screen: Screen


def linked_tour(tour: Tour, metric: Metric) -> LinkedTour:
    linked = LinkedTour(np.empty_like(tour), np.empty_like(tour), np.empty(len(tour)))
    linked.after[tour] = np.roll(tour, -1)
    relink(linked, metric)
    return linked


@kernel
def relink(linked: LinkedTour, metric: Metric) -> float:
    """Make the rest agree with `after`, and give the length."""
    total = 0.0
    for city in range(len(linked.after)):
        linked.before[linked.after[city]] = city
        linked.arc[city] = distance(metric, city, linked.after[city])
        total += linked.arc[city]
    return total


@kernel
def fill_screen(linked: LinkedTour, screen: Screen) -> None:
    """The screen is not in checkpoints, so it is filled whenever the links may have been replaced."""
    for city in range(min(len(linked.arc), len(screen.arcs))):
        note_arc(screen, city, linked.arc[city])


@inlined
def _set_arc(linked: LinkedTour, distances: Distances, city: int, length: float) -> None:
    linked.arc[city] = length
    note_arc(distances.screen, city, length)


@inlined
def take_out(linked: LinkedTour, distances: Distances, city: int) -> float:
    """By how much the tour grows (it nearly always shrinks)."""
    a, b = linked.before[city], linked.after[city]
    old: float = linked.arc[a] + linked.arc[city]
    linked.after[a], linked.before[b] = b, a
    _set_arc(linked, distances, a, distance(distances.outward, a, b))
    _set_arc(linked, distances, city, ABSENT)
    return float(linked.arc[a] - old)


@inlined
def put_in(linked: LinkedTour, distances: Distances, city: int, a: int) -> float:
    b, old = linked.after[a], linked.arc[a]
    linked.after[a], linked.before[city], linked.after[city], linked.before[b] = city, a, b, city
    _set_arc(linked, distances, a, distance(distances.inward, city, a))
    _set_arc(linked, distances, city, distance(distances.outward, city, b))
    return float(linked.arc[a] + linked.arc[city] - old)


@inlined
def _cost(linked: LinkedTour, distances: Distances, city: int, a: int) -> float:
    a = np.uint64(a)  # type: ignore[assignment]
    there, back = distance(distances.inward, city, a), distance(distances.outward, city, linked.after[a])
    return float(there + back - linked.arc[a])


@inlined
def cheapest_place(linked: LinkedTour, distances: Distances, city: int) -> int:
    """Ties go to the lowest city; -1 if every place is barred."""
    if len(distances.screen.arcs):
        return _cheapest_screened_place(linked, distances, city)
    best, least = -1, np.inf
    for a in range(len(linked.after)):
        cost = _cost(linked, distances, city, a)
        if cost < least:
            best, least = a, cost
    return best


@inlined
def _cheapest_screened_place(linked: LinkedTour, distances: Distances, city: int) -> int:
    screen, best = distances.screen, _old_place(linked, city)
    least = _cost(linked, distances, city, best)
    bound = in_units(screen, least)
    for first in range(0, len(screen.arcs), BLOCK):
        hopeful = hopeful_places(screen.ways, screen.arcs, city, first, bound)
        while hopeful:
            a = first + signed(trailing_zeros(hopeful))
            hopeful &= hopeful - np.uint64(1)
            cost = _cost(linked, distances, city, a)
            if cost <= least and (cost < least or a < best):
                best, least, bound = a, cost, in_units(screen, cost)
    return best if least < np.inf else -1


@inlined
def _old_place(linked: LinkedTour, city: int) -> int:
    """Near where it left, which is seldom far from the best. The links of a city that is out still lead there."""
    a = linked.before[city]
    for _ in range(STEPS_BACK):
        if linked.arc[a] > ABSENT:
            break
        a = linked.before[a]
    return np.int64(a)  # type: ignore[return-value]


@inlined
def cheapest_place_near(
    linked: LinkedTour, distances: Distances, city: int, near: Neighbours, count: int
) -> tuple[int, int]:
    """The best place on either side of the city's nearest neighbours (or -1), and how many were priced."""
    best, least, priced = -1, np.inf, 0
    for rank in range(count):
        other = near[city, rank]
        if linked.arc[other] > ABSENT:
            priced += 2
            for a in (other, linked.before[other]):
                cost = _cost(linked, distances, city, a)
                if cost < least:
                    best, least = np.int64(a), cost  # type: ignore[assignment]
    return best, priced


@kernel
def ranked_place(linked: LinkedTour, distances: Distances, city: int, rank: int, costs: Floats) -> int:
    """The place that would stand at `rank`, from 0, if all were sorted by cost and then by city."""
    n = len(costs)
    for a in range(n):
        costs[a] = _cost(linked, distances, city, a)
    low, high = 0, n - 1
    while low < high:  # Hoare's selection
        pivot, i, j = costs[rank], low, high
        while i <= j:
            while costs[i] < pivot:
                i += 1
            while costs[j] > pivot:
                j -= 1
            if i <= j:
                costs[i], costs[j] = costs[j], costs[i]
                i, j = i + 1, j - 1
        low, high = (i if j < rank else low), (j if rank < i else high)
    ties = 0
    for a in range(rank):
        ties += costs[a] == costs[rank]
    for a in range(n):
        if _cost(linked, distances, city, a) == costs[rank]:
            if ties == 0:
                return a
            ties -= 1
    return -1
