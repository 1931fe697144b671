"""The 2-opt and Or-opt moves that join a city to one of its nearest neighbours."""

from typing import Any, NamedTuple

from tspdist.solvers.lin_kernighan.descent import ActiveCities, activate
from tspdist.solvers.lin_kernighan.two_level_list import TwoLevelList, flip, following
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.links import signed
from tspdist.solvers.toolkit.metric import Metric, distance
from tspdist.solvers.toolkit.neighbours import Neighbours


class Neighbourhood(NamedTuple):
    metric: Metric
    near: Neighbours
    longest_segment: int  # that Or-opt moves


@inlined
def _beside(tour: TwoLevelList, city: Any, forwards: bool) -> int:
    after = signed(following(tour, city))
    return after if forwards else signed(tour.cities[city, 0]) ^ signed(tour.cities[city, 1]) ^ after


@kernel
def improve(tour: TwoLevelList, active: ActiveCities, moves: Neighbourhood, city: int) -> tuple[float, int]:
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
def _two_opt(
    tour: TwoLevelList, active: ActiveCities, moves: Neighbourhood, a: int, forwards: bool
) -> tuple[float, int]:
    """Replace the edges ab and cd by ac and bd. If that gains, some new edge is shorter than the old beside it."""
    metric, b, priced = moves.metric, _beside(tour, a, forwards), 0
    for neighbour in moves.near[a]:
        c = signed(neighbour)
        first_gain = distance(metric, a, b) - distance(metric, a, c)
        if first_gain <= 0.0:
            break
        d = _beside(tour, c, forwards)
        gain = first_gain + distance(metric, c, d) - distance(metric, b, d)
        priced += 1
        if gain > 0.0:
            flip(tour, a, b, c, d)
            for city in (a, b, c, d):
                activate(active, city)
            return gain, priced
    return 0.0, priced


@inlined
def _or_opt(
    tour: TwoLevelList, active: ActiveCities, moves: Neighbourhood, first: int, forwards: bool, length: int
) -> tuple[float, int]:
    """Move the segment of up to three cities from `first` to `last`, so that `first` is beside a neighbour."""
    metric, priced = moves.metric, 0
    second = _beside(tour, first, forwards) if length > 1 else first
    last = _beside(tour, second, forwards) if length > 2 else second
    before, after = _beside(tour, first, not forwards), _beside(tour, last, forwards)
    removal = distance(metric, before, first) + distance(metric, last, after) - distance(metric, before, after)
    segment = (first, second, last)
    for neighbour in moves.near[first]:
        c = signed(neighbour)
        for after_c in (True, False):
            d = _beside(tour, c, after_c == forwards)
            if c in segment or d in segment:
                continue
            gain = removal + distance(metric, c, d) - distance(metric, c, first) - distance(metric, last, d)
            priced += 1
            if gain > 0.0:
                u, v = (c, d) if after_c else (d, c)
                flip(tour, before, first, u, v)
                flip(tour, before, u, after, last)  # which leaves u, last … first, v
                if after_c:
                    flip(tour, u, last, first, v)
                for city in (before, first, last, after, c, d):
                    activate(active, city)
                return gain, priced
    return 0.0, priced
