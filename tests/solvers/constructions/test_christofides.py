from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree

from tests.solvers.plain import small_instances
from tspdist.execution.solving.loop import run_to_end
from tspdist.problem.instance import Instance
from tspdist.solvers.constructions.christofides import Christofides, euler_walk, perfect_matching, spanning_tree
from tspdist.solvers.exact.held_karp import HeldKarp
from tspdist.solvers.interface import Context
from tspdist.solvers.toolkit.metric import matrix


def plain_matching_weight(cities, d):
    if not cities:
        return 0
    first, *rest = cities
    return min(d[first][mate] + plain_matching_weight([c for c in rest if c != mate], d) for mate in rest)


@pytest.mark.parametrize("instance", small_instances(30)[:3], ids=repr)
def test_the_tree_is_a_minimum_spanning_tree(instance):
    d = instance.matrix + 1  # SciPy reads a zero as no edge
    tree = spanning_tree(d, 4)
    assert {city for edge in tree for city in edge} == set(range(30))
    assert sum(d[edge] for edge in tree) == pytest.approx(minimum_spanning_tree(d).sum())


@pytest.mark.parametrize("instance", small_instances(10)[:3], ids=repr)
def test_the_matching_is_the_lightest_of_all(instance):
    d = matrix(instance) / instance.grid_step
    pairs = perfect_matching(d, np.random.SFC64(0))
    assert sorted(city for pair in pairs for city in pair) == list(range(10))
    assert sum(d[pair] for pair in pairs) == plain_matching_weight(list(range(10)), d)


def test_the_walk_takes_every_edge_once():
    edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 2), (1, 4), (4, 5), (5, 1)]
    walk = euler_walk(edges, 3)
    assert walk[0] == walk[-1] == 3
    assert Counter(map(frozenset, pairwise(walk))) == Counter(map(frozenset, edges))


@pytest.mark.parametrize("n", range(4, 15))
def test_the_tour_is_within_half_of_the_optimum(n):
    instance = small_instances(n)[1]
    optimum = run_to_end(HeldKarp(), instance, 0, Context()).length
    assert run_to_end(Christofides(), instance, n, Context()).length <= 1.5 * optimum


def test_a_seed_gives_one_tour_even_where_many_matchings_tie():
    instance = small_instances(80)[2]
    assert len({tuple(run_to_end(Christofides(), instance, 1, Context()).tour) for _ in range(5)}) == 1


def test_it_refuses_what_it_cannot_do():
    asymmetric = small_instances()[3]
    assert "symmetric" in Christofides().refusal(asymmetric)
    assert Christofides(transform=True).refusal(asymmetric) is None
    assert "at most" in Christofides().refusal(Instance.from_coordinates(np.zeros((5_001, 2))))
