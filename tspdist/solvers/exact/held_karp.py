"""Held and Karp's dynamic programme."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.constructions.construction import Construction, completed
from tspdist.solvers.interface import Context, State
from tspdist.solvers.toolkit.intrinsics import trailing_zeros
from tspdist.solvers.toolkit.kernel import kernel
from tspdist.solvers.toolkit.metric import matrix

MOST_CITIES = 22


@dataclass(frozen=True)
class HeldKarp(Construction):
    """Prove the optimum of up to 22 cities, from the shortest path through every set of cities to each of them.

    An iteration is a set; an evaluation is a path made longer by one city.
    """

    source: ClassVar[str] = "Held, Karp, A dynamic programming approach to sequencing problems"

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        distances, home = matrix(instance), instance.n - 1
        shortest = np.full((2**home, home), math.inf)
        _fill(shortest, distances)
        backwards, cities = [home], 2**home - 1
        while cities:
            last = int((shortest[cities] + distances[:home, backwards[-1]]).argmin())
            backwards.append(last)
            cities ^= 1 << last
        # Paths from home to one city, from every longer path's last but one to its last, and back home.
        evaluations = home + home * (home - 1) * 2**home // 4 + home
        state = completed(np.array(backwards[::-1], dtype=np.uint32), distances, 2**home - 1, evaluations)
        state.optimal = True
        return state

    def refusal(self, instance: Instance) -> str | None:
        if instance.n > MOST_CITIES:
            return f"its table doubles with each city, so it takes at most {MOST_CITIES}; algorithm=exact takes more"
        return None

    def memory(self, instance: Instance) -> int:
        return super().memory(instance) + 8 * instance.n * (1 << min(instance.n - 1, MOST_CITIES))


@kernel
def _fill(shortest: Floats, distances: Floats) -> None:
    """`shortest[cities, last]`: from home, the highest city, through the set with these bits, ending at `last`."""
    sets, home = shortest.shape
    for cities in range(1, sets):
        lasts = cities
        while lasts:
            last = trailing_zeros(lasts)
            lasts &= lasts - 1
            others = befores = cities ^ (1 << last)
            length = math.inf if others else distances[home, last]
            while befores:
                before = trailing_zeros(befores)
                befores &= befores - 1
                length = min(length, shortest[others, before] + distances[before, last])
            shortest[cities, last] = length
