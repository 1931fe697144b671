"""The greedy-edge construction."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.constructions.construction import Construction, completed
from tspdist.solvers.constructions.nearest_free import FreeCities, all_free, nearest_free, take
from tspdist.solvers.interface import Context, State
from tspdist.solvers.toolkit.citations import JOHNSON_MCGEOCH
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.links import Links, unlink
from tspdist.solvers.toolkit.metric import Metric, metric, needs_matrix

Integers = NDArray[np.int64]


class GrowingPaths(NamedTuple):
    links: Links  # on an asymmetric instance, the city before and the city after
    degrees: Integers
    other_end: Integers  # for the end of a path
    symmetric: bool


class Heap(NamedTuple):
    """The cities that an edge may still leave. Each one's length is at most that of its shortest such edge."""

    cities: Integers
    lengths: Floats  # by city


@dataclass(frozen=True)
class GreedyEdge(Construction):
    """Always add the shortest edge that gives no city a third edge and closes no cycle too soon.

    Ties go to the lowest cities, and the seed plays no part. An iteration, and an evaluation, is an edge added.
    """

    source: ClassVar[str] = JOHNSON_MCGEOCH

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        n, distances = instance.n, metric(instance)
        paths = GrowingPaths(np.zeros((n, 2), np.uint32), np.zeros(n, np.int64), np.arange(n), instance.symmetric)
        _add_edges(paths, all_free(instance), Heap(np.arange(n), np.zeros(n)), distances)
        tour = np.zeros(n, np.uint32)
        unlink(paths.links, tour)
        return completed(tour, distances, n, n)

    def needs_matrix(self, instance: Instance) -> bool:
        return needs_matrix(instance)


@kernel
def _add_edges(paths: GrowingPaths, free: FreeCities, heap: Heap, metric: Metric) -> None:
    """A city is `free` while an edge may still enter it."""
    size = edges_left = len(heap.cities)
    while edges_left:
        city = heap.cities[0]
        if paths.degrees[city] < 2:
            other_end = paths.other_end[city]
            chosen, length = other_end, heap.lengths[city]
            if edges_left > 1:
                chosen, length = nearest_free(free, metric, city, city if paths.symmetric else other_end, other_end)
            if length == heap.lengths[city]:
                _join(paths, free, city, chosen)
                edges_left -= 1
            heap.lengths[city] = length
        if paths.degrees[city] >= 2:
            size -= 1
            heap.cities[0] = heap.cities[size]
        _sink_the_top(heap, size)


@inlined
def _join(paths: GrowingPaths, free: FreeCities, a: int, b: int) -> None:
    first, last = paths.other_end[a], paths.other_end[b]
    paths.other_end[first], paths.other_end[last] = last, first
    if not paths.symmetric:
        paths.links[a, 1], paths.links[b, 0], paths.degrees[a] = b, a, 2
        take(free, b)
        return
    for city, neighbour in ((a, b), (b, a)):
        paths.links[city, paths.degrees[city]] = neighbour
        paths.degrees[city] += 1
        if paths.degrees[city] == 2:
            take(free, city)


@inlined
def _comes_first(heap: Heap, a: int, b: int) -> bool:
    return bool(heap.lengths[a] < heap.lengths[b] or (heap.lengths[a] == heap.lengths[b] and a < b))


@inlined
def _sink_the_top(heap: Heap, size: int) -> None:
    cities, place, city = heap.cities, 0, heap.cities[0]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and _comes_first(heap, cities[child + 1], cities[child]):
            child += 1
        if not _comes_first(heap, cities[child], city):
            break
        cities[place], place = cities[child], child
    cities[place] = city
