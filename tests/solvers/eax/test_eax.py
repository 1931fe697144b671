import math
from collections import Counter

import numpy as np
import pytest

from tests.solvers.plain import length, small_instances, steps, table
from tests.solvers.tours import assert_resumes, awkward_instances, edges_of, mean_gap, planted, shortest_length
from tspdist.execution.solving.loop import SlicedTrial, run_to_end
from tspdist.solvers.eax import e_sets, fitting
from tspdist.solvers.eax.eax import Eax
from tspdist.solvers.interface import Budget, Context, Limits
from tspdist.solvers.toolkit import ab_cycles, assembly
from tspdist.solvers.toolkit.links import link, unlink
from tspdist.solvers.toolkit.metric import matrix
from tspdist.solvers.toolkit.neighbours import nearest
from tspdist.solvers.toolkit.rng import seeded
from tspdist.solvers.toolkit.sparse_graph import Graph, graph_and_tour


def tour_of(links):
    tour = np.empty(len(links), dtype=np.uint32)
    assert unlink(links, tour) == len(links)
    return tour.tolist()


def crossings(n):
    """Pairs of parents from alike to unrelated, with their AB-cycles as lists of A's edges and of B's."""
    rng = np.random.default_rng(n)
    for reversals in range(40):
        one = rng.permutation(n).astype(np.uint32)
        other = one.copy()
        for low, high in np.sort(rng.integers(0, n + 1, (reversals, 2))):
            other[low:high] = other[low:high][::-1].copy()
        a, b = np.zeros((2, n, 2), dtype=np.uint32)
        link(one, a)
        link(other, b)
        cycles = ab_cycles.new_cycles(n)
        count = ab_cycles.find_cycles(a, b, cycles, ab_cycles.new_cycle_scratch(n), seeded(reversals), n)
        edges = [
            [list(map(frozenset, np.roll(cities, shift).reshape(-1, 2).tolist())) for shift in (0, 1)]
            for cities in np.split(cycles.cities, cycles.begins[1 : count + 1])[:-1]
        ]
        yield a, b, cycles, edges


def plain_merges(edges, d):
    """Every length that merging a smallest subtour at least cost, again and again, can end with."""
    subtours = [{city} for city in range(len(d))]
    for edge in edges:
        subtours = [s for s in subtours if not s & edge] + [set().union(*(s for s in subtours if s & edge))]
    if len(subtours) == 1:
        return {sum(d[a][b] for a, b in edges)}
    found = set()
    for subtour in (s for s in subtours if len(s) == min(map(len, subtours))):
        exchanges = [
            (d[a][b] + d[c][e] - d[a][c] - d[b][e], a, b, c, e)
            for a in subtour
            for b in set(range(len(d))) - subtour
            for (c,) in (edge - {a} for edge in edges if a in edge)
            for (e,) in (edge - {b} for edge in edges if b in edge)
        ]
        least = min(exchanges)[0]
        cheapest = [each[1:] for each in exchanges if each[0] == least]
        for changed in {frozenset(map(frozenset, ((a, b), (c, e), (a, c), (b, e)))) for a, b, c, e in cheapest}:
            found |= plain_merges(edges ^ changed, d)
    return found


@pytest.mark.parametrize("n", [4, 5, 7, 40])
def test_ab_cycles_alternate_and_hold_each_unshared_edge_once(n):
    for a, b, _, edges in crossings(n):
        for parent, (own, other) in enumerate(((a, b), (b, a))):
            found = Counter(edge for cycle in edges for edge in cycle[parent])
            assert found == Counter(edges_of(tour_of(own)) - edges_of(tour_of(other)))


