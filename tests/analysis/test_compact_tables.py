"""Sharing columns and working in blocks, as for millions of rows, change no figure."""

import numpy as np
import pandas as pd

import tspdist
from tests.harness import cli
from tests.studies import city, result, runs, study
from tspdist.analysis.frame import compact_tables
from tspdist.analysis.results import Results
from tspdist.solvers.interface import Budget
from tspdist.store.folder import StudyFolder

MARKS = ("seconds", "until_target", "allowed_seconds", "timed", "starved", "over_budget", "budget_share")


def figures(path):
    trials = Results.read(StudyFolder(path), {}, []).trials
    columns = {name: getattr(trials.marks, name) for name in MARKS} | {"gap": trials.gaps}
    return pd.DataFrame(columns), tspdist.open_study(path).standings(), cli("status", path).out


def test_blocks_of_a_few_rows_give_the_figures_of_one(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)

    def results():
        return [result(rng.integers(1000, 1100), seconds=rng.uniform(0.5, 1.5)) for _ in range(3)]

    for number in range(2):
        study(tmp_path, runs("timed", city(number), results(), budget=Budget(seconds=1.0)))
        study(tmp_path, reference := runs("free", city(number), results()))
        study(tmp_path, runs("matched", city(number), results(), reference=reference))
    whole = figures(tmp_path)
    assert 0 < whole[0]["over_budget"].sum() < 12 == whole[0]["allowed_seconds"].notna().sum()

    monkeypatch.setattr(compact_tables, "BLOCK_ROWS", 4)
    monkeypatch.setattr(compact_tables, "FEWEST_SHARED", 1)
    in_blocks = figures(tmp_path)
    pd.testing.assert_frame_equal(in_blocks[0], whole[0])
    pd.testing.assert_frame_equal(in_blocks[1], whole[1])
    assert in_blocks[2] == whole[2]
