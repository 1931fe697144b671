"""report.yaml, the labels without it, and the table of methods."""

import re
from pathlib import Path

import numpy as np
import pytest

import tspdist
from tests.harness import INLINE, cli, rows
from tests.studies import Report, city, result, results_of, runs, study
from tspdist.solvers.exact.lower_bound import lower_bound
from tspdist.solvers.interface import Budget
from tspdist.watch.live_state import LiveState

LABELS = """
labels:
  - {label: 1.10, algorithm: b, algorithm.noise: 1e-1}
  - {label: no, algorithm: a}
"""


@pytest.fixture
def stored(here):
    first, second = city(0), city(1, optimum=None)
    cells = [runs("a", first, [1100, 1300]), runs("a", second, [2000, 2000])]
    cells += [runs("b", each, [1500, 1500], noise=noise) for each in (first, second) for noise in (0.1, 0.2)]
    return study(here / "s", *cells)


def present(text, study="s"):
    Path(study, "report.yaml").write_text(text)


def labels(*settings):
    cells = [row for setting in settings for row in runs("lk", city(), [1000], **setting)]
    return [each.label for each in results_of(cells).configurations]


def test_without_the_file_a_label_of_an_ablation_says_only_what_it_changes():
    base = {"archive": 12, "ascent": None, "kicks": 0.2}
    changes = [{}, {"archive": 0}, {"ascent": 5}, {"kicks": 0.0}]
    assert labels(*(base | each for each in changes)) == ["lk", "lk archive=0", "lk ascent=5", "lk kicks=0"]
    assert labels({"a": 1, "b": 1}, {"a": 2, "b": 1}) == ["lk a=1", "lk a=2"]
    assert labels({"a": 1, "b": 1}, {"a": 1, "b": 2}, {"b": 1}) == ["lk", "lk a=null", "lk b=2"]


def test_no_two_settings_share_a_label():
    rng = np.random.default_rng(0)
    for _ in range(40):
        drawn = {tuple(rng.choice(3, 3, p=[0.7, 0.2, 0.1]).tolist()) for _ in range(6)}
        settings = [{key: value for key, value in zip("abc", each, strict=True) if value != 1} for each in drawn]
        assert len(set(labels(*settings))) == len(drawn)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_labels_and_their_order_hold_in_every_view(stored, encoding):
    (stored / "report.yaml").write_text(LABELS, encoding=encoding, newline="\r\n")
    assert list(Report(stored).table("results-1")[0]) == ["instance", "1.10", "no", "b noise=0.2"]
    wanted = {"1.10", "no", "b noise=0.2"}
    assert set(tspdist.open_study(stored).standings()["algorithm"]) == wanted
    assert set(tspdist.open_study(stored).trials()["label"]) == wanted
    assert {row[0] for row in LiveState(stored).state()["standings"][0]["rows"]} == wanted


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("labels: [{label: X, algorithm: c}]", "the label X matches no configuration. The study has a, b noise=0.1"),
        ("labels: [{label: X, algorithm: b, algorithm.noise: 3}]", "The study has b noise=0.1 and b noise=0.2"),
        ("labels: [{label: X, algorithm: b}]", "matches 2 configurations: b noise=0.1 and b noise=0.2"),
        ("labels: [{label: X, algorithm: a}, {label: Y, algorithm: a}]", "the labels X and Y both match a"),
        ("labels: [{label: a, algorithm: b, algorithm.noise: 0.1}]", "also that of another configuration"),
        ("labels: [{label: X, algorithm: a, noise: 1}]", "unknown key 'noise'"),
        ("labels: [{algorithm: a}]", "needs a label and an algorithm"),
        ("labels: {X: a}", "labels must be a list"),
        ("labels: [", "line 1"),
        ("- a", "must hold keys"),
        ("lables: []", "Did you mean 'labels'"),
        ("width: 85mm", "width must be a number of inches"),
        ("gap_to: c", "gap_to is c, which is no label or algorithm"),
        ("gap_to: b", "gap_to is b, which has 2 configurations"),
    ],
)
def test_a_mistake_is_an_error_in_the_report_and_a_warning_in_the_live_view(stored, text, message):
    present(text)
    assert message in cli("report", stored, expect=2).err
    with pytest.raises(tspdist.InputError, match=re.escape(message)):
        tspdist.open_study(stored).standings()
    assert message in " ".join(LiveState(stored).state()["warnings"])


def test_a_label_holds_under_each_budget_and_goes_to_the_new_version(here):
    study(here / "s", runs("a", city(), [1100]))
    budgets = [Budget(iterations=count) for count in (1, 2)]
    study(here / "s", *(runs("a", city(), [1200], version="2", budget=each) for each in budgets))
    present("labels: [{label: Ours, algorithm: a}]")
    assert Report("s").column("configurations", "algorithm") == ["Ours", "Ours", "a version=1 (superseded)"]


