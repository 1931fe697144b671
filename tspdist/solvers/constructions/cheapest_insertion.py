"""The cheapest-insertion construction."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.constructions.construction import Construction, completed, too_many_for_quadratic_time
from tspdist.solvers.interface import Context, State, Tour
from tspdist.solvers.toolkit.citations import ROSENKRANTZ
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.metric import Metric, distance, metric, needs_matrix
from tspdist.solvers.toolkit.rng import Rng, below, seeded


class Places(NamedTuple):
    """For each city outside the tour, its cheapest place in it."""

    cost: Floats
    after: Tour
    gone: NDArray[np.bool_]  # another city took that place, so the cost is only a lower bound


@dataclass(frozen=True)
class CheapestInsertion(Construction):
    """From a random city, always insert the city, at the place, that lengthens the tour least.

    Ties go to the lowest city, then to the place after the lowest city. An iteration inserts a city; an evaluation
    is a city at a place.
    """

    source: ClassVar[str] = ROSENKRANTZ

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        n, distances = instance.n, metric(instance)
        tour, successor = np.arange(n, dtype=np.uint32), np.arange(n, dtype=np.uint32)
        places = Places(np.full(n, math.inf), np.zeros(n, dtype=np.uint32), np.zeros(n, dtype=np.bool_))
        _grow(tour, successor, distances, places, seeded(seed))
        return completed(tour, distances, n - 1, (n**3 - n) // 6)

    def needs_matrix(self, instance: Instance) -> bool:
        return needs_matrix(instance)

    def refusal(self, instance: Instance) -> str | None:
        return too_many_for_quadratic_time(instance) or super().refusal(instance)


@inlined
def _consider(places: Places, metric: Metric, city: int, a: int, b: int, saved: float) -> None:
    cost = distance(metric, a, city) + distance(metric, city, b) - saved
    if cost < places.cost[city] or (cost == places.cost[city] and a <= places.after[city]):
        places.cost[city], places.after[city], places.gone[city] = cost, a, False


@kernel
def _grow(cities: Tour, successor: Tour, metric: Metric, places: Places, rng: Rng) -> None:
    """`cities[:size]` are in the tour so far. At the end they are put in the tour's order."""
    n, first = len(cities), below(rng, len(cities))
    cities[0], cities[first] = first, 0
    for city in cities[1:]:
        _consider(places, metric, city, first, first, 0.0)
    size = 1
    while size < n:
        at, city, cost = size, cities[size], math.inf
        for index in range(size, n):
            other = cities[index]
            if places.cost[other] < cost or (places.cost[other] == cost and other < city):
                at, city, cost = index, other, places.cost[other]
        if places.gone[city]:  # only a city that might win is worth a search of the whole tour
            places.cost[city] = math.inf
            for a in cities[:size]:
                _consider(places, metric, city, a, successor[a], distance(metric, a, successor[a]))
            if places.cost[city] > cost:
                continue
        a = places.after[city]
        b = successor[a]
        successor[a], successor[city] = city, b
        cities[at], cities[size] = cities[size], city
        size += 1
        inward, outward = distance(metric, a, city), distance(metric, city, b)
        for other in cities[size:]:
            places.gone[other] |= places.after[other] == a
            _consider(places, metric, other, a, city, inward)
            _consider(places, metric, other, city, b, outward)
    for position in range(1, n):
        cities[position] = successor[cities[position - 1]]
