import math

import numpy as np
import pytest

from tests.solvers.plain import PlainRng, length, moved, small_instances, steps, table
from tspdist.execution.solving.loop import SlicedTrial, run_to_end
from tspdist.problem.instance import Instance
from tspdist.processes.clock import clock
from tspdist.solvers.interface import Budget, Context
from tspdist.solvers.random_moves.annealing import Annealing
from tspdist.solvers.random_moves.temperature import fitted_temperatures
from tspdist.sources.generators import generate


def plain_annealing(instance, seed, move, hot, factor, cold=0.0, proposals=None, stall=None, passes=1, keep=False):
    d, chance = table(instance), PlainRng(seed)
    tour = best = chance.shuffled(range(instance.n))
    for done in range(1, passes + 1):
        temperature, count, still, over = hot, 0, 0, False
        while not over:
            candidate = moved(tour, move, chance, instance.symmetric)
            change, u = length(candidate, d) - length(tour, d), chance.uniform()
            count, still = count + 1, still + 1
            if change <= 0 or u < math.exp(-change / temperature):
                tour, still = candidate, 0 if change else still
            best = min(best, tour, key=lambda t: length(t, d))
            temperature *= factor
            over = temperature < cold or count == proposals or still == stall
            if over and done < passes:
                tour = best if keep else chance.shuffled(tour)
                best = min(best, tour, key=lambda t: length(t, d))
            yield tour, best


def assert_same_walk(solver, instance, plain, budget=None):
    expected = list(plain)
    walk = steps(solver, instance, 3, len(expected) + (budget is None), budget)
    assert [(state.arrays.tour.tolist(), state.tour.tolist()) for state in walk] == expected


@pytest.mark.parametrize("instance", small_instances() + small_instances(4), ids=repr)
@pytest.mark.parametrize("move", ["two_opt", "swap", "insert"])
def test_geometric_cooling_makes_the_plain_algorithm_s_decisions(instance, move):
    hot = float(instance.matrix.max())
    solver = Annealing(move, cooling="geometric", start_temperature=hot, end_temperature=hot / 200, cooling_rate=0.01)
    assert_same_walk(solver, instance, plain_annealing(instance, 3, move, hot, 0.99, hot / 200))


@pytest.mark.parametrize("restart_from", ["random", "best"])
def test_restarts_and_the_stall_rule(restart_from):
    instance = small_instances()[0]
    solver = Annealing(
        cooling="geometric",
        start_temperature=20.0,
        end_temperature=0.1,
        cooling_rate=0.01,
        restarts=3,
        restart_from=restart_from,
        stall=40,
    )
    plain = plain_annealing(instance, 3, "two_opt", 20, 0.99, 0.1, stall=40, passes=4, keep=restart_from == "best")
    assert_same_walk(solver, instance, plain)


def test_meer_s_cooling_follows_equation_3_2():
    instance = small_instances()[0]
    solver = Annealing(cooling="meer", meer_m=6.0, meer_c=2.0, end_temperature=0.5)
    assert_same_walk(solver, instance, plain_annealing(instance, 3, "two_opt", 216, 1 - 1 / 72, 0.5))


def test_fitted_cooling_is_spread_over_the_budget():
    instance = small_instances()[0]
    hot, cold = fitted_temperatures(instance)
    plain = list(plain_annealing(instance, 3, "two_opt", hot, (cold / hot) ** (1 / 500), proposals=500))
    assert_same_walk(Annealing(), instance, plain[:-1], Budget(iterations=500))


def test_fitted_cooling_follows_the_clock():
    instance = small_instances(30)[0]
    hot, cold = fitted_temperatures(instance)
    run = SlicedTrial(Annealing(), instance, 0, Context(Budget(seconds=1000.0)))
    run._watch.seconds = 500.0
    run.step(iterations=1)
    assert run.state.arrays.now["temperature"][0] == pytest.approx(math.sqrt(hot * cold))


def test_without_a_budget_it_makes_200_n_squared_proposals():
    result = run_to_end(Annealing(), small_instances()[0], 0, Context())
    assert (result.iterations, result.stop_reason) == (200 * 12**2, "finished")


def test_fitted_temperatures_follow_the_scale_and_ignore_an_offset():
    d = small_instances(30)[0].matrix
    plain = np.array(fitted_temperatures(Instance.from_matrix(d)))
    assert fitted_temperatures(Instance.from_matrix(8 * d + 1000)) == pytest.approx(8 * plain)


def test_fitting_the_temperatures_takes_none_of_a_trial_s_time(monkeypatch):
    paused, real = [], Instance.distances
    instance = generate("uniform-30-1")
    Annealing(start_temperature=2.0, end_temperature=1.0).start(instance, 0, Context())  # which builds the matrix
    monkeypatch.setattr(Instance, "distances", lambda *given: paused.append(clock().paused) or real(*given))
    for seed in range(3):
        Annealing().start(instance, seed, Context())
    assert paused == [True]
