"""What is compared with what, and what is concluded."""

import pytest

from tests.studies import Report, city, results_of, runs, study
from tspdist.analysis.ranking.pairwise import Evidence
from tspdist.analysis.ranking.verdict import verdict
from tspdist.solvers.interface import Budget

NOISY = [1000 + 100 * i for i in range(10)]
WORSE = [length + 1 + i for i, length in enumerate(NOISY)]


def compared(*cells):
    results = results_of([row for cell in cells for row in cell])
    return {each.title: (each, Evidence(each, results.listed)) for each in results.comparisons}


def concluded(*cells):
    (found,) = compared(*cells).values()
    headline, sentences = verdict(*found)
    return headline, " ".join(sentences)


def members(found):
    return {title: sorted(each.label for each in comparison.members) for title, (comparison, _) in found.items()}


def test_a_small_steady_lead_on_paired_seeds_is_a_win(tmp_path):
    report = Report(study(tmp_path, runs("b", city(), WORSE)[::-1], runs("a", city(), NOISY)))
    (row,) = report.table("tests-by-instance")
    assert (row["A"], row["result"], row["A shorter"], row["effect size"]) == ("a", "A is better", 10, 1)
    assert (row["p"], row["mean gap A-B"]) == pytest.approx((2 / 1024, -0.55))
    assert "a wins, by more than luck." in report.html


def test_runs_are_paired_only_by_study_seed_and_replication():
    cells = [runs("a", city(), NOISY), runs("b", city(), WORSE[3:], first=3), runs("b", city(), NOISY, seed=1)]
    ((pair,),) = compared(*cells)["no budget"][1].within.values()
    assert (pair.count, pair.winner.label, pair.p) == (7, "a", 2 / 128)


@pytest.mark.parametrize(
    ("a", "b", "headline"),
    [
        (NOISY, [1001, *NOISY[:0:-1]], "a has the lowest mean gap, but that may be luck."),
        (NOISY[:5], WORSE[:5], "a has the lowest mean gap, but there are too few runs to rule out luck."),
        (NOISY, NOISY, "a and b tie for the lowest mean gap."),
        ([1001] * 20, [1000] * 19 + [2000], "a has the lowest mean gap, but no clear win overall."),
    ],
)
def test_no_win_is_claimed_without_evidence(a, b, headline):
    assert concluded(runs("a", city(), a), runs("b", city(), b))[0] == headline


def test_the_correction_can_take_a_win_away():
    nearly = [NOISY[0] - 1, NOISY[1] - 2, NOISY[2] - 3, *WORSE[3:]]  # p = 28/1024
    assert "wins" in concluded(runs("a", city(), NOISY), runs("b", city(), nearly))[0]
    cells = [runs("a", city(), NOISY), runs("b", city(), nearly), runs("c", city(), nearly)]
    assert "may be luck" in concluded(*cells)[0]


def test_single_runs_on_many_instances_are_tested_across_them():
    cells = [runs(name, city(i), [1000 + 10 * place + i]) for place, name in enumerate("abc") for i in range(8)]
    headline, text = concluded(*cells)
    assert headline == "a wins, by more than luck."
    assert "across instances it is better (p = 0.023)" in text and "Too few runs to test any instance" in text
    assert "χ² = 16.00, 2 degrees of freedom, p = 0.00034" in text


def test_a_method_gains_nothing_by_skipping_the_hard_instances():
    cells = [runs(name, city(i), [length + 100 * i]) for name, length in (("a", 1000), ("b", 1010)) for i in range(4)]
    headline, text = concluded(*cells, runs("lazy", city(0), [1005]))
    assert headline.startswith("a has") and "Not ranked, for lack of runs on some of these instances: lazy." in text


def test_each_instance_weighs_the_same_however_many_runs_it_has():
    comparison, _ = compared(runs("a", city(0), [1000] * 9), runs("a", city(1), [1100]))["no budget"]
    assert comparison.standings.gaps.mean() == 5


def test_budgets_distances_and_versions_are_never_pooled():
    cells = [runs("a", city(), NOISY), runs("a", city(), WORSE, version="2")]
    cells += [runs("b", city(), NOISY, budget=Budget(seconds=2.0)), runs("b", city(1, distance="euclidean"), NOISY)]
    expected = {"no budget": ["a version=1", "a version=2"], "seconds=2": ["b"], "no budget, euclidean": ["b"]}
    assert members(compared(*cells)) == expected


def test_a_matched_setting_is_one_configuration_and_meets_only_its_reference():
    cells = []
    for i in range(3):
        cells += [reference := runs("a", city(i), NOISY), runs("b", city(i), WORSE, reference=reference)]
    found = compared(*cells)
    assert members(found) == {"time of a": ["a", "b"]}
    assert found["time of a"][0].standings.gaps.shape == (2, 3)
    slower = runs("a", city(0), NOISY, rounds=9)
    found = compared(*cells, slower, runs("b", city(0), NOISY, reference=slower))
    expected = {"time of a": ["a", "b"], "time of a rounds=9": ["a rounds=9", "b"], "no budget": ["a", "a rounds=9"]}
    assert members(found) == expected


def test_among_many_only_the_leader_is_tested_but_all_pairs_are_counted():
    cells = [runs("a", city(), [1000 + x] * 20, x=x) for x in range(200)]
    (pairs,) = compared(*cells)["no budget"][1].within.values()
    assert len(pairs) == 199 and {pair.first.label for pair in pairs} == {"a x=0"}
    assert pairs[0].adjusted == pytest.approx(19_900 * 2 / 2**20)
