import itertools

import numpy as np
import pytest
from scipy.sparse import csgraph, csr_array

from tests.solvers.plain import length, small_instances, steps, table
from tests.solvers.tours import assert_resumes, awkward_instances, edges_of, mean_gap, planted, shortest_length
from tspdist.execution.solving.loop import run_to_end
from tspdist.problem.instance import Instance
from tspdist.solvers.interface import NEVER, Budget, Context, State
from tspdist.solvers.lin_kernighan import (
    alpha_nearness,
    archive,
    ascent,
    descent,
    double_bridge,
    k_opt,
    partition_crossover,
)
from tspdist.solvers.lin_kernighan.double_bridge import kick
from tspdist.solvers.lin_kernighan.fitted_steps import fitted_ascent
from tspdist.solvers.lin_kernighan.lin_kernighan import LinKernighan
from tspdist.solvers.lin_kernighan.two_level_list import flip, two_level_list, write
from tspdist.solvers.toolkit import greedy_tour
from tspdist.solvers.toolkit.metric import matrix
from tspdist.solvers.toolkit.rng import seeded
from tspdist.solvers.toolkit.sparse_graph import graph_and_tour
from tspdist.solvers.toolkit.transformation import Doubled


def shuffled(n, rng):
    return rng.permutation(n).astype(np.uint32)


def tour_of(tour_list):
    tour = np.empty(len(tour_list.cities), dtype=np.uint32)
    write(tour_list, tour)
    return tour.tolist()


def costs_of(graph, penalties):
    n = len(penalties)
    costs = np.full((n, n), np.inf)
    costs[np.arange(n).repeat(np.diff(graph.begins)), graph.ends] = graph.lengths
    return costs + penalties[:, None] + penalties


def tree_weight(costs):
    offset = 1 - costs.min()  # SciPy reads a zero as no edge
    tree = csgraph.minimum_spanning_tree(csr_array(np.where(np.isfinite(costs), costs + offset, 0)))
    assert tree.nnz == len(costs) - 1
    return tree.sum() - offset * tree.nnz


@pytest.mark.parametrize("n", [4, 5, 9, 200])
def test_the_ring_reverses_as_a_list_does(n):
    rng = np.random.default_rng(n)
    plain = shuffled(n, rng)
    tour_list = two_level_list(plain)
    for _ in range(600):
        plain = np.roll(plain[:: rng.choice((1, -1))], rng.integers(n))
        last = rng.integers(1, rng.choice((4, n)))
        flip(tour_list, plain[0], plain[1], plain[last], plain[(last + 1) % n])
        plain[1 : last + 1] = plain[last:0:-1].copy()
        assert edges_of(tour_of(tour_list)) == edges_of(plain)
        assert {frozenset((a, b)) for a in range(n) for b in tour_list.cities[a, :2].tolist()} == edges_of(plain)


@pytest.mark.parametrize("k", range(2, k_opt.MOST_EDGES + 1))
def test_a_sequential_move_exchanges_just_its_edges(k):
    rng, made = np.random.default_rng(k), 0
    for _ in range(300):
        n = int(rng.integers(max(k, 4), 20))
        tour = shuffled(n, rng)
        pairs = [rng.permutation(tour[[cut - 1, cut]]) for cut in rng.permutation(n)[:k]]
        t = np.concatenate(pairs)
        wanted = [*(edges_of(tour) - set(map(frozenset, pairs))), *map(frozenset, np.roll(t, 1).reshape(k, 2))]
        joined = np.zeros((n, n))
        for edge in wanted:
            joined[min(edge), max(edge)] = 1
        if csgraph.connected_components(joined)[0] == 1:
            tour_list, flip_stack = two_level_list(tour), descent.new_flip_stack()
            k_opt.make_move(tour_list, flip_stack, t, k, np.zeros(k, dtype=np.int64))
            assert edges_of(tour_of(tour_list)) == set(wanted)
            assert flip_stack.size[0] <= k_opt.MOST_FLIPS
            made += 1
    assert made > 20


