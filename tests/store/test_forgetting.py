import shutil
from pathlib import Path

import pandas as pd

import tspdist
from tests.harness import INLINE, cli, each_write_killed, rows, tours
from tspdist.formats.tour_files import read_tour

SWEEP = ("algorithm=lin_kernighan,nearest_neighbour", "instance=kroA100,uniform-30-0..2", *INLINE, "output=s")


def best_lengths():
    alone = tspdist.load("kroA100").length(read_tour(Path("s/best/kroA100.tour"), 100))
    return [alone, *(each.best_known for each in tspdist.load_set("s/best/uniform-30-0..2.txt"))]


def shortest():
    return pd.read_parquet("s/trials").groupby("instance")["length"].min().tolist()


def set_aside():
    return pd.concat(map(pd.read_parquet, Path("s/set_aside").iterdir()))


def test_forgotten_trials_are_kept_aside_count_no_more_and_run_again(here):
    cli("run", *SWEEP, "replications=2")
    before, best = tours("s"), best_lengths()
    assert "8 of 16 trials would move" in cli("forget", "s", "algorithm=lin_kernighan", "--dry-run").out
    assert tours("s") == before
    cli("report", "s")
    assert "report is out of date" in cli("forget", "s", "algorithm=lin_kernighan").err
    assert sorted([*set_aside()["trial_id"], *tours("s")]) == sorted(before)
    assert "8 done, 0 failed, 8 pending" in cli("status", "s").out
    assert best_lengths() == shortest() != best
    cli("verify", "s")
    cli("resume", "s", "cluster=inline")
    assert (tours("s"), best_lengths()) == (before, best)
    cli("forget", "s", "launch=0,1")
    assert rows("s") == list(Path("s/best").iterdir()) == []


def test_it_needs_a_filter_and_a_parameter_chooses_only_the_algorithms_that_have_it(here):
    cli("run", "algorithm=leapfrog,nearest_neighbour", "algorithm.rounds=1,2", "instance=gr17", "output=s", *INLINE)
    assert "say which trials" in cli("forget", "s", expect=2).err
    assert "unknown node" in cli("forget", "s", "node=elsewhere", expect=2).err
    assert "0 of 30 trials moved" in cli("forget", "s", "starved=true").out
    assert "10 of 30 trials moved" in cli("forget", "s", "algorithm.rounds=2").out


def test_trials_that_are_matched_to_forgotten_ones_go_too(here):
    cli("run", "algorithm=leapfrog,annealing", "budget.match=leapfrog", "instance=gr17", "output=s", *INLINE)
    assert "3 of them only because" in cli("forget", "s", "algorithm=leapfrog", "replications=3").out
    assert min(row["replication"] for row in rows("s")) == 3


def test_a_merge_does_not_bring_them_back(here):
    cli("run", *SWEEP, "replications=1")
    shutil.copytree("s", "copy")
    cli("forget", "s", "instance=kroA100")
    assert "0 trials added; 6 were there already; 2 have been forgotten" in cli("merge", "s", "copy").out


def test_a_forget_that_is_killed_at_any_write_is_finished_by_the_next(here):
    for count in (1, 2):
        cli("run", *SWEEP, f"replications={count}")
    shutil.copytree("s", "before")
    for _ in each_write_killed(*(words := ("forget", "s", "algorithm=lin_kernighan"))):
        if Path("s/.forgetting.json").exists() or len(rows("s")) == 16:
            cli(*words)
        else:
            cli("merge", "s", "s")
        assert sorted([*set_aside()["trial_id"], *tours("s")]) == sorted(tours("before"))
        assert (len(rows("s")), best_lengths()) == (8, shortest())
        shutil.rmtree("s")
        shutil.copytree("before", "s")
