"""The 2-opt and Or-opt moves that join a city to one of its nearest neighbours."""

from typing import Any, NamedTuple

from tspdist.solvers.lin_kernighan.descent import ActiveCities, activate
from tspdist.solvers.lin_kernighan.two_level_list import TwoLevelList, flip, following
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.links import signed
from tspdist.solvers.toolkit.metric import Metric, distance
from tspdist.solvers.toolkit.neighbours import Neighbours


class NearMoves(NamedTuple):
    metric: Metric
    near: Neighbours
    longest_segment: int  # that Or-opt moves


class Segment(NamedTuple):
    """Up to three cities that Or-opt moves, and those on either side of them."""

    before: int
    first: int
    second: int
    last: int
    after: int
    removal: float  # the gain of taking it out


@inlined
def beside(tour: TwoLevelList, city: Any, forwards: bool) -> int:
    after = signed(following(tour, city))
    return after if forwards else signed(tour.cities[city, 0]) ^ signed(tour.cities[city, 1]) ^ after


@inlined
def two_opt_gain(metric: Metric, a: int, b: int, c: int, d: int) -> float:
    """Of replacing the edges ab and cd by ac and bd."""
    return distance(metric, a, b) - distance(metric, a, c) + distance(metric, c, d) - distance(metric, b, d)


@inlined
def segment_from(tour: TwoLevelList, metric: Metric, first: int, forwards: bool, length: int) -> Segment:
    second = beside(tour, first, forwards) if length > 1 else first
    last = beside(tour, second, forwards) if length > 2 else second
    before, after = beside(tour, first, not forwards), beside(tour, last, forwards)
    removal = distance(metric, before, first) + distance(metric, last, after) - distance(metric, before, after)
    return Segment(before, first, second, last, after, removal)


@inlined
def touches(segment: Segment, c: int, d: int) -> bool:
    cities = (segment.first, segment.second, segment.last)
    return c in cities or d in cities


@inlined
def or_opt_gain(metric: Metric, segment: Segment, c: int, d: int) -> float:
    """Of putting the segment into the edge cd, which it must not touch, with its first city beside c."""
    added = distance(metric, c, segment.first) + distance(metric, segment.last, d)
    return segment.removal + distance(metric, c, d) - added


@inlined
def move_segment(tour: TwoLevelList, segment: Segment, c: int, d: int, after_c: bool) -> None:
    """`after_c` says that d follows c in the segment's own direction."""
    u, v = (c, d) if after_c else (d, c)
    flip(tour, segment.before, segment.first, u, v)
    flip(tour, segment.before, u, segment.after, segment.last)  # which leaves u, last … first, v
    if after_c:
        flip(tour, u, segment.last, segment.first, v)


@kernel
def improve(tour: TwoLevelList, active: ActiveCities, moves: NearMoves, city: int) -> tuple[float, int]:
    """Make the first move from this city that shortens the tour. Gives the gain, or 0, and the moves priced."""
    priced = 0
    for length in range(moves.longest_segment + 1):
        for forwards in (True, False):
            if length == 0:
                gain, count = _two_opt(tour, active, moves, city, forwards)
            else:
                gain, count = _or_opt(tour, active, moves, city, forwards, length)
            priced += count
            if gain > 0.0:
                return gain, priced
    return 0.0, priced


@inlined
def _two_opt(tour: TwoLevelList, active: ActiveCities, moves: NearMoves, a: int, forwards: bool) -> tuple[float, int]:
    """If a move gains, some new edge is shorter than the old one beside it."""
    metric, b, priced = moves.metric, beside(tour, a, forwards), 0
    for neighbour in moves.near[a]:
        c = signed(neighbour)
        if distance(metric, a, c) >= distance(metric, a, b):
            break
        d = beside(tour, c, forwards)
        gain = two_opt_gain(metric, a, b, c, d)
        priced += 1
        if gain > 0.0:
            flip(tour, a, b, c, d)
            for city in (a, b, c, d):
                activate(active, city)
            return gain, priced
    return 0.0, priced


@inlined
def _or_opt(
    tour: TwoLevelList, active: ActiveCities, moves: NearMoves, first: int, forwards: bool, length: int
) -> tuple[float, int]:
    segment, priced = segment_from(tour, moves.metric, first, forwards, length), 0
    for neighbour in moves.near[first]:
        c = signed(neighbour)
        for after_c in (True, False):
            d = beside(tour, c, after_c == forwards)
            if touches(segment, c, d):
                continue
            gain = or_opt_gain(moves.metric, segment, c, d)
            priced += 1
            if gain > 0.0:
                move_segment(tour, segment, c, d, after_c)
                for city in (segment.before, first, segment.last, segment.after, c, d):
                    activate(active, city)
                return gain, priced
    return 0.0, priced