@pytest.mark.parametrize("depth", [(2, 2, 1), (3, 3, 50), (5, 2, 3), (7, 7, descent.MOST_MOVES)])
@pytest.mark.parametrize("instance", small_instances(25)[:3], ids=repr)
def test_a_descent_gains_what_it_says(instance, depth):
    n, d, near = instance.n, table(instance), alpha_nearness.shortest_candidates(graph_and_tour(instance)[0], 5)
    tour_list, active = two_level_list(shuffled(n, np.random.default_rng(0))), descent.new_active_cities(n)
    descent.activate_all(active, seeded(0))
    tools = descent.new_flip_stack(), active, descent.new_scratch(n), near, matrix(instance), descent.Depth(*depth)
    first = length(tour_of(tour_list), d)
    while active.now["size"][0]:
        before, tools[0].size[0] = length(tour_of(tour_list), d), 0
        gain = descent.descend(tour_list, *tools, 1)
        assert gain == before - length(tour_of(tour_list), d) >= 0
    assert length(tour_of(tour_list), d) < first


def test_three_edges_exchange_two_stretches_without_reversing_them():
    weights = np.full((9, 9), 50.0)
    weights[np.arange(9), np.roll(np.arange(9), -1)] = 1
    doubled = Doubled.of(Instance.from_matrix(weights)).instance
    order = np.array([0, 1, 2, 6, 7, 8, 3, 4, 5], dtype=np.uint32)
    tour_list, active = two_level_list(np.column_stack((order, order + 9)).ravel()), descent.new_active_cities(18)
    descent.activate_all(active, seeded(0))
    near = alpha_nearness.shortest_candidates(graph_and_tour(doubled)[0], 3)
    tools = descent.new_flip_stack(), active, descent.new_scratch(18), near, matrix(doubled), descent.Depth(3, 3, 1)
    assert descent.descend(tour_list, *tools, NEVER) == 3 * 49


def test_a_kick_is_priced_right_and_keeps_twins_together_and_facing_one_way():
    doubled = Doubled.of(small_instances(20)[3]).instance
    (graph, tour), d, rng = graph_and_tour(doubled), table(doubled), seeded(0)
    tour_list, changed = two_level_list(tour), set()
    for reach in range(1, 100):
        before = tour_of(tour_list)
        change = kick(tour_list, descent.new_flip_stack(), graph, matrix(doubled), rng, reach, 2)
        after = edges_of(tour_of(tour_list))
        assert change == length(tour_of(tour_list), d) - length(before, d)
        assert all(min(edge) < 20 <= max(edge) for edge in after)
        assert all({city, city + 20} in after for city in range(20))
        changed.add(len(after - edges_of(before)))
    assert max(changed) == 4


@pytest.mark.parametrize("instance", awkward_instances(), ids=repr)
def test_the_graph_is_connected_by_a_minimum_spanning_tree_and_the_run_is_sound(instance):
    costs = costs_of(graph_and_tour(instance)[0], np.zeros(instance.n))
    assert np.array_equal(costs, costs.T)
    assert np.array_equal(costs[np.isfinite(costs)], matrix(instance)[np.isfinite(costs)])
    if instance.rule in ("EUC_2D", "EXPLICIT"):
        assert tree_weight(costs) == tree_weight(matrix(instance) + np.diag(np.full(instance.n, np.inf)))
    result = run_to_end(LinKernighan(), instance, 0, Context(Budget(iterations=400)))
    assert result.length <= result.trace["length"][0]


