import pytest

from tests.solvers.plain import PlainRng, length, moved, small_instances, steps, table
from tspdist.execution.solving.loop import run_to_end
from tspdist.solvers.constructions.nearest_neighbour import NearestNeighbour
from tspdist.solvers.interface import Budget, Context
from tspdist.solvers.random_moves.local_search import LocalSearch


def plain_local_search(instance, seed, move, count):
    d, chance = table(instance), PlainRng(seed)
    tour = chance.shuffled(range(instance.n))
    for _ in range(count):
        tour = min(moved(tour, move, chance, instance.symmetric), tour, key=lambda t: length(t, d))
        yield tour, length(tour, d)


@pytest.mark.parametrize("instance", small_instances() + small_instances(4), ids=repr)
@pytest.mark.parametrize("move", ["two_opt", "swap", "insert"])
def test_it_makes_the_plain_algorithm_s_decisions(instance, move):
    walk = [(state.tour.tolist(), state.length) for state in steps(LocalSearch(move), instance, 3, 300)]
    assert walk == list(plain_local_search(instance, 3, move, 300))


@pytest.mark.parametrize(
    ("proposals", "budget", "expected"),
    [
        (None, Budget(), (100 * 12**2, "finished")),
        (9, Budget(), (9, "finished")),
        (9, Budget(evaluations=50), (50, "evaluations")),
    ],
)
def test_a_budget_replaces_its_own_number_of_proposals(proposals, budget, expected):
    result = run_to_end(LocalSearch(proposals=proposals), small_instances()[0], 0, Context(budget))
    assert (result.iterations, result.stop_reason) == expected


def test_it_begins_with_the_construction_s_tour():
    instance = small_instances()[0]
    state = LocalSearch(start_="nearest_neighbour").start(instance, 5, Context())
    assert state.tour.tolist() == run_to_end(NearestNeighbour(), instance, 5, Context()).tour.tolist()
