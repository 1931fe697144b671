"""Helsgaun's α-nearness: by how much a minimum spanning tree grows when it must have an edge."""

from typing import Any, NamedTuple

import numpy as np

from tspdist.problem.distances import Floats
from tspdist.solvers.lin_kernighan.ascent import Tree, spanning_tree
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.links import signed
from tspdist.solvers.toolkit.metric import Metric, distance
from tspdist.solvers.toolkit.sparse_graph import Cities, Graph

SPARSE_DEGREE = 12  # edges to a city; a denser graph has the best already, and too many two steps away


class Candidates(NamedTuple):
    """The edges that a move may add."""

    cities: Cities  # a row for each city, cheapest first
    costs: Floats  # with penalties; infinite where a row is not full
    penalties: Floats


def new_candidates(n: int, count: int) -> Candidates:
    return Candidates(np.zeros((n, count), dtype=np.uint32), np.zeros((n, count)), np.zeros(n))


def shortest_candidates(graph: Graph, count: int) -> Candidates:
    """Each city's shortest edges, without penalties."""
    edges = graph.begins[:-1, None] + np.arange(count)
    last = graph.begins[1:, None] - 1
    costs = np.where(edges <= last, graph.lengths[np.minimum(edges, last)], np.inf)
    return Candidates(graph.ends[np.minimum(edges, last)], costs, np.zeros(len(edges)))


def choose_candidates(
    graph: Graph, metric: Metric, penalties: Floats, tree: Tree, candidates: Candidates, count: int, two_steps: bool
) -> None:
    """Give each city the `count` edges of least α under these penalties, of the graph or two steps along it."""
    n = len(penalties)
    spanning_tree(graph, penalties, tree)
    maxima = np.zeros(2 * n)
    maxima[n - 1 + tree.turns[:n]] = tree.costs[:n]
    candidates.penalties[:] = penalties
    two_steps &= len(graph.ends) < SPARSE_DEGREE * n
    _choose(graph, metric, tree, maxima, np.full(n, n, dtype=np.uint32), candidates, count, two_steps)


@kernel
def _choose(
    graph: Graph,
    metric: Metric,
    tree: Tree,
    maxima: Floats,
    seen_from: Cities,
    candidates: Candidates,
    count: int,
    two_steps: bool,
) -> None:
    """`maxima` is a binary tree, whose leaves are the spanning tree's costs in the order in which they joined."""
    n, penalties = len(seen_from), candidates.penalties
    for node in range(n - 1, 0, -1):
        maxima[node] = max(maxima[2 * node], maxima[2 * node + 1])
    for city in range(n):
        chosen, keys, size = candidates.cities[city], candidates.costs[city], 0
        seen_from[city], begin, end = city, signed(graph.begins[city]), signed(graph.begins[city + 1])
        for edge in range(begin - 1, end if two_steps else begin):
            via = city if edge < begin else signed(graph.ends[edge])
            for other in graph.ends[graph.begins[via] : graph.begins[via + 1]]:
                if seen_from[other] != city:
                    seen_from[other] = city
                    cost = distance(metric, city, other) + penalties[city] + penalties[other]
                    alpha = cost - _dearest_between(tree, maxima, city, other)
                    if size < count or alpha < keys[size - 1]:
                        size = min(size + 1, count)
                        _insert(chosen, keys, size - 1, other, alpha)
        for rank in range(size):
            other = chosen[rank]
            _insert(chosen, keys, rank, other, distance(metric, city, other) + penalties[city] + penalties[other])
        for rank in range(size, len(keys)):
            chosen[rank], keys[rank] = city, np.inf


@inlined
def _dearest_between(tree: Tree, maxima: Floats, a: Any, b: Any) -> float:
    """On the tree's path. It is also the dearest edge that Prim's algorithm took between reaching the two."""
    n, dearest = len(maxima) // 2, -np.inf
    low, high = n + min(tree.turns[a], tree.turns[b]), n + max(tree.turns[a], tree.turns[b])
    while low < high:
        dearest = max(dearest, maxima[np.uint64(low)], maxima[np.uint64(high - 1)])
        low, high = (low + 1) >> 1, high >> 1
    return dearest


@inlined
def _insert(items: Cities, keys: Floats, place: int, item: int, key: float) -> None:
    while place > 0 and keys[place - 1] > key:
        items[place], keys[place] = items[place - 1], keys[place - 1]
        place -= 1
    items[place], keys[place] = item, key
