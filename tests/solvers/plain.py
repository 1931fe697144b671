"""What the plain-Python versions of the kernels share: the same random numbers, and a way to compare step by step."""

import numpy as np

from tspdist.problem.instance import Instance
from tspdist.solvers.interface import Budget, Context, Limits
from tspdist.solvers.toolkit.metric import matrix


class PlainRng:
    """The kernels' random numbers, drawn from NumPy's own SFC64."""

    def __init__(self, seed):
        self.bits = np.random.SFC64(seed)

    def word(self):
        return int(self.bits.random_raw())

    def below(self, bound):
        return (self.word() >> 32) * bound >> 32

    def uniform(self):
        return (self.word() >> 11) / 2**53

    def shuffled(self, items):
        items = list(items)
        for last in range(len(items) - 1, 0, -1):
            other = self.below(last + 1)
            items[last], items[other] = items[other], items[last]
        return items


def table(instance):
    return matrix(instance).tolist()


def length(tour, d):
    return sum(d[a][b] for a, b in zip(tour, tour[1:] + tour[:1], strict=True))


def moved(tour, move, chance, symmetric):
    """The tour after one random move."""
    n, bits = len(tour), chance.word()
    least, most = {"two_opt": (2, n - 2 if symmetric else n - 1), "swap": (1, n - 1), "insert": (1, n - 2)}[move]
    i, k = (bits >> 32) * n >> 32, least + ((bits & 0xFFFFFFFF) * (most - least + 1) >> 32)
    if move == "two_opt" and symmetric and 2 * k > n:
        i, k = (i + k) % n, n - k
    turned = tour[i:] + tour[:i]
    if move == "two_opt":
        turned[1 : k + 1] = reversed(turned[1 : k + 1])
    elif move == "swap":
        turned[0], turned[k] = turned[k], turned[0]
    else:
        turned.insert(k, turned.pop(0))
    return turned[n - i :] + turned[: n - i]


def steps(solver, instance, seed, count, budget=None, threads=1):
    """The state after each of `count` iterations."""
    state = solver.start(instance, seed, Context(budget or Budget(), threads))
    try:
        for iteration in range(1, count + 1):
            if state.finished:
                return
            solver.advance(state, Limits(iterations=iteration))
            yield state
    finally:
        solver.close(state)


def small_instances(n=12):
    """Rounded, unrounded, full of ties, and asymmetric."""
    rng = np.random.default_rng(n)
    ties = np.triu(rng.integers(0, 4, (n, n)), 1)
    return [
        Instance.from_coordinates(rng.random((n, 2)) * 100, "rounded", rule="EUC_2D"),
        Instance.from_coordinates(rng.random((n, 2)), "unrounded"),
        Instance.from_matrix(ties + ties.T, "ties"),
        Instance.from_matrix(rng.integers(1, 100, (n, n)), "asymmetric"),
    ]
