import numpy as np
import pytest

from tests.solvers.plain import small_instances, table
from tspdist.execution.solving.loop import run_to_end
from tspdist.problem.instance import Instance
from tspdist.solvers.constructions.greedy_edge import GreedyEdge
from tspdist.solvers.interface import Context
from tspdist.solvers.toolkit.metric import MATRIX_CITIES


def plain_edges(instance):
    d, n, symmetric = table(instance), instance.n, instance.symmetric
    chosen, path = [], list(range(n))
    for _, a, b in sorted((d[a][b], a, b) for a in range(n) for b in range(n) if a < b or (a > b and not symmetric)):
        starts, ends = [edge[0] for edge in chosen], [edge[1] for edge in chosen]
        is_free = max(map((starts + ends).count, (a, b))) < 2 if symmetric else a not in starts and b not in ends
        if is_free and path[a] != path[b]:
            chosen.append((a, b))
            path = [path[a] if each == path[b] else each for each in path]
    return set(chosen)


def edges(instance):
    tour = run_to_end(GreedyEdge(), instance, 1, Context()).tour.tolist()
    assert sorted(tour) == list(range(instance.n))
    pairs = zip(tour, tour[1:] + tour[:1], strict=True)
    return {tuple(sorted(pair)) if instance.symmetric else pair for pair in pairs}


@pytest.mark.parametrize("instance", [each for n in (4, 5, 12, 45) for each in small_instances(n)], ids=repr)
def test_it_takes_the_plain_algorithm_s_edges(instance):
    assert len(edges(instance) - plain_edges(instance)) == 1, "only the edge that closes the tour"


@pytest.mark.parametrize("rule", ["EUC_2D", "ATT", "MAX_2D", "GEO", "euclidean"])
def test_without_a_matrix_it_takes_the_same_edges_even_among_ties(rule):
    points = np.random.default_rng(0).integers(0, 160, (MATRIX_CITIES + 1, 2)) / 2
    instance = Instance.from_coordinates(points, rule=rule)
    found = edges(instance)
    assert "matrix" not in vars(instance)
    if instance.integral:
        assert found == edges(Instance.from_matrix(instance.matrix))
