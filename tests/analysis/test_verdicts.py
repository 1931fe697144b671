"""Who may be crowned, and on what evidence."""

import html
import json
import re

import numpy as np
import pytest
from scipy import stats

from tests.analysis.test_comparisons import concluded
from tests.harness import INLINE, as_format_1, cli, rows
from tests.studies import Report, city, result, runs, study
from tspdist.analysis.statistics import blocked_signed_rank
from tspdist.solvers.interface import Budget

SECOND = Budget(seconds=1.0)
PLAIN = ("replications=6", "instance=gr17", "output=s", *INLINE)


def headlines(report):
    return [html.unescape(text) for text in re.findall("<strong>(.*?)</strong>", report.html)]


def test_a_clean_sweep_of_few_runs_on_few_instances_is_a_win():
    cells = [
        runs(name, city(i), 1000 + 300 * place + np.arange(8)) for place, name in enumerate("abcde") for i in range(7)
    ]
    headline, text = concluded(*cells)
    assert headline == "a wins on these instances, by more than luck."
    assert "over 56 paired runs it is better" in text and "Too few instances" in text


def test_the_blocked_test_is_exact_and_no_instance_outweighs_another():
    differences, blocks = np.array([-1.0, -2, 3, -4000, -5000, 6000, -1, -1, -2]), np.repeat([0, 1, 2], 3)
    ranks = np.concatenate([stats.rankdata(np.abs(differences[blocks == block])) for block in range(3)])
    every = stats.permutation_test((ranks * np.sign(differences),), np.sum, permutation_type="samples")
    assert blocked_signed_rank(differences, blocks)[0] == pytest.approx(every.pvalue)


@pytest.mark.parametrize(("instances", "replications", "digits"), [(7, 8, 6), (3, 4, 6), (20, 10, 0), (12, 2, 0)])
def test_the_blocked_test_raises_few_false_alarms(instances, replications, digits):
    """Skewed lengths, with ties and with spreads that differ a hundredfold between instances."""
    rng, blocks = np.random.default_rng(0), np.repeat(np.arange(instances), replications)
    lengths = (rng.lognormal(size=(1000, 2, len(blocks))) * np.geomspace(1, 100, instances)[blocks]).round(digits)
    alarms = sum(blocked_signed_rank(a - b, blocks)[0] < 0.05 for a, b in lengths)
    assert 20 <= alarms <= stats.binom.ppf(0.995, 1000, 0.05)


def test_among_equals_a_verdict_seldom_names_any_win():
    rng = np.random.default_rng(0)
    studies = [
        [runs(name, city(i), 1000 + rng.lognormal(i, 1, 8)) for name in "abcde" for i in range(4)] for _ in range(100)
    ]
    assert sum("more than luck" in concluded(*cells)[0] for cells in studies) <= stats.binom.ppf(0.995, 100, 0.05)


@pytest.mark.parametrize("matched", [False, True])
def test_an_algorithm_that_ignores_its_time_is_never_crowned(tmp_path, matched):
    fair = runs("fair", city(), [1010] * 8, budget=Budget() if matched else SECOND)
    limit = {"reference": fair} if matched else {"budget": SECOND}
    greedy, worst = runs("greedy", city(), [result(1000, 1.2)] * 8, **limit), runs("worst", city(), [1020] * 8, **limit)
    report = Report(study(tmp_path, fair, greedy, worst))
    assert headlines(report) == ["fair wins, by more than luck."]
    assert report.column("standings", "not ranked") == [None, None, "over budget in 8 of 8 runs"]
    assert headlines(Report(tmp_path, {"algorithm": ["greedy"]})) == ["Nothing can be called the winner."]


def test_one_late_run_in_many_is_named_but_costs_no_win(tmp_path):
    a, b = [result(1000, 1.2)] + [1000] * 29, [1010] * 30
    report = Report(study(tmp_path, runs("a", city(), a, budget=SECOND), runs("b", city(), b, budget=SECOND)))
    assert (
        headlines(report) == ["a wins, by more than luck."] and "1 of 60 trials, of a, ran over budget" in report.html
    )


