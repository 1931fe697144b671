import numpy as np
import pytest

import tspdist
from tests.solvers.plain import PlainRng, small_instances, table
from tspdist.execution.solving.loop import run_to_end
from tspdist.solvers.constructions.insertion import Insertion
from tspdist.solvers.interface import Context


def plain_insertion(instance, rule, seed):
    d, (first, *outside) = table(instance), PlainRng(seed).shuffled(range(instance.n))
    tour = [first]
    while outside:
        away = [min(min(d[city][inside], d[inside][city]) for inside in tour) for city in outside]
        place = {"nearest": np.argmin(away), "farthest": np.argmax(away), "random": 0}[rule]
        outside[0], outside[place] = outside[place], outside[0]
        city = outside.pop(0)
        added = [d[a][city] + d[city][b] - d[a][b] for a, b in zip(tour, tour[1:] + tour[:1], strict=True)]
        tour.insert(np.argmin(added) + 1, city)
    return tour


@pytest.mark.parametrize("instance", small_instances() + small_instances(45), ids=repr)
@pytest.mark.parametrize("rule", ["nearest", "farthest", "random"])
def test_it_makes_the_plain_algorithm_s_tour(instance, rule):
    for seed in range(3):
        result = run_to_end(Insertion(rule), instance, seed, Context())
        assert result.tour.tolist() == plain_insertion(instance, rule, seed)


def test_it_makes_no_matrix():
    instance = tspdist.load("uniform-6000-1")
    assert sorted(run_to_end(Insertion(), instance, 1, Context()).tour) == list(range(6000))
    assert "matrix" not in vars(instance)
