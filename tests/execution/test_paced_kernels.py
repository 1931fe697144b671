"""A search that is one kernel cuts its own slices, with the tours and curves that Python's slices give."""

import numpy as np
import pytest

import tspdist
from tspdist.execution.solver_setup import solver_class
from tspdist.execution.solving import slices
from tspdist.execution.solving.loop import SlicedTrial, run_to_end
from tspdist.solvers.interface import Budget, Context
from tspdist.solvers.random_moves.annealing import Annealing

PACED = [
    ("annealing", {}),
    ("annealing_near", {}),
    ("local_search", {}),
    ("evolutionary", {}),
    ("leapfrog", {}),
    ("max_min_ants", {}),
    ("max_min_ants_3opt", {}),
    ("greedy_representation", {}),
    ("greedy_representation", {"search": "annealing"}),
    ("greedy_representation", {"search": "genetic"}),
]
BUDGETS = [Budget(evaluations=30_000), Budget(iterations=70), Budget(evaluations=30_000, target_length=6e6)]


def outcome(solver, budget):
    result = run_to_end(solver, tspdist.load("uniform-50-1"), 3, Context(budget))
    assert (np.diff(result.trace["seconds"]) >= 0).all() and result.trace["seconds"][-1] <= result.seconds
    curve = result.trace[["evaluations", "length"]].tolist()
    return result.tour.tolist(), result.iterations, result.evaluations, result.stop_reason, curve


@pytest.mark.parametrize(("name", "params"), PACED, ids=str)
def test_tours_and_curves_are_those_of_one_slice_a_call(name, params, monkeypatch):
    solver = solver_class(name)(**params)
    paced = [outcome(solver, budget) for budget in BUDGETS]
    monkeypatch.setattr(slices, "MOST_NOTES", 2)
    assert [outcome(solver, budget) for budget in BUDGETS] == paced
    monkeypatch.setattr(slices.ShortSlices, "pace", lambda _: None)
    assert [outcome(solver, budget) for budget in BUDGETS] == paced


def test_one_call_passes_many_marks():
    def calls():
        run = SlicedTrial(Annealing(), tspdist.load("uniform-50-1"), 0, Context(Budget(iterations=10_000)))
        return sum(1 for _ in iter(run.step, False))

    assert min(calls() for _ in range(20)) == 1  # and more whenever it has lost its CPU


@pytest.mark.parametrize("clock", ["wall", "cpu"])
def test_a_schedule_follows_the_clock_inside_one_call(clock):
    """At its first temperature, annealing's tours are half as long again as the optimum."""
    instance = tspdist.load("kroA100")
    runs = [tspdist.solve(instance, "annealing", seconds=0.015, seed=seed, clock=clock) for seed in range(9)]
    assert {run.stop_reason for run in runs} == {"seconds"}
    assert min(run.gap for run in runs) < 10