def write_algorithm(here, body):
    (here / "mine.py").write_text(f"def f(instance, rng):\n    {body}\n")


@pytest.fixture(scope="module")
def best():
    return json.loads(cli("solve", "gr17", "algorithm=held_karp", "--json").out)["tour"]


def test_failures_of_an_earlier_sweep_still_count(here, best):
    write_algorithm(here, f"assert rng.random() < 0.5\n    return {best}")
    cli("run", "algorithm=mine.py:f,nearest_neighbour", *PLAIN, "replications=30", expect=1)
    cli("run", "algorithm=nearest_neighbour", *PLAIN)
    report = Report(here / "s")
    assert headlines(report) == ["nearest_neighbour is the only one that can be ranked."]
    assert re.search(r"mine.py:f \(failed in \d+ of 30 runs\)", report.html) and "failed" in report.said[0]
    assert "of earlier sweeps failed" in cli("status", "s").out


@pytest.mark.parametrize("old_format", [False, True])
def test_after_an_edit_the_old_code_is_superseded_unless_asked_for(here, best, old_format):
    for body in (f"return {best}", "return range(17)"):
        write_algorithm(here, body)
        cli("run", "algorithm=mine.py:f,nearest_neighbour", *PLAIN)
    cli("run", "algorithm=nearest_neighbour", *PLAIN)
    if old_format:
        as_format_1("s")
    old = next(row["algorithm_version"][:8] for row in rows("s") if row["algorithm"] == "mine.py:f")
    report = Report(here / "s")
    assert headlines(report) == ["nearest_neighbour wins, by more than luck."]
    assert report.column("standings", "algorithm")[-1] == f"mine.py:f version={old} (superseded)"
    asked = Report(here / "s", {"version": [old, "1"]})
    assert headlines(asked) == [f"mine.py:f version={old} (superseded) wins, by more than luck."]


def test_code_that_is_put_back_is_current_again(here, best):
    for body in (f"return {best}", "return range(17)", f"return {best}"):
        write_algorithm(here, body)
        cli("run", "algorithm=mine.py:f", *PLAIN)
    cli("run", "algorithm=nearest_neighbour", *PLAIN)
    assert re.fullmatch(r"mine.py:f version=\w+ wins, by more than luck.", headlines(Report(here / "s"))[0])


def test_a_version_that_looks_like_a_number_is_text(tmp_path):
    study(tmp_path, runs("a", city(), [1000], version="0012e345abc"), runs("a", city(), [1010], version="ffffffff"))
    cli("report", tmp_path, "version=0012e345")
    assert "1 trial of 1 configuration" in (tmp_path / "report/index.html").read_text()


def test_under_a_target_success_and_then_time_decide(tmp_path):
    def cell(name, length, seconds, misses=0):
        results = [result(1100, 10.0, reason="seconds")] * misses + [result(length, seconds, reason="target")] * (
            10 - misses
        )
        return runs(name, city(), results, budget=Budget(seconds=10.0, target_gap=5.0))

    report = Report(
        study(tmp_path, cell("overshoots", 1000, 3.0), cell("quick", 1050, 1.0), cell("misses", 1000, 0.5, 2))
    )
    columns = ("algorithm", "reached target (%)", "PAR10 (s)", "ERT (s)")
    found = [tuple(row[name] for name in columns) for row in report.table("standings")]
    assert found == [("quick", 100, 1, 1), ("overshoots", 100, 3, 3), ("misses", 80, 20.4, pytest.approx(3))]
    assert headlines(report)[0].startswith("quick does best at reaching the target")


