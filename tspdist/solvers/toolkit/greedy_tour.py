"""A tour from a list of edges: take each that leaves paths, then go from each path to the nearest end of another."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.instance import Instance
from tspdist.solvers.interface import Tour
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.links import Links, unlink
from tspdist.solvers.toolkit.metric import Metric, distance, needs_matrix
from tspdist.solvers.toolkit.neighbours import Neighbours, embedding, nearest_points

Cities = NDArray[np.uint32]
MANY_ENDS = 4_000  # from so many, a k-d tree pays
NEAR_ENDS = 24


class Paths(NamedTuple):
    links: Links
    degrees: Cities
    far: Cities  # for the end of a path, its other end


def greedy_tour(instance: Instance, a: Cities, b: Cities, metric: Metric) -> Tour:
    """The edges from a[i] to b[i] are tried in their order."""
    n = instance.n
    paths = Paths(np.empty((n, 2), dtype=np.uint32), np.zeros(n, dtype=np.uint32), np.arange(n, dtype=np.uint32))
    _take_edges(a, b, paths)
    ends, near = np.flatnonzero(paths.degrees < 2).astype(np.uint32), np.zeros((n, 0), dtype=np.uint32)
    if len(ends) >= MANY_ENDS and not needs_matrix(instance, above=0):
        (points, norm), near = embedding(instance), np.zeros((n, NEAR_ENDS), dtype=np.uint32)
        near[ends] = ends[nearest_points(points[ends], norm, NEAR_ENDS)]
    tour = np.empty(n, dtype=np.uint32)
    _join_paths(paths, ends, near, metric, tour)
    return tour


@kernel
def _take_edges(a: Cities, b: Cities, paths: Paths) -> None:
    for edge in range(len(a)):
        if paths.degrees[a[edge]] < 2 and paths.degrees[b[edge]] < 2 and paths.far[a[edge]] != b[edge]:
            _join(a[edge], b[edge], paths)


@kernel
def _join_paths(paths: Paths, ends: Cities, near: Neighbours, metric: Metric, tour: Tour) -> None:
    first, count = ends[0], len(ends)
    while count > 0:
        last = paths.far[first]
        chosen = _surely_nearest(paths, near[last], metric, first, last)
        if chosen == first:
            least, kept = np.inf, 0
            for end in ends[:count]:
                if paths.degrees[end] < 2 and end != first and end != last:
                    ends[kept] = end
                    kept += 1
                    if distance(metric, last, end) < least:
                        chosen, least = end, distance(metric, last, end)
            count = kept
        _join(last, chosen, paths)
    unlink(paths.links, tour)


@inlined
def _surely_nearest(paths: Paths, near: Cities, metric: Metric, first: Any, last: Any) -> Any:
    """The free end that a scan of all would find, if it is nearer than the last of `near`; else `first`."""
    chosen, least = first, np.inf
    for end in near:
        if paths.degrees[end] < 2 and end != first:
            away = distance(metric, last, end)
            if away < least or (away == least and end < chosen):
                chosen, least = end, away
    return chosen if chosen != first and least < distance(metric, last, near[-1]) else first


@inlined
def _join(a: int, b: int, paths: Paths) -> None:
    links, degrees, far = paths
    links[a, degrees[a]], links[b, degrees[b]] = b, a
    degrees[a] += 1
    degrees[b] += 1
    far_a, far_b = far[a], far[b]
    far[far_a], far[far_b] = far_b, far_a
