"""Likas and Paschos's representation: entry i of a string says which nearest unvisited city comes next, from 0.

Costs here are reduced: each city's cheapest way out and then its cheapest way in are taken off, which shortens
every tour by the same amount and lets a neighbour that cannot win show it sooner. And many neighbours run into the
same situation (the cities visited, the one that they stand on, the rest of the string), so what the way on from there
cost at least is remembered by its hash. That only ever drops a neighbour: a winner is always decoded in full.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.interface import Record, Tour, record, saved_as
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.metric import matrix
from tspdist.solvers.toolkit.neighbours import nearest
from tspdist.solvers.toolkit.rng import Rng, below, uniform

String = NDArray[np.uint32]
EVERY_CITY = -1  # as a start: the string's length is that of its best tour from any city
BLOCK = 12  # positions in a unit of work
_LOOKUP_MASK = np.uint64(
    0b11110
)  # situations are looked up at the one city in 16 whose hash key has none of these bits
_ALWAYS = np.uint32(2**32 - 1)


class Ranking(NamedTuple):
    near: NDArray[np.uint16]  # every other city, nearest first
    cost: Floats  # of going to each of those
    reduced: Floats  # the same by city
    offset: float  # what reducing takes off a tour
    hash_keys: NDArray[np.uint64]  # a random odd word for each city, or position


@saved_as(scope="asked")
class Neighbourhood(NamedTuple):
    """The strings that differ from this one in one entry."""

    string: String
    barred: NDArray[np.bool_]  # positions that may not change
    scope: Record  # start, radius, bound (a neighbour must be shorter), number


class ThreadScratch(NamedTuple):
    """One thread's decoded string and its best neighbour so far."""

    tour: Tour
    place: Tour
    so_far: Floats  # the cost of the tour up to each position, and then of the whole
    mark: NDArray[np.uint32]  # a city is visited if its mark is at least the tick
    # length, position, rank; the neighbourhood's number; the start and positions decoded and marked; tick
    found: Record
    hashes: NDArray[np.uint64]  # by position: of the cities up to it, and of the start and the string from it on
    known: Record  # situations: key, and cost on from there
    passed: Record  # the situations of the neighbour in hand: key, and cost up to there


def ranking(instance: Instance) -> Ranking:
    near, reduced = nearest(instance, instance.n - 1, above=instance.n), matrix(instance).copy()
    np.fill_diagonal(reduced, np.inf)
    out = reduced.min(axis=1)
    reduced -= out[:, None]
    into = reduced.min(axis=0)
    reduced -= into
    cost = np.take_along_axis(reduced, near, axis=1)
    hash_keys = np.random.SFC64(0).random_raw(instance.n) | np.uint64(1)
    return Ranking(near.astype(np.uint16), cost, reduced, float(out.sum() + into.sum()), hash_keys)


def encoded(ranking: Ranking, tour: NDArray[np.int32]) -> String:
    """The string that gives this tour from city 0."""
    tour = np.roll(tour, -int(np.argmin(tour)))
    places = np.argsort(tour)
    string = np.empty(len(tour) - 1, np.uint32)
    for position, city in enumerate(tour[:-1]):
        near_places = places[ranking.near[city]]
        string[position] = np.argmin(near_places[near_places > position])
    return string


def new_neighbourhood(n: int, radius: int) -> Neighbourhood:
    scope = record(start=0, radius=min(radius, n), bound=0.0, number=0)
    return Neighbourhood(np.zeros(n - 1, dtype=np.uint32), np.zeros(n - 1, dtype=np.bool_), scope)


def new_scratches(n: int, count: int) -> ThreadScratch:
    """Stacked, with room between them so that no two threads write to one cache line."""
    known, passed = np.tile(record(key=0, cost=0.0), (2, count, 1 << (16 * n).bit_length()))
    tour, place, mark = np.zeros((3, count, n + 32), dtype=np.uint32)
    found = record(length=0.0, position=0, rank=0, number=-1, start=0, marked=0, tick=0)
    hashes = np.zeros((count, n + 16, 2), dtype=np.uint64)
    return ThreadScratch(
        tour=tour,
        place=place,
        so_far=np.zeros((count, n + 17)),
        mark=mark,
        found=np.tile(found, (count, 4)),
        hashes=hashes,
        known=known,
        passed=passed,
    )


