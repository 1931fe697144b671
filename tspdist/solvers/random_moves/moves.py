"""The random changes to a tour that annealing, local search and the evolutionary algorithm share.

A move is a position i and a reach k, counted around the tour. It needs four cities or more.
"""

from typing import Literal

import numpy as np

from tspdist.problem.instance import Instance
from tspdist.solvers.interface import Tour
from tspdist.solvers.toolkit.kernel import inlined
from tspdist.solvers.toolkit.metric import Metric, distance, surely_longer
from tspdist.solvers.toolkit.rng import high_below, low_below

Move = Literal["two_opt", "swap", "insert"]

TWO_OPT = 0  # reverse the k cities after position i
ONE_WAY_TWO_OPT = 1  # the same on an asymmetric instance, where every reversed arc changes its length
SWAP = 2  # exchange the cities at i and i + k
INSERT = 3  # put the city at i after the one at i + k


def move_code(move: Move, instance: Instance) -> int:
    return {"two_opt": TWO_OPT if instance.symmetric else ONE_WAY_TWO_OPT, "swap": SWAP, "insert": INSERT}[move]


@inlined
def _around(position: int, n: int) -> np.uint64:
    """A position below 2n, brought below n without a branch: if it was already, the difference wraps to be huge."""
    return min(np.uint64(position), np.uint64(position - n))


@inlined
def propose(move: int, n: int, bits: np.uint64) -> tuple[int, int]:
    """One of the moves that change the tour, each as likely, from one random word."""
    least = 2 if move <= ONE_WAY_TWO_OPT else 1
    most = n - 2 if move == TWO_OPT or move == INSERT else n - 1  # noqa: SIM109
    return high_below(bits, n), least + low_below(bits, most - least + 1)


@inlined
def price(move: int, tour: Tour, metric: Metric, i: int, k: int) -> float:
    """By how much the move would lengthen the tour."""
    n = len(tour)
    a, after_a = tour[np.uint64(i)], tour[_around(i + 1, n)]
    b, after_b = tour[_around(i + k, n)], tour[_around(i + k + 1, n)]
    if move <= ONE_WAY_TWO_OPT:
        change = distance(metric, a, b) + distance(metric, after_a, after_b)
        change -= distance(metric, a, after_a) + distance(metric, b, after_b)
        if move == ONE_WAY_TWO_OPT:
            for step in range(i + 1, i + k):
                here, there = tour[_around(step, n)], tour[_around(step + 1, n)]
                change += distance(metric, there, here) - distance(metric, here, there)
        return change
    if move == SWAP and k == n - 1:  # the same as k = 1, seen from b
        i, k = i + k - n * (i > 0), 1
        a, b, after_b = b, a, after_a
    before_a = tour[_around(i + n - 1, n)]
    if move == INSERT:
        added = distance(metric, before_a, after_a) + distance(metric, b, a) + distance(metric, a, after_b)
        return added - distance(metric, before_a, a) - distance(metric, a, after_a) - distance(metric, b, after_b)
    change = distance(metric, before_a, b) + distance(metric, a, after_b)
    change -= distance(metric, before_a, a) + distance(metric, b, after_b)
    if k == 1:
        return change + distance(metric, b, a) - distance(metric, a, b)
    before_b = tour[_around(i + k - 1, n)]
    change += distance(metric, b, after_a) + distance(metric, before_b, a)
    return change - distance(metric, a, after_a) - distance(metric, before_b, b)


@inlined
def surely_worse(move: int, tour: Tour, metric: Metric, i: int, k: int) -> bool:
    """True only of moves that lengthen the tour, and of most 2-opt moves where pricing takes square roots."""
    n = len(tour)
    a, after_a = tour[np.uint64(i)], tour[_around(i + 1, n)]
    b, after_b = tour[_around(i + k, n)], tour[_around(i + k + 1, n)]
    return move == TWO_OPT and surely_longer(metric, a, after_a, b, after_b)


@inlined
def apply(move: int, tour: Tour, i: int, k: int) -> None:
    n = len(tour)
    if move == SWAP:
        tour[i], tour[_around(i + k, n)] = tour[_around(i + k, n)], tour[i]
    elif move == INSERT:
        city = tour[i]
        for step in range(i, i + k):
            tour[_around(step, n)] = tour[_around(step + 1, n)]
        tour[_around(i + k, n)] = city
    else:
        if move == TWO_OPT and 2 * k > n:  # reversing the other, shorter side gives the same round trip
            i, k = i + k - n * (i + k >= n), n - k
        for step in range(k // 2):
            left, right = _around(i + 1 + step, n), _around(i + k - step, n)
            tour[left], tour[right] = tour[right], tour[left]


@inlined
def undo(move: int, tour: Tour, i: int, k: int) -> None:
    if move != INSERT:
        apply(move, tour, i, k)
        return
    n = len(tour)
    city = tour[_around(i + k, n)]
    for step in range(i + k, i, -1):
        tour[_around(step, n)] = tour[_around(step - 1, n)]
    tour[i] = city
