import math

import numpy as np
import pytest

from tests.solvers.plain import PlainRng, length, small_instances, steps, table
from tspdist.execution.solving.loop import SlicedTrial, run_to_end
from tspdist.problem.instance import Instance
from tspdist.solvers.interface import Budget, Context
from tspdist.solvers.leapfrog.leapfrog import Leapfrog
from tspdist.solvers.leapfrog.screening import FEWEST_SCREENED
from tspdist.sources import loading


def from_zero(tour):
    return tour[tour.index(0) :] + tour[: tour.index(0)]


def current(state):
    tour = [0]
    while len(tour) < len(state.tour):
        tour.append(int(state.arrays.linked.after[tour[-1]]))
    return tour


def plain_leapfrog(instance, seed, p, s, a, r, m, slack=None):
    """Algorithm 1 of the paper."""
    n, d, chance, evaluations = instance.n, table(instance), PlainRng(seed), 0
    tour, cities = chance.shuffled(range(n)), list(range(n))
    best = length(tour, d)
    for _ in range(m):
        for i in range(r):
            count, before = max(int(p * (n - 3) * math.exp(-a * i / r)), 1), tour
            for turn in range(count):
                other = turn + chance.below(n - turn)
                cities[turn], cities[other] = cities[other], cities[turn]
            tour = [city for city in tour if city not in cities[:count]]
            reach = int((n - count) * s) if i == 0 else 1
            for q in cities[:count]:
                arcs = zip(tour, tour[1:] + tour[:1], strict=True)
                ranked = sorted((d[x][q] + d[q][y] - d[x][y], x) for x, y in arcs)
                evaluations += len(ranked)
                tour.insert(tour.index(ranked[chance.below(reach) if reach > 1 else 0][1]) + 1, q)
            allowed = math.inf if slack is None or i == 0 else slack * (1 - (i + 1) / r) * length(before, d) / n
            tour = before if length(tour, d) - length(before, d) > allowed else tour
            best = min(best, length(tour, d))
            yield from_zero(tour), best, evaluations


@pytest.mark.parametrize("instance", small_instances(20) + small_instances(4)[3:], ids=repr)
@pytest.mark.parametrize("settings", [(1.0, 0.5, 10.0, 20, 3), (0.4, 0.9, 2.0, 5, 6), (1.0, 1.0, 0.0, 2, 4)])
@pytest.mark.parametrize("slack", [None, 0.5])
def test_it_makes_the_plain_algorithm_s_decisions(instance, settings, slack):
    found = []
    for state in steps(Leapfrog(*settings, slack=slack), instance, 5, 1000):
        found.append((current(state), state.length, state.evaluations))
        assert length(state.tour.tolist(), table(instance)) == state.length
    assert found == list(plain_leapfrog(instance, 5, *settings, slack))


def hard_to_screen(n):
    """Distances that 16 bits cannot hold or tell apart."""
    rng = np.random.default_rng(0)
    points, whole = rng.random((n, 2)), np.floor(rng.random((n, n)) * 100)
    return [
        Instance.from_coordinates(points + 1e4 * (np.arange(n) % 5)[:, None] ** [1, 2], "far clusters"),
        Instance.from_coordinates(points[np.arange(n) % 7], "coinciding"),
        Instance.from_matrix(whole + 1e9, "offset"),
        Instance.from_matrix(whole**5, "skewed"),
        Instance.from_matrix(whole * 2.0**-600, "tiny"),
    ]


@pytest.mark.parametrize("instance", small_instances(FEWEST_SCREENED + 5) + hard_to_screen(FEWEST_SCREENED), ids=repr)
def test_screening_places_in_blocks_changes_no_decision(instance):
    settings = (1.0, 0.01, 6.0, 8, 1)
    found = [(current(state), state.length, state.evaluations) for state in steps(Leapfrog(*settings), instance, 5, 8)]
    assert found == list(plain_leapfrog(instance, 5, *settings))


def test_screening_passes_over_places_that_are_tabu():
    instance = small_instances(FEWEST_SCREENED + 5)[1]
    assert list(one_step(instance, tabu=30)) == list(one_step(instance, tabu=30, neighbours=instance.n - 1))


