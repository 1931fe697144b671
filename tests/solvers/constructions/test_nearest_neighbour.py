import numpy as np
import pytest

from tests.solvers.plain import PlainRng, small_instances
from tspdist.execution.solving.loop import run_to_end
from tspdist.problem.instance import Instance
from tspdist.solvers.constructions.nearest_neighbour import NearestNeighbour
from tspdist.solvers.interface import Context
from tspdist.solvers.toolkit.metric import MATRIX_CITIES


def plain_nearest_neighbour(instance, seed):
    tour, left = [PlainRng(seed).below(instance.n)], np.arange(instance.n)
    while len(left := left[left != tour[-1]]):
        tour.append(int(left[instance.distances(tour[-1], left).argmin()]))
    return tour


@pytest.mark.parametrize("instance", small_instances(30), ids=repr)
@pytest.mark.parametrize("seed", range(3))
def test_it_makes_the_plain_algorithm_s_tour(instance, seed):
    result = run_to_end(NearestNeighbour(), instance, seed, Context())
    assert result.tour.tolist() == plain_nearest_neighbour(instance, seed)
    assert (result.iterations, result.evaluations, result.stop_reason) == (29, 435, "finished")


@pytest.mark.parametrize("rule", ["EUC_2D", "CEIL_2D", "ATT", "MAN_2D", "MAX_2D", "GEO"])
def test_without_a_matrix_it_makes_the_same_tour_even_among_ties(rule):
    points = np.random.default_rng(0).integers(0, 160, (MATRIX_CITIES + 1, 2)) / 2
    instance = Instance.from_coordinates(points, rule=rule)
    assert run_to_end(NearestNeighbour(), instance, 1, Context()).tour.tolist() == plain_nearest_neighbour(instance, 1)
    assert "matrix" not in vars(instance)
