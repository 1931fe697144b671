"""One round of Leapfrog: who leaps, in what order, and where each lands."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats
from tspdist.solvers.interface import Tour, saved_as
from tspdist.solvers.leapfrog.landing import (
    ABSENT,
    Distances,
    LinkedTour,
    cheapest_place,
    cheapest_place_near,
    put_in,
    ranked_place,
    take_out,
)
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.metric import distance
from tspdist.solvers.toolkit.neighbours import Neighbours
from tspdist.solvers.toolkit.rng import Rng, below

LEAVE = ("random", "neighbours", "segment")
ORDER = ("random", "farthest", "nearest")
_RANDOM, _NEIGHBOURS, _FARTHEST = 0, 1, 1


class RoundRules(NamedTuple):
    """What stays the same from round to round."""

    distances: Distances
    near: Neighbours
    leave: int
    order: int
    neighbours: int
    tabu: int


@saved_as(place="seat", left_after="home", tabu="shunned", tabu_until="shunned_until")
class Players(NamedTuple):
    cities: Tour  # all of them, with this round's leapers first
    place: Tour  # each city's place in `cities`
    left_after: Tour  # by city: the one before it when it left
    tabu: NDArray[np.uint32]  # by city: the two neighbours that it last moved away from,
    tabu_until: NDArray[np.int64]  # and until which round it keeps away from them
    costs: Floats  # scratch
    rng: Rng


def new_players(n: int, rng: Rng) -> Players:
    cities, tabu = np.arange(n, dtype=np.uint32), np.zeros((n, 2), dtype=np.uint32)
    return Players(
        cities=cities,
        place=cities.copy(),
        left_after=cities.copy(),
        tabu=tabu,
        tabu_until=np.zeros(n, dtype=np.int64),
        costs=np.zeros(n),
        rng=rng,
    )


@inlined
def _exchange(players: Players, i: int, j: int) -> None:
    a, b = players.cities[i], players.cities[j]
    players.cities[i], players.cities[j], players.place[a], players.place[b] = b, a, j, i


@inlined
def _choose(linked: LinkedTour, players: Players, round_rules: RoundRules, count: int) -> None:
    """Bring the leapers to the front of `cities`, in the order in which they will return."""
    cities, n, chosen, spread = players.cities, len(players.cities), 0, 0
    while chosen < count:
        if round_rules.leave == _RANDOM or spread == chosen:
            _exchange(players, chosen, chosen + below(players.rng, n - chosen))
            chosen += 1
        elif round_rules.leave == _NEIGHBOURS:  # breadth first, from the city drawn last
            for other in round_rules.near[cities[spread]]:
                if chosen < count and players.place[other] >= chosen:
                    _exchange(players, chosen, players.place[other])
                    chosen += 1
            spread += 1
        else:
            _exchange(players, chosen, players.place[linked.after[cities[chosen - 1]]])
            chosen += 1
    if round_rules.order != _RANDOM:
        _sort_by_distance(players, round_rules, count)
    elif round_rules.leave != _RANDOM:
        for last in range(count - 1, 0, -1):
            _exchange(players, last, below(players.rng, last + 1))


@kernel
def _sort_by_distance(players: Players, round_rules: RoundRules, count: int) -> None:
    """From the first leaper, by Shell's sort."""
    keys, cities, first = players.costs, players.cities, players.cities[0]
    for city in cities[:count]:
        away = 0.0 if city == first else distance(round_rules.distances.outward, first, city)
        keys[city] = -away if round_rules.order == _FARTHEST else away
    gap = count
    while gap > 1:
        gap = max(1, gap * 5 // 11)
        for i in range(gap, count):
            while i >= gap and keys[cities[i - gap]] > keys[cities[i]]:
                _exchange(players, i - gap, i)
                i -= gap


@inlined
def _best_place(linked: LinkedTour, round_rules: RoundRules, city: int, standing: int) -> tuple[int, int]:
    place, priced = cheapest_place_near(linked, round_rules.distances, city, round_rules.near, round_rules.neighbours)
    return (place, priced) if place >= 0 else (cheapest_place(linked, round_rules.distances, city), priced + standing)


@kernel
def _best_allowed_place(
    linked: LinkedTour, players: Players, round_rules: RoundRules, city: int, standing: int
) -> tuple[int, int]:
    """The best place that does not bring back an arc to a tabu neighbour, if there is one."""
    x, y = players.tabu[city, 0], players.tabu[city, 1]
    # A city that is out has no places beside it; `city` itself stands in, which is out too.
    a = linked.before[x] if linked.arc[x] > ABSENT else np.uint32(city)
    b = linked.before[y] if linked.arc[y] > ABSENT else np.uint32(city)
    lengths = linked.arc[x], linked.arc[y], linked.arc[a], linked.arc[b]
    linked.arc[x] = linked.arc[y] = linked.arc[a] = linked.arc[b] = ABSENT
    place, priced = _best_place(linked, round_rules, city, standing)
    linked.arc[x], linked.arc[y], linked.arc[a], linked.arc[b] = lengths
    return (place, priced) if place >= 0 else (cheapest_place(linked, round_rules.distances, city), priced)


@inlined
def play_round(
    linked: LinkedTour, players: Players, round_rules: RoundRules, count: int, reach: int, now: int
) -> tuple[float, int]:
    """`count` cities leap, and each lands in one of its `reach` best places. Gives the growth and the evaluations."""
    distances, cities = round_rules.distances, players.cities
    _choose(linked, players, round_rules, count)
    for city in cities[: count if round_rules.tabu else 0]:
        if players.tabu_until[city] <= now:
            players.tabu[city, 0], players.tabu[city, 1] = linked.before[city], linked.after[city]
    growth, evaluations = 0.0, 0
    for turn in range(count):
        players.left_after[cities[turn]] = linked.before[cities[turn]]
        growth += take_out(linked, distances, cities[turn])
    for turn in range(count):
        city, standing = cities[turn], len(cities) - count + turn
        if reach > 1:
            rank = below(players.rng, reach)  # equation 3
            place, priced = ranked_place(linked, distances, city, rank, players.costs), standing
        elif players.tabu_until[city] > now:
            place, priced = _best_allowed_place(linked, players, round_rules, city, standing)
        else:
            place, priced = _best_place(linked, round_rules, city, standing)
        growth += put_in(linked, distances, city, np.uint32(place))  # type: ignore[arg-type]
        evaluations += priced
    return growth, evaluations


@inlined
def take_back(linked: LinkedTour, players: Players, round_rules: RoundRules, count: int) -> None:
    distances, cities = round_rules.distances, players.cities
    for turn in range(count):
        take_out(linked, distances, cities[turn])
    for turn in range(count - 1, -1, -1):
        put_in(linked, distances, cities[turn], players.left_after[cities[turn]])


@inlined
def make_old_neighbours_tabu(linked: LinkedTour, players: Players, count: int, now: int, rounds: int) -> None:
    for city in players.cities[:count]:
        x, y = players.tabu[city, 0], players.tabu[city, 1]
        moved = (
            linked.before[city] != x
            and linked.before[city] != y
            and linked.after[city] != x
            and linked.after[city] != y
        )
        if moved and players.tabu_until[city] <= now:
            players.tabu_until[city] = now + 1 + rounds