@pytest.mark.parametrize("n", [6, 30])
def test_a_child_is_the_plain_algorithm_s_and_is_priced_right(n):
    instance, rng = small_instances(n)[1], np.random.default_rng(0)
    d, others = table(instance), nearest(instance, n)
    lengths = np.take_along_axis(matrix(instance), others, axis=1)
    graph = Graph(np.arange(n + 1, dtype=np.uint32) * (n - 1), others.ravel(), lengths.ravel())
    for a, _, cycles, edges in crossings(n):
        for size in range(1, len(edges) + 1):
            chosen = rng.permutation(len(edges))[:size].astype(np.uint32)
            child, order = assembly.new_child(n), np.empty(n, dtype=np.uint32)
            assembly.copy_parent(child, a, order, matrix(instance))
            change, _ = assembly.assemble(
                child, order, cycles, chosen, assembly.new_subtours(n), graph, matrix(instance)
            )
            between = edges_of(order) ^ {edge for cycle in chosen for side in edges[cycle] for edge in side}
            assert length(tour_of(a), d) + change == length(tour_of(child.links), d)
            assert length(tour_of(child.links), d) in plain_merges(between, d)


def test_a_block_holds_its_centre_and_no_neighbour_s_move_would_leave_fewer_borders():
    instance = small_instances(60)[0]
    for a, _, cycles, edges in crossings(60):
        child, order, count = assembly.new_child(60), np.empty(60, dtype=np.uint32), len(edges)
        assembly.copy_parent(child, a, order, matrix(instance))
        borders, largest, chosen = e_sets.new_borders(60), np.zeros(3, dtype=np.uint32), np.zeros(60, dtype=np.uint32)
        e_sets.find_borders(cycles, count, child.places, borders, largest)
        sizes = [len(own) for own, _ in edges]
        assert [sizes[cycle] for cycle in largest[:count]] == sorted(sizes, reverse=True)[:3]
        owners = {edge: cycle for cycle, (own, _) in enumerate(edges) for edge in own}
        along = [
            owners[edge] for edge in map(frozenset, np.column_stack((order, np.roll(order, -1)))) if edge in owners
        ]

        def borders_of(block, along=along):
            return np.count_nonzero(np.isin(along, list(block)) != np.isin(np.roll(along, 1), list(block)))

        for centre in largest[:count].tolist():
            block = set(chosen[: e_sets.choose_e_set(cycles, count, borders, centre, seeded(0), chosen)].tolist())
            assert centre in block
            assert all(borders_of(block ^ {cycle}) >= borders_of(block) for cycle in set(range(count)) - {centre})


def test_the_population_stays_true_and_no_tour_gets_longer_through_both_stages():
    instance, size = small_instances(150)[1], 8
    d, before, stages = table(instance), np.full(size, np.inf), set()
    for state in steps(Eax(size, stall=1), instance, 0, 10_000):
        population, _, _, now, _ = state.arrays["evolution"]
        if now["built"][0] == size:
            stages.add(bool(now["blocks"][0]))
            assert population.lengths.tolist() == [length(tour_of(links), d) for links in population.links]
            assert np.array_equal(population.by_city, population.links.transpose(1, 0, 2).reshape(150, -1))
            assert (population.lengths <= before).all()
            assert state.length == before.min(initial=population.lengths.min())
            before = population.lengths.copy()
    assert state.finished
    assert stages == {False, True}


def test_the_survivor_saves_most_length_for_the_entropy_lost():
    instance, size, children, replaced = small_instances(60)[1], 10, 30, 0
    d, graph = table(instance), graph_and_tour(instance)[0]

    def entropy(tours):
        counts = Counter(edge for tour in tours for edge in edges_of(tour)).values()
        return -sum(count / size * math.log(count / size) for count in counts)

    expected = None
    for state in steps(Eax(size, children, k_opt=2), instance, 0, 3 * size):
        population, pairing, rng, now, _ = state.arrays["evolution"]
        if expected:
            assert population.lengths[expected[0]] in expected[1]
        expected, bred = None, now["bred"][0]
        if bred:
            a, b = pairing[bred - 1 : bred + 1]
            tours, cycles = [tour_of(links) for links in population.links], ab_cycles.new_cycles(60)
            count = ab_cycles.find_cycles(
                *population.links[[a, b]], cycles, ab_cycles.new_cycle_scratch(60), rng.copy(), children
            )
            merits = [(0.0, population.lengths[a])]
            for cycle in np.arange(count, dtype=np.uint32)[:, None]:
                child, order = assembly.new_child(60), np.empty(60, dtype=np.uint32)
                assembly.copy_parent(child, population.links[a], order, matrix(instance))
                assembly.assemble(child, order, cycles, cycle, assembly.new_subtours(60), graph, matrix(instance))
                tour = tour_of(child.links)
                lost = entropy(tours) - entropy([*tours[:a], tour, *tours[a + 1 :]])
                merits.append(((population.lengths[a] - length(tour, d)) / max(lost, 1e-9), length(tour, d)))
            expected = a, [each for merit, each in merits if merit == pytest.approx(max(merits)[0])]
            replaced += max(merits)[0] > 0
    assert replaced > 0


