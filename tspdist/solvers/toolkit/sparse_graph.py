"""A sparse graph that holds nearly all edges of good tours, and the greedy tour along it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.processes.clock import off_the_clock
from tspdist.solvers.interface import Tour
from tspdist.solvers.toolkit.greedy_tour import greedy_tour
from tspdist.solvers.toolkit.kernel import kernel
from tspdist.solvers.toolkit.metric import Metric, distance, matrix, matrix_cities, metric, needs_matrix
from tspdist.solvers.toolkit.neighbours import nearest

Cities = NDArray[np.uint32]
NEAREST_POINTS = 6  # beside Delaunay's edges
NEAREST_IN_MATRIX = 16
UNSHADOWED = 8
BYTES_PER_CITY = 1_000  # at the peak of building the graph
_FRAME = [[-9.0, -9.0], [20.0, -9.0], [-9.0, 20.0]]  # a triangle far around the unit square
_SHEAR = [[1.0, 0.0], [2.0**-10, 1.0]]


class Graph(NamedTuple):
    """The edges from city a are those from begins[a] to begins[a + 1], shortest first."""

    begins: NDArray[np.uint32]
    ends: Cities
    lengths: Floats


def graph_and_tour(instance: Instance, above: int | None = None) -> tuple[Graph, Tour]:
    """The graph has the tour's edges too, so it is connected and every city has two edges or more.

    `above` so many cities, or else its `matrix_cities`, no matrix is made.
    """
    above = matrix_cities(instance) if above is None else above
    n, distances = instance.n, metric(instance, above)
    pairs = _matrix_pairs(instance) if needs_matrix(instance, above=0) else _point_pairs(instance, above)
    a, b, _ = _by_length(pairs, n, distances)
    tour = greedy_tour(instance, a, b, distances)
    return _graph(np.hstack(((a, b), (tour, np.roll(tour, 1)))), n, distances), tour


def with_edges(graph: Graph, pairs: NDArray[np.int64], distances: Metric) -> Graph:
    n = len(graph.begins) - 1
    own = np.stack((np.arange(n).repeat(np.diff(graph.begins)), graph.ends))
    return _graph(np.hstack((own[:, own[0] < own[1]], pairs)), n, distances)


def _graph(pairs: NDArray[np.int64], n: int, distances: Metric) -> Graph:
    a, b, lengths = _by_length(pairs, n, distances)
    begins = np.concatenate(([0], np.bincount(np.concatenate((a, b)), minlength=n).cumsum())).astype(np.uint32)
    graph = Graph(begins, np.empty(2 * len(a), dtype=np.uint32), np.empty(2 * len(a)))
    _fill(graph, a, b, lengths, begins.copy())
    return graph


def _pairs(neighbours: Cities) -> NDArray[np.int64]:
    return np.stack((np.arange(len(neighbours)).repeat(neighbours.shape[1]), neighbours.ravel()))


def _point_pairs(instance: Instance, above: int) -> NDArray[np.int64]:
    """Nearest cities, and Delaunay's edges (in the first two coordinates), which also join clusters."""
    with off_the_clock():
        from scipy.spatial import Delaunay

    assert instance.coordinates is not None
    points = instance.coordinates[:, :2] - instance.coordinates[:, :2].min(axis=0)
    points = np.round(points / (points.max() or 1.0), 9)
    order = np.lexsort(points.T)
    fresh = np.concatenate(([True], np.diff(points[order], axis=0).any(axis=1)))
    # Coinciding cities form a chain, of which the first and the last take the place's edges.
    chains = np.stack((order[:-1], order[1:]))[:, ~fresh[1:]]
    firsts, lasts = order[fresh], order[np.roll(fresh, -1)]
    # A frame keeps cities on one line from being a special case, and a slight shear those on a grid.
    framed = np.vstack((points[firsts], _FRAME)) @ _SHEAR
    corners = Delaunay(framed).simplices
    sides = np.stack((corners.ravel(), np.roll(corners, 1, axis=1).ravel()))
    sides = sides[:, (sides[0] < sides[1]) & (sides[1] < len(firsts))]
    near = nearest(instance, NEAREST_POINTS, above)
    return np.hstack((chains, firsts[sides], lasts[sides], _pairs(near)))


def _matrix_pairs(instance: Instance) -> NDArray[np.int64]:
    n = instance.n
    found = np.arange(n, dtype=np.uint32).repeat(NEAREST_IN_MATRIX + UNSHADOWED).reshape(n, -1)
    _scan(matrix(instance), found, np.empty(n, dtype=np.uint32))
    return np.hstack((_pairs(found), _assigned_pairs(matrix(instance))))


def _assigned_pairs(distances: Floats) -> NDArray[np.int64]:
    """For a transformed instance, a least assignment: good tours keep most of it, and its arcs need not be short."""
    half = len(distances) // 2
    if len(distances) % 2 or distances.diagonal(half).any():
        return np.empty((2, 0), dtype=np.int64)
    with off_the_clock():
        from scipy.optimize import linear_sum_assignment

    arcs = distances[half:, :half].copy()
    np.fill_diagonal(arcs, np.inf)
    leaving, entered = linear_sum_assignment(arcs)
    return np.stack((leaving + half, entered))


@kernel
def _scan(distances: Floats, found: Cities, left: Cities) -> None:
    """Each city's nearest; then, in place of directions, the nearest that no city chosen before is nearer to."""
    n = len(distances)
    for city in range(n):
        row, near, size = distances[city], found[city, :NEAREST_IN_MATRIX], 0
        # Each city meets the others in an order of its own, or ties would send all edges to the same few.
        for step in range(n - 1):
            left[step] = other = city + 1 + step - n * (city + 1 + step >= n)
            if size < len(near) or row[other] < row[near[size - 1]]:
                size = min(size + 1, len(near))
                place = size - 1
                while place > 0 and row[near[place - 1]] > row[other]:
                    near[place] = near[place - 1]
                    place -= 1
                near[place] = other
        count, chosen = n - 1, near[0]
        for column in range(NEAREST_IN_MATRIX, found.shape[1]):
            found[city, column], shadow = chosen, distances[chosen]
            kept, least = 0, np.inf
            for other_city in left[:count]:
                if shadow[other_city] >= row[other_city] and shadow[other_city] > 0.0:
                    left[kept] = other_city
                    kept += 1
                    if row[other_city] < least:
                        least, chosen = row[other_city], other_city
            count = kept


def _by_length(pairs: NDArray[np.int64], n: int, distances: Metric) -> tuple[Cities, Cities, Floats]:
    """Each edge once, shortest first."""
    low, high = np.minimum(*pairs).astype(np.int64), np.maximum(*pairs)
    keys = np.sort((low * n + high)[low != high])
    a, b = (part.astype(np.uint32) for part in np.divmod(keys[np.diff(keys, prepend=-1) != 0], n))
    lengths = np.empty(len(a))
    measure(a, b, distances, lengths)
    order = np.argsort(lengths, kind="stable")
    return a[order], b[order], lengths[order]


@kernel
def measure(a: Cities, b: Cities, metric: Metric, lengths: Floats) -> None:
    for edge in range(len(a)):
        lengths[edge] = distance(metric, a[edge], b[edge])


@kernel
def _fill(graph: Graph, a: Cities, b: Cities, lengths: Floats, free: Cities) -> None:
    for edge in range(len(a)):
        for here, there in ((a[edge], b[edge]), (b[edge], a[edge])):
            graph.ends[free[here]], graph.lengths[free[here]] = there, lengths[edge]
            free[here] += 1
