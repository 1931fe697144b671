"""What the tests of the edge-exchanging solvers share."""

import itertools

import numpy as np

from tests.data import public_files
from tspdist.execution.solving.loop import SlicedTrial, run_to_end
from tspdist.problem.instance import Instance
from tspdist.solvers.interface import Budget, Context
from tspdist.sources.loading import load


def edges_of(tour):
    cities = list(map(int, tour))
    return set(map(frozenset, zip(cities, cities[1:] + cities[:1], strict=True)))


def shortest_length(instance):
    tours = np.array([(0, *rest) for rest in itertools.permutations(range(1, instance.n))])
    return instance.distances(tours, np.roll(tours, -1, axis=1)).sum(axis=1).min()


def planted(n):
    """Cities in order on a wavy ring."""
    angles = np.arange(n) * 2 * np.pi / n
    radii = 1000 * n + 100 * np.sin(np.arange(n))
    return Instance.from_coordinates(radii[:, None] * np.column_stack((np.cos(angles), np.sin(angles))), rule="EUC_2D")


def awkward_instances():
    rng = np.random.default_rng(0)
    clusters = rng.random((4, 2)).repeat(25, axis=0) * 10_000 + rng.random((100, 2)) * 50
    points = {
        "clusters": clusters,
        "line": np.outer(rng.permutation(60), (3, 4)),
        "grid": np.indices((8, 8)).reshape(2, -1).T * 10,
        "heaps": rng.random((3, 2)).repeat(30, axis=0) * 100,
        "one place": np.ones((40, 2)),
    }
    found = [Instance.from_coordinates(each, name, rule="EUC_2D") for name, each in points.items()]
    return [
        *found,
        *(Instance.from_matrix(each.matrix, f"{each.name} as a matrix") for each in found),
        Instance.from_coordinates((rng.random((80, 2)) - 0.5) * (180, 360), "globe", rule="great_circle"),
        Instance.from_coordinates(rng.random((80, 3)) * (0, 0, 1000), "pole", rule="MAN_3D"),
    ]


def assert_resumes(solver, instance, iterations):
    """Far into a run, where the contract's short budgets do not reach."""
    context = Context(Budget(iterations=iterations))
    whole, run = SlicedTrial(solver, instance, 0, context), SlicedTrial(solver, instance, 0, context)
    while whole.step():
        pass
    while run.step(iterations=37):
        saved, run = run.checkpoint(), SlicedTrial(solver, instance, 0, context)
        assert run.restore(saved)
    for name, array in whole.checkpoint().items():
        assert name in ("trace", "run") or np.array_equal(array, run.checkpoint()[name]), name


def mean_gap(solver, name, iterations, seeds=2):
    instance = load(next(file for file in public_files(".tsp", ".atsp") if file.stem == name))
    budget = Budget(iterations=iterations, target_gap=0)
    lengths = [run_to_end(solver, instance, seed, Context(budget)).length for seed in range(seeds)]
    return 100 * (np.mean(lengths) / instance.optimum - 1)
