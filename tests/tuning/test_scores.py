import math

import pytest

import tspdist
from tspdist.execution.trial import Algorithm, Cell
from tspdist.solvers.interface import Budget
from tspdist.tuning.race_scores import MISS_SECONDS, Measured, score


@pytest.mark.parametrize(
    ("allowed", "clock", "seconds", "waited", "counts"),
    [
        (0.05, "wall", 0.054, None, True),
        (0.05, "wall", 0.058, 0.0, False),
        (0.01, "wall", 0.014, 0.0, True),
        (1.0, "wall", 1.09, 0.0, True),
        (1.0, "wall", 1.103, 0.0, False),
        (1.0, "wall", 1.3, 0.25, True),
        (1.0, "cpu", 1.3, 0.25, False),
    ],
)
def test_a_target_reached_over_budget_is_a_miss_as_in_the_report(allowed, clock, seconds, waited, counts):
    budget = Budget(seconds=allowed, target_length=40.0, clock=clock)
    cell = Cell(Algorithm("a", "a", "1", "{}", "{}"), tspdist.load("uniform-5-0"), budget, 0, 1)
    found = score(cell, Measured(length=40.0, seconds=seconds, wait_seconds=waited, stop_reason="target"))
    assert found == pytest.approx(100 * math.log(seconds if counts else MISS_SECONDS))
