"""budget.seconds_per_city, and values that vary together."""

import json

import pytest

from tests.harness import INLINE, cli, rows
from tests.studies import Report, city, result, results_of, runs
from tspdist.runner.request import Request
from tspdist.solvers.interface import Budget

TELLING = """
import tspdist

def told(instance, rng, k=0):
    tspdist.log_metric("seconds", tspdist.get_context().budget.seconds)
    return rng.permutation(instance.n)
"""


def cells(*words):
    return list(Request.run(["instance=gr17", "tracking=none", *words], [], print).plan.cells.values())


def test_the_time_grows_with_the_cities_and_all_sizes_are_one_comparison(here):
    (here / "mine.py").write_text(TELLING)
    sweep = ("algorithm=mine.py:told", "instance=uniform-10-1,uniform-40-1", "budget.seconds_per_city=0.25", *INLINE)
    cli("run", *sweep, "replications=1", "output=s")
    assert {row["n"]: dict(row["metrics"])["seconds"] for row in rows("s")} == {10: 2.5, 40: 10}
    report = Report("s", {"budget.seconds_per_city": [0.25]})
    assert report.column("standings", "instances") == [2] and "seconds_per_city=0.25" in report.html
    assert "0 to run" in cli("resume", "s", *INLINE).err
    cli("tune", *sweep, "algorithm.k=1,2", "tune.trials=12", "output=t")
    assert {dict(row["metrics"])["seconds"] for row in rows("t")} == {2.5, 10}


def test_overruns_and_par10_go_by_each_instance_s_own_time():
    budget = Budget(seconds_per_city=0.1, target_gap=0)
    small, large = (runs("a", city(k), [result(1100, seconds=1.5)], budget=budget) for k in (2, 12))
    results = results_of(small + large)
    assert results.trials.marks.over_budget.tolist() == [True, False] and results.trials.marks.timed.all()
    assert results.comparisons[0].table[0].par10 == pytest.approx(15)


def test_a_matched_cell_has_only_its_reference_s_time():
    reference, matched = cells("algorithm=two_opt,leapfrog", "budget.match=two_opt", "budget.seconds_per_city=1")
    assert (reference.budget_as_typed, matched.budget_as_typed) == ({"seconds_per_city": 1}, {"match": "two_opt"})


def test_dicts_vary_together_and_give_the_cells_that_lists_would(here):
    together = "algorithm={},{rounds:5,decay:1},{rounds:6,decay:2}"
    found = cells(together, "algorithm=leapfrog,greedy_edge", "budget={iterations:3},{seconds:1,clock:cpu}")
    changed = [json.loads(cell.algorithm.changed) for cell in found if cell.algorithm.name == "leapfrog"]
    assert changed[::2] == changed[1::2] == [{}, {"rounds": 5, "decay": 1}, {"rounds": 6, "decay": 2}]
    (plain,) = cells("algorithm=leapfrog", "algorithm.rounds=5", "algorithm.decay=1", "budget.iterations=3")
    assert len(found) == 8 and plain.id in {cell.id for cell in found}


def test_a_sweep_of_dicts_resumes(here):
    sweep = ("algorithm=leapfrog", "algorithm={rounds:1,decay:1},{rounds:2,decay:2}", "instance=gr17", "replications=1")
    cli("run", *sweep, "output=s", *INLINE)
    assert "4 trials, 2 stored, 2 to run" in cli("resume", "s", "replications=2", *INLINE).err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["algorithm={round:5}"], "leapfrog has no parameter 'round'"),
        (["algorithm={rounds:5}", "algorithm.rounds=6"], "algorithm.rounds is given twice"),
        (["algorithm={rounds:5}", "algorithm={rounds:6}"], "algorithm.rounds is given twice"),
        (["algorithm=two_opt,{rounds:5}"], "mixes names and dicts"),
        (["budget={second:5}"], "unknown key 'budget.second'"),
        (["budget={seconds:-1}"], "budget.seconds"),
        (["budget.seconds=1", "budget.seconds_per_city=1"], "Set one of them to null"),
    ],
)
def test_mistakes_are_named(words, message, here):
    assert message in cli("run", "algorithm=leapfrog", *words, "--dry-run", expect=2).err
