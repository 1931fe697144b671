from itertools import product

import numpy as np
import pytest
from scipy import stats

from tspdist.analysis.ranking.standings import full_block
from tspdist.analysis.statistics import friedman, holm, mean_ranks, pairs_needed, regression, signed_rank, unbeaten
from tspdist.analysis.traces import reached_share
from tspdist.report.plots.quality import cliques


def test_friedman_gives_a_textbooks_answer():
    # Gravetter and Wallnau, Statistics for the Behavioral Sciences, 10th edition, appendix E, page 699: five
    # subjects, rank sums 6, 9.5, 15.5 and 19, chi-squared 12.3, significant. These rows have those sums.
    ranks = np.array([[1, 2, 3, 4], [1, 2, 3, 4], [2, 1, 3, 4], [1, 2, 4, 3], [1, 2.5, 2.5, 4]]).T
    values = ranks * [1, 10, 0.5, 3, 7]
    assert 5 * mean_ranks(values) == pytest.approx([6, 9.5, 15.5, 19])
    for_the_tie = 1 - (2**3 - 2) / (5 * 4 * (4**2 - 1))  # which the book does not correct for
    test = friedman(values)
    assert test.statistic * for_the_tie == pytest.approx(12.3)
    assert test.p == pytest.approx(stats.chi2.sf(12.3 / for_the_tie, 3))


def test_the_critical_difference_is_exceeded_by_chance_one_time_in_twenty():
    random, k, n = np.random.default_rng(1), 6, 60
    ranges = np.ptp(random.random((5000, k, n)).argsort(axis=1).mean(axis=2), axis=1)
    assert np.mean(ranges >= friedman(random.random((k, n))).critical_difference) == pytest.approx(0.05, abs=0.01)


def test_friedman_needs_enough_instances_and_survives_a_dead_heat():
    assert friedman(np.arange(12.0).reshape(3, 4)) is None
    assert friedman(np.ones((3, 6)))[:2] == (0, 1)


@pytest.mark.parametrize("n", [6, 13, 50, 80])
def test_signed_rank_agrees_with_scipy(n):
    differences = np.random.default_rng(n).normal(-0.3, 1, n)
    assert signed_rank(differences)[0] == pytest.approx(stats.wilcoxon(differences).pvalue)


@pytest.mark.parametrize("seed", range(5))
def test_signed_rank_is_exact_with_ties_and_zeros(seed):
    differences = np.random.default_rng(seed).integers(-3, 3, 11).astype(float)
    kept = differences[differences != 0]
    ranks = stats.rankdata(abs(kept))
    observed, every = ranks @ np.sign(kept), np.array(list(product((-1, 1), repeat=len(kept)))) @ ranks
    assert signed_rank(differences) == pytest.approx((np.mean(abs(every) >= abs(observed)), -observed / ranks.sum()))


def test_rounding_noise_is_no_difference():
    assert signed_rank(np.full(20, 1e-13)) == (1, 0)


def test_holm_steps_down_and_counts_the_tests_left_out():
    assert holm([0.01, 0.04, 0.03, 0.005], 4) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.2, 0.01], 10) == pytest.approx([1, 0.1])


@pytest.mark.parametrize("tests", [1, 3, 10, 19_900])
def test_the_runs_asked_for_are_the_fewest_that_can_be_significant(tests):
    n = pairs_needed(tests)
    assert tests * signed_rank(-np.ones(n))[0] < 0.05 <= tests * signed_rank(-np.ones(n - 1))[0]


def test_regression_agrees_with_dummy_variables_and_refits_without_each_run():
    random = np.random.default_rng(0)
    terms, group = random.random((40, 2)) * [1, 1e6], np.arange(40) % 3
    response = terms @ [2, -1e-6] + 10 * group + random.normal(size=40) * terms[:, 0]
    design = np.column_stack([terms, np.eye(3)[group]])

    def slopes(rows):
        return np.linalg.lstsq(design[rows], response[rows])[0][:2]

    whole = slopes(np.arange(40))
    errors = np.sqrt(sum((slopes(np.arange(40) != i) - whole) ** 2 for i in range(40)))  # which is HC3
    fit = regression(terms, response, group)
    assert fit.slopes == pytest.approx(whole, rel=1e-5)
    assert fit.margins == pytest.approx(stats.t.ppf(0.975, 35) * errors, rel=1e-5)
    assert regression(terms[:, [0, 0]], response, group) is None


def test_the_front_keeps_equals_and_drops_the_beaten():
    assert unbeaten(np.array([1.0, 1, 1, 2, 3]), np.array([5.0, 5, 6, 1, 1])).tolist() == [1, 1, 0, 1, 0]


def test_bars_join_only_ranks_within_the_critical_difference():
    assert cliques([1.0, 1.5, 2.2, 2.4, 4.0], 1.0) == [(0, 1), (1, 3)]


def test_each_instance_weighs_the_same_in_the_share_that_reached_a_target():
    times = np.array([1, 2, 3, np.inf, np.inf])
    assert reached_share(times, [1, 4], np.array([0.5, 1, 2, 9])).tolist() == [0, 50, 62.5, 75]


def test_a_block_gives_up_a_sparse_row_or_a_sparse_column_whichever_loses_less():
    assert full_block({"a": "wxyz", "b": "wxyz", "exact": "w"}) == (["a", "b"], list("wxyz"))
    assert full_block({"a": "wxyz", "b": "wxyz", "c": "wxy"}) == (["a", "b", "c"], list("wxy"))
    assert full_block({"a": "wxyz", "b": "w"}) == (["a", "b"], ["w"])