@pytest.mark.parametrize("instance", small_instances(8) + small_instances(5), ids=repr)
def test_without_a_budget_it_finishes_at_the_optimum_of_a_small_instance(instance):
    result = run_to_end(Eax(30), instance, 0, Context())
    assert (result.length, result.stop_reason) == (pytest.approx(shortest_length(instance)), "finished")


@pytest.mark.parametrize("instance", awkward_instances(), ids=repr)
@pytest.mark.parametrize(
    "solver", [Eax(2, 1, 1), Eax(6, 1000, 2), Eax(4, founders="greedy")], ids=["least", "most", "greedy"]
)
def test_under_a_budget_it_begins_again_and_again_on_any_instance(solver, instance):
    assert run_to_end(solver, instance, 0, Context(Budget(iterations=200))).stop_reason == "iterations"


@pytest.mark.parametrize("founders", ["random", "greedy"])
def test_checkpoints_change_nothing_across_stages_and_restarts(founders):
    assert_resumes(Eax(6, stall=2, founders=founders), small_instances(150)[0], 600)


def test_less_time_gives_a_smaller_population_and_greedy_founders_unless_they_are_given():
    def fitted(solver, seconds):
        state = solver.start(planted(1_000), 0, Context(Budget(seconds=seconds)))
        return len(state.arrays["evolution"].pairing), state.tables[0].from_greedy

    assert fitted(Eax(), None) == fitted(Eax(), 60) == (200, False)
    assert [fitted(Eax(), seconds) for seconds in (1, 0.001)] == [(70, True), (6, True)]
    assert fitted(Eax(300, founders="random"), 0.001) == (300, False)


@pytest.mark.parametrize("iterations", [60, 120, 2_000])
def test_a_fitted_population_stays_true_as_it_shrinks_and_begins_again(iterations):
    """The clock is scripted: each iteration takes an equal share of the budget."""
    instance, solver, sizes = small_instances(300)[1], Eax(stall=5), []
    d, state = table(instance), solver.start(instance, 0, Context(Budget(seconds=0.15)))
    population, pairing, _, now, _ = state.arrays["evolution"]
    for done in range(iterations):
        solver.advance(state, Limits(iterations=done + 1, spent=done / iterations))
        if now["built"] == now["size"] and now["bred"] == 0:
            alive = np.sort(pairing[: now["size"][0]])
            assert population.lengths[alive].tolist() == [length(tour_of(population.links[k]), d) for k in alive]
            counted = population.by_city[:, population.by_city[0] < 300]
            assert np.array_equal(counted, population.links[alive].transpose(1, 0, 2).reshape(300, -1))
            assert state.length == population.lengths[alive].min()
            sizes.append(len(alive))
    assert fitting.SMALLEST_POPULATION <= min(sizes) < len(pairing)


@pytest.mark.slow
def test_a_large_instance_needs_no_matrix_and_no_more_memory_than_promised():
    instance, solver = planted(4_000), Eax(3)
    *_, state = steps(solver, instance, 0, 60)
    assert state.length == instance.length(state.tour)
    assert "matrix" not in vars(instance)
    for solver in (Eax(3), Eax(500)):
        arrays = SlicedTrial(solver, instance, 0, Context()).checkpoint()
        assert 2 * sum(array.nbytes for array in arrays.values()) < solver.memory(instance) < 8 * instance.n**2


@pytest.mark.parametrize(
    ("name", "iterations", "gap"), [("lin318", 4_000, 0.1), ("gr431", 5_000, 0.1), ("ftv170", 3_000, 0.2)]
)
def test_it_comes_near_the_optimum_of_real_instances(name, iterations, gap):
    assert 0 <= mean_gap(Eax(50), name, iterations) < gap
