import numpy as np
import pytest

from tspdist.errors import InputError
from tspdist.sources.generators import SIDE, uniform_estimate
from tspdist.sources.loading import load


@pytest.mark.parametrize(
    ("name", "pinned"),
    [
        ("uniform-200-7", "d1dfe2bf372e1ce3e83091d6"),
        ("clustered-200-7", "efa1e4c29950c9dc7b9c0e58"),
        ("clustered-60-1-k3-s5000", "d7a905c1a105d97159ce3f58"),
        ("random_matrix-12-3", "a2ba64f17356dcbbc7be2dce"),
        ("one_two-12-3", "8cd2a8452ed43ae5fb346ee2"),
        ("perturbed-uniform-50-1-2000-3", "b21cc0b54cd914e540c871b6"),
    ],
)
def test_a_name_means_the_same_cities_for_ever(name, pinned):
    assert (load(name).name, load(name).id) == (name, pinned)


@pytest.mark.parametrize("name", ["uniform-500-1", "clustered-500-1-s1000000"])
def test_cities_are_whole_points_of_the_square(name):
    instance = load(name)
    assert instance.rule == "EUC_2D"
    assert (instance.coordinates % 1 == 0).all()
    assert 0 <= instance.coordinates.min() < 0.05 * SIDE < 0.95 * SIDE < instance.coordinates.max() < SIDE


def test_a_cluster_has_half_normal_radii_in_every_direction():
    points = load("clustered-10000-1-k1-s1000").coordinates
    steps = (points - points.mean(axis=0)) / 1000
    radii = np.hypot(*steps.T)
    assert [(radii < limit).mean() for limit in (0.5, 1, 2)] == pytest.approx([0.383, 0.683, 0.954], abs=0.015)
    assert np.histogram(np.arctan2(*steps.T), bins=16)[0] == pytest.approx([625] * 16, rel=0.15)


@pytest.mark.parametrize(("name", "longest"), [("random_matrix-100-1", 150), ("one_two-100-1", 2)])
def test_matrices_are_symmetric_and_use_their_whole_range(name, longest):
    assert load(name).symmetric
    assert np.unique(load(name).matrix).tolist() == list(range(longest + 1))


def test_perturbation_moves_cities_evenly_up_to_the_shift():
    moves = np.hypot(*(load("perturbed-uniform-2000-1-10-4").coordinates - load("uniform-2000-1").coordinates).T)
    assert moves.max() < 10
    assert np.quantile(moves, [0.25, 0.5, 0.75]) == pytest.approx([2.5, 5, 7.5], abs=0.4)


def test_only_an_unmoved_instance_keeps_its_optimum():
    assert load("perturbed-burma14-0-1").optimum == 3323
    moved = load("perturbed-burma14-0.01-1")
    assert moved.optimum is None
    assert np.abs(moved.matrix - load("burma14").matrix).max() <= 3  # a hundredth of a degree is 1.1 km


def test_only_uniform_instances_have_an_estimate():
    assert uniform_estimate("uniform-100-3") == pytest.approx(7_140_000)
    assert uniform_estimate("clustered-100-3") is uniform_estimate("perturbed-uniform-100-3-5-1") is None


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("uniform-0-1", "may have 1 to"),
        ("uniform-2000000000-1", "may have 1 to"),
        ("one_two-100000-1", "may have 1 to"),
        ("uniform-9-1-k2", "only clustered"),
        ("clustered-9-1-k0", "must number"),
        ("perturbed-one_two-5-1-3-1", "gives a matrix"),
    ],
)
def test_impossible_names_are_refused(name, message):
    with pytest.raises(InputError, match=message):
        load(name)
