"""What a study has been through must not bend its tables."""

import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.analysis.test_verdicts import headlines
from tests.harness import INLINE, as_format_1, cli, programs_as_in_older_releases, rows
from tests.release.record import RECORDS, key, presets
from tests.studies import Report, city, result, runs, study
from tspdist.solvers.interface import Budget
from tspdist.store.older_formats.solver_names import ADDED_PARAMETERS

SIZES = """
def _nearest(instance):
    left, tour = set(range(1, instance.n)), [0]
    while left:
        tour.append(min(left, key=lambda city: instance.matrix[tour[-1], city]))
        left.remove(tour[-1])
    return tour

def small(instance, rng):
    return _nearest(instance) if instance.n <= 26 else range(instance.n)

def large(instance, rng):
    return _nearest(instance) if instance.n > 26 else range(instance.n)

def fragile(instance, rng):
    assert instance.n <= 26
    return rng.permutation(instance.n)
"""
SEARCH = """
def search(instance, rng, tries: int = 5):
    for _ in range(tries * {}):
        yield rng.permutation(instance.n)
"""
SWEEP = ("algorithm=mine.py:search,nearest_neighbour", "replications=3", *INLINE)
TUNING = ("algorithm=mine.py:search", "algorithm.tries=5,10,50", "instance=uniform-20-0..9", "tune.trials=40", *INLINE)
TUNING += ("tune.test=uniform-20-10..15", "replications=2")
GAP = "mean gap to study's best (%)"


def means(report):
    return {row["algorithm"]: row[GAP] for row in report.table("standings") if not row.get("not ranked")}


def standing_of(study_path):
    return [(row["algorithm"].split()[0], row.get("not ranked")) for row in Report(Path(study_path)).table("standings")]


def as_release_0_2(study_path):
    """Take out of study.json what that release did not store."""
    path = Path(study_path, "study.json")
    info = json.loads(path.read_text())
    for launch in info["launches"]:
        del launch["tuning"]
    path.write_text(json.dumps(info | {"history": {"latest_versions": {}, "euclidean": []}}))


def test_an_instance_in_two_sets_counts_once_in_the_average(here):
    Path("mine.py").write_text(SIZES)
    sets = "instance=uniform-26-0..9,uniform-26-0..5,uniform-27-0..12"
    cli("run", "algorithm=mine.py:small,mine.py:large", sets, "replications=1", "output=s", *INLINE)
    report = Report(here / "s")
    assert report.table("results-1")[-1] == pytest.approx({"instance": "average"} | means(report))
    assert next(iter(means(report))) == "mine.py:large"
    assert "counts each of 23 instances once" in report.html


def test_what_cannot_win_decides_nothing_about_the_others_rows(here):
    Path("mine.py").write_text(SIZES)
    sweep = ("instance=uniform-20..29-7", "replications=1", "output=s", *INLINE)
    cli("run", "algorithm=mine.py:small,mine.py:large,mine.py:fragile", *sweep, expect=1)
    report = Report(here / "s")
    expected = {"instance": "uniform-20..29-7", "mine.py:fragile (not ranked)": None} | means(report)
    assert report.table("results-1") == [pytest.approx(expected)]


def test_superseded_versions_leave_the_leader_s_cell_filled(here):
    for edit, instances in enumerate(["uniform-9-0..3", "uniform-9-0..3", "uniform-9-0..1"], 1):
        Path("mine.py").write_text(SEARCH.format(edit))
        cli("run", "algorithm=mine.py:search", f"instance={instances}", "replications=1", "output=s", *INLINE)
    report = Report(here / "s")
    ((leader, gap),) = means(report).items()
    assert report.column("results-1", leader) == pytest.approx([gap] * 3)


def test_a_setting_that_cannot_win_has_no_part_in_a_parameter_s_effect(tmp_path):
    budget = Budget(evaluations=100)
    cells = [
        runs("a", city(), [result(1050 - x, evaluations=e)], budget=budget, x=x) for x, e in enumerate((99, 100, 900))
    ]
    report = Report(study(tmp_path, *cells))
    assert report.column("effects-1", "value") == [0, 1]
    assert "Left out, as they cannot win: a x=2" in report.html


