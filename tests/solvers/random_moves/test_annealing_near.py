import pytest

import tspdist
from tests.solvers.plain import length, small_instances, steps, table
from tests.solvers.tours import assert_resumes, edges_of, mean_gap
from tspdist.errors import InputError
from tspdist.solvers.interface import Budget
from tspdist.solvers.lin_kernighan.two_level_list import write
from tspdist.solvers.random_moves.annealing import Annealing
from tspdist.solvers.random_moves.annealing_near import AnnealingNear


def walk(solver, instance, count):
    for state in steps(solver, instance, 2, count, Budget(iterations=count)):
        write(state.arrays.tour_list, tour := state.tour.copy())
        yield state, tour.tolist()


@pytest.mark.parametrize("instance", [each for n in (4, 5, 40) for each in small_instances(n)[:3]], ids=repr)
@pytest.mark.parametrize("or_opt", [0, 3])
def test_each_move_joins_near_cities_and_the_best_tour_is_kept(instance, or_opt):
    d, before, sizes = table(instance), None, set()
    for state, tour in walk(AnnealingNear(or_opt=or_opt), instance, 1500):
        graph = state.tables[0]
        assert length(tour, d) == state.arrays.now["length"][0] >= state.length == length(state.tour.tolist(), d)
        if added := edges_of(tour) - (before or edges_of(tour)):
            sizes.add(len(added))
            is_near = any(b in graph.ends[graph.begins[a] : graph.begins[a + 1]] for a, b in added)
            assert is_near or (or_opt and len(added) == 2)  # Or-opt may put back the edge that it was drawn for
        before = edges_of(tour)
    assert instance.n < 40 or sizes == ({2, 3} if or_opt else {2})


def test_only_heat_lets_a_longer_tour_in():
    def rises(temperature):
        solver = AnnealingNear(start_temperature=temperature, end_temperature=temperature)
        lengths = [state.arrays.now["length"][0] for state, _ in walk(solver, small_instances(40)[0], 500)]
        return lengths != sorted(lengths, reverse=True)

    assert (rises(1e-9), rises(10.0)) == (False, True)


def test_it_cools_to_the_end_temperature_over_the_budget():
    *_, (state, _) = walk(AnnealingNear(start_temperature=8.0, end_temperature=0.5), small_instances(40)[0], 300)
    assert state.arrays.now["temperature"][0] == pytest.approx(0.5)


def test_it_is_far_ahead_of_blind_moves():
    assert mean_gap(AnnealingNear(), "pcb442", 2 * 10**6) < mean_gap(Annealing(), "pcb442", 2 * 10**6) / 3


def test_it_resumes():
    assert_resumes(AnnealingNear(), small_instances(60)[0], 3000)


def test_crossed_temperatures_are_refused():
    with pytest.raises(InputError, match="end_temperature"):
        tspdist.solve("berlin52", "annealing_near", start_temperature=1, end_temperature=2)
