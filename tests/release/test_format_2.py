"""Studies stored by release 0.2.0. These tests may grow; nothing may be taken out of them."""

import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pytest
import yaml

import tspdist
from tests.harness import INLINE, cli, rows, tours
from tests.studies import Report
from tspdist.solvers.leapfrog.leapfrog import Leapfrog

SWEEPS, TUNING = (Path(__file__).with_name(name) for name in ("format_2", "format_2_tuning"))


@pytest.fixture
def stored(here):
    """A shard of a set, with a trial forgotten; a merged run of a user's code; and a run that a signal stopped."""
    return shutil.copytree(SWEEPS, here / "old")


def test_it_opens_verifies_and_reports(stored):
    table = tspdist.open_study(stored).table()
    assert table.select(list(rows(SWEEPS)[0])).to_pylist() == rows(SWEEPS)
    assert sorted(table["metrics"].to_pylist()) == [[]] * 2 + [[("tries", 3.0)]] * 5
    assert len(pd.read_parquet(stored / "trials")) == len(duckdb.sql("from 'old/trials/*.parquet'").fetchall()) == 7
    assert "1 done, 0 failed, 1 pending" in cli("status", stored).out
    assert "7 trials checked" in cli("verify", stored).out
    logs = cli("logs", stored).out
    assert (logs.count("trying 3 tours"), "not seven" in logs) == (5, True)
    page = Report(stored).html
    assert [words for words in ("uniform-8-0..2", "clock=cpu", "forbidden trips") if words not in page] == []
    assert [each.id for each in tspdist.load_set(stored / "best/uniform-8-0..2.txt")] == [
        each.id for each in tspdist.load_set("uniform-8-0..2")
    ]


def test_it_resumes_from_its_checkpoint(stored):
    said = cli("resume", stored, "cluster=inline")
    assert rows(stored)[:7] == rows(SWEEPS)
    if Leapfrog.version > 1:
        assert "version 1 of leapfrog" in said.err
        return
    assert "warning" not in said.err
    (row,) = rows(stored)[7:]
    whole = tspdist.solve("uniform-20-1", "leapfrog", seed=row["seed"], iterations=row["iterations"])
    assert (row["tour"], row["evaluations"]) == (whole.tour.tolist(), whole.evaluations)


def test_its_trials_keep_their_ids_and_a_forgotten_one_runs_again(stored):
    (code,) = stored.glob("code/*/mine.py")
    sweep = ("instance=uniform-8-0..2", *INLINE, f"output={stored}")
    own = (f"algorithm={code}:search", "replications=1", "budget.seconds=1", "budget.clock=cpu")
    assert "3 stored, 0 to run" in cli("run", *own, *sweep).err
    assert "2 stored, 1 to run" in cli("run", "algorithm=nearest_neighbour", "replications=2", "shard=1/2", *sweep).err
    cli("merge", "all", stored, SWEEPS.with_name("format_1"))
    assert tours("all") == tours(stored) | tours(SWEEPS.with_name("format_1"))


def test_a_tuning_reports_and_carries_on(here):
    stored = shutil.copytree(TUNING, here / "old")
    assert "factor=9" in Report(stored).html
    assert f"{len(rows(TUNING))} trials checked" in cli("verify", stored).out
    cli("resume", stored, "cluster=inline")
    assert tours(stored) == tours(TUNING)
    assert yaml.safe_load((stored / "conf/algorithm/tuned.yaml").read_text())["factor"] == 9
    cli("resume", stored, "cluster=inline", "tune.trials=30")
    assert tours(stored).items() > tours(TUNING).items()
