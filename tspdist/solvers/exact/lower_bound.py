"""Held and Karp's lower bound on the length of any tour.

The penalties come from an ascent on a sparse graph. The bound is always that of a 1-tree over all edges, so it holds
however good they are.
"""

import math

import numpy as np

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.exact.spanning_tree import Edges, SpanningTrees
from tspdist.solvers.interface import MAX_TRANSFORMED_CITIES
from tspdist.solvers.lin_kernighan.ascent import ascend, new_tree, spanning_tree, step_sizes_of
from tspdist.solvers.toolkit.metric import matrix
from tspdist.solvers.toolkit.sparse_graph import graph_and_tour, with_edges
from tspdist.solvers.toolkit.transformation import Doubled

MOST_STEPS, FEWEST_STEPS = 5_000, 100
CITY_STEPS = 5 * 10**7  # between those, steps times cities
LEAVES_TRIED = 8
MOST_PRICINGS = 50  # 1-trees over all edges, whose edges then join the sparse graph


def lower_bound(instance: Instance) -> float:
    if instance.n <= 3:
        return min(instance.length(range(instance.n)), instance.length(range(instance.n - 1, -1, -1)))
    if marks := instance.forbidden:  # shorter trips give a bound too, and these keep their digits
        instance = Instance.from_matrix(np.minimum(instance.matrix, min(marks.mark, marks.penalty)))
    bound = _symmetric_bound(instance) if instance.symmetric else _asymmetric_bound(instance)
    if instance.integral:  # a length is at least the next whole number
        return max(0.0, float(math.ceil(bound)))
    # Unrounded distances were moved by up to half a step.
    return max(0.0, bound - instance.n * instance.grid_step)


def _asymmetric_bound(instance: Instance) -> float:
    """The least assignment is a bound too, and on some instances one that the ascent is slow to reach."""
    from scipy.optimize import linear_sum_assignment

    arcs = matrix(instance).copy()
    np.fill_diagonal(arcs, np.inf)
    assignment = float(arcs[linear_sum_assignment(arcs)].sum())
    if instance.n > MAX_TRANSFORMED_CITIES:
        return assignment
    doubled = Doubled.of(instance)
    rounding = 0.0 if doubled.unit == instance.grid_step else instance.n / 2
    doubled_bound = math.ceil(_symmetric_bound(doubled.instance))
    return max(assignment, doubled.unit * (doubled_bound - doubled.offset - rounding))


def _symmetric_bound(instance: Instance) -> float:
    n, trees = instance.n, SpanningTrees(instance)
    graph, _ = graph_and_tour(instance)
    penalties, direction, sparse_tree = np.zeros(n), np.zeros(n), new_tree(n)
    spanning_tree(graph, penalties, sparse_tree)
    step_sizes = step_sizes_of(instance, graph, sparse_tree)
    steps = min(max(CITY_STEPS // n, FEWEST_STEPS), MOST_STEPS)
    between_pricings = max(steps // MOST_PRICINGS, 25)
    best = _one_tree_bound(instance, trees.minimum(penalties), penalties)
    for step in range(steps):
        ascend(graph, penalties, direction, sparse_tree, step_sizes, step / steps)
        if (steps - 1 - step) % between_pricings == 0:
            tree = trees.minimum(penalties)
            best = max(best, _one_tree_bound(instance, tree, penalties))
            graph = with_edges(graph, tree.ends, trees.metric)
    return best


def _one_tree_bound(instance: Instance, tree: Edges, penalties: Floats) -> float:
    """A tree's leaf with its second cheapest edge is a least 1-tree. The leaves with the longest edges are tried."""
    cities, degrees = np.arange(instance.n), np.bincount(tree.ends.ravel())
    edges = np.flatnonzero((degrees[tree.ends] == 1).any(axis=0))
    second = -math.inf
    for edge in edges[np.argsort(-tree.costs[edges], kind="stable")[:LEAVES_TRIED]]:
        ends = tree.ends[:, edge]
        leaf = ends[degrees[ends].argmin()]
        costs = instance.distances(leaf, cities) + penalties[leaf] + penalties
        costs[ends] = math.inf
        second = max(second, float(costs.min()))
    return math.fsum([*tree.costs.tolist(), second, *(-2 * penalties).tolist()])
