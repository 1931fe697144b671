"""Studies stored by release 0.3.0. These tests may grow; nothing may be taken out of them."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pandas as pd
import pytest

import tspdist
from tests.harness import INLINE, cli, rows, tours
from tests.studies import Report
from tspdist.solvers.random_moves.annealing import Annealing

SWEEPS, TUNING, LOOP = (Path(__file__).with_name(f"format_3{kind}") for kind in ("", "_tuning", "_loop"))
pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def stored(here):
    """A model with weights, its pipeline and a program with a data file; then a run that a signal stopped."""
    return shutil.copytree(SWEEPS, here / "old")


def test_it_opens_verifies_and_reports(stored):
    table = tspdist.open_study(stored).table()
    assert table.select(list(rows(SWEEPS)[0])).to_pylist() == rows(SWEEPS)
    assert len(pd.read_parquet(stored / "trials")) == len(duckdb.sql("from 'old/trials/*.parquet'").fetchall()) == 13
    model = tspdist.open_study(stored).trials().query("label == 'Ours'")
    assert (sorted(model["batch_size"]), set(model["shift"])) == ([1, 3, 3, 3], {2})
    assert "1 done, 0 failed, 1 pending" in cli("status", stored).out
    assert "13 trials checked" in cli("verify", stored).out
    assert cli("logs", stored).out.count("hello") == 5
    assert "model.py:Model+two_opt" in Report(stored).html


def test_its_model_pipeline_and_program_run_again_from_its_own_copies(stored):
    assert "13 trials ran again, and agree" in cli("reproduce", stored, "--sample", "100%", "cluster=inline").out


def test_it_resumes_from_its_checkpoint(stored):
    said = cli("resume", stored, "cluster=inline")
    assert rows(stored)[:13] == rows(SWEEPS)
    if Annealing.version > 1:
        assert "version 1 of annealing" in said.err
        return
    assert "warning" not in said.err
    (row,) = rows(stored)[13:]
    whole = tspdist.solve("uniform-20-1", "annealing", seed=row["seed"], iterations=row["iterations"])
    assert (row["tour"], row["evaluations"]) == (whole.tour.tolist(), whole.evaluations)


def test_its_trials_keep_their_ids(stored):
    for copy in stored.glob("code/*/*"):
        shutil.copy(copy, copy.name)
    Path("weights.txt").write_text("2\n")
    command = '[./count.sh, "{n}", "{tour}", "{first}", "{way}"]'
    lines = ("solver: external", f"command: {command}", "params: {first: 2, way: plain}", "files: [greeting.txt]")
    Path("count.yaml").write_text("\n".join(lines))
    sweep = ("algorithm=model.py:Model+two_opt,count.yaml", "instance=uniform-8-0..3", "replications=1")
    assert "12 stored, 0 to run" in cli("run", *sweep, *INLINE, f"output={stored}").err
    cli("merge", "all", stored, SWEEPS.with_name("format_2"))
    assert tours("all") == tours(stored) | tours(SWEEPS.with_name("format_2"))


def test_a_tuning_with_a_condition_carries_on_and_its_winner_runs():
    stored = shutil.copytree(TUNING, "old")
    winner = tspdist.open_study(stored).winner
    assert (winner["first"], winner["way"]) == (2, "plain")
    cli("resume", stored, "cluster=inline")
    assert tours(stored) == tours(TUNING)
    cli("run", "algorithm=old", "instance=uniform-8-0", "replications=1", *INLINE, "output=s")
    assert [(json.loads(row["params"])["first"], row["tour"][0]) for row in rows("s")] == [(2, 1)]
    cli("resume", stored, "cluster=inline", "tune.trials=30")
    assert tours(stored).items() > tours(TUNING).items()


def test_a_loop_opens_with_its_failed_candidate():
    study = tspdist.open_study(shutil.copytree(LOOP, "old"))
    assert set(study.trials()["algorithm"]) == {"good", "captured"}
    assert list(study.failures()["algorithm"]) == ["bad", "bad"]


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="its function is stored as that Python's bytecode")
def test_a_loop_s_pickled_function_runs_and_keeps_its_id():
    """It has captured an instance and some public names. loop.py is the script that made the study."""
    stored = shutil.copytree(LOOP, LOOP.name)
    assert "4 trials ran again, and agree" in cli("reproduce", stored, "--sample", "100%", "cluster=inline").out
    (pickle,) = Path(stored).glob("code/*/*.pickle")
    assert b"tspdist." not in pickle.read_bytes()
    script = (LOOP / "loop.py").read_text().replace('tracking="none"', 'tracking="none", cluster="inline"')
    Path("loop.py").write_text(script)
    assert subprocess.check_output([sys.executable, "loop.py"], text=True) == "2\n"
    assert rows(stored) == rows(LOOP)
