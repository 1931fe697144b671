"""The double bridge: a change of four edges that no sequential move takes back, and that reverses nothing."""

from typing import Any

import numpy as np

from tspdist.solvers.lin_kernighan.k_opt import FlipStack, recorded_flip
from tspdist.solvers.lin_kernighan.two_level_list import TwoLevelList, following, position, write
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.links import signed
from tspdist.solvers.toolkit.metric import Metric, distance
from tspdist.solvers.toolkit.rng import Rng, below, uniform
from tspdist.solvers.toolkit.sparse_graph import Cities, Graph, measure

ATTEMPTS = 8
FEWEST_LONG, MOST_LONG = 12, 2_000  # edges that count as long: between these, a tenth of all
HALVINGS = 4  # a kick draws on that list, or on as little as its first sixteenth


@kernel
def kick(
    tour_list: TwoLevelList, flip_stack: FlipStack, graph: Graph, metric: Metric, rng: Rng, reach: int, draws: int
) -> float:
    """Cut the tour at four cities, `reach` steps of a random walk apart. Returns the added length."""
    for _ in range(ATTEMPTS):
        a = _cut_near(tour_list, graph, metric, rng, _origin(tour_list, graph, metric, rng, draws), signed(0))
        b = _cut_near(tour_list, graph, metric, rng, a, reach)
        c = _cut_near(tour_list, graph, metric, rng, following(tour_list, a), reach)
        d = _cut_near(tour_list, graph, metric, rng, c, reach)
        a, b, c, d = _along_the_tour(tour_list, a, b, c, d)
        if a != b and b != c and c != d:
            return _bridge(tour_list, flip_stack, metric, a, b, c, d)
    return 0.0


@kernel
def kick_long_edges(
    tour_list: TwoLevelList, flip_stack: FlipStack, metric: Metric, rng: Rng, longest: Cities, blur: float
) -> float:
    """Cut four of the longest edges that are near each other. Returns the added length.

    Such edges join clusters or cross gaps, and a walk among near cities would hardly ever find four of them.
    Each distance between two of them is stretched at random, by up to `blur` times itself.
    """
    for _ in range(ATTEMPTS):
        count = len(longest)
        for _ in range(below(rng, HALVINGS + 1)):
            count = count // 2 if count >= 2 * FEWEST_LONG else count
        a = b = c = d = longest[below(rng, count)]
        to_b = to_c = to_d = np.inf
        for city in longest[:count]:
            away = distance(metric, a, city) * (1.0 + blur * uniform(rng)) if city != a else np.inf
            if away < to_b:
                b, c, d, to_b, to_c, to_d = city, b, c, away, to_b, to_c
            elif away < to_c:
                c, d, to_c, to_d = city, c, away, to_c
            elif away < to_d:
                d, to_d = city, away
        a, b = _longer_edge(tour_list, metric, a), _longer_edge(tour_list, metric, b)
        c, d = _longer_edge(tour_list, metric, c), _longer_edge(tour_list, metric, d)
        a, b, c, d = _along_the_tour(tour_list, a, b, c, d)
        if a != b and b != c and c != d:
            return _bridge(tour_list, flip_stack, metric, a, b, c, d)
    return 0.0


def new_long_edges(n: int) -> Cities:
    return np.zeros(min(max(n // 10, FEWEST_LONG), MOST_LONG, n), dtype=np.uint32)


def list_long_edges(tour_list: TwoLevelList, metric: Metric, longest: Cities) -> None:
    """Fill `longest` with one end of each of the tour's longest edges, longest first."""
    tour, lengths = np.empty(len(tour_list.cities), dtype=np.uint32), np.empty(len(tour_list.cities))
    write(tour_list, tour)
    measure(tour, np.roll(tour, -1), metric, lengths)
    long = np.flatnonzero(lengths >= np.partition(lengths, -len(longest))[-len(longest)])
    longest[:] = tour[long[np.argsort(-lengths[long], kind="stable")[: len(longest)]]]


@inlined
def _longer_edge(tour_list: TwoLevelList, metric: Metric, city: Any) -> Any:
    """Of the city's two, as the city after which to cut."""
    after = following(tour_list, city)
    before = np.uint32(tour_list.cities[city, 0] ^ tour_list.cities[city, 1] ^ after)
    return np.uint32(city) if distance(metric, city, after) >= distance(metric, before, city) else before


@inlined
def _along_the_tour(tour_list: TwoLevelList, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any, Any]:
    a, b = _in_order(tour_list, a, b)
    c, d = _in_order(tour_list, c, d)
    a, c = _in_order(tour_list, a, c)
    b, d = _in_order(tour_list, b, d)
    b, c = _in_order(tour_list, b, c)
    return a, b, c, d


@inlined
def _origin(tour_list: TwoLevelList, graph: Graph, metric: Metric, rng: Rng, draws: int) -> Any:
    """Of so many random cities, the one whose edge in the tour most exceeds its shortest."""
    chosen, most = np.uint32(0), -1.0
    for _ in range(draws):
        city = np.uint32(below(rng, len(tour_list.cities)))
        excess = distance(metric, city, following(tour_list, city)) - graph.lengths[graph.begins[city]]
        if excess > most:
            chosen, most = city, excess
    return chosen


@inlined
def _cut_near(tour_list: TwoLevelList, graph: Graph, metric: Metric, rng: Rng, origin: Any, steps: int) -> Any:
    """The city after which to cut."""
    city = np.uint32(origin)
    for _ in range(steps):
        begin = signed(graph.begins[city])
        city = graph.ends[begin + below(rng, signed(graph.begins[city + 1]) - begin)]
    # An edge of no length would only be put back: it joins coinciding cities, or the twins of a transformation.
    after = following(tour_list, city)
    return after if distance(metric, city, after) == 0.0 else city


@inlined
def _in_order(tour_list: TwoLevelList, a: Any, b: Any) -> tuple[Any, Any]:
    return (a, b) if position(tour_list, a) < position(tour_list, b) else (b, a)


@inlined
def _bridge(tour_list: TwoLevelList, flip_stack: FlipStack, metric: Metric, a: Any, b: Any, c: Any, d: Any) -> float:
    """Put the three stretches between the cuts in the opposite order."""
    a2, b2, c2, d2 = following(tour_list, a), following(tour_list, b), following(tour_list, c), following(tour_list, d)
    change = 0.0
    for p, q, r, s in ((a, a2, d, d2), (a, d, c2, c), (d, c, b2, b), (c, b, a2, d2)):
        recorded_flip(tour_list, flip_stack, p, q, r, s)
        change += distance(metric, p, r) + distance(metric, q, s) - distance(metric, p, q) - distance(metric, r, s)
    return change
