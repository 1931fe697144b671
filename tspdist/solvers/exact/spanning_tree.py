"""A minimum spanning tree over all pairs of cities, where an edge costs its length plus the penalties of its ends."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.metric import Metric, distance, metric, needs_matrix
from tspdist.solvers.toolkit.neighbours import embedding, embedding_unit

Integers = NDArray[np.int64]
LEAF_CITIES = 8
STACK_NODES = 128  # a search holds one more node than the k-d tree has levels


class Edges(NamedTuple):
    ends: Integers  # two rows
    costs: Floats


class KdTree(NamedTuple):
    """Node 1 is the root, and node i has the children 2i and 2i + 1. All leaves are on one level."""

    cities: Integers  # those of each leaf stand together
    begins: Integers  # by leaf: where in `cities`
    points: Floats  # by city, scaled so that no two cities are closer than their points,
    rounding: float  # but for this
    by_longest_axis: bool  # else in a straight line
    low: Floats  # by node: the corners of its box
    high: Floats


class Forest(NamedTuple):
    leaders: Integers  # by city: towards its component's root
    shortest: Edges  # by root: the cheapest edge out of its component
    component: Integers  # by node: the root that all its cities share, or -1
    least_penalty: Floats  # by node
    stack: Integers


class SpanningTrees:
    """Prim's algorithm on a matrix; else Borůvka's on a k-d tree, so that it takes any number of cities."""

    def __init__(self, instance: Instance) -> None:
        self._n, self.metric = instance.n, metric(instance)
        self._kd_tree = None if needs_matrix(instance) else _kd_tree(instance)

    def minimum(self, penalties: Floats) -> Edges:
        n = self._n
        tree = Edges(np.zeros((2, n - 1), np.int64), np.full(n - 1, math.inf))
        if self._kd_tree is None:
            tree.ends[1] = np.arange(1, n)
            _prim(self.metric, penalties, tree)
        else:
            nodes, shortest = len(self._kd_tree.low), Edges(np.zeros((2, n), np.int64), np.zeros(n))
            forest = Forest(
                leaders=np.arange(n),
                shortest=shortest,
                component=np.zeros(nodes, np.int64),
                least_penalty=np.zeros(nodes),
                stack=np.zeros(STACK_NODES, np.int64),
            )
            _boruvka(self._kd_tree, self.metric, penalties, forest, tree)
        return tree


@kernel
def _prim(metric: Metric, penalties: Floats, tree: Edges) -> None:
    """From `size` on, each edge is the cheapest so far from the tree to a city outside it."""
    (inside, outside), costs, newest = (tree.ends[0], tree.ends[1]), tree.costs, 0
    for size in range(len(costs)):
        cheapest = size
        for edge in range(size, len(costs)):
            cost = distance(metric, newest, outside[edge]) + penalties[newest] + penalties[outside[edge]]
            if cost < costs[edge]:
                inside[edge], costs[edge] = newest, cost
            if costs[edge] < costs[cheapest]:
                cheapest = edge
        inside[size], inside[cheapest] = inside[cheapest], inside[size]
        outside[size], outside[cheapest] = outside[cheapest], outside[size]
        costs[size], costs[cheapest] = costs[cheapest], costs[size]
        newest = outside[size]


def _kd_tree(instance: Instance) -> KdTree:
    points, norm = embedding(instance)
    points, n = (points - points.min(axis=0)) * embedding_unit(instance), instance.n
    cities, levels = np.arange(n), max(0, (n // LEAF_CITIES).bit_length() - 1)
    for level in range(levels + 1):
        begins = np.arange(2**level + 1) * n // 2**level
        low, high = (extreme.reduceat(points[cities], begins[:-1]) for extreme in (np.minimum, np.maximum))
        if level < levels:
            node = np.repeat(np.arange(2**level), np.diff(begins))
            widest_axis = (high - low).argmax(axis=1)[node]
            cities = cities[np.lexsort((points[cities, widest_axis], node))]
    lows, highs = [low], [high]
    while len(lows[0]) > 1:
        lows.insert(0, np.minimum(lows[0][::2], lows[0][1::2]))
        highs.insert(0, np.maximum(highs[0][::2], highs[0][1::2]))
    return KdTree(
        cities=cities,
        begins=begins,
        points=points,
        rounding=instance.grid_step + 1e-12 * instance.longest_edge,
        by_longest_axis=norm == math.inf,
        low=np.vstack([lows[0], *lows]),
        high=np.vstack([highs[0], *highs]),
    )


@inlined
def _root(leaders: Integers, city: int) -> int:
    while leaders[city] != city:
        leaders[city] = leaders[leaders[city]]
        city = leaders[city]
    return city


@kernel
def _boruvka(kd_tree: KdTree, metric: Metric, penalties: Floats, forest: Forest, tree: Edges) -> None:
    n, leaders, shortest, size = len(penalties), forest.leaders, forest.shortest, 0
    while size < n - 1:
        for city in range(n):
            leaders[city], shortest.costs[city] = _root(leaders, city), math.inf
        _describe_nodes(kd_tree, penalties, forest)
        for city in kd_tree.cities:
            _find_cheapest_edge(kd_tree, metric, penalties, forest, city)
        # Edges that would close a cycle all cost the same, so any one of them may be dropped.
        for root in range(n):
            if shortest.costs[root] < math.inf:
                a, b = shortest.ends[0, root], shortest.ends[1, root]
                if _root(leaders, a) != _root(leaders, b):
                    leaders[_root(leaders, a)] = _root(leaders, b)
                    tree.ends[0, size], tree.ends[1, size], tree.costs[size] = a, b, shortest.costs[root]
                    size += 1


@inlined
def _describe_nodes(kd_tree: KdTree, penalties: Floats, forest: Forest) -> None:
    leaves, component, least = len(kd_tree.begins) - 1, forest.component, forest.least_penalty
    for leaf in range(leaves):
        node, cities = leaves + leaf, kd_tree.cities[kd_tree.begins[leaf] : kd_tree.begins[leaf + 1]]
        component[node], least[node] = forest.leaders[cities[0]], math.inf
        for city in cities:
            least[node] = min(least[node], penalties[city])
            if forest.leaders[city] != component[node]:
                component[node] = -1
    for node in range(leaves - 1, 0, -1):
        component[node] = component[2 * node] if component[2 * node] == component[2 * node + 1] else -1
        least[node] = min(least[2 * node], least[2 * node + 1])


@inlined
def _least_distance(kd_tree: KdTree, city: int, node: int) -> float:
    longest, squared = 0.0, 0.0
    for axis in range(kd_tree.points.shape[1]):
        at = kd_tree.points[city, axis]
        outside = max(kd_tree.low[node, axis] - at, at - kd_tree.high[node, axis], 0.0)
        longest, squared = max(longest, outside), squared + outside * outside
    return max(0.0, (longest if kd_tree.by_longest_axis else math.sqrt(squared)) - kd_tree.rounding)


@inlined
def _find_cheapest_edge(kd_tree: KdTree, metric: Metric, penalties: Floats, forest: Forest, city: int) -> None:
    leaves, root, shortest, stack = len(kd_tree.begins) - 1, forest.leaders[city], forest.shortest, forest.stack
    stack[0], depth = 1, 1
    while depth:
        depth -= 1
        node = stack[depth]
        least_cost = _least_distance(kd_tree, city, node) + penalties[city] + forest.least_penalty[node]
        if forest.component[node] == root or least_cost >= shortest.costs[root]:
            continue
        if node < leaves:
            nearer = 2 * node + (
                _least_distance(kd_tree, city, 2 * node + 1) < _least_distance(kd_tree, city, 2 * node)
            )
            stack[depth], stack[depth + 1] = nearer ^ 1, nearer
            depth += 2
            continue
        for other in kd_tree.cities[kd_tree.begins[node - leaves] : kd_tree.begins[node - leaves + 1]]:
            if forest.leaders[other] != root:
                cost = distance(metric, city, other) + penalties[city] + penalties[other]
                if cost < shortest.costs[root]:
                    shortest.ends[0, root], shortest.ends[1, root], shortest.costs[root] = city, other, cost
