"""Held and Karp's penalties on a sparse graph, by a subgradient ascent.

An edge costs its length plus the penalties π of its ends, which changes every tour by the same amount.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.links import signed
from tspdist.solvers.toolkit.sparse_graph import Cities, Graph

LAST_STEP = 0.01  # of the first
CLUSTER_STEP = 0.3  # of its gap, at first
MOMENTUM = 0.7


class Tree(NamedTuple):
    """Scratch space for Prim's algorithm."""

    parents: Cities
    costs: Floats  # of the edge to the parent
    turns: NDArray[np.int32]  # the order of joining, from 1; before that 0, or minus the place in the heap
    heap: Cities  # from place 1
    degrees: NDArray[np.int32]


class StepSizes(NamedTuple):
    """What sets the steps of the ascent. Whole clusters take steps too, or they would need thousands."""

    step: float  # of a city, at first
    grain: float  # penalties are multiples of this,
    bound: float  # and no larger than this, so that sums of costs are exact
    order: Cities  # in which the cities of each cluster stand together
    clusters: NDArray[np.uint32]  # a row for each: where in that order it begins and ends
    gaps: Floats  # how much further each cluster is from the rest than its parts are from each other
    sums: Floats  # two rows of scratch space


def new_tree(n: int) -> Tree:
    parents, heap = np.zeros((2, n + 1), dtype=np.uint32)
    turns, degrees = np.zeros((2, n + 1), dtype=np.int32)
    return Tree(parents, np.zeros(n + 1), turns, heap, degrees)


def step_sizes_of(instance: Instance, graph: Graph, tree: Tree) -> StepSizes:
    """From the tree without penalties. Steps follow differences of lengths, as a common offset changes nothing."""
    n = instance.n
    second, sixth = (np.minimum(graph.begins[:-1] + rank, graph.begins[1:] - 1) for rank in (1, 5))
    spreads = np.sort(graph.lengths[sixth] - graph.lengths[second])
    step = math.fsum(np.minimum(spreads, spreads[n * 19 // 20]).tolist()) / n
    grain = math.ldexp(1.0, max(math.frexp(max(n, 8) * instance.longest_edge)[1] - 51, -1000))
    order = np.argsort(tree.turns[:n]).astype(np.uint32)
    clusters, gaps = np.zeros((n + 1, 2), dtype=np.uint32), np.zeros(n + 1)
    _find_clusters(np.concatenate(([np.inf], tree.costs[order[1:]], [np.inf])), clusters, gaps)
    return StepSizes(step, grain, instance.longest_edge, order, clusters, gaps, np.zeros((2, n + 1)))


@kernel
def _find_clusters(heights: Floats, clusters: NDArray[np.uint32], gaps: Floats) -> None:
    """Prim's algorithm finishes a single-linkage cluster before it leaves, so each lies between two longer edges."""
    for place in range(1, len(heights)):
        inner = place - 1
        while inner > 0 and heights[inner] <= heights[place]:
            clusters[inner, 1], begin = place, signed(clusters[inner, 0])
            around = min(heights[begin], heights[place])
            if heights[inner] > 0.0 and around < np.inf:  # the gap round a transformation's twins means nothing
                gaps[inner] = around - heights[inner]
            inner = begin
        clusters[place, 0] = inner


@kernel
def spanning_tree(graph: Graph, penalties: Floats, tree: Tree) -> None:
    """A minimum spanning tree, rooted at city 0."""
    parents, costs, turns, heap, _ = tree
    n = len(penalties)
    for city in range(n):
        costs[city], turns[city] = np.inf, 0
    parents[0], costs[0], heap[1], size = 0, -np.inf, 0, 1
    for turn in range(1, n + 1):
        here = heap[1]
        size -= 1
        _sink(tree, heap[size + 1], size)
        turns[here] = turn
        for edge in range(graph.begins[here], graph.begins[here + 1]):
            there = graph.ends[edge]
            cost = graph.lengths[edge] + penalties[here] + penalties[there]
            if (turns[there] <= 0) & (cost < costs[there]):
                parents[there], costs[there] = here, cost
                size += turns[there] == 0
                place = np.uint32(-turns[there] or size)
                while place > 1 and costs[heap[np.uint32(place >> 1)]] > cost:
                    heap[place] = above = heap[np.uint32(place >> 1)]
                    turns[above] = -np.int32(place)
                    place = np.uint32(place >> 1)
                heap[place], turns[there] = there, -np.int32(place)


@inlined
def _sink(tree: Tree, city: int, size: int) -> None:
    costs, heap, place = tree.costs, tree.heap, 1
    while 2 * place <= size:
        child = 2 * place
        child += costs[heap[np.uint64(min(child + 1, size))]] < costs[heap[np.uint64(child)]]
        below = heap[np.uint64(child)]
        if costs[below] >= costs[city]:
            break
        heap[np.uint64(place)], tree.turns[below] = below, -place
        place = child
    heap[np.uint64(place)], tree.turns[city] = city, -place


@kernel
def ascend(
    graph: Graph, penalties: Floats, direction: Floats, tree: Tree, step_sizes: StepSizes, progress: float
) -> None:
    """One subgradient step, `progress` of the way through the ascent: dearer where the tree branches."""
    spanning_tree(graph, penalties, tree)
    n, degrees = len(penalties), tree.degrees
    for city in range(n):
        degrees[city] = city > 0
    for city in range(1, n):
        degrees[tree.parents[city]] += 1
    _close_a_cycle(graph, penalties, tree)
    share = LAST_STEP + (1.0 - LAST_STEP) * (1.0 - progress) * (1.0 - progress) * (1.0 - progress)
    totals, shifts = step_sizes.sums[0], step_sizes.sums[1]
    for place in range(n):
        city = step_sizes.order[place]
        direction[city] = MOMENTUM * direction[city] + (1.0 - MOMENTUM) * (degrees[city] - 2)
        totals[place + 1], shifts[place] = totals[place] + direction[city], 0.0
    for cluster in range(1, n):
        begin, end = step_sizes.clusters[cluster, 0], step_sizes.clusters[cluster, 1]
        push = CLUSTER_STEP * step_sizes.gaps[cluster] * min(max(totals[end] - totals[begin], -1.0), 1.0)
        shifts[begin] += push
        shifts[end] -= push
    shift, mean = 0.0, 0.0
    for penalty in penalties:
        mean += penalty / n  # only differences count, so they are kept from drifting to the bound
    for place in range(n):
        city = step_sizes.order[place]
        shift += shifts[place]
        moved = penalties[city] - mean + share * (step_sizes.step * direction[city] + shift)
        penalties[city] = (
            np.floor(min(max(moved, -step_sizes.bound), step_sizes.bound) / step_sizes.grain) * step_sizes.grain
        )


@inlined
def _close_a_cycle(graph: Graph, penalties: Floats, tree: Tree) -> None:
    """Make the degrees those of a 1-tree: the leaf whose second edge is dearest gets that edge."""
    dearest, ends = -np.inf, (0, 0)
    for leaf in range(1, len(penalties)):
        if tree.degrees[leaf] == 1:
            least, second = np.inf, 0
            for edge in range(graph.begins[leaf], graph.begins[leaf + 1]):
                other = graph.ends[edge]
                cost = graph.lengths[edge] + penalties[leaf] + penalties[other]
                if cost < least and other != tree.parents[leaf]:
                    least, second = cost, signed(other)
            if least > dearest:
                dearest, ends = least, (leaf, second)
    for end in ends:
        tree.degrees[end] += 1
