"""A child of edge-assembly crossover: parent A with B's edges along some AB-cycles, and its subtours merged.

The work is in proportion to what changes: subtours are told apart by the stretches of A that they consist of.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats
from tspdist.solvers.interface import Tour
from tspdist.solvers.toolkit.ab_cycles import Cycles, cut_of
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.links import Links, relink, signed, unlink
from tspdist.solvers.toolkit.metric import Metric, distance
from tspdist.solvers.toolkit.sparse_graph import Cities, Graph


class ChildTour(NamedTuple):
    links: Links  # those of A, except at the changed cities
    changed: Cities  # the last item counts them
    is_changed: NDArray[np.bool_]
    places: Cities  # each city's position in A
    spans: Floats  # no edge of a city is longer than this,
    spans_in_a: Floats  # nor was in A


class Subtours(NamedTuple):
    """Scratch space. Stretch s of A ends at position cuts[s]."""

    cuts: Cities
    leaders: Cities  # stretches of one subtour lead to the same stretch,
    sizes: Cities  # which holds the number of its cities
    roots: Cities  # those stretches
    members: Cities
    is_member: NDArray[np.bool_]


def new_child(n: int) -> ChildTour:
    links, changed, places = (np.zeros(shape, dtype=np.uint32) for shape in ((n, 2), n + 1, n))
    return ChildTour(links, changed, np.zeros(n, dtype=np.bool_), places, np.zeros(n), np.zeros(n))


def new_subtours(n: int) -> Subtours:
    cuts, leaders, sizes, roots, members = np.zeros((5, n), dtype=np.uint32)
    return Subtours(cuts, leaders, sizes, roots, members, np.zeros(n, dtype=np.bool_))


@kernel
def copy_parent(child: ChildTour, a: Links, order: Tour, metric: Metric) -> None:
    """Make the child a copy of parent A, and write A's tour into `order`."""
    unlink(a, order)
    behind = distance(metric, order[-1], order[0])
    for index in range(len(order)):
        child.links[index, 0], child.links[index, 1] = a[index, 0], a[index, 1]
        city = order[index]
        ahead = distance(metric, city, order[index + 1 - len(order)])
        child.spans[city] = child.spans_in_a[city] = max(behind, ahead)
        child.places[city], behind = index, ahead


@inlined
def revert(child: ChildTour, a: Links) -> None:
    for city in child.changed[: child.changed[-1]]:
        child.links[city, 0], child.links[city, 1], child.is_changed[city] = a[city, 0], a[city, 1], False
        child.spans[city] = child.spans_in_a[city]
    child.changed[-1] = 0


@kernel
def assemble(
    child: ChildTour, order: Tour, cycles: Cycles, chosen: Cities, scratch: Subtours, graph: Graph, metric: Metric
) -> tuple[float, int]:
    """Turn a copy of A into the child of the chosen cycles. Returns the added length, and the edges looked at."""
    change, count = 0.0, 0
    for cycle in chosen:
        cities = cycles.cities[cycles.begins[cycle] : cycles.begins[cycle + 1]]
        for index in range(0, len(cities), 2):
            before, a, b, after = cities[index - 1], cities[index], cities[index + 1], cities[index + 2 - len(cities)]
            _change(child, metric, a, b, before)
            _change(child, metric, b, a, after)
            change += distance(metric, b, after) - distance(metric, a, b)
            scratch.cuts[count] = cut_of(child.places, a, b)
            count += 1
    cuts, work = scratch.cuts[:count], count
    left = _find_subtours(child, cycles, chosen, scratch, cuts)
    while left > 1:
        smallest = 0
        for index in range(left):
            if scratch.sizes[scratch.roots[index]] < scratch.sizes[scratch.roots[smallest]]:
                smallest = index
        root = scratch.roots[smallest]
        left -= 1
        scratch.roots[smallest] = scratch.roots[left]
        cost, outsider, priced = _merge(
            child, order[cuts[root]], scratch.members[: scratch.sizes[root]], scratch, graph, metric
        )
        _unite(scratch, root, _subtour(scratch, cuts, child.places[outsider]))
        change, work = change + cost, work + priced
    return change, work


