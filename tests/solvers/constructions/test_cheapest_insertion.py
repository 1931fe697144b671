import numpy as np
import pytest

from tests.solvers.plain import PlainRng, small_instances, table
from tspdist.execution.solving.loop import run_to_end
from tspdist.problem.instance import Instance
from tspdist.solvers.constructions.cheapest_insertion import CheapestInsertion
from tspdist.solvers.interface import Context
from tspdist.solvers.toolkit.metric import MATRIX_CITIES


def plain_cheapest_insertion(instance, seed):
    d, tour, priced = table(instance), [PlainRng(seed).below(instance.n)], 0
    while outside := set(range(instance.n)) - set(tour):
        edges = list(zip(tour, tour[1:] + tour[:1], strict=True))
        options = [(d[a][city] + d[city][b] - d[a][b], city, a) for city in outside for a, b in edges]
        _, city, a = min(options)
        tour.insert(tour.index(a) + 1, city)
        priced += len(options)
    return tour, priced


@pytest.mark.parametrize("instance", small_instances() + small_instances(45), ids=repr)
@pytest.mark.parametrize("seed", range(3))
def test_it_makes_the_plain_algorithm_s_tour(instance, seed):
    result = run_to_end(CheapestInsertion(), instance, seed, Context())
    assert (result.tour.tolist(), result.evaluations) == plain_cheapest_insertion(instance, seed)


def test_without_a_matrix_it_makes_the_same_tour():
    instance = Instance.from_coordinates(np.random.default_rng(0).random((MATRIX_CITIES + 1, 2)) * 500, rule="EUC_2D")
    tour = run_to_end(CheapestInsertion(), instance, 1, Context()).tour
    assert "matrix" not in vars(instance)
    assert np.array_equal(
        tour, run_to_end(CheapestInsertion(), Instance.from_matrix(instance.matrix), 1, Context()).tour
    )
