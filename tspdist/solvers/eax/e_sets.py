"""Nagata and Kobayashi's block2 strategy: sets of AB-cycles that replace few, long stretches of parent A.

A *border* lies between two of A's own edges that follow each other, shared edges aside. The fewer borders run
between the set and the rest (the paper's #C), the fewer subtours the set leaves.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.solvers.toolkit.ab_cycles import Cycles, cut_of
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.links import signed
from tspdist.solvers.toolkit.rng import Rng, below
from tspdist.solvers.toolkit.sparse_graph import Cities

PATIENCE = 20  # steps of the tabu search without a better set
LONGEST_TABU = 10


class Borders(NamedTuple):
    entries: NDArray[np.int64]  # by position in A: where the edge from there stands among the cycles' cities, or -1
    owners: NDArray[np.int64]  # and its cycle
    across: NDArray[np.int64]  # for each of the cycles' cities: the cycle across one border of its edge of A
    foreign: NDArray[np.int64]  # by cycle: its borders with other cycles,
    touching: NDArray[np.int64]  # those of them with the set,
    inside: NDArray[np.int64]  # whether it is in the set,
    tabu: NDArray[np.int64]  # and the step until which it stays so


def new_borders(n: int) -> Borders:
    return Borders(**{name: np.zeros(4 * n if name == "across" else n, np.int64) for name in Borders._fields})


@kernel
def find_borders(cycles: Cycles, count: int, places: Cities, borders: Borders, largest: Cities) -> None:
    """Find the borders, and fill `largest` with as many cycles as it holds, largest first."""
    entries, owners = borders.entries, borders.owners
    for place in range(len(places)):
        entries[place] = -1
    before = 0
    for cycle in range(count):
        borders.foreign[cycle] = 0
        for entry in range(signed(cycles.begins[cycle]), signed(cycles.begins[cycle + 1]), 2):
            cut = cut_of(places, cycles.cities[entry], cycles.cities[entry + 1])
            entries[cut], owners[cut], before = entry, cycle, max(before, cut)
        rank = min(cycle, len(largest))
        while rank > 0 and _size(cycles, largest[rank - 1]) < _size(cycles, cycle):
            if rank < len(largest):
                largest[rank] = largest[rank - 1]
            rank -= 1
        if rank < len(largest):
            largest[rank] = cycle
    for place in range(len(places)):
        if entries[place] >= 0:
            one, other = owners[before], owners[place]
            borders.across[entries[before] + 1], borders.across[entries[place]] = other, one
            borders.foreign[one] += one != other
            borders.foreign[other] += one != other
            before = place


@kernel
def choose_e_set(cycles: Cycles, count: int, borders: Borders, centre: int, rng: Rng, chosen: Cities) -> int:
    """A set around the cycle `centre` with few borders, by tabu search. Returns how many are now in `chosen`."""
    _, _, _, foreign, touching, inside, tabu = borders
    for cycle in range(count):
        touching[cycle] = inside[cycle] = tabu[cycle] = 0
    total = _toggle(cycles, borders, centre)
    for entry in range(cycles.begins[centre], cycles.begins[centre + 1]):
        cycle = borders.across[entry]
        if tabu[cycle] == 0 and _size(cycles, cycle) < _size(cycles, centre):
            tabu[cycle] = -1  # each neighbour has one chance
            if below(rng, 2):
                total += _toggle(cycles, borders, cycle)
    fewest, size, step, improved = total + 1, 0, 0, 0
    while step - improved < PATIENCE:
        if total < fewest:
            fewest, improved, size = total, step, 0
            for cycle in range(count):
                chosen[size] = cycle
                size += inside[cycle]
        step += 1
        pick, least = -1, len(borders.across)
        for cycle in range(count):
            if (inside[cycle] | touching[cycle]) and cycle != centre:
                change = (foreign[cycle] - 2 * touching[cycle]) * (1 - 2 * inside[cycle])
                if change < least and (tabu[cycle] < step or total + change < fewest):
                    pick, least = cycle, change
        if pick >= 0:
            total += _toggle(cycles, borders, pick)
            tabu[pick] = step + 1 + below(rng, LONGEST_TABU)
    return size


@inlined
def _size(cycles: Cycles, cycle: int) -> int:
    return signed(cycles.begins[cycle + 1]) - signed(cycles.begins[cycle])


@inlined
def _toggle(cycles: Cycles, borders: Borders, cycle: int) -> int:
    """Put a cycle into the set or take it out. Returns the change in the number of borders."""
    sign = 1 - 2 * borders.inside[cycle]
    borders.inside[cycle] += sign
    for other in borders.across[cycles.begins[cycle] : cycles.begins[cycle + 1]]:
        borders.touching[other] += sign * (other != cycle)
    return sign * (borders.foreign[cycle] - 2 * borders.touching[cycle])  # type: ignore[no-any-return]
