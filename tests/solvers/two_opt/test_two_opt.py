from itertools import combinations

import pytest

import tspdist
from tests.solvers.plain import length, small_instances, table
from tspdist.execution.solving.loop import run_to_end
from tspdist.solvers.interface import Context
from tspdist.solvers.two_opt.two_opt import TwoOpt


def neighbouring_tours(tour, longest_segment):
    for i, j in combinations(range(len(tour) + 1), 2):
        yield tour[:i] + tour[i:j][::-1] + tour[j:]
    for turn in range(len(tour)):
        turned = tour[turn:] + tour[:turn]
        for size in range(1, longest_segment + 1):
            segment, rest = turned[:size], turned[size:]
            for place in range(1, len(rest)):
                yield rest[:place] + segment + rest[place:]
                yield rest[:place] + segment[::-1] + rest[place:]


@pytest.mark.parametrize("instance", [each for n in (4, 5, 6, 25) for each in small_instances(n)[:3]], ids=repr)
@pytest.mark.parametrize("or_opt", [0, 1, 3])
def test_with_every_city_as_a_neighbour_it_ends_in_a_local_optimum(instance, or_opt):
    d = table(instance)
    for seed, start in enumerate(("random", "nearest_neighbour", "greedy_edge")):
        result = tspdist.solve(instance, "two_opt", seed=seed, start=start, neighbours=instance.n, or_opt=or_opt)
        tour = result.tour.tolist()
        assert result.stop_reason == "finished"
        assert min(length(each, d) for each in neighbouring_tours(tour, or_opt)) >= length(tour, d) - 1e-9


@pytest.mark.parametrize("start", ["nearest_neighbour", "greedy_edge"])
def test_it_begins_at_its_construction_and_each_kind_of_move_gains(start):
    both, alone = (
        run_to_end(TwoOpt(start, or_opt=size), tspdist.load("uniform-2000-1"), 1, Context()) for size in (3, 0)
    )
    assert both.length < alone.length < alone.trace["length"][0]
    greedy = tspdist.solve("uniform-2000-1", "greedy_edge").length
    assert (both.trace["length"][0] == pytest.approx(greedy)) == (start == "greedy_edge")


def test_under_a_budget_it_begins_again_and_keeps_the_best():
    once, again = (
        tspdist.solve("kroA100", "two_opt", seed=1),
        tspdist.solve("kroA100", "two_opt", seed=1, iterations=10**5),
    )
    assert (again.iterations, again.length < once.length) == (10**5, True)