@pytest.mark.parametrize("old_format", [False, True])
@pytest.mark.parametrize("solvers", [("nearest_neighbour", "cheapest_insertion"), ("local_search", "evolutionary")])
def test_a_preset_whose_solver_was_edited_is_two_configurations(here, solvers, old_format):
    (here / "conf/algorithm").mkdir(parents=True)
    for solver, instances in zip(solvers, ("gr17,gr21", "gr17,gr24"), strict=True):
        (here / "conf/algorithm/mine.yaml").write_text(f"solver: {solver}")
        cli("run", "--config-dir", "conf", "algorithm=mine", *PLAIN, "budget.iterations=99", f"instance={instances}")
    if old_format:
        as_format_1("s")
    old, new = f"mine solver={solvers[0]} (superseded)", f"mine solver={solvers[1]}"
    found = {(row["instance"], row["algorithm"], row["runs"]) for row in Report(here / "s").table("cells")}
    assert found == {("gr17", old, 6), ("gr21", old, 6), ("gr17", new, 6), ("gr24", new, 6)}


def test_a_table_of_coordinates_has_run_under_both_distances(here):
    np.savetxt("points.csv", np.random.default_rng(0).random((9, 2)), delimiter=",")
    sweep = ("algorithm=nearest_neighbour,cheapest_insertion", *PLAIN)
    cli("run", *sweep, "instance=points.csv,berlin52", "distance=auto,euclidean")
    cli("run", *sweep, "instance=points.csv")
    assert Report(here / "s").column("standings", "instances") == [2] * 4
    assert Report(here / "s", {"distance": ["euclidean"]}).column("standings", "instances") == [2] * 2


def test_sweeps_of_one_table_under_either_distance_are_compared(here):
    np.savetxt("points.csv", np.random.default_rng(0).random((9, 2)), delimiter=",")
    for name, distance in (("nearest_neighbour", "auto"), ("cheapest_insertion", "euclidean")):
        cli("run", f"algorithm={name}", *PLAIN, "instance=points.csv", f"distance={distance}")
    assert len(headlines(report := Report(here / "s"))) == 1 and "next is" in report.html


def test_under_a_time_budget_the_noise_in_seconds_is_not_analysed(tmp_path):
    def cell(x, y):
        return runs(
            "a", city(), [result(1000 + x + y + i, 1.001 - 1e-4 * x) for i in range(4)], budget=SECOND, x=x, y=y
        )

    report = Report(study(tmp_path, *(cell(x, y) for x in (1, 2, 3) for y in (1, 2))), figures=True)
    assert list(report.table("regression-1")[0]) == ["change", "gap (points)", "gap 95% low", "gap 95% high"]
    assert not list(report.folder.rglob("pareto*"))


def test_a_timed_comparison_that_mixes_cpu_models_says_so(tmp_path):
    def mixed(budget):
        a, b = (runs(name, city(), [1000], budget=budget) for name in "ab")
        return [a[0]._replace(cpu_model="Old")], [b[0]._replace(cpu_model="New")]

    assert "<li>These timed trials mix CPU models (New, Old)" in Report(study(tmp_path / "t", *mixed(SECOND))).html
    assert "mix CPU" not in Report(study(tmp_path / "i", *mixed(Budget(iterations=5)))).html


def test_a_report_deletes_nothing_that_it_did_not_write(tmp_path):
    study(tmp_path, runs("a", city(), [1000]))
    (tmp_path / "report").mkdir()
    (tmp_path / "report/index.html").write_text("my paper")
    assert "did not write it" in cli("report", tmp_path, expect=2).err
    (tmp_path / "report/index.html").rename(tmp_path / "paper")
    Report(tmp_path)
    (tmp_path / "paper").rename(tmp_path / "report/tables/mine.tex")
    Report(tmp_path)
    assert (tmp_path / "report/tables/mine.tex").read_text() == "my paper"


@pytest.mark.parametrize("name", ["live.json", "best/gr17.tour", ".partial/notes"])
def test_a_run_deletes_nothing_that_it_did_not_write(here, name):
    (here / "s" / name).parent.mkdir(parents=True)
    (here / "s" / name).write_text("mine")
    cli("run", "algorithm=nearest_neighbour", *PLAIN, expect=0 if name.startswith(".") else 2)
    assert (here / "s" / name).read_text() == "mine"