@pytest.mark.parametrize("two_steps", [False, True])
def test_candidates_are_the_edges_that_cost_a_spanning_tree_least(two_steps):
    instance = small_instances(20)[1]
    graph, penalties = graph_and_tour(instance)[0], np.random.default_rng(0).random(20) / 10
    near, costs = alpha_nearness.new_candidates(20, 4), costs_of(graph, penalties)
    alpha_nearness.choose_candidates(graph, matrix(instance), penalties, ascent.new_tree(20), near, 4, two_steps)
    every, edges = matrix(instance) + penalties[:, None] + penalties, np.isfinite(costs)
    for a in range(20):
        forced = {}
        for b in set(np.flatnonzero(edges[a] | (two_steps & (edges @ edges)[a]))) - {a}:
            cheap = costs.copy()
            cheap[a, b] = cheap[b, a] = -1
            forced[b] = tree_weight(cheap) + every[a, b]
        assert sorted(forced[b] for b in near.cities[a]) == pytest.approx(sorted(forced.values())[:4])
        assert near.costs[a] == pytest.approx(np.sort(every[a, near.cities[a]]))


def test_a_long_kick_cuts_only_edges_at_the_listed_cities_and_is_priced_right():
    instance, rng = small_instances(200)[1], np.random.default_rng(0)
    d, longest = table(instance), double_bridge.new_long_edges(200)
    for seed in range(50):
        before = shuffled(200, rng)
        tour_list = two_level_list(before)
        double_bridge.list_long_edges(tour_list, matrix(instance), longest)
        ahead = dict(zip(before, matrix(instance)[before, np.roll(before, -1)], strict=True))
        assert [ahead[city] for city in longest] == sorted(ahead.values(), reverse=True)[:20]
        flips = descent.new_flip_stack()
        change = double_bridge.kick_long_edges(tour_list, flips, matrix(instance), seeded(seed), longest, 4.0)
        cut = edges_of(before) - edges_of(tour_of(tour_list))
        assert cut
        assert all(edge & set(longest) for edge in cut)
        assert length(before.tolist(), d) + change == length(tour_of(tour_list), d)


@pytest.mark.parametrize(
    ("n", "seconds", "steps"),
    [(500, None, 100), (500, 10, 100), (10_000, 20, 500), (20_000, 600, 1000), (10**6, 60, 0)],
)
def test_the_ascent_is_fitted_to_the_time(n, seconds, steps):
    assert fitted_ascent(n, Budget(seconds=seconds), has_clusters=False) == steps


@pytest.mark.parametrize("rule", ["EUC_2D", "MAN_2D", "GEO"])
def test_the_greedy_tour_is_the_same_with_a_tree_of_the_paths_ends(rule, monkeypatch):
    instance = Instance.from_coordinates(np.random.default_rng(0).integers(0, 80, (2_000, 2)), rule=rule)
    scanned = graph_and_tour(instance)[1]
    monkeypatch.setattr(greedy_tour, "MANY_ENDS", 30)
    assert np.array_equal(graph_and_tour(instance)[1], scanned)


def test_the_ascent_brings_the_tree_near_the_tour_even_among_clusters():
    rng = np.random.default_rng(0)
    instance = Instance.from_coordinates(rng.random((8, 2)).repeat(15, axis=0) * 1000 + rng.random((120, 2)) * 20)
    *_, state = steps(LinKernighan(), instance, 0, 300)
    graph, penalties = graph_and_tour(instance)[0], state.arrays["walk"].near.penalties
    tour = state.tour.tolist()
    costs = matrix(instance) + penalties[:, None] + penalties
    path = length(tour, costs) - max(costs[a, b] for a, b in edges_of(tour))
    assert tree_weight(costs_of(graph, np.zeros(120))) < 0.8 * state.length
    assert abs(path - tree_weight(costs_of(graph, penalties))) < 0.02 * state.length


def test_the_best_tour_takes_what_shortens_it_from_a_longer_tour():
    instance, n = planted(40), 40
    graph, d = graph_and_tour(instance)[0], matrix(instance)
    best, longer = np.arange(n, dtype=np.uint32), np.arange(n, dtype=np.uint32)
    best[3:8], longer[20:30] = best[7:2:-1].copy(), longer[29:19:-1].copy()
    state, kept, scratch = (
        State(best, instance.length(best)),
        archive.new_archive(n, 2),
        archive.new_assembly_scratch(n),
    )
    archive.add(kept, state, longer, instance.length(longer))
    while kept.now["pairs"][0]:
        archive.cross(kept, state, scratch, graph, d, seeded(state.iterations))
    assert state.length == instance.length(state.tour) == instance.length(range(n)) < instance.length(best)


