"""Forbidden trips: the entries of a matrix that are so large that they can only be marks."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats

MARK_RATIO = 10  # a mark is at least so many times the longest real distance
MOST_MARK_VALUES = 3  # more different values are distances, unless they are
FAR_BEYOND = 1_000  # so many times any tour without them
_STARTS = 8
_EXPONENTS, _EXPONENT_BIAS = 2_048, 1_023  # of a float64


class Forbidden(NamedTuple):
    mark: float  # every entry from this up is one
    largest_mark: float
    longest_allowed: float
    bound: float  # no tour without a forbidden trip is longer
    unavoidable: bool  # False does not prove that a tour avoids them

    @property
    def penalty(self) -> float:
        """What solvers pay for a forbidden trip: more than any tour without one, whatever the marks' size."""
        return math.ldexp(1.0, math.frexp(_least_penalty(self.longest_allowed, self.bound))[1])


def _least_penalty(longest_allowed: float, bound: float) -> float:
    return max(bound, MARK_RATIO * (longest_allowed or 1.0))


def _bands(weights: Floats) -> Iterator[Floats]:
    """So that temporaries stay small."""
    rows = max(1, 2**20 // len(weights))
    return (weights[top : top + rows] for top in range(0, len(weights), rows))


def find_forbidden(weights: Floats) -> Forbidden | None:
    """The marks of a matrix with a zero diagonal. Taking them for forbidden never changes which tour is shortest."""
    # Without its sign, a float's first 11 bits are its exponent.
    counts = sum(np.bincount(band.view(np.int64).ravel() >> 52, minlength=_EXPONENTS) for band in _bands(weights))
    exponents = np.flatnonzero(counts - len(weights) * (np.arange(_EXPONENTS) == 0))  # without the diagonal
    for exponent in exponents[1:][np.diff(exponents) >= 3].tolist():
        threshold = math.inf if exponent == _EXPONENTS - 1 else math.ldexp(1.0, exponent - _EXPONENT_BIAS)
        if found := _marks_from(weights, threshold):
            return found
    return None


def _marks_from(weights: Floats, threshold: float) -> Forbidden | None:
    longest = np.concatenate([band.max(axis=1, where=band < threshold, initial=0.0) for band in _bands(weights)])
    mark = min(float(band.min(where=band >= threshold, initial=math.inf)) for band in _bands(weights))
    largest, allowed, bound = float(weights.max()), float(longest.max()), sum(longest.tolist())
    # Beside nothing but zeros, a mark is told from a distance by its size alone.
    if mark < MARK_RATIO * (allowed or 1.0):
        return None
    values: set[float] = set()
    for band in _bands(weights):
        if len(values) <= MOST_MARK_VALUES:
            values.update(np.unique(band[band >= mark])[: MOST_MARK_VALUES + 1].tolist())
    if len(values) > MOST_MARK_VALUES and not (allowed and mark > FAR_BEYOND * bound):
        return None
    if mark <= bound and not _has_tour_shorter_than(weights, mark):
        return None
    unavoidable = not _may_have_a_tour(weights < mark)
    if unavoidable and (mark != largest or mark <= MARK_RATIO * _least_penalty(allowed, bound)):  # just far cities
        return None
    return Forbidden(mark=mark, largest_mark=largest, longest_allowed=allowed, bound=bound, unavoidable=unavoidable)


def _has_tour_shorter_than(weights: Floats, limit: float) -> bool:
    n = len(weights)
    return any(nearest_neighbour_length(weights, first) < limit for first in range(0, n, -(-n // _STARTS)))


def nearest_neighbour_length(weights: Floats, first: int = 0) -> float:
    """An upper bound on the optimum that is quick to find."""
    left, here, total = np.delete(np.arange(len(weights)), first), first, 0.0
    while len(left):
        place = int(weights[here, left].argmin())
        total += float(weights[here, left[place]])
        here = int(left[place])
        left[place], left = left[-1], left[:-1]
    return total + float(weights[here, first])


def _may_have_a_tour(allowed: NDArray[np.bool_]) -> bool:
    """Every city reaches every other, and has two neighbours."""
    np.fill_diagonal(allowed, False)
    if len(allowed) > 2 and (allowed | allowed.T).sum(axis=1).min() < 2:
        return False
    for arcs in (allowed, allowed.T):
        reached = newest = np.arange(len(arcs)) == 0
        while newest.any():
            newest = arcs[newest].any(axis=0) & ~reached
            reached = reached | newest
        if not reached.all():
            return False
    return True


def make_marks_finite(weights: Floats, largest: float) -> None:
    """Replace infinity, and marks above `largest`, by a round number that is above any tour without them."""
    if weights.max() <= largest:
        return
    found = find_forbidden(weights)
    if found and found.mark <= largest:
        weights[weights > largest] = found.mark
    elif found:
        least = min(max(_least_penalty(found.longest_allowed, found.bound), 1.0), largest)
        weights[weights >= found.mark] = 10.0 ** (math.floor(math.log10(least)) + 2)
