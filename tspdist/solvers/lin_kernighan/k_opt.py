"""Sequential k-opt moves: whether one leaves a tour, and the reversals that make it.

A move is the cities t₀ … t₂ₖ₋₁. It removes the edges (t₀, t₁), (t₂, t₃), … and adds (t₁, t₂), …, (t₂ₖ₋₁, t₀).
Along the tour these cities have the *places* 0 to 2k − 1, a removed edge lying between an even place and the next.
Tables of places fit in one word, four bits to an entry.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.solvers.lin_kernighan.two_level_list import TwoLevelList, flip, following, position
from tspdist.solvers.toolkit.kernel import inlined, kernel

MOST_EDGES = 7
MOST_FLIPS = 2 * MOST_EDGES  # for one move


class FlipStack(NamedTuple):
    """The flips that may have to be taken back."""

    flips: NDArray[np.uint32]  # a, b, c, d
    size: NDArray[np.int64]


@inlined
def recorded_flip(tour_list: TwoLevelList, flip_stack: FlipStack, a: Any, b: Any, c: Any, d: Any) -> None:
    flip(tour_list, a, b, c, d)
    row = flip_stack.flips[flip_stack.size[0]]
    row[0], row[1], row[2], row[3] = a, b, c, d
    flip_stack.size[0] += 1


@inlined
def take_back(tour_list: TwoLevelList, flip_stack: FlipStack, size: int) -> None:
    for entry in range(flip_stack.size[0] - 1, size - 1, -1):
        row = flip_stack.flips[entry]
        flip(tour_list, row[0], row[2], row[1], row[3])
    flip_stack.size[0] = size


@inlined
def cut_at(tour_list: TwoLevelList, a: Any, b: Any) -> int:
    """Where the tour's edge (a, b) lies: twice the position of its earlier end, plus 1 if that is b."""
    backward = following(tour_list, a) != b
    return 2 * position(tour_list, b if backward else a) + int(backward)


@inlined
def _entry(table: int, index: int) -> int:
    return (table >> (4 * index)) & 15


@inlined
def _place(cuts: NDArray[np.int64], k: int, edge: int) -> int:
    """The place of the edge's first city. Its second has the other of the pair."""
    rank, cut = 0, cuts[np.uint64(edge)]
    for other in range(k):
        rank += cuts[np.uint64(other)] < cut
    return 2 * rank + (cut & 1)  # type: ignore[no-any-return]


@inlined
def _mates(cuts: NDArray[np.int64], k: int) -> int:
    """For each place, the place that the move joins it to."""
    first = _place(cuts, k, 0)
    mates, before = 0, first ^ 1
    for edge in range(1, k):
        place = _place(cuts, k, edge)
        mates |= (place << (4 * before)) | (before << (4 * place))
        before = place ^ 1
    return mates | (first << (4 * before)) | (before << (4 * first))


@inlined
def leaves_a_tour(cuts: NDArray[np.int64], k: int) -> bool:
    mates = _mates(cuts, k)
    place, stretches = _entry(mates, 0), 1
    while place != 2 * k - 1:
        place = _entry(mates, ((place - 1) ^ 1) + 1)
        stretches += 1
    return stretches == k


@kernel
def make_move(
    tour_list: TwoLevelList, flip_stack: FlipStack, t: NDArray[np.uint32], k: int, cuts: NDArray[np.int64]
) -> None:
    """Make a move that leaves a tour. `cuts` is scratch space."""
    for edge in range(k):
        cuts[edge] = cut_at(tour_list, t[2 * edge], t[2 * edge + 1])
    standing = 0  # for each place, which city of the move is there now
    for edge in range(k):
        place = _place(cuts, k, edge)
        standing |= ((2 * edge) << (4 * place)) | ((2 * edge + 1) << (4 * (place ^ 1)))
    while True:
        low, high = _next_reversal(standing, k)
        if low < 0:
            return
        a, b = t[_entry(standing, low - 1)], t[_entry(standing, low)]
        recorded_flip(tour_list, flip_stack, a, b, t[_entry(standing, high)], t[_entry(standing, high + 1)])
        while low < high:
            both = _entry(standing, low) ^ _entry(standing, high)
            standing ^= (both << (4 * low)) | (both << (4 * high))
            low, high = low + 1, high - 1


@inlined
def _next_reversal(standing: int, k: int) -> tuple[int, int]:
    """Places to reverse between, so as to add an edge of the move, or else so that the next reversal can."""
    places = 0
    for place in range(2 * k):
        places |= place << (4 * _entry(standing, place))
    low, high = -1, -1
    for index in range(1, 2 * k, 2):
        one, other = _entry(places, index), _entry(places, index + 1 if index + 1 < 2 * k else 0)
        one, other = min(one, other), max(one, other)
        if (one ^ other) & 1 == 0:
            return one | 1, other & ~1
        if one ^ other != 1 and one & 1 == 0:
            low, high = one + 1, other - 1
    return low, high
