import numpy as np
import pytest

import tspdist
from tspdist.usercode.adapting.measuring import length_of


@pytest.mark.parametrize(
    "source", [("gr17", "auto"), ("random_matrix-9-1", "auto"), ("berlin52", "euclidean"), ("burma14", "auto")]
)
def test_the_quick_measure_is_the_instance_s_own(source):
    instance, rng = tspdist.load(*source), np.random.default_rng(0)
    for tour in (rng.permutation(instance.n) for _ in range(50)):
        for spelling in (tour, tour.tolist(), tuple(tour), tour.astype(float)):
            assert length_of(instance, spelling) == instance.length(tour)
    for wrong in ([0] * instance.n, np.arange(instance.n) - 1, [], [[0]]):
        with pytest.raises(tspdist.InputError):
            length_of(instance, wrong)
