import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree

import tspdist
from tests.harness import cli
from tests.solvers.plain import small_instances
from tspdist.problem.instance import Instance
from tspdist.solvers.exact import spanning_tree
from tspdist.solvers.exact.lower_bound import lower_bound
from tspdist.solvers.toolkit.metric import matrix


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 8, 13])
def test_the_bound_is_never_above_the_optimum_nor_far_below(n):
    rng = np.random.default_rng(n)
    marked = rng.integers(1, 100, (n, n)) + 1e14 * (rng.random((n, n)) < 0.1)
    for instance in [*small_instances(n), Instance.from_matrix(rng.random((n, n))), Instance.from_matrix(marked)]:
        optimum = tspdist.solve(instance, "held_karp").length
        assert lower_bound(instance) <= optimum
        assert lower_bound(instance) >= 0.75 * optimum or optimum > 1e14


@pytest.mark.parametrize(("name", "linear_program"), [("berlin52", 7542), ("kroA100", 20936.5), ("gr17", 2085)])
def test_it_comes_close_to_the_subtour_linear_program(name, linear_program):
    assert 0.998 * linear_program <= lower_bound(tspdist.load(name)) <= linear_program + 0.5


@pytest.mark.parametrize(
    "rule", ["EUC_2D", "CEIL_2D", "ATT", "MAN_2D", "MAX_2D", "GEO", "GEOM", "euclidean", "great_circle"]
)
@pytest.mark.parametrize("by_matrix", [True, False])
def test_the_tree_is_the_least_under_any_penalties(monkeypatch, rule, by_matrix):
    monkeypatch.setattr(spanning_tree, "needs_matrix", lambda _: by_matrix)
    rng = np.random.default_rng(0)
    instance = Instance.from_coordinates(rng.integers(0, 120, (300, 2)) / 2, rule=rule)
    d = matrix(instance)
    for penalties in (np.zeros(300), rng.normal(0, d.mean() / 10, 300)):
        costs = d + penalties + penalties[:, None]
        shift = 1 - costs.min()  # SciPy reads a zero as no edge
        tree = spanning_tree.SpanningTrees(instance).minimum(penalties)
        assert set(tree.ends.ravel()) == set(range(300))
        assert tree.costs.sum() == pytest.approx(minimum_spanning_tree(costs + shift).sum() - 299 * shift)


def test_show_gives_the_bound_and_what_it_guarantees_of_a_tour(here):
    cli("solve", "kroA100", "algorithm=nearest_neighbour", "--tour", "my.tour")
    out = cli("instances", "show", "kroA100", "--bound", "--tour", "my.tour").out
    facts = dict(line.split(None, 1) for line in out.splitlines())
    length, bound = int(facts["length"]), int(facts["bound"])
    assert 20_900 < bound <= 20_937
    assert facts["guarantee"] == f"at most {100 * (length / bound - 1) + 0.005:.2f}% above the optimum"