def test_partition_crossover_mends_each_parent_s_fault_with_the_other():
    instance, n = planted(40), 40
    one, other = np.arange(n, dtype=np.uint32), np.arange(n, dtype=np.uint32)
    one[3:8], other[20:30] = one[7:2:-1].copy(), other[29:19:-1].copy()
    lengths = instance.length(one), instance.length(other)
    child = partition_crossover.merge_into(
        one, lengths[0], other, lengths[1], matrix(instance), partition_crossover.new_parents(n)
    )
    assert child == instance.length(one) == instance.length(range(n)) < min(lengths)


def test_partition_crossover_gives_a_tour_of_the_parents_edges_that_is_no_longer():
    instance, rng = small_instances(14)[0], np.random.default_rng(0)
    for _ in range(300):
        one = shuffled(14, rng)
        other = one.copy()
        for low, high in np.sort(rng.integers(0, 15, (4, 2))):
            other[low:high] = other[low:high][::-1].copy()
        edges, lengths = edges_of(one) | edges_of(other), (instance.length(one), instance.length(other))
        child = partition_crossover.merge_into(
            one, lengths[0], other, lengths[1], matrix(instance), partition_crossover.new_parents(14)
        )
        assert child == instance.length(one) <= min(lengths)
        assert edges_of(one) <= edges


@pytest.mark.parametrize("instance", small_instances(8) + small_instances(5), ids=repr)
def test_without_a_budget_it_finishes_at_the_optimum_of_a_small_instance(instance):
    result = run_to_end(LinKernighan(), instance, 0, Context())
    assert (result.length, result.stop_reason) == (pytest.approx(shortest_length(instance)), "finished")


def test_the_walk_s_length_is_its_tour_s_through_kicks_and_restarts():
    instance = small_instances(40)[1]
    d = table(instance)
    for state in steps(LinKernighan(), instance, 0, 1500, Budget(iterations=1500)):
        assert state.arrays["walk"].now["length"][0] == length(tour_of(state.arrays["walk"].tour_list), d)
        assert state.length == length(state.tour.tolist(), d)
    assert (state.iterations, state.finished) == (1500, False)


def test_checkpoints_change_nothing_across_the_ascent_and_restarts():
    assert_resumes(LinKernighan(), small_instances(150)[0], 1500)


def test_every_extreme_of_the_parameters_gives_a_tour():
    instance = small_instances(9)[0]
    names = ("candidates", "first_move", "later_moves", "chain", "ascent", "reach")
    for values in itertools.product((2, 20), (2, 7), (2, 4), (1, descent.MOST_MOVES), (0, 1), (1, 1000)):
        solver = LinKernighan(**dict(zip(names, values, strict=True)))
        assert run_to_end(solver, instance, 0, Context(Budget(iterations=20))).iterations == 20


@pytest.mark.slow
def test_a_large_instance_needs_no_matrix():
    instance = planted(30_000)
    assert LinKernighan().refusal(instance) is None
    result = run_to_end(LinKernighan(ascent=2), instance, 0, Context(Budget(iterations=700)))
    assert result.length == instance.length(range(instance.n))
    assert "matrix" not in vars(instance)


@pytest.mark.parametrize(
    ("name", "iterations", "gap"),
    [
        ("pcb442", 3_000, 0.3),
        ("gr666", 3_000, 0.3),
        ("si175", 2_000, 0.05),
        ("fl417", 2_000, 0.3),
        ("ftv170", 3_000, 0.5),
        ("rbg323", 1_500, 0.3),
    ],
)
def test_it_comes_near_the_optimum_of_real_instances(name, iterations, gap):
    assert 0 <= mean_gap(LinKernighan(), name, iterations) < gap
