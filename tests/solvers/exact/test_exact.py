from itertools import combinations, permutations

import numpy as np
import pytest

import tspdist
from tests.solvers.plain import length, small_instances, table
from tspdist.execution.solving.loop import SlicedTrial, run_to_end
from tspdist.problem.instance import Instance
from tspdist.solvers.exact.cuts import blossom_cuts, subtour_cuts
from tspdist.solvers.exact.exact import Exact, ProofSearch
from tspdist.solvers.exact.held_karp import HeldKarp
from tspdist.solvers.exact.programme import Programme
from tspdist.solvers.interface import Budget, Context, Limits


@pytest.fixture
def poor_first_tour(monkeypatch):
    """The heuristic solves small instances, which would hide a proof that cuts off the optimum."""
    monkeypatch.setattr(ProofSearch, "search", lambda proof, state: setattr(proof, "searched", True))


def assert_proves_the_optimum(instance):
    result = run_to_end(Exact(), instance, 0, Context())
    assert result.stop_reason == "optimal"
    assert result.length == pytest.approx(run_to_end(HeldKarp(), instance, 0, Context()).length, rel=1e-12, abs=0)


@pytest.mark.parametrize("instance", [each for n in (1, 2, 3, 4, 15) for each in small_instances(n)], ids=repr)
def test_it_proves_the_dynamic_programme_s_optimum(instance):
    assert_proves_the_optimum(instance)


@pytest.mark.usefixtures("poor_first_tour")
@pytest.mark.parametrize("instance", [each for n in (4, 5, 12, 14, 16) for each in small_instances(n)], ids=repr)
def test_the_programme_finds_the_optimum_from_a_poor_tour(instance):
    assert_proves_the_optimum(instance)


@pytest.mark.usefixtures("poor_first_tour")
@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("kind", ["tiny", "huge", "nearly equal", "offset", "forbidden edges"])
def test_awkward_numbers_do_not_fool_it(kind, symmetric):
    rng = np.random.default_rng(1)
    d = rng.random((13, 13))
    d = {
        "tiny": d * 1e-12,
        "huge": np.floor(d * 1e9),
        "nearly equal": 1 + d * 1e-7,
        "offset": np.floor(d * 20) + 1e8,
        "forbidden edges": np.where(rng.random(d.shape) < 0.5, 1e13, np.floor(d * 100)),
    }[kind]
    assert_proves_the_optimum(Instance.from_matrix(np.triu(d) + np.triu(d).T if symmetric else d))


def test_it_claims_no_proof_where_its_numbers_cannot_tell_lengths_apart():
    instance = Instance.from_matrix(small_instances()[3].matrix + 1e13)
    assert run_to_end(Exact(), instance, 0, Context()).stop_reason == "finished"


def test_a_bound_that_falls_a_hair_short_gets_a_finer_round():
    result = tspdist.solve("kool-100-9502", "exact")
    assert (result.stop_reason, result.length) == ("optimal", pytest.approx(7.761876107405423, rel=1e-12))


def test_out_of_time_it_returns_a_tour_and_claims_no_proof():
    result = run_to_end(Exact(), small_instances(60)[0], 0, Context(Budget(seconds=1e-9)))
    assert result.stop_reason == "seconds"


def test_an_integer_search_that_is_cut_short_proves_nothing(monkeypatch):
    run = SlicedTrial(Exact(), small_instances(60)[3], 0, Context())
    proof, require_integers = run.state.tables, Programme.require_integers

    def then_run_out(programme, *arguments):
        require_integers(programme, *arguments)
        monkeypatch.setattr(proof.deadline, "left", lambda: 1e-9)

    monkeypatch.setattr(Programme, "require_integers", then_run_out)
    proof.searched = True
    Exact().advance(run.state, Limits(seconds=1000.0))
    assert run.state.iterations > 0
    assert not run.state.optimal and not run.state.finished


def test_it_heeds_no_count_and_prints_nothing(capfd):
    result = run_to_end(Exact(), small_instances(30)[0], 0, Context(Budget(iterations=1, evaluations=1)))
    assert (result.stop_reason, *capfd.readouterr()) == ("optimal", "", "")


@pytest.mark.parametrize("instance", small_instances(7), ids=repr)
def test_no_tour_is_shorter_than_the_bound_plus_its_reduced_costs(instance):
    run = SlicedTrial(Exact(), instance, 0, Context())
    bound, reduced = run.state.tables._relax(run.state, 1.0)
    d, extra = table(instance), (np.minimum(reduced, reduced.T) if instance.symmetric else reduced).clip(0).tolist()
    for rest in permutations(range(1, 7)):
        assert length([0, *rest], d) >= bound + length([0, *rest], extra) - 1e-9


@pytest.mark.parametrize("seed", range(30))
def test_a_broken_subtour_cut_is_found_whenever_there_is_one(seed):
    rng, n = np.random.default_rng(seed), 8
    # A mixture of a tour and of two subtours gives every city its two edges.
    share, cycles = rng.choice([0.0, 0.3, 0.6, 1.0]), [rng.permutation(n), *np.split(rng.permutation(n), [3])]
    edges = np.hstack([(cycle, np.roll(cycle, 1)) for cycle in cycles])
    values = np.repeat([share, 1 - share], n)
    sets = [cities for size in range(2, 5) for cities in combinations(range(n), size)]
    broken = {cities for cities in sets if values[np.isin(edges, cities).all(axis=0)].sum() > len(cities) - 0.999}
    found = {cut.sets[0] for cut in subtour_cuts(n, edges, values)}
    assert found <= broken
    assert bool(found) == bool(broken)


def test_a_blossom_cuts_off_two_half_triangles_and_no_tour():
    edges = np.array([(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5), (0, 3), (1, 4), (2, 5)]).T
    values = np.array([0.5] * 6 + [1.0] * 3)
    cut = blossom_cuts(6, edges, values)[0]
    assert cut.coefficients(6, edges) @ values > cut.most
    tours = (np.array((tour, np.roll(tour, 1))) for tour in permutations(range(6)))
    assert max(cut.coefficients(6, tour).sum() for tour in tours) == cut.most