@pytest.mark.parametrize("is_superseded", [True, False])
def test_a_false_proof_is_no_optimum_and_nor_are_its_version_s_others(tmp_path, is_superseded):
    first, second = city(0, optimum=None), city(1, optimum=None)
    study(tmp_path, *(runs("a", each, [result(1000, reason="optimal")]) for each in (first, second)))
    study(tmp_path, runs("a" if is_superseded else "b", first, [800], version="2"))
    report = Report(tmp_path)
    assert {(row["gap to"], row["mean"]) for row in report.table("cells")} == {
        ("study's best", 0),
        ("study's best", 25),
    }
    assert "called a tour of i0 optimal, but there is a shorter one" in report.said[0]


def test_a_superseded_version_s_proof_is_not_used(tmp_path):
    study(tmp_path, runs("a", city(optimum=None), [result(1000, reason="optimal")]))
    assert Report(tmp_path).column("cells", "gap to") == ["optimum"]
    study(tmp_path, runs("a", city(optimum=None), [1100], version="2"))
    assert Report(tmp_path).column("cells", "gap to") == ["study's best"] * 2


def test_the_closing_table_takes_no_gap_from_a_stale_proof(here):
    code = """
import numpy as np, tspdist
class Bound:
    def start(self, instance, seed, context):
        tours = [np.random.default_rng([seed, k]).permutation(instance.n) for k in range({tries})]
        state = tspdist.State(tour := min(tours, key=instance.length), instance.length(tour))
        state.finished, state.optimal = True, {claims}
        return state
    def advance(self, state, limits): ...
"""
    for tries, claims in ((1, True), (500, False)):
        Path("mine.py").write_text(code.format(tries=tries, claims=claims))
        said = cli("run", "algorithm=mine.py:Bound", "instance=uniform-12-1", "replications=1", *INLINE)
    assert said.out.splitlines()[1].split()[3:7] == ["1", "0.00", "0.00", "0.00"]
    assert "study's best" in said.out and "also have the study's 1 other trial." in said.out


@pytest.mark.parametrize("order", ["sweep, tune", "tune, sweep", "merged ahead", "merged after", "0.2.0"])
def test_a_tuning_and_a_sweep_in_one_folder_are_both_reported_as_they_are_alone(here, order):
    Path("mine.py").write_text(SEARCH.format(1))
    sweep = ("run", *SWEEP, "instance=uniform-20-100..109")
    cli(*sweep, "output=sweep")
    cli("tune", *TUNING, "output=tuning")
    if order.startswith("merged"):
        cli("merge", "s", *(["tuning", "sweep"] if order == "merged ahead" else ["sweep", "tuning"]))
    else:
        for words in [sweep, ("tune", *TUNING)][:: 1 if order == "sweep, tune" else -1]:
            cli(*words, "output=s")
    if order == "0.2.0":
        as_release_0_2("s")
    both, alone = Report(here / "s"), [Report(here / name) for name in ("sweep", "tuning")]
    gaps = [gap for report in alone for gap in report.column("standings", GAP)]
    assert sorted(both.column("standings", GAP)) == pytest.approx(sorted(gaps))
    assert both.table("candidates") == alone[1].table("candidates")
    assert headlines(alone[1])[0] in headlines(both)
    cli("report", "s", "algorithm=nearest_neighbour")


def test_trials_that_a_race_has_run_count_in_a_sweep_that_asks_for_them_ever_after(here):
    Path("mine.py").write_text(SEARCH.format(1))
    sweep = ("run", "algorithm=mine.py:search", "algorithm.tries=5,10,50", "instance=uniform-20-0..9", "replications=1")
    cli("tune", *TUNING, "output=s")
    assert "30 stored, 0 to run" in cli(*sweep, *INLINE, "output=s").err
    cli("run", "algorithm=nearest_neighbour", "instance=uniform-20-0..9", "replications=1", *INLINE, "output=s")
    table = Report(here / "s").table("standings")
    assert [row["runs"] for row in table if row["budget"] == "no budget"] == [10] * 4


