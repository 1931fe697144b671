"""Tours as arrays of cities, and the tally of the best one, inside kernels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tspdist.solvers.interface import Best, Context, Limits, Tour
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.metric import Metric, distance
from tspdist.solvers.toolkit.rng import Rng, shuffle


def random_tour(n: int, rng: Rng) -> Tour:
    tour = np.arange(n, dtype=np.uint32)
    shuffle(tour, rng)
    return tour


def given_tour(context: Context, otherwise: Tour) -> Tour:
    return otherwise if context.start_tour is None else context.start_tour.astype(np.uint32)


@kernel
def tour_length(tour: Tour, metric: Metric) -> float:
    if len(tour) == 1:
        return 0.0
    total = distance(metric, tour[len(tour) - 1], tour[0])
    for position in range(len(tour) - 1):
        total += distance(metric, tour[position], tour[position + 1])
    return total


@inlined
def copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    for position in range(len(source)):
        target[position] = source[position]


@inlined
def within(best: Best, limits: Limits) -> bool:
    """Whether the slice has room for another iteration."""
    tally = best.tally[0]
    return bool(
        not tally["finished"]
        and tally["length"] > limits.target
        and tally["iterations"] < limits.iterations
        and tally["evaluations"] < limits.evaluations
    )


@inlined
def offer(best: Best, tour: Tour, length: float) -> bool:
    """Keep this tour if it is the shortest so far, and say whether it was."""
    tally = best.tally[0]
    if length >= tally["length"]:
        return False
    copy(tour, best.tour)
    tally["length"] = length
    tally["improved_at"] = tally["evaluations"]
    return True
