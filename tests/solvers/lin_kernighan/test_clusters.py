"""On clustered instances, `lin_kernighan` and `eax` begin from tours of samples."""

import numpy as np
import pytest

import tspdist
from tests.solvers.tours import assert_resumes
from tspdist.problem.instance import Instance
from tspdist.solvers.eax.eax import Eax
from tspdist.solvers.lin_kernighan.clusters import coarse_tour, is_clustered
from tspdist.solvers.lin_kernighan.lin_kernighan import LinKernighan
from tspdist.solvers.toolkit.sparse_graph import graph_and_tour

TIGHT = "clustered-700-1-k25-s3000"


def has_clusters(instance):
    return is_clustered(instance, graph_and_tour(instance)[0])


def test_only_many_cities_with_coordinates_and_gaps_count_as_clustered():
    tight = tspdist.load(TIGHT)
    others = [*map(tspdist.load, ("uniform-700-1", "clustered-500-1-k25-s3000")), Instance.from_matrix(tight.matrix)]
    assert has_clusters(tight) and not any(map(has_clusters, others))


@pytest.mark.slow
def test_any_other_instance_has_the_tours_of_version_2():
    """The figures are release 0.2.0's."""
    found = tspdist.solve("uniform-700-1", "lin_kernighan", seed=1, iterations=2000)
    assert (found.length, found.evaluations) == (19226170.0, 2495643)
    found = tspdist.solve(TIGHT, "lin_kernighan", seed=1, iterations=2000, sample=0)
    assert (found.length, found.evaluations) == (4501319.0, 19637287)


@pytest.mark.parametrize("seed", range(3))
def test_a_sample_has_every_cluster_however_small_and_its_order_is_kept(seed):
    rng, sizes = np.random.default_rng(seed), [600, 300, 60, 30, 5, 3, 1, 1]
    angles = 2 * np.pi * np.arange(8) / 8
    cluster = np.repeat(rng.permutation(8), sizes)
    points = 1e5 * np.column_stack((np.cos(angles), np.sin(angles)))[cluster] + rng.normal(0, 100, (1000, 2))
    instance = Instance.from_coordinates(points)

    def round_the_circle(sample):
        return np.argsort(np.arctan2(*sample.coordinates.T))

    tour = coarse_tour(instance, graph_and_tour(instance)[1], 0.05, rng.random(), round_the_circle)
    steps = np.diff(cluster[tour], append=cluster[tour[0]]) % 8
    assert sorted(tour) == list(range(1000))
    assert steps[steps > 0].tolist() in ([1] * 8, [7] * 8)


@pytest.mark.parametrize("places", [2, 3, 40])
@pytest.mark.parametrize("rule", ["EUC_2D", "great_circle"])
def test_cities_that_coincide_in_a_few_places_are_solved(places, rule):
    points = np.random.default_rng(places).uniform(-80, 80, (places, 2))
    instance = Instance.from_coordinates(points[np.arange(620) % places], rule=rule)
    alone = tspdist.solve(Instance.from_coordinates(points[np.arange(places + 2) % places], rule=rule), "exact")
    assert has_clusters(instance)
    assert tspdist.solve(instance, "lin_kernighan", iterations=1500).length <= 1.02 * alone.length


@pytest.mark.parametrize(
    ("solver", "iterations"), [(LinKernighan(ascent=9), 600), (Eax(population=4, founders="greedy"), 60)]
)
@pytest.mark.slow
def test_a_run_on_a_clustered_instance_resumes_to_the_same_state(solver, iterations):
    assert_resumes(solver, tspdist.load(TIGHT), iterations)


def test_samples_put_many_tight_clusters_in_a_better_order():
    def mean_length(**params):
        runs = (tspdist.solve(f"clustered-2000-{k}-k70-s3000", iterations=400, **params) for k in range(11, 15))
        return np.mean([run.length for run in runs])

    assert mean_length() < 0.99 * mean_length(sample=0)