@pytest.mark.parametrize("values", [(math.nan, 1, 3), (1, math.nan, 3), (3, 1, math.nan)])
def test_a_metric_s_figures_leave_nan_out_wherever_it_stands(tmp_path, values):
    results = [replace(result(1000), metrics={"m": value, "none": math.nan}) for value in values]
    some, none = Report(study(tmp_path, runs("a", city(), results))).table("metrics")
    assert [some[title] for title in ("runs", "NaN", "mean", "least", "most")] == [3, 1, 2, 1, 3]
    assert (none["NaN"], none["mean"]) == (3, None)


def test_a_program_s_study_of_format_1_stays_one_configuration_when_it_is_widened(here):
    Path("in_order.sh").write_text('#!/bin/sh\nseq 1 9 > "$1"\n')
    Path("in_order.sh").chmod(0o700)
    sweep = (
        "algorithm=external",
        "algorithm.command=['./in_order.sh','{tour}']",
        "replications=1",
        "output=s",
        *INLINE,
    )
    with programs_as_in_older_releases():
        cli("run", *sweep, "instance=uniform-9-1")
    as_format_1("s")
    (path,), (row,) = Path("s/trials").iterdir(), rows("s")
    older = {
        name: value for name, value in json.loads(row["params"]).items() if name not in ("fit_lkh", "largest_distance")
    }
    table = pq.read_table(path)
    pq.write_table(
        table.set_column(table.schema.get_field_index("params"), "params", pa.array([json.dumps(older)])), path
    )
    assert "fit_lkh" not in cli("run", *sweep, "instance=uniform-9-1,uniform-9-2").out
    assert [(row["algorithm"], row["instances"]) for row in Report(here / "s").table("standings")] == [("external", 2)]


def test_a_parameter_that_a_version_has_gained_is_listed_with_its_default():
    recorded = json.loads(RECORDS.read_text())
    for preset in presets():
        added = preset.defaults.keys() - recorded[key(preset)]["defaults"].keys()
        listed = ADDED_PARAMETERS.get(preset.solver, {})
        assert added <= listed.keys()
        assert listed.items() <= preset.defaults.items()


def shards_merged(edit):
    Path("mine.py").write_text(SEARCH.format(edit))
    for shard in (1, 2):
        cli("run", "algorithm=mine.py:search", "instance=uniform-20-1", "name=s", f"shard={shard}/2", *INLINE)
    return cli("merge", "results/s", "results/s-shard-1-of-2", "results/s-shard-2-of-2")


@pytest.mark.parametrize("keeps_shards", [True, False])
def test_after_shard_merge_edit_shard_merge_the_new_code_is_current(here, keeps_shards):
    shards_merged(1)
    for shard in () if keeps_shards else Path("results").glob("*shard*"):
        shutil.rmtree(shard)
    assert "ran a later version of mine.py:search" in shards_merged(90).err
    assert "0 to run" in cli("resume", "results/s", "cluster=inline").err
    current, old = Report(here / "results/s").table("standings")
    assert (current["not ranked"], old["not ranked"]) == (None, "superseded") and current[GAP] < old[GAP]


@pytest.mark.parametrize("folders", [("old", "new"), ("new", "old")])
def test_in_a_merge_the_version_that_was_run_later_is_current(here, folders):
    for edit, name in ((1, "old"), (90, "new")):
        Path("mine.py").write_text(SEARCH.format(edit))
        cli("run", "algorithm=mine.py:search", "instance=uniform-20-1", f"output={name}", *INLINE)
    cli("merge", "all", *folders)
    (leader,) = means(Report(here / "all"))
    assert rows("new")[0]["algorithm_version"][:8] in leader


def test_an_edit_that_only_fails_supersedes_too(here):
    for code, status in ((SEARCH.format(1), 0), (SEARCH.format("1 / 0"), 1)):
        Path("mine.py").write_text(code)
        cli("run", "algorithm=mine.py:search", "instance=uniform-20-1", "output=s", *INLINE, expect=status)
    assert standing_of("s") == [("mine.py:search", "superseded")]
