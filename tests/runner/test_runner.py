"""A runner takes cells at any time."""

import pytest

from tests.harness import INLINE, cli, rows, tours
from tspdist.runner.request import Request
from tspdist.runner.runner import Runner
from tspdist.runner.showing.console import Console

SWEEP = ("instance=gr17", "budget.iterations=20", *INLINE)


def request(*overrides):
    return Request.run([*SWEEP, *overrides, "output=s"], [], print)


def test_cells_that_come_during_and_between_runs_give_the_study_of_one_sweep(here):
    first, other = (request(f"algorithm={name}", "replications=2") for name in ("annealing", "leapfrog"))
    whole = request("algorithm=annealing,leapfrog", "replications=4")
    with Runner.open(whole, Console()) as runner:
        runner.record_sweep(whole.plan)
        runner.add(first.plan.cells)
        runner.turn()
        runner.add(other.plan.cells)
        runner.run_all()
        assert len(rows("s")) == 4, "once the turns have ended, every row is on disk"
        runner.add(whole.plan.cells)
        assert runner.backlog.unfinished == 4
        runner.run_all()
    assert runner.summary == (8, 0, None)
    assert {row["launch"] for row in rows("s")} == {0}, "it is all one launch"
    cli("run", *SWEEP, "algorithm=annealing,leapfrog", "replications=4", "output=at-once")
    assert len(rows("s")) == 8 and tours("s") == tours("at-once")


def test_what_has_run_is_stored_though_the_client_fails(here):
    asked, ended = request("algorithm=annealing", "replications=3"), []
    with pytest.raises(ZeroDivisionError), Runner.open(asked, Console()) as runner:
        runner.record_sweep(asked.plan)
        runner.add(asked.plan.cells)
        for turn in runner.turns():
            ended += turn
            raise ZeroDivisionError
    assert ended and [row["trial_id"] for row in rows("s")] == [trial.id for trial, _ in ended]