def test_the_file_may_come_before_the_run_and_a_mistake_in_it_stops_nothing(here):
    Path("s").mkdir()
    text = "labels: [{label: NN, algorithm: nearest_neighbour}, {label: Later, algorithm: two_opt}]\ngap_to: NN"
    present(text)
    out = cli("run", "algorithm=greedy_edge,nearest_neighbour", "instance=gr17", "output=s", *INLINE).out
    assert [line.split()[0] for line in out.splitlines()[1:3]] == ["NN", "greedy_edge"]
    assert "mean gap to NN (%)" in out and "the label Later matches no configuration" in out
    cli("forget", "s", "algorithm=greedy_edge")
    assert Path("s/report.yaml").read_text() == text


def test_gaps_from_an_algorithm_are_from_its_mean_and_no_filter_changes_them(stored):
    present(f"{LABELS}gap_to: no")
    report = Report(stored)
    assert report.column("results-1", "no") == [0, 0, 0]
    assert report.column("results-1", "1.10") == [25, -25, 0]
    assert report.column("lengths", "no") == [1200] * 3 + [2000] * 3
    assert "mean gap to no of" in report.html and not report.said
    assert "Mean gap to no (\\%)}" in (report.folder / "tables/results-1.tex").read_text()
    assert Report(stored, {"algorithm": ["b"]}).column("results-1", "1.10") == [25, -25, 0]


def test_where_that_algorithm_has_no_run_the_report_says_what_gaps_are_to(here):
    study(here / "s", runs("a", city(0), [1100]), *(runs("b", city(place), [1210]) for place in (0, 1)))
    present("gap_to: a")
    report = Report("s")
    assert [(row["gap to"], row["mean"]) for row in report.table("cells")] == [("a", 0), ("a", 10), ("optimum", 21)]
    assert "a has no run on i1, so gaps there are to the optimum" in report.html


def test_a_target_is_still_measured_from_the_optimum(here):
    budget = Budget(target_gap=5, seconds=2)
    study(here / "s", runs("a", city(), [1500], budget=budget), runs("b", city(), [1040], budget=budget))
    present("gap_to: a")
    assert Report("s").column("standings", "reached target (%)") == [100, 0]


def test_gaps_from_the_bound(here):
    out = cli("run", "algorithm=greedy_edge", "instance=uniform-31-1", "replications=1", "output=s", *INLINE).out
    assert "does not say how far from optimal" in out
    assert "Mean gap to study's best (\\%)}" in (Report("s").folder / "tables/results-1.tex").read_text()
    present("gap_to: bound")
    (row,), bound = rows("s"), lower_bound(tspdist.load("uniform-31-1"))
    for _ in ("worked out", "from the cache"):
        (line,) = Report("s").table("cells")
        assert (line["gap to"], line["mean"]) == ("lower bound", pytest.approx(100 * (row["length"] / bound - 1)))
    assert line["mean"] > 0


def test_every_figure_has_the_width(stored):
    present("width: 3.3")
    figures = list(Report(stored, figures=True).folder.glob("figures/*.svg"))
    assert len(figures) > 5 and {re.search(r'width="([\d.]+)pt"', each.read_text())[1] for each in figures} == {"237.6"}


def test_the_table_of_methods_has_length_gap_and_total_time_under_every_budget(here):
    sweep = ("replications=2", "output=s", *INLINE)
    cli("run", "algorithm=nearest_neighbour", "instance=kool-20-0..3,kool-50-0..2,gr17", *sweep)
    cli("run", "algorithm=two_opt", "instance=kool-20-0..3,kool-50-0", "budget.iterations=3", *sweep)
    present("labels: [{label: 2-opt, algorithm: two_opt}]")
    report = Report("s")
    first, second = report.table("methods")
    assert (first["method"], second["method"]) == ("2-opt", "nearest_neighbour (no budget)")
    own = [row for row in rows("s") if row["algorithm"] == "nearest_neighbour" and row["n"] == 50]
    assert list(second.values())[4:] == pytest.approx(
        [sum(row[key] for row in own) / count for key, count in (("length", 6), ("gap", 6), ("seconds", 2))]
    )
    assert list(first.values())[4:] == [None] * 3 and "kool-50-0..2: gap to optimum (%)" in first
    latex = (report.folder / "tables/methods.tex").read_text()
    assert r"\multicolumn{3}{c}{kool-20-0..3}" in latex and "{Gap to optimum}" in latex


def test_latex_has_whole_words_and_a_row_to_a_line(here):
    settings = [runs("lin_kernighan", city(), [result(1000 + k)], neighbourhood=f"or_opt_{k}") for k in range(2)]
    latex = (Report(study(here / "s", *settings)).folder / "tables/results-1.tex").read_text()
    assert r"\shortstack[r]{lin\_kernighan \\ neighbourhood=or\_opt\_0}" in latex
    assert re.search(r"^i0 +& \\textbf\{0.00\} +& 0.10 +\\\\$", latex, re.MULTILINE)
    assert not re.search("penalty|allowbreak|parbox", latex)
