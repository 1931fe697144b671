from itertools import permutations

import numpy as np
import pytest

from tests.solvers.plain import length, small_instances, table
from tspdist.execution.solving.loop import run_to_end
from tspdist.problem.instance import Instance
from tspdist.solvers.exact.held_karp import HeldKarp
from tspdist.solvers.interface import Budget, Context


@pytest.mark.parametrize("instance", [each for n in (1, 2, 3, 5, 8) for each in small_instances(n)], ids=repr)
def test_it_finds_the_shortest_of_all_tours_whatever_the_budget(instance):
    d = table(instance)
    result = run_to_end(HeldKarp(), instance, 0, Context(Budget(iterations=1)))
    assert length(result.tour.tolist(), d) == min(length([0, *rest], d) for rest in permutations(range(1, instance.n)))
    assert result.stop_reason == "optimal"


def test_it_declares_its_table_and_refuses_a_larger_one():
    largest, too_large = (Instance.from_coordinates(np.zeros((n, 2))) for n in (22, 23))
    assert HeldKarp().refusal(largest) is None
    assert HeldKarp().memory(largest) >= 8 * 21 * 2**21
    assert "at most 22" in HeldKarp().refusal(too_large)
