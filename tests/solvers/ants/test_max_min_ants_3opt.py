import numpy as np
import pytest

import tspdist
from tests.solvers.ants.plain import edges
from tests.solvers.plain import length, small_instances, steps, table
from tests.solvers.tours import assert_resumes, awkward_instances, mean_gap
from tspdist.solvers.ants.max_min_ants_3opt import MaxMinAnts3Opt


@pytest.mark.parametrize("stall", [1000, 7])
def test_the_pheromone_follows_the_paper_s_schedule(stall):
    instance = small_instances(60)[1]
    solver = MaxMinAnts3Opt(ants=1, neighbours=2, evaporation=0.03, stall=stall)  # so weak that its tours differ
    d, expected, since_reset, idle, kept, resets = table(instance), np.ones((60, 60)), 0, 0, None, 0
    for state in steps(solver, instance, 1, 300):
        tour, since_reset, idle = state.tables[2].iteration_best.tolist(), since_reset + 1, idle + 1
        if kept is None or length(tour, d) < length(kept, d):
            kept, idle = tour, 0
        period = 26 if since_reset <= 25 else 5 if since_reset <= 75 else 3 if since_reset <= 125 else 2
        rewarded = kept if since_reset > 250 or since_reset % period == 0 else tour
        expected *= 0.97
        for edge in edges(rewarded, symmetric=True):
            expected[edge] += 0.03 * state.length / length(rewarded, d)
        expected = expected.clip(1 / 120, 1)
        if idle == stall:
            expected, since_reset, kept, resets = np.ones((60, 60)), 0, None, resets + 1
        assert np.allclose(state.arrays.trails.pheromone, expected, rtol=1e-9)
    assert (resets > 0) == (stall == 7)


def test_it_comes_close_to_the_optimum():
    assert mean_gap(MaxMinAnts3Opt(), "kroA200", iterations=60) < 0.5


@pytest.mark.parametrize("instance", awkward_instances(), ids=repr)
def test_it_is_as_good_as_a_descent_on_awkward_instances(instance):
    ants = tspdist.solve(instance, "max_min_ants_3opt", iterations=5)
    assert ants.length <= 1.01 * tspdist.solve(instance, "two_opt").length


def test_it_resumes_across_resets():
    assert_resumes(MaxMinAnts3Opt(ants=2, stall=10), small_instances(60)[0], 150)
