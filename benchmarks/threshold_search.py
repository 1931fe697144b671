"""A user's function, for tuning.py: threshold accepting over near cities, from a randomised greedy tour."""

import numba
import numpy as np


def search(
    instance,
    rng,
    greed: float = 0.5,
    threshold: float = 0.5,
    shape: float = 1.0,
    near: int = 10,
    reversals: float = 0.5,
    passes: int = 1,
):
    matrix = np.asarray(instance.matrix, np.float64)
    nearest = np.ascontiguousarray(matrix.argsort(axis=1)[:, 1:])
    return _search(matrix, nearest, rng.integers(2**31), greed, threshold, shape, near, reversals, passes)


@numba.njit
def _reverse(tour, place, first, last):
    while first < last:
        tour[first], tour[last] = tour[last], tour[first]
        place[tour[first]], place[tour[last]] = first, last
        first, last = first + 1, last - 1


@numba.njit
def _search(matrix, nearest, seed, greed, threshold, shape, near, reversals, passes):
    np.random.seed(seed)
    n, steps = len(matrix), 20_000 // passes
    tour, place = np.zeros(n, np.int64), np.full(n, -1)
    place[0] = 0
    for i in range(1, n):
        for city in nearest[tour[i - 1]]:
            if place[city] < 0:
                tour[i] = city
                if np.random.random() < greed:
                    break
        place[tour[i]] = i
    edge = np.mean(np.array([matrix[city, nearest[city, 1]] for city in range(n)]))
    for step in range(steps * passes):
        allowed = threshold * edge * (1 - step % steps / steps) ** shape
        a = np.random.randint(n)
        b = nearest[a, np.random.randint(near)]
        i, j = min(place[a], place[b]), max(place[a], place[b])
        a, after_a, b, after_b = tour[i], tour[i + 1], tour[j], tour[(j + 1) % n]
        if np.random.random() < reversals:
            if matrix[a, b] + matrix[after_a, after_b] - matrix[a, after_a] - matrix[b, after_b] < allowed:
                _reverse(tour, place, i + 1, j)
        elif j > i + 1:  # b moves to just after a
            before_b = tour[j - 1]
            added = matrix[a, b] + matrix[b, after_a] + matrix[before_b, after_b]
            if added - matrix[a, after_a] - matrix[before_b, b] - matrix[b, after_b] < allowed:
                _reverse(tour, place, i + 1, j)
                _reverse(tour, place, i + 2, j)
    return tour
