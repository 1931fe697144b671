"""A first tour that has the clusters in a good order: a tour of a sample of the cities, with the others put in.

The greedy tour ends with edges across the whole map, and a search among near cities seldom mends those. In a sample,
a cluster is a few cities, so that changing the order of clusters is a local move.
"""

from collections.abc import Callable

import numpy as np

from tspdist.problem.instance import Instance
from tspdist.processes.clock import off_the_clock
from tspdist.solvers.interface import Tour
from tspdist.solvers.lin_kernighan.ascent import new_tree, spanning_tree
from tspdist.solvers.toolkit.metric import needs_matrix
from tspdist.solvers.toolkit.neighbours import embedding
from tspdist.solvers.toolkit.sparse_graph import Graph

FEWEST_CITIES = 600  # below this, kicks alone soon find the order
FEWEST_SAMPLED = 20
LONGEST_EDGES = 0.02  # of the minimum spanning tree,
CLUSTERED_SHARE = 0.12  # and their share of its length, which is a third of this among evenly spread cities
NEAR_SAMPLED = 3  # a city is put beside one of so many


def is_clustered(instance: Instance, graph: Graph) -> bool:
    """Only if it has coordinates."""
    n = instance.n
    if n < FEWEST_CITIES or needs_matrix(instance, above=0):
        return False
    tree = new_tree(n)
    spanning_tree(graph, np.zeros(n), tree)
    lengths = np.sort(tree.costs[1:n])
    return bool(lengths[-int(LONGEST_EDGES * n) :].sum() > CLUSTERED_SHARE * lengths.sum())


def coarse_tour(
    instance: Instance, greedy: Tour, share: float, offset: float, solve: Callable[[Instance], Tour]
) -> Tour:
    """Each `offset`, from 0 to 1, gives another sample."""
    assert instance.coordinates is not None
    sample = _sample(instance, greedy, max(int(share * instance.n), FEWEST_SAMPLED), offset)
    order = solve(Instance.from_coordinates(instance.coordinates[sample], rule=instance.rule))
    return _with_the_others(instance, sample[order])


def _sample(instance: Instance, tour: Tour, count: int, offset: float) -> Tour:
    """The ends of the tour's longest edges, and cities at even distances along it, so few are from dense places."""
    edges = instance.distances(tour, np.roll(tour, -1))
    weights = edges + np.roll(edges, 1)
    most = np.sort(weights)[-count // 2]
    is_remote = weights > most
    weights = np.minimum(weights, most)
    weights += weights.mean() / count or 1.0  # for coinciding cities
    passed = np.floor(offset + weights.cumsum() * (count / weights.sum()))
    return np.compress(is_remote | (np.diff(passed, prepend=0.0) > 0), tour)


def _with_the_others(instance: Instance, coarse: Tour) -> Tour:
    """Each goes into the edge where it adds least, in the order of their places along that."""
    with off_the_clock():
        from scipy.spatial import KDTree

    (points, norm), cities = embedding(instance), np.arange(instance.n)
    near = KDTree(points[coarse]).query(points, k=NEAR_SAMPLED, p=norm)[1]
    edges = np.hstack((near, near - 1)) % len(coarse)
    begins, ends = coarse[edges], np.roll(coarse, -1)[edges]
    from_begin, to_end = instance.distances(begins, cities[:, None]), instance.distances(cities[:, None], ends)
    chosen = cities, (from_begin + to_end - instance.distances(begins, ends)).argmin(axis=1)
    return np.lexsort((from_begin[chosen] - to_end[chosen], edges[chosen])).astype(np.uint32)
