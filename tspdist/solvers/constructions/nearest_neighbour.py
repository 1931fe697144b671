"""The nearest-neighbour construction."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import MEAN_EARTH_RADIUS_KM, SPHERICAL, Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.constructions.construction import Construction, completed
from tspdist.solvers.interface import Context, State, Tour
from tspdist.solvers.toolkit.citations import ROSENKRANTZ
from tspdist.solvers.toolkit.kernel import kernel
from tspdist.solvers.toolkit.metric import Metric, distance, metric, needs_matrix
from tspdist.solvers.toolkit.neighbours import Neighbours, embedding, nearest
from tspdist.solvers.toolkit.rng import Rng, below, seeded

CANDIDATES = 10
END = -1


class Unvisited(NamedTuple):
    """The cities left, linked in their order along one axis, so that a search can stop when it is too far along."""

    left: NDArray[np.bool_]
    links: NDArray[np.int64]  # [0] to the city before, [1] to the city after
    along: Floats  # no two cities are closer than they are along this axis,
    rounding: float  # but for this


@dataclass(frozen=True)
class NearestNeighbour(Construction):
    """From a random city, always go on to the nearest one that is left.

    Ties go to the lowest number. An iteration adds a city; an evaluation is a city that it could have added.
    """

    source: ClassVar[str] = ROSENKRANTZ

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        n, distances = instance.n, metric(instance)
        if needs_matrix(instance):  # one scan of each row is all that lists of candidates would cost to make
            candidates, along = np.empty((n, 0), dtype=np.uint32), np.zeros(n)
        else:
            candidates, along = nearest(instance, CANDIDATES), _widest_axis(instance)
        order, links = np.argsort(along, kind="stable"), np.full((2, n), END)
        links[0, order[1:]], links[1, order[:-1]] = order[:-1], order[1:]
        unvisited = Unvisited(np.ones(n, dtype=np.bool_), links, along, instance.grid_step)
        tour = np.empty(n, dtype=np.uint32)
        _walk(tour, distances, candidates, unvisited, seeded(seed))
        return completed(tour, distances, n - 1, n * (n - 1) // 2)

    def needs_matrix(self, instance: Instance) -> bool:
        return needs_matrix(instance)


def _widest_axis(instance: Instance) -> Floats:
    points, _ = embedding(instance)
    axis: Floats = points[:, np.ptp(points, axis=0).argmax()]
    unit = MEAN_EARTH_RADIUS_KM if instance.rule in SPHERICAL else 1 / math.sqrt(10) if instance.rule == "ATT" else 1.0
    return (axis - float(axis.min())) * unit


@kernel
def _walk(tour: Tour, metric: Metric, candidates: Neighbours, unvisited: Unvisited, rng: Rng) -> None:
    left, links, along, rounding = unvisited
    here = below(rng, len(tour))
    for position in range(len(tour)):
        tour[position], left[here] = here, False
        before, after = links[0, here], links[1, here]
        if before != END:
            links[1, before] = after
        if after != END:
            links[0, after] = before
        shortest, chosen, reach = math.inf, END, 0.0
        for candidate in candidates[here]:
            reach = distance(metric, here, candidate)
            if left[candidate] and (reach < shortest or (reach == shortest and candidate < chosen)):
                shortest, chosen = reach, candidate
        if shortest >= reach:  # a city beyond the last candidate may be as near
            for side in range(2):
                city = links[side, here]
                while city != END and abs(along[city] - along[here]) <= shortest + rounding:
                    step = distance(metric, here, city)
                    if step < shortest or (step == shortest and city < chosen):
                        shortest, chosen = step, city
                    city = links[side, city]
        here = chosen
