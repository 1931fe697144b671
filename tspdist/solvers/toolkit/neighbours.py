"""Each city's nearest cities."""

import math

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import GEOM_RADIUS_M, MEAN_EARTH_RADIUS_KM, SPHERICAL, Floats
from tspdist.problem.instance import Instance
from tspdist.processes.clock import off_the_clock
from tspdist.solvers.toolkit.kernel import kernel
from tspdist.solvers.toolkit.metric import MATRIX_CITIES, matrix, needs_matrix, radians

Neighbours = NDArray[np.uint32]
MOST_SELECTED = 32  # for more neighbours than this, each row is sorted whole


def nearest(instance: Instance, count: int, above: int = MATRIX_CITIES) -> Neighbours:
    """For each city the `count` others (or all) that are nearest from it, nearest first.

    From the matrix, ties go to the lowest number. Above `above` cities a k-d tree is asked instead.
    """
    count = min(count, instance.n - 1)
    if not needs_matrix(instance, above):
        return nearest_points(*embedding(instance), count)
    distances = matrix(instance)
    found = np.empty((instance.n, count), dtype=np.uint32)
    if count <= MOST_SELECTED:
        _select(distances, found)
        return found
    for city in range(instance.n):
        order = np.argsort(distances[city], kind="stable")
        found[city] = order[order != city][:count]
    return found


def embedding(instance: Instance) -> tuple[Floats, float]:
    """Points, and the Minkowski norm between them, that rank pairs of cities as the instance's rule does."""
    assert instance.coordinates is not None
    if instance.rule in SPHERICAL:
        latitude, longitude = radians(instance).T
        ring = np.cos(latitude)
        return np.column_stack((ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude))), 2.0
    return instance.coordinates, {"MAN": 1.0, "MAX": np.inf}.get(instance.rule[:3], 2.0)


def embedding_unit(instance: Instance) -> float:
    """But for rounding, no distance is shorter than this many times that between its `embedding`'s points."""
    if instance.rule == "GEOM":
        return GEOM_RADIUS_M
    if instance.rule in SPHERICAL:
        return MEAN_EARTH_RADIUS_KM
    if instance.rule == "ATT":
        return 1 / math.sqrt(10)
    return 1.0


def nearest_points(points: Floats, norm: float, count: int) -> Neighbours:
    with off_the_clock():
        from scipy.spatial import KDTree

    n = len(points)
    found = KDTree(points).query(points, k=count + 1, p=norm)[1].reshape(n, -1)
    # Among coinciding cities, a city need not come first in its own list, or be in it at all.
    itself = found == np.arange(n)[:, None]
    itself[~itself.any(axis=1), -1] = True
    return np.ascontiguousarray(found[~itself].reshape(n, count), dtype=np.uint32)


@kernel
def _select(distances: Floats, found: Neighbours) -> None:
    n, count = found.shape
    for city in range(n if count else 0):
        row, chosen = distances[city], found[city]
        size, worst = 0, np.inf
        for other in range(n):
            if row[other] < worst and other != city:
                size = min(size + 1, count)
                place = size - 1
                while place > 0 and row[chosen[place - 1]] > row[other]:
                    chosen[place] = chosen[place - 1]
                    place -= 1
                chosen[place] = other
                if size == count:
                    worst = row[chosen[count - 1]]
