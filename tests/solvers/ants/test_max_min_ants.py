import numpy as np
import pytest

from tests.solvers.ants.plain import edges, plain_ant
from tests.solvers.plain import PlainRng, length, small_instances, steps, table
from tspdist.errors import InputError
from tspdist.execution.solving.loop import run_to_end
from tspdist.solvers.ants.max_min_ants import MaxMinAnts
from tspdist.solvers.interface import Budget, Context


def plain_max_min_ants(instance, seed, s):
    n, d, chance = instance.n, table(instance), PlainRng(seed)
    best, pheromone = chance.shuffled(range(n)), np.full((n, n), s.max_pheromone)
    for _ in range(s.outings):
        tours = [plain_ant(d, pheromone, s.alpha, s.beta, chance, s.candidates) for _ in range(s.ants)]
        iteration_best = min(tours, key=lambda t: length(t, d))
        best = min(best, iteration_best, key=lambda t: length(t, d))
        reward = np.zeros((n, n))
        for edge in edges(best if s.update == "best_so_far" else iteration_best, instance.symmetric):
            reward[edge] = 1
        pheromone = (1 - s.evaporation) * pheromone + s.evaporation * reward
        pheromone = pheromone.clip(s.min_pheromone or s.max_pheromone / n**2, s.max_pheromone)
        yield best, pheromone.tolist()


@pytest.mark.parametrize("instance", small_instances() + small_instances(4), ids=repr)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"update": "best_so_far", "min_pheromone": 0.05, "max_pheromone": 0.6},
        {"alpha": 1.5, "beta": 3.5},
        {"alpha": 0.0, "beta": 0.0},
        {"candidates": 3},
        {"candidates": 100, "alpha": 2.0},
    ],
    ids=str,
)
def test_it_makes_the_plain_algorithm_s_decisions(instance, settings):
    solver = MaxMinAnts(ants=3, evaporation=0.3, outings=20, **settings)
    construct_tour = [
        (state.tour.tolist(), state.arrays.pheromone.tolist()) for state in steps(solver, instance, 3, 21)
    ]
    assert construct_tour == list(plain_max_min_ants(instance, 3, solver))


@pytest.mark.parametrize("instance", small_instances(), ids=repr)
@pytest.mark.parametrize("alpha", [1.0, 20.0])
def test_extreme_settings_leave_every_weight_a_normal_number(instance, alpha):
    solver = MaxMinAnts(alpha, beta=100.0, ants=2, evaporation=1.0, min_pheromone=1e-100, max_pheromone=1e100)
    for state in steps(solver, instance, 0, 5):
        assert 1e-250 < state.tables[0].weights.min() <= state.tables[0].weights.max() < 1e250


def test_a_budget_replaces_its_own_number_of_outings():
    result = run_to_end(MaxMinAnts(outings=2), small_instances()[0], 0, Context(Budget(iterations=5)))
    assert (result.iterations, result.evaluations, result.stop_reason) == (5, 125, "iterations")


def test_crossed_bounds_are_refused():
    with pytest.raises(InputError, match="min_pheromone"):
        MaxMinAnts(min_pheromone=2.0)
