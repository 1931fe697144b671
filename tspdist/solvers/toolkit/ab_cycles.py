"""The edges that only one of two tours A and B has, split into cycles that alternate between A's and B's."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.links import Links, signed
from tspdist.solvers.toolkit.rng import Rng, below
from tspdist.solvers.toolkit.sparse_graph import Cities


class Cycles(NamedTuple):
    """Cycle c is cities[begins[c] : begins[c + 1]]. The edge from an even index to the next is A's."""

    cities: Cities
    begins: NDArray[np.uint32]


class CycleScratch(NamedTuple):
    """Scratch space for the walk. Parent 0 is A, and an edge of parent i mod 2 leaves the path's index i."""

    unused: NDArray[np.uint32]  # by city and parent: up to two neighbours, their count, and 1 + the index in the path
    origins: Cities
    path: Cities


COUNT, INDEX = 2, 3


def new_cycles(n: int) -> Cycles:
    return Cycles(np.zeros(4 * n, dtype=np.uint32), np.zeros(n + 1, dtype=np.uint32))


def new_cycle_scratch(n: int) -> CycleScratch:
    return CycleScratch(
        unused=np.zeros((n, 2, 4), np.uint32), origins=np.zeros(n, np.uint32), path=np.zeros(2 * n + 1, np.uint32)
    )


@kernel
def find_cycles(a: Links, b: Links, cycles: Cycles, walk: CycleScratch, rng: Rng, most: int) -> int:
    """Find all AB-cycles, or the first `most`, by a random walk that cuts off each as it closes. Returns how many."""
    unused, origins, path = walk
    left = 0
    for city in range(len(a)):
        if _key(a, city) != _key(b, city):
            _list_own(unused[city, 0], a[city], b[city])
            _list_own(unused[city, 1], b[city], a[city])
            origins[left] = city
            left += 1
    count, last = 0, 0
    while left > 0 and count < most:
        if last == 0:
            pick = below(rng, left)
            if unused[origins[pick], 0, COUNT] == 0:
                left -= 1
                origins[pick] = origins[left]
                continue
            path[0] = origins[pick]
        here, parent = path[last], last & 1
        row = unused[here, parent]
        row[INDEX] = last + 1
        there = row[below(rng, row[COUNT])]
        _use(row, there)
        _use(unused[there, parent], here)
        last += 1
        path[last] = there
        earlier = signed(unused[there, last & 1, INDEX]) - 1
        if earlier >= 0:
            begin = signed(cycles.begins[count])
            for index in range(earlier, last):
                cycles.cities[begin + index - earlier] = path[index + (earlier & 1)]
                unused[path[index], index & 1, INDEX] = 0
            count += 1
            cycles.begins[count], last = begin + last - earlier, earlier
    return count


@inlined
def _key(links: Links, city: int) -> Any:
    """A city's neighbours as one number, whichever comes first."""
    return (signed(min(links[city, 0], links[city, 1])) << 32) | signed(max(links[city, 0], links[city, 1]))


@inlined
def _list_own(row: Cities, own: Cities, others: Cities) -> None:
    row[COUNT] = row[INDEX] = 0
    for side in range(2):
        if own[side] != others[0] and own[side] != others[1]:
            row[row[COUNT]] = own[side]
            row[COUNT] += 1


@inlined
def _use(row: Cities, neighbour: Any) -> None:
    if row[0] == neighbour:
        row[0] = row[1]
    row[COUNT] -= 1


@inlined
def cut_of(places: Cities, a: Any, b: Any) -> int:
    """The position in A of the earlier end of its edge (a, b), given each city's position."""
    low, high = signed(min(places[a], places[b])), signed(max(places[a], places[b]))
    return low if high == low + 1 else high
