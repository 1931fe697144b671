"""What stands in for NumPy in the shortest trials gives just what NumPy does."""

import numpy as np
import pytest

import tspdist
from tspdist.solvers.toolkit.rng import seeded


def test_a_seed_gives_the_state_of_numpy_s_own_generator():
    some = np.random.default_rng(0).integers(2**63, size=200).tolist()
    for seed in (0, 1, 2**32 - 1, 2**32, 2**63 - 1, 2**63, 2**70, *some):
        assert seeded(seed).tolist() == np.random.SFC64(seed).state["state"]["state"].tolist()


@pytest.mark.parametrize("rule", ["EUC_2D", "euclidean"])
def test_an_array_of_few_cities_measures_as_a_list_does(rule):
    rng = np.random.default_rng(0)
    for n in range(1, 70):
        points = rng.random((n, 2)) * 10.0 ** rng.integers(-3, 9) if n % 2 else rng.integers(9, size=(n, 2)) / 2
        instance, tour = tspdist.Instance.from_coordinates(points, rule=rule), rng.permutation(n)
        assert instance.length(tour) == instance.length(tour.tolist())
    with pytest.raises(tspdist.InputError, match="repeats city 0"):
        tspdist.load("uniform-4-1").length(np.array([0, 0, 1, 2]))