@inlined
def scratch_of(scratches: ThreadScratch, thread: int, n: int) -> ThreadScratch:
    return ThreadScratch(
        tour=scratches.tour[thread, :n],
        place=scratches.place[thread, :n],
        so_far=scratches.so_far[thread, : n + 1],
        mark=scratches.mark[thread, :n],
        found=scratches.found[thread],
        hashes=scratches.hashes[thread],
        known=scratches.known[thread],
        passed=scratches.passed[thread],
    )


@inlined
def _unvisited(ranking: Ranking, mark: NDArray[np.uint32], tick: int, city: int, rank: int) -> np.uint64:
    """Where the unvisited city of this rank stands in the city's list."""
    near, at = ranking.near[city], np.uint64(0)
    while mark[near[at]] >= tick:
        at += np.uint64(1)
    left = np.int64(rank)
    while left:
        at += np.uint64(1)
        left -= mark[near[at]] < tick
    return at


@kernel
def decode(ranking: Ranking, string: String, start: int, scratch: ThreadScratch) -> float:
    """Put the string's tour from this city in the scratch space, and give its length."""
    n, city, total = len(scratch.tour), np.uint16(start), 0.0
    for other in range(n):
        scratch.mark[other] = 0
    for position in range(n):
        scratch.tour[position], scratch.place[city], scratch.so_far[position], scratch.mark[city] = (
            city,
            position,
            total,
            1,
        )
        if position < n - 1:
            at = _unvisited(ranking, scratch.mark, 1, city, string[position])  # type: ignore[arg-type]
            total += ranking.cost[city, at]
            city = ranking.near[city, at]
    scratch.so_far[n] = total + ranking.reduced[city, start]
    found = scratch.found[0]
    found["start"], found["marked"], found["tick"] = start, 0, 1
    return float(scratch.so_far[n] + ranking.offset)


@kernel
def score(ranking: Ranking, string: String, start: int, scratch: ThreadScratch) -> float:
    """`decode`, where the start may be EVERY_CITY: then the lowest of the best starts."""
    if start == EVERY_CITY:
        least = np.inf
        for city in range(len(scratch.tour)):
            length = decode(ranking, string, city, scratch)
            if length < least:
                start, least = city, length
    return decode(ranking, string, start, scratch)


@inlined
def ranks_near(string: String, position: int, radius: int) -> tuple[int, int]:
    """The lowest and highest value within `radius` of this entry."""
    return max(0, string[position] - radius), min(string[position] + radius, len(string) - 1 - position)


@kernel
def mutate(string: String, probability: float, radius: int, clipped: bool, rng: Rng) -> None:
    for position in range(len(string)):
        if uniform(rng) < probability:
            low, high = ranks_near(string, position, radius)
            if clipped:
                string[position] = min(max(low, string[position] - radius + below(rng, 2 * radius + 1)), high)
            else:
                string[position] = low + below(rng, high - low + 1)


@kernel
def neighbourhood_size(neighbourhood: Neighbourhood) -> int:
    size = 0
    for position in range(len(neighbourhood.string)):
        low, high = ranks_near(neighbourhood.string, position, neighbourhood.scope[0]["radius"])
        size += 0 if neighbourhood.barred[position] else high - low
    return size


@inlined
def unit_count(neighbourhood: Neighbourhood) -> int:
    """A unit of work is a few positions, or with every city as the start, one start."""
    positions = len(neighbourhood.string)
    return positions + 1 if neighbourhood.scope[0]["start"] == EVERY_CITY else (positions + BLOCK - 1) // BLOCK