@inlined
def _change(child: ChildTour, metric: Metric, city: Any, old: Any, new: Any) -> None:
    relink(child.links, city, old, new)
    child.spans[city] = max(child.spans[city], distance(metric, city, new))
    if not child.is_changed[city]:
        child.is_changed[city], child.changed[child.changed[-1]] = True, city
        child.changed[-1] += 1


@inlined
def _find_subtours(child: ChildTour, cycles: Cycles, chosen: Cities, scratch: Subtours, cuts: Cities) -> int:
    _sort(cuts)
    before = signed(cuts[-1]) - len(child.places)
    for stretch in range(len(cuts)):
        scratch.leaders[stretch], scratch.sizes[stretch] = stretch, signed(cuts[stretch]) - before
        before = signed(cuts[stretch])
    for cycle in chosen:
        cities = cycles.cities[cycles.begins[cycle] : cycles.begins[cycle + 1]]
        for index in range(0, len(cities), 2):
            one = _subtour(scratch, cuts, child.places[cities[index - 1]])
            _unite(scratch, one, _subtour(scratch, cuts, child.places[cities[index]]))
    count = 0
    for stretch in range(len(cuts)):
        scratch.roots[count] = stretch
        count += scratch.leaders[stretch] == stretch
    return count


@inlined
def _sort(items: Cities) -> None:
    """Shell's sort, as NumPy's would allocate."""
    gap = len(items)
    while gap > 1:
        gap = gap // 3 + 1
        for index in range(gap, len(items)):
            item, place = items[index], index
            while place >= gap and items[np.uint64(place - gap)] > item:
                items[np.uint64(place)] = items[np.uint64(place - gap)]
                place -= gap
            items[np.uint64(place)] = item


@inlined
def _subtour(scratch: Subtours, cuts: Cities, place: Any) -> Any:
    low, size = 0, len(cuts)
    while size > 1:
        half = size >> 1
        low += half * (cuts[np.uint64(low + half - 1)] < place)
        size -= half
    stretch = np.uint32(low if place <= cuts[np.uint64(low)] else 0)
    while scratch.leaders[stretch] != stretch:
        scratch.leaders[stretch] = scratch.leaders[scratch.leaders[stretch]]
        stretch = scratch.leaders[stretch]
    return stretch


@inlined
def _unite(scratch: Subtours, one: Any, other: Any) -> None:
    if one != other:
        scratch.leaders[one] = other
        scratch.sizes[other] += scratch.sizes[one]


@inlined
def _merge(
    child: ChildTour, origin: Any, members: Cities, scratch: Subtours, graph: Graph, metric: Metric
) -> tuple[float, Any, int]:
    """Join a subtour to another by the cheapest exchange of two edges that adds an edge of the (connected) graph.

    Returns the added length, a city of the other subtour, and the edges looked at.
    """
    links = child.links
    before, city = links[origin, 0], origin
    for index in range(len(members)):
        members[index], scratch.is_member[city] = city, True
        before, city = city, np.uint32(links[city, 0] ^ links[city, 1] ^ before)
    least, best, priced = np.inf, (origin, origin, origin, origin), 0
    for a in members:
        priced += signed(graph.begins[a + 1]) - signed(graph.begins[a])
        for edge in range(graph.begins[a], graph.begins[a + 1]):
            b, joined = graph.ends[edge], graph.lengths[edge]
            # An exchange need only be found from the shorter of its new edges, which bounds its cost.
            if (2.0 * joined - child.spans[a] - child.spans[b] < least) & (not scratch.is_member[b]):
                for beside_a in (links[a, 0], links[a, 1]):
                    opened = joined - distance(metric, a, beside_a)
                    for beside_b in (links[b, 0], links[b, 1]):
                        cost = opened - distance(metric, b, beside_b) + distance(metric, beside_a, beside_b)
                        if cost < least:
                            least, best = cost, (a, beside_a, b, beside_b)
    for a in members:
        scratch.is_member[a] = False
    a, beside_a, b, beside_b = best
    _change(child, metric, a, beside_a, b)
    _change(child, metric, beside_a, a, beside_b)
    _change(child, metric, b, beside_b, a)
    _change(child, metric, beside_b, b, beside_a)
    return least, b, priced
