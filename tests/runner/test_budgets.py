"""A trial that took more than its budget, or was given less, is marked, and wins nothing by it."""

import contextlib
import os
import signal
import time
from pathlib import Path

import pytest

import tspdist
from tests.analysis.test_verdicts import headlines
from tests.harness import INLINE, cli, descendants, finish, rows, start, wait_for
from tests.studies import Report, city, result, runs, study
from tests.tracking.mirrored import of_kind
from tspdist.execution.stopwatch import Stopwatch
from tspdist.processes import usage
from tspdist.processes.clock import clock
from tspdist.solvers.interface import Budget
from tspdist.store.folder import StudyFolder

GREEDY = """
import time, numpy as np, tspdist

class Batches:
    '''The best of a batch of random tours, and of another for as long as its budget lasts.'''

    def __init__(self, size: int = 10, pause: float = 0.0):
        self.size, self.pause = size, pause

    def start(self, instance, seed, context):
        tour = np.arange(instance.n)
        return tspdist.State(tour, instance.length(tour), {"rng": np.random.default_rng(seed)}, instance)

    def advance(self, state, limits):
        time.sleep(self.pause * self.size)
        for _ in range(self.size):
            state.evaluations += 1
            state.offer(tour := state.arrays["rng"].permutation(state.tables.n), state.tables.length(tour))
        state.iterations += 1
"""
RACE = ("algorithm=mine.py:Batches", "instance=uniform-20-0..5", "tune.test=uniform-20-6..11", "replications=1")
RACE += ("tune.trials=40", "output=s", *INLINE)


def test_a_solver_that_takes_twenty_times_its_evaluations_is_marked_everywhere_and_keeps_its_tour(here):
    sweep = ("algorithm=leapfrog,annealing", "instance=kroA200", "budget.evaluations=1000", "replications=8")
    uri = f"sqlite:///{here}/mlflow.db"
    said = cli("run", *sweep, "output=s", "cluster=inline", f"tracking.uri={uri}")
    assert "8 of 16 trials, of leapfrog, ran over budget" in said.out
    report = Report(here / "s")
    assert headlines(report) == ["annealing is the only one that can be ranked."]
    assert report.column("standings", "not ranked") == [None, "over budget in 8 of 8 runs"]
    assert sum(run.data.tags.get("over_budget") == "true" for run in of_kind("trial", uri)) == 8
    assert {row["evaluations"] for row in rows("s") if row["algorithm"] == "leapfrog"} == {19_897}


@pytest.mark.parametrize(("evaluations", "marked"), [(110, None), (111, 1)])
def test_a_tenth_more_evaluations_are_allowed(tmp_path, evaluations, marked):
    cell = runs("a", city(), [result(1000, evaluations=evaluations)], budget=Budget(evaluations=100))
    assert Report(study(tmp_path, cell)).table("cells")[0].get("over budget") == marked


def test_a_target_that_is_reached_with_too_many_evaluations_is_missed(tmp_path):
    results = [result(1000, evaluations=count, reason="target") for count in (100, 900)]
    cell = runs("a", city(), results, budget=Budget(evaluations=100, target_gap=0.0))
    assert Report(study(tmp_path, cell)).column("standings", "reached target (%)") == [50]


def test_a_solver_that_heeds_only_seconds_is_named_under_a_budget_of_evaluations(here):
    said = cli("run", "algorithm=exact", "instance=gr17", "budget.evaluations=1000", "replications=1", *INLINE)
    assert "The budget of evaluations does not hold exact" in said.out


@pytest.mark.parametrize(
    "budget",
    [
        ("budget.evaluations=20",),
        pytest.param(("budget.seconds=0.02", "algorithm.pause=0.0003"), marks=pytest.mark.slow),
    ],
    ids=["evaluations", "seconds"],
)
def test_a_race_is_not_won_by_overrunning(here, budget):
    Path("mine.py").write_text(GREEDY)
    said = cli("tune", *RACE, *budget, "algorithm.size=2,10,400")
    *_, last = StudyFolder("s").tuning().candidates
    assert (last.setting, last.over_budget, last.behind < 0) == ({"size": 400}, True, True)
    assert "ran over budget, and counted as worse than any that kept to it" in said.out


