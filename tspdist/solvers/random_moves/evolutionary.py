"""The (1+1) evolutionary algorithm."""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import ClassVar, Literal

import numpy as np

from tspdist.solvers.parameters import parameter
from tspdist.solvers.random_moves.hill_climbing import Extra, HillClimbing
from tspdist.solvers.toolkit.citations import BURUP


@dataclass(frozen=True)
class Evolutionary(HillClimbing):
    """Propose a Poisson number of random moves at once, and take them if together they are no worse.

    An iteration, and an evaluation, is a proposal: one offspring.
    """

    source: ClassVar[str] = f"{BURUP}, §3.3.3"

    mean: float = parameter(1.0, "λ: the mean of the Poisson number k", above=0, most=500)
    count: Literal["plus_one", "substitution"] = parameter(
        "plus_one", "plus_one: k + 1 moves; substitution: k moves, or one if k is 0"
    )

    def extra_moves(self) -> Extra:
        # A larger k is rarer than a random number of 53 bits can tell.
        ks = range(1, int(self.mean + 10 * math.sqrt(self.mean)) + 20)
        chances = accumulate(ks, lambda chance, k: chance * self.mean / k, initial=math.exp(-self.mean))
        at_most = np.array([*accumulate(chances), 1.0])
        if self.count == "substitution":  # k = 0 and k = 1 both make no move before the last
            at_most = at_most[1:]
        return Extra(at_most, np.empty((len(at_most), 2), dtype=np.int64))
