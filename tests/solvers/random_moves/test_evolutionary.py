import numpy as np
import pytest
from scipy.stats import poisson

from tests.solvers.plain import PlainRng, length, moved, small_instances, steps, table
from tspdist.solvers.random_moves.evolutionary import Evolutionary


def plain_evolutionary(instance, seed, move, mean, count, generations):
    d, chance, at_most = table(instance), PlainRng(seed), poisson.cdf(range(100), mean)
    tour = chance.shuffled(range(instance.n))
    for _ in range(generations):
        k, offspring = int((at_most <= chance.uniform()).sum()), tour
        for _ in range(k + 1 if count == "plus_one" else max(k, 1)):
            offspring = moved(offspring, move, chance, instance.symmetric)
        tour = min(offspring, tour, key=lambda t: length(t, d))
        yield tour, length(tour, d)


@pytest.mark.parametrize("instance", small_instances() + small_instances(4), ids=repr)
@pytest.mark.parametrize("move", ["two_opt", "swap", "insert"])
@pytest.mark.parametrize(("mean", "count"), [(1.0, "plus_one"), (1.0, "substitution"), (4.5, "substitution")])
def test_it_makes_the_plain_algorithm_s_decisions(instance, move, mean, count):
    solver = Evolutionary(move, mean=mean, count=count)
    walk = [(state.tour.tolist(), state.length) for state in steps(solver, instance, 3, 200)]
    assert walk == list(plain_evolutionary(instance, 3, move, mean, count, 200))


@pytest.mark.parametrize("mean", [1e-300, 0.1, 1.0, 30.0, 500.0])
def test_the_number_of_moves_is_poisson_over_the_whole_range_of_means(mean):
    at_most = Evolutionary(mean=mean).extra_moves().at_most
    assert at_most == pytest.approx(poisson.cdf(np.arange(len(at_most)), mean), abs=1e-12)
    assert at_most[-1] == 1
