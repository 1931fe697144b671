"""The numbers of a report, against ones worked out by hand."""

import math

import numpy as np
import pytest

from tests.studies import Report, city, read_csv, result, runs, study
from tspdist.analysis.results import Results
from tspdist.analysis.traces import Traces
from tspdist.execution.solving.loop import run_to_end
from tspdist.solvers.interface import Budget, Context
from tspdist.solvers.random_moves.annealing import Annealing
from tspdist.sources.generators import generate
from tspdist.store.folder import StudyFolder

GAP = "mean gap to optimum (%)"


def test_a_cell_shows_its_gaps_their_spread_and_the_published_figures(tmp_path):
    lengths = [result(length, seconds) for length, seconds in ((1000, 1), (1010, 2), (1020, 3), (1090, 6))]
    published = [{"algorithm": "a", "mean_gap": {"i0": 2.125}, "best_length": {"i0": 1001}}]
    report = Report(study(tmp_path, runs("a", city(), lengths), published=published))
    deviation = math.sqrt((9 + 4 + 1 + 36) / 3)
    half = 3.182446 * deviation / 2
    expected = {"instance": "i0", "algorithm": "a", "runs": 4, "gap to": "optimum", "best": 0, "mean": 3}
    expected |= {"median": 1.5, "worst": 9, "SD": deviation, "95% low": 3 - half, "95% high": 3 + half}
    expected |= {"optimal (%)": 25, "mean seconds": 3, "published mean gap": 2.125}
    assert report.table("cells") == [pytest.approx(expected)]
    assert report.column("lengths", "published best length") == [1001]
    assert ">2.125<" in report.html


def test_with_no_optimum_gaps_are_to_the_studys_best_and_say_so(tmp_path):
    instance = generate("uniform-100-1")
    study(tmp_path, runs("a", instance, [8_000_000]), runs("b", instance, [8_800_000]))
    report = Report(tmp_path, {"algorithm": ["b"]})
    (cell,), (lengths,) = report.table("cells"), report.table("lengths")
    assert (cell["gap to"], cell["mean"], cell["SD"]) == ("study's best", 10, None)
    assert "optimal (%)" not in cell and "optimum" not in lengths
    assert lengths["estimated optimum"] == pytest.approx(7_140_000)
    assert report.column("standings", "mean gap to study's best (%)") == [10]


def test_a_proved_optimum_holds_when_its_trial_is_filtered_out(tmp_path):
    instance = city(optimum=None)
    study(tmp_path, runs("exact", instance, [900, result(800, reason="optimal")]), runs("a", instance, [1000, 800]))
    (cell,) = Report(tmp_path, {"algorithm": ["a"], "replications": [1]}).table("cells")
    assert (cell["gap to"], cell["runs"], cell["mean"]) == ("optimum", 1, 25)


def test_expected_running_time_charges_the_runs_that_failed(tmp_path):
    quick = result(1000, 9, 900, [(0.1, 0, 2000), (1, 100, 1050), (4, 400, 1000)])
    stuck = result(1060, 7, 700, [(0.1, 0, 2000), (2, 200, 1060)])
    report = Report(study(tmp_path, runs("a", city(), [quick, stuck])))
    (seconds,), (evaluations,) = report.table("ert-seconds"), report.table("ert-evaluations")
    assert [seconds[f"reached {target}%"] for target in (10, 5, 1, 0)] == [2, 1, 1, 1]
    assert [seconds[f"ERT to {target}%"] for target in (10, 5, 1, 0)] == [1.5, 8, 11, 11]
    assert evaluations["ERT to 5%"] == 800
    exported = [(r["run"], r["evaluations"], r["length"]) for r in read_csv(report.folder / "iohanalyzer.csv")]
    grid = [1, 100, 200, 400, 700, 900]  # IOHanalyzer needs every run at every count
    assert exported[:6] == list(zip([1] * 6, grid, [2000, 1050, 1050, 1000, 1000, 1000], strict=True))
    assert exported[6:] == list(zip([2] * 6, grid, [2000, 2000, 1060, 1060, 1060, 1060], strict=True))


def test_a_curve_is_the_quartiles_of_the_best_so_far(tmp_path):
    traces = [[(1, 1, 1400), (3, 3, 1000)], [(1, 1, 1300)], [(2, 2, 1200)]]
    folder = StudyFolder(study(tmp_path, runs("a", city(), [result(t[-1][2], trace=t) for t in traces])))
    scanned = Traces(Results.read(folder, {}, []), ())
    scanned.scan(folder, [])
    expected = [[np.nan, 35, 25, 10], [np.nan, 40, 30, 20], [np.nan, np.nan, 35, 25]]
    np.testing.assert_array_equal(scanned.quartiles("seconds", np.arange(3), np.array([0.5, 1, 2, 50])), expected)


def test_real_runs_are_exported_with_one_value_at_each_count(tmp_path):
    instance, budget = generate("uniform-20-1"), Budget(evaluations=3000)
    results = [run_to_end(Annealing(), instance, seed, Context(budget)) for seed in range(4)]
    cells = [runs("a", instance, results[2 * s : 2 * s + 2], budget=budget, seed=s) for s in (0, 1)]
    rows = read_csv(Report(study(tmp_path, *cells)).folder / "iohanalyzer.csv")
    for run, expected in enumerate(results, 1):
        counts, lengths = zip(*((r["evaluations"], r["length"]) for r in rows if r["run"] == run), strict=True)
        assert list(counts) == sorted(set(counts)) and (counts[0], counts[-1]) == (1, 3000)
        assert list(lengths) == sorted(lengths, reverse=True) and lengths[-1] == expected.length


def test_parameter_effects_regression_and_front_recover_what_was_put_in(tmp_path):
    def cell(instance, rounds, move):
        length = 1100 + 100 * instance - 10 * math.log2(rounds) + 50 * (move == "swap")
        return runs("a", city(instance), [result(length + e, rounds) for e in (-1, 1)], rounds=rounds, move=move)

    cells = [cell(i, rounds, move) for i in (0, 1) for rounds in (1, 4, 16) for move in ("swap", "flip")]
    report = Report(study(tmp_path, *cells, cell(0, 16, "unfinished")))
    effects = {row["value"]: (row[GAP], row["mean seconds"]) for row in report.table("effects-1")}
    assert effects == {"flip": (13, 7), "swap": (18, 7), 1: (17.5, 1), 4: (15.5, 4), 16: (13.5, 16)}
    slopes = {row["change"]: (row["gap (points)"], row["time (doublings)"]) for row in report.table("regression-1")}
    assert slopes == {"move: swap for flip": (5, 0), "rounds doubled": (-1, 1)}
    assert report.column("pareto-1", "setting") == [f"a move=flip rounds={rounds}" for rounds in (16, 4, 1)]


def test_an_effect_is_not_mixed_with_that_of_another_parameter(tmp_path):
    settings = {(1, 1): 1010, (2, 1): 1020, (1, 2): 1500, (1, 3): 1900}  # one at a time
    report = Report(study(tmp_path, *(runs("a", city(), [length], x=x, y=y) for (x, y), length in settings.items())))
    assert report.column("effects-1", GAP) == [1, 2, 1, 50, 90]
    assert "No regression" in report.html
