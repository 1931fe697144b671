"""The same search over neighbour lists, one edge deeper: every 2-opt and 3-opt move, Or-opt's among them.

A move removes the edges (t1, t2), (t3, t4) and (t5, t6), and adds (t2, t3), (t4, t5) and (t6, t1).
"""

from tspdist.solvers.lin_kernighan.descent import ActiveCities, activate, next_active
from tspdist.solvers.lin_kernighan.two_level_list import TwoLevelList, flip, position
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.links import signed
from tspdist.solvers.toolkit.metric import distance
from tspdist.solvers.two_opt.neighbour_moves import NearMoves, beside


@kernel
def descend_by_three_opt(tour: TwoLevelList, active: ActiveCities, moves: NearMoves) -> float:
    """Make the first move that gains from each active city, until none is active. Returns the gain."""
    total = 0.0
    while active.now[0]["size"] > 0:
        city = signed(next_active(active))
        for forwards in (True, False):
            gain = _improve(tour, active, moves, city, forwards)
            if gain > 0.0:
                total += gain
                break
    return total


@inlined
def _between(tour: TwoLevelList, first: int, city: int, last: int, forwards: bool) -> bool:
    """Whether the city is on the way from the first to the last, both included."""
    low, middle, high = position(tour, first), position(tour, city), position(tour, last)
    if not forwards:
        low, high = high, low
    return low <= middle <= high if low <= high else middle >= low or middle <= high


@inlined
def _improve(tour: TwoLevelList, active: ActiveCities, moves: NearMoves, t2: int, forwards: bool) -> float:
    metric, t1, after_t2 = moves.metric, beside(tour, t2, not forwards), beside(tour, t2, forwards)
    removed = distance(metric, t1, t2)
    for neighbour in moves.near[t2]:
        t3 = signed(neighbour)
        first_gain = removed - distance(metric, t2, t3)
        if first_gain <= 0.0:
            break
        if t3 == after_t2:
            continue
        for closes in (True, False):  # whether joining t4 to t1 would give a tour
            t4 = beside(tour, t3, closes != forwards)
            opened = first_gain + distance(metric, t3, t4)
            if closes and opened > distance(metric, t4, t1):
                gain, t5, t6 = opened - distance(metric, t4, t1), t3, t4
            else:
                gain, t5, t6 = _third_edge(tour, moves, t1, t2, t3, t4, opened, closes, forwards)
            if gain > 0.0:
                _make(tour, t1, t2, t3, t4, t5, t6, closes, forwards)
                for city in (t1, t2, t3, t4, t5, t6):
                    activate(active, city)
                return gain
    return 0.0


@inlined
def _third_edge(
    tour: TwoLevelList,
    moves: NearMoves,
    t1: int,
    t2: int,
    t3: int,
    t4: int,
    opened: float,
    closes: bool,
    forwards: bool,
) -> tuple[float, int, int]:
    """The gain, t5 and t6 of the first way to finish the move that gains."""
    metric = moves.metric
    for neighbour in moves.near[t4]:
        t5 = signed(neighbour)
        second_gain = opened - distance(metric, t4, t5)
        if second_gain <= 0.0:
            break
        if t5 in (t1, t3):
            continue
        inside = _between(tour, t2, t5, t3, forwards)
        for follows in (True, False):  # whether t6 comes after t5
            leaves_a_tour = follows == inside if closes else inside and (follows or t5 != t2)
            if leaves_a_tour:
                t6 = beside(tour, t5, follows == forwards)
                gain = second_gain + distance(metric, t5, t6) - distance(metric, t6, t1)
                if gain > 0.0:
                    return gain, t5, t6
    return 0.0, t3, t4


@inlined
def _make(
    tour: TwoLevelList, t1: int, t2: int, t3: int, t4: int, t5: int, t6: int, closes: bool, forwards: bool
) -> None:
    if closes:
        flip(tour, t1, t2, t4, t3)
        flip(tour, t1, t4, t6, t5)  # nothing, for a 2-opt move
    elif t6 == beside(tour, t5, forwards):  # two stretches change places
        flip(tour, t1, t2, t3, t4)
        flip(tour, t1, t3, t6, t5)
        flip(tour, t3, t5, t2, t4)
    else:  # both are reversed where they are
        flip(tour, t1, t2, t6, t5)
        flip(tour, t2, t5, t3, t4)