@kernel
def search_unit(ranking: Ranking, neighbourhood: Neighbourhood, unit: int, scratch: ThreadScratch) -> None:
    """Price a unit's neighbours."""
    string, scope, found = neighbourhood.string, neighbourhood.scope[0], scratch.found[0]
    every, n = scope["start"] == EVERY_CITY, len(scratch.tour)
    if found["number"] != scope["number"]:
        found["length"], found["position"], found["rank"], found["start"] = scope["bound"], -1, 0, -1
        found["number"] = scope["number"]
    start = unit if every else scope["start"]
    if found["start"] != start:
        decode(ranking, string, start, scratch)
        _hash_positions(ranking, string, scratch)
    first, end = (0, n - 1) if every else (BLOCK * unit, min(BLOCK * (unit + 1), n - 1))
    while found["marked"] > first + 1:  # a unit that is taken from another thread may lie before the last
        found["marked"] -= 1
        scratch.mark[scratch.tour[found["marked"]]] = 0
    for position in range(first, end):
        while found["marked"] <= position:  # a neighbour's tour is the current one's up to the changed entry
            scratch.mark[scratch.tour[found["marked"]]] = _ALWAYS
            found["marked"] += 1
        low, high = ranks_near(string, position, scope["radius"])
        for rank in range(low, low if neighbourhood.barred[position] else high + 1):
            if rank != string[position]:
                length = _price(ranking, string, position, rank, scratch, found["length"] - ranking.offset)
                if (length + ranking.offset, position, rank) < (found["length"], found["position"], found["rank"]):
                    found["length"], found["position"], found["rank"] = length + ranking.offset, position, rank


@inlined
def _hash_positions(ranking: Ranking, string: String, scratch: ThreadScratch) -> None:
    n, visited, rest = len(scratch.tour), np.uint64(0), ranking.hash_keys[scratch.tour[0]]
    for position in range(n):
        visited ^= ranking.hash_keys[scratch.tour[position]]
        rest = (rest ^ (rest >> np.uint64(29))) * ranking.hash_keys[position]
        scratch.hashes[position, 0], scratch.hashes[n - 1 - position, 1] = visited, rest
        rest += np.uint64(string[max(0, n - 2 - position)])


@inlined
def _price(ranking: Ranking, string: String, position: int, rank: int, scratch: ThreadScratch, bound: float) -> float:
    """The cost of the tour with one entry changed, or something above `bound` once it cannot win."""
    scratch.found[0]["tick"] += 1
    tick, last, slots = np.uint32(scratch.found[0]["tick"]), np.uint64(len(string)), len(scratch.known) - 1
    step, farthest, passed = np.uint64(position), np.uint64(0), np.uint64(0)
    city, total, visited = np.uint16(scratch.tour[step]), scratch.so_far[step], scratch.hashes[step, 0]
    while total <= bound:
        at = _unvisited(ranking, scratch.mark, tick, city, rank)  # type: ignore[arg-type]
        total += ranking.cost[city, at]
        city = ranking.near[city, at]
        scratch.mark[city] = tick
        visited ^= ranking.hash_keys[city]
        step += np.uint64(1)
        place = np.uint64(scratch.place[city])
        farthest = max(farthest, place)
        if farthest == step and place == step:
            # The same cities are visited and we stand on the same one, so the rest is the current tour's.
            total += scratch.so_far[last + np.uint64(1)] - scratch.so_far[step]
            break
        if step == last:
            total += ranking.reduced[city, scratch.tour[0]]
            break
        rank = string[step]
        if not ranking.hash_keys[city] & _LOOKUP_MASK:
            key = np.int64((visited ^ scratch.hashes[step, 1]) * ranking.hash_keys[city])
            known = scratch.known[np.uint64((key >> 40) & slots)]
            if known["key"] == key and total + known["cost"] > bound:
                total += known["cost"]
                break
            scratch.passed[passed]["key"], scratch.passed[passed]["cost"] = key, total
            passed += np.uint64(1)
    for index in range(passed):
        key = scratch.passed[index]["key"]
        known = scratch.known[np.uint64((key >> 40) & slots)]
        known["key"], known["cost"] = key, total - scratch.passed[index]["cost"]
    return float(total)