def test_a_race_in_which_all_overrun_says_so_and_prefers_the_least(here):
    Path("mine.py").write_text(GREEDY)
    said = cli("tune", *RACE, "budget.evaluations=20", "algorithm.size=30,400")
    assert "even the winner ran over budget" in said.out and "The winner is size=30" in said.out


def test_defaults_that_overrun_do_not_beat_the_winner(here):
    Path("mine.py").write_text(GREEDY.replace("size: int = 10", "size: int = 400"))
    said = cli("tune", *RACE, "budget.evaluations=20", "algorithm.size=2,10")
    assert "the winner keeps to the budget, and the defaults do not" in said.out


BEGINS = """
import pathlib
def search(instance, rng):
    pathlib.Path("begun").touch()
    while True:
        yield rng.permutation(instance.n)
"""
PROGRAM = "algorithm.command=['./work.sh','{tour}']"


@pytest.mark.parametrize(
    "words",
    [
        ("algorithm=mine.py:search", "limit.seconds=2.5"),
        ("algorithm=annealing",),
        ("algorithm=external", PROGRAM, "algorithm.grace=0"),
    ],
    ids=["function", "solver", "program"],
)
@pytest.mark.slow
def test_a_suspended_trial_is_starved_and_neither_fails_nor_is_over_budget(here, words):
    Path("mine.py").write_text(BEGINS)
    Path("work.sh").write_text(f'#!/bin/sh\ntouch "{here}/begun"\nsleep 0.5\nsleep 0.2\nseq 1 50 > "$1"\n')
    Path("work.sh").chmod(0o700)
    sweep = ("instance=uniform-50-1", "replications=1", "budget.seconds=2", "checkpoint.seconds=0.1", "output=s")
    run = start("run", *words, *sweep, *INLINE)
    wait_for(lambda: Path("begun").exists() or list(Path("s").glob("checkpoints/*.npz")), run)
    family = [run.pid, *(process.pid for process in descendants(run))]
    for number in (signal.SIGSTOP, signal.SIGCONT):
        for pid in family:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, number)
        time.sleep(3 * (number == signal.SIGSTOP))
    said = finish(run)
    assert "1 of 1 trials was starved" in said.out and "over budget" not in said.out
    assert "1 of 1 trials would move" in cli("forget", "s", "starved=true", "--dry-run").out


@pytest.fixture
def coarse_cpu_clock(monkeypatch):
    """As under gVisor, where it ticks every 10 ms."""
    fine = time.thread_time
    monkeypatch.setattr(time, "thread_time", lambda: fine() // 0.01 * 0.01)
    monkeypatch.setattr(clock(), "cpu_source", time.thread_time)
    usage.has_coarse_cpu_clock.cache_clear()
    yield fine
    usage.has_coarse_cpu_clock.cache_clear()


@pytest.mark.parametrize("only_computes", [True, False])
def test_a_coarse_cpu_clock_shortens_no_time(coarse_cpu_clock, only_computes):
    for _ in range(10):
        watch = Stopwatch(by_cpu=False, only_computes=only_computes)
        for _ in range(31):
            watch.start()
            until = coarse_cpu_clock() + 1e-4
            while coarse_cpu_clock() < until:
                pass
            watch.stop()
        assert min(watch.seconds, watch.cpu_seconds) >= 0.003


def test_under_a_coarse_cpu_clock_a_tour_is_the_same(coarse_cpu_clock, monkeypatch):
    coarse = tspdist.solve("berlin52", "annealing", evaluations=50_000, clock="cpu")
    monkeypatch.undo()
    usage.has_coarse_cpu_clock.cache_clear()
    assert not usage.has_coarse_cpu_clock()
    assert coarse.tour.tolist() == tspdist.solve("berlin52", "annealing", evaluations=50_000).tour.tolist()
