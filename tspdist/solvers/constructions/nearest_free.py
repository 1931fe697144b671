"""The nearest of the cities that are still free, found exactly and, on large instances, without a matrix."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.toolkit.kernel import inlined
from tspdist.solvers.toolkit.metric import Metric, distance, needs_matrix
from tspdist.solvers.toolkit.neighbours import Neighbours, embedding, embedding_unit, nearest

CANDIDATES = 10
NONE = -1


class FreeCities(NamedTuple):
    """They are linked in their order along one axis, so that a search can stop when it is too far along."""

    is_free: NDArray[np.bool_]
    links: NDArray[np.int64]  # [0] to the city before, [1] to the city after
    along: Floats  # no two cities are closer than they are along this axis,
    rounding: float  # but for this
    candidates: Neighbours


def all_free(instance: Instance) -> FreeCities:
    if needs_matrix(instance):  # one scan of each row is all that lists of candidates would cost to make
        is_free, links, along, candidates = _without_places(instance.n)
        return FreeCities(is_free.copy(), links.copy(), along, instance.grid_step, candidates)
    points, _ = embedding(instance)
    axis = points[:, np.ptp(points, axis=0).argmax()]
    along = (axis - float(axis.min())) * embedding_unit(instance)
    return FreeCities(
        np.ones(instance.n, np.bool_), _links(along), along, instance.grid_step, nearest(instance, CANDIDATES)
    )


def _links(along: Floats) -> NDArray[np.int64]:
    order, links = np.argsort(along, kind="stable"), np.full((2, len(along)), NONE)
    links[0, order[1:]], links[1, order[:-1]] = order[:-1], order[1:]
    return links


@lru_cache(maxsize=32)
def _without_places(n: int) -> tuple[NDArray[np.bool_], NDArray[np.int64], Floats, Neighbours]:
    return np.ones(n, np.bool_), _links(np.zeros(n)), np.zeros(n), np.empty((n, 0), dtype=np.uint32)


@inlined
def take(free: FreeCities, city: int) -> None:
    links = free.links
    free.is_free[city], before, after = False, links[0, city], links[1, city]
    if before != NONE:
        links[1, before] = after
    if after != NONE:
        links[0, after] = before


@inlined
def nearest_free(free: FreeCities, metric: Metric, here: int, beside: int, barred: int) -> tuple[int, float]:
    """From `here`, and the distance. Ties go to the lowest city.

    The search runs both ways from `beside`, which is `here` if that is free or was the last to be taken, and else
    any free city of an instance with a matrix.
    """
    shortest, chosen, reach = math.inf, NONE, 0.0
    for candidate in free.candidates[here]:
        reach = distance(metric, here, candidate)
        is_nearer = reach < shortest or (reach == shortest and candidate < chosen)
        if is_nearer and free.is_free[candidate] and candidate != barred:
            shortest, chosen = reach, candidate
    if shortest >= reach:  # a city beyond the last candidate may be as near
        for side in range(2):
            city = beside if side and beside != here else free.links[side, beside]
            while city != NONE and abs(free.along[city] - free.along[here]) <= shortest + free.rounding:
                step = distance(metric, here, city)
                if (step < shortest or (step == shortest and city < chosen)) and city != barred and city != here:
                    shortest, chosen = step, city
                city = free.links[side, city]
    return chosen, shortest
