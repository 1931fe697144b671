"""A tour whose stretches are reversed in about √n steps.

The cities stand in an array that is cut into blocks. The tour is the blocks in some order, each read forwards or
backwards. A reversal splits two blocks and turns those between them; when too many have been split, all are laid
out afresh.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.solvers.parts.chains.links import relink, signed
from tspdist.solvers.parts.interface import Tour
from tspdist.solvers.parts.kernel import inlined, kernel

SLOT, BLOCK = 2, 3  # of a city; columns 0 and 1 are its neighbours in the tour, towards lower and higher slots
LOW, HIGH, TURNED, BEGINS = range(4)  # of a block: its slots [LOW, HIGH), and its first position in the tour


class Ring(NamedTuple):
    cities: NDArray[np.uint32]  # a row for each city
    slots: Tour  # twice n: the second half is room for laying out
    blocks: NDArray[np.uint32]  # a row for each block
    order: NDArray[np.uint32]  # the blocks along the tour; the last item counts them
    ranks: NDArray[np.uint32]  # each block's place in that order


def ring_of(tour: Tour) -> Ring:
    n = len(tour)
    most = 3 * math.isqrt(n) + 8
    ring = Ring(*(np.zeros(shape, dtype=np.uint32) for shape in ((n, 4), 2 * n, (most, 4), most + 1, most)))
    load(ring, tour)
    return ring


@kernel
def load(ring: Ring, tour: Tour) -> None:
    n, count = len(tour), 0
    size = n // (len(ring.blocks) // 4) + 1
    for low in range(0, n, size):
        high = min(low + size, n)
        block = ring.blocks[count]
        block[LOW], block[HIGH], block[TURNED], block[BEGINS] = low, high, 0, low
        ring.order[count] = ring.ranks[count] = count
        for slot in range(low, high):
            ring.slots[slot] = tour[slot]
            city = ring.cities[tour[slot]]
            city[0], city[1], city[SLOT], city[BLOCK] = tour[slot - 1], tour[slot + 1 - n], slot, count
        count += 1
    ring.order[-1] = count


@kernel
def write(ring: Ring, tour: Tour) -> None:
    for rank in range(ring.order[-1]):
        block = ring.blocks[ring.order[rank]]
        source, target = ring.slots[block[LOW] : block[HIGH]], tour[block[BEGINS] :]
        if block[TURNED]:
            for i in range(len(source)):
                target[i] = source[np.uint64(len(source) - 1 - i)]
        else:
            for i in range(len(source)):
                target[i] = source[i]


@inlined
def following(ring: Ring, city: Any) -> Any:
    city = np.uint32(city)
    return ring.cities[city, np.uint32(ring.blocks[ring.cities[city, BLOCK], TURNED] ^ 1)]


@inlined
def position(ring: Ring, city: Any) -> int:
    city = np.uint32(city)
    slot, block = signed(ring.cities[city, SLOT]), ring.blocks[ring.cities[city, BLOCK]]
    inside = signed(block[HIGH]) - 1 - slot if block[TURNED] else slot - signed(block[LOW])
    return signed(block[BEGINS]) + inside


@kernel
def flip(ring: Ring, a: Any, b: Any, c: Any, d: Any) -> None:
    """Make the tour a b … c d into a c … b d. It may read so in either direction, before and after."""
    if b == c or a == d:
        return
    if ring.order[-1] + 2 > len(ring.blocks):
        room = ring.slots[len(ring.cities) :]
        write(ring, room)
        load(ring, room)
    if following(ring, a) != b:
        a, b, c, d = d, c, b, a
    if position(ring, b) > position(ring, c):  # the stretch wraps round, so the rest is reversed
        a, b, c, d = c, d, a, b
    cities = ring.cities
    if cities[b, BLOCK] == cities[c, BLOCK]:
        _reverse_slots(ring, min(cities[b, SLOT], cities[c, SLOT]), max(cities[b, SLOT], cities[c, SLOT]))
    else:
        _split(ring, b, 0)
        _split(ring, c, 1)
        _reverse_blocks(ring, ring.ranks[cities[b, BLOCK]], ring.ranks[cities[c, BLOCK]])
    relink(cities, a, b, c)
    relink(cities, b, a, d)
    relink(cities, c, d, a)
    relink(cities, d, c, b)


@inlined
def _reverse_slots(ring: Ring, low: int, high: int) -> None:
    slots = ring.slots[low : high + 1]
    for i in range(len(slots) // 2):
        j = np.uint64(len(slots) - 1 - i)
        slots[i], slots[j] = slots[j], slots[i]
    for i in range(len(slots)):
        city = ring.cities[slots[i]]
        city[0], city[1], city[SLOT] = city[1], city[0], low + i


@inlined
def _split(ring: Ring, city: Any, after: int) -> None:
    """End a block just before the city, or just after it. The smaller part becomes a new block."""
    number = ring.cities[city, BLOCK]
    old = ring.blocks[number]
    low, high, turned = signed(old[LOW]), signed(old[HIGH]), old[TURNED] != 0
    cut = signed(ring.cities[city, SLOT]) + (turned != (after != 0))
    if cut == low or cut == high:  # noqa: SIM109
        return
    count = signed(ring.order[-1])
    new, lower = ring.blocks[count], cut - low < high - cut
    new[TURNED] = turned
    if lower:
        new[LOW], new[HIGH], old[LOW] = low, cut, cut
    else:
        new[LOW], new[HIGH], old[HIGH] = cut, high, cut
    for moved in ring.slots[new[LOW] : new[HIGH]]:
        ring.cities[moved, BLOCK] = count
    rank = signed(ring.ranks[number])
    if lower != turned:
        new[BEGINS] = old[BEGINS]
        old[BEGINS] += new[HIGH] - new[LOW]
    else:
        new[BEGINS] = old[BEGINS] + old[HIGH] - old[LOW]
        rank += 1
    for later in range(count, rank, -1):
        ring.order[np.uint64(later)] = shifted = ring.order[np.uint64(later - 1)]
        ring.ranks[shifted] = later
    ring.order[rank], ring.ranks[count], ring.order[-1] = count, rank, count + 1


@inlined
def _reverse_blocks(ring: Ring, first: int, last: int) -> None:
    order = ring.order[first : last + 1]
    begins = signed(ring.blocks[order[0], BEGINS])
    for i in range(len(order) // 2):
        j = np.uint64(len(order) - 1 - i)
        order[i], order[j] = order[j], order[i]
    for i in range(len(order)):
        block = ring.blocks[order[i]]
        ring.ranks[order[i]], block[TURNED], block[BEGINS] = first + i, block[TURNED] ^ 1, begins
        begins += signed(block[HIGH]) - signed(block[LOW])
