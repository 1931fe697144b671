"""Nearest, farthest and random insertion."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.constructions.construction import Construction, completed, too_many_for_quadratic_time
from tspdist.solvers.interface import Context, State, Tour
from tspdist.solvers.parameters import parameter
from tspdist.solvers.toolkit.citations import ROSENKRANTZ
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.metric import Metric, distance, metric, needs_matrix
from tspdist.solvers.toolkit.rng import seeded
from tspdist.solvers.toolkit.tours import random_tour

_SIGNS = {"nearest": 1.0, "farthest": -1.0, "random": 0.0}


class Growing(NamedTuple):
    cities: Tour  # the tour so far, and then the cities outside it
    arcs: Floats  # by position in the tour: to the next city
    away: Floats  # by position outside it: the distance to the nearest city of the tour
    symmetric: bool


@dataclass(frozen=True)
class Insertion(Construction):
    """From a random city, choose the next city by a rule, and insert it where it lengthens the tour least.

    Equally near cities come in random order. An iteration inserts a city; an evaluation is a city at a place.
    """

    source: ClassVar[str] = ROSENKRANTZ

    rule: Literal["farthest", "nearest", "random"] = parameter(
        "farthest", "the next city: the one farthest from the tour, the one nearest to it, or any"
    )

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        # Each distance is read about once, so a matrix would cost more to make than it saves.
        n, distances = instance.n, metric(instance, above=0)
        growing = Growing(random_tour(n, seeded(seed)), np.zeros(n), np.full(n, math.inf), instance.symmetric)
        _grow(growing, distances, _SIGNS[self.rule])
        return completed(growing.cities, distances, n - 1, n * (n - 1) // 2)

    def needs_matrix(self, instance: Instance) -> bool:
        return needs_matrix(instance, above=0)

    def refusal(self, instance: Instance) -> str | None:
        return too_many_for_quadratic_time(instance) or super().refusal(instance)


@kernel
def _grow(growing: Growing, metric: Metric, sign: float) -> None:
    cities, away, newest = growing.cities, growing.away, growing.cities[0]
    for size in range(1, len(cities)):
        chosen, least = size, math.inf
        for place in range(size, len(cities) if sign else size):
            step = distance(metric, newest, cities[place])
            if not growing.symmetric:
                step = min(step, distance(metric, cities[place], newest))
            away[place] = min(away[place], step)
            if sign * away[place] < least:
                chosen, least = place, sign * away[place]
        newest = cities[chosen]
        cities[chosen], away[chosen] = cities[size], away[size]
        _insert(growing, metric, size, newest)


@inlined
def _insert(growing: Growing, metric: Metric, size: int, city: int) -> None:
    cities, arcs = growing.cities, growing.arcs
    after, least, inward = 0, math.inf, distance(metric, cities[0], city)
    for place in range(size):
        following = cities[place + 1 if place + 1 < size else 0]
        outward = distance(metric, city, following)
        if inward + outward - arcs[place] < least:
            after, least = place, inward + outward - arcs[place]
        inward = outward if growing.symmetric else distance(metric, following, city)
    for place in range(size, after + 1, -1):
        cities[place], arcs[place] = cities[place - 1], arcs[place - 1]
    cities[after + 1] = city
    arcs[after] = distance(metric, cities[after], city)
    arcs[after + 1] = distance(metric, city, cities[after + 2 if after + 1 < size else 0])