def test_screening_follows_a_checkpoint_and_a_game_that_is_played_on():
    instance, settings = small_instances(FEWEST_SCREENED + 5)[1], {"rounds": 6, "games": 4, "elite": 2}
    first, second = (SlicedTrial(Leapfrog(**settings), instance, 1, Context()) for _ in range(2))
    first.step(iterations=1)
    assert second.restore(first.checkpoint())
    second.step(for_seconds=math.inf)
    unscreened = run_to_end(Leapfrog(**settings, neighbours=instance.n - 1), instance, 1, Context())
    assert second.result().tour.tolist() == unscreened.tour.tolist()


def test_a_budget_adds_games():
    result = run_to_end(Leapfrog(rounds=5, games=2), small_instances()[0], 0, Context(Budget(iterations=33)))
    assert (result.iterations, result.stop_reason) == (33, "iterations")


def one_step(instance, **options):
    """For each round after the first: the tour before it, who leapt, and the tour after it."""
    solver, before = Leapfrog(schedule="steps", broad_rounds=1, fewest=5, rounds=40, games=1, **options), None
    for state in steps(solver, instance, 1, 40):
        if before:
            yield before, state.arrays.players.cities[:5].tolist(), current(state)
        before = current(state)


def test_neighbouring_cities_leave_together_and_the_nearest_return_first():
    instance = small_instances(40)[1]
    for _, leapers, _ in one_step(instance, leave="neighbours", order="nearest"):
        assert leapers == np.argsort(instance.matrix[leapers[0]])[:5].tolist()
    for _, leapers, _ in one_step(instance, leave="neighbours", order="farthest"):
        assert leapers[::-1] == np.argsort(instance.matrix[leapers[-1]])[:5].tolist()


def test_a_segment_leaves_together_and_nobody_else_moves():
    for before, leapers, after in one_step(small_instances(40)[1], leave="segment"):
        assert any(set((before + before)[i : i + 5]) == set(leapers) for i in range(40))
        stayed = [[city for city in tour if city not in leapers] for tour in (before, after)]
        assert str(stayed[0])[1:-1] in str(stayed[1] * 2)


def test_with_all_cities_as_neighbours_it_lands_where_the_full_search_does():
    instance = small_instances(30)[1]
    assert list(one_step(instance, neighbours=29)) == list(one_step(instance))


def test_a_city_keeps_away_from_the_neighbours_that_it_left():
    instance, shunning, checked = small_instances(30)[1], None, 0
    solver = Leapfrog(players=0.01, accuracy=1.0, rounds=2, games=200, tabu=100)
    for state in steps(solver, instance, 1, 400):
        players, linked = state.arrays.players, state.arrays.linked
        city = players.cities[0]
        if state.iterations % 2 == 0 and shunning[0][city] >= state.iterations:
            assert not {linked.before[city], linked.after[city]} & set(shunning[1][city])
            checked += 1
        shunning = players.tabu_until.copy(), players.tabu.copy()
    assert checked > 20


def test_the_best_games_are_played_on():
    instance = small_instances(40)[0]
    solver = Leapfrog(rounds=3, games=6, elite=2)
    ends, starts = [], []
    for state in steps(solver, instance, 2, 1000):
        if state.iterations <= 15 and state.iterations % 3 == 0:
            ends.append(state.arrays.now["length"][0])
        if state.iterations in (18, 48):
            starts.append(state.arrays.now["length"][0])
        assert length(state.tour.tolist(), table(instance)) == state.length
    assert state.iterations == 18 + 2 * 30
    assert min(ends) in starts
    assert max(starts) <= sorted(ends)[1]


@pytest.mark.slow
def test_a_large_instance_needs_no_matrix():
    instance = loading.load("uniform-4000-1")
    result = run_to_end(Leapfrog(rounds=2, games=1), instance, 0, Context())
    assert "matrix" not in vars(instance)
    assert result.length < 1.25 * 0.714 * math.sqrt(4000) * 1e6
