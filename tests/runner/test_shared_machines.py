"""Beside other people's jobs."""

import json
import os
import subprocess
import sys

import mlflow
import pytest

from tests.harness import INLINE, cli, command, own, rows
from tests.studies import Report
from tspdist.cluster.hardware import cpu_model, model_in

TIMED = ("algorithm=annealing", "instance=berlin52", "replications=3", "budget.seconds=0.1", "output=s")


@pytest.fixture
def crowded():
    """A prefix for a command: it shares its one CPU with two busy processes."""
    cli("solve", "berlin52", "algorithm=annealing", "budget.iterations=1")
    prefix = ("taskset", "-c", str(min(os.sched_getaffinity(0))))
    spin = [*prefix, sys.executable, "-c", "import time\nwhile time.process_time() < 100: pass"]
    others = [subprocess.Popen(spin, start_new_session=True) for _ in range(2)]
    yield prefix
    for process in others:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_starved_trials_are_named_in_the_run_the_table_the_report_and_mlflow(here, crowded):
    said = command("run", *TIMED, *INLINE, prefix=crowded)
    assert "starved" in said.err and "budget.clock=cpu" in said.err
    assert "3 of 3 trials were starved" in said.out
    assert all(row["wait_seconds"] > row["seconds"] / 10 and row["cpu_model"] == cpu_model() for row in rows("s"))
    report = Report(here / "s", {"starved": [True]})
    assert "<li>3 of 3 trials were starved" in report.html
    assert [(row["CPU"], row["starved"]) for row in report.table("hardware")] == [(cpu_model(), 3)]
    cli("sync", "s", f"tracking.uri=sqlite:///{here}/m.db")
    runs = mlflow.MlflowClient(f"sqlite:///{here}/m.db").search_runs(["1"])
    (cell,) = (run.data for run in runs if run.data.tags["kind"] == "cell")
    assert cell.metrics["starved_trials"] == 3 and "budget.clock=cpu" in cell.tags["warning"]
    assert sum(run.data.tags.get("starved") == "true" for run in runs) == 3


@pytest.mark.slow
def test_the_cpu_clock_gives_a_trial_its_whole_budget_and_nothing_to_warn_of(here, crowded):
    said = command("run", *TIMED, "budget.clock=cpu", *INLINE, prefix=crowded)
    assert "starved" not in said.err + said.out
    for row in rows("s"):
        assert row["seconds"] > 1.5 * row["cpu_seconds"] and row["cpu_seconds"] >= 0.1
        assert row["trace"][-1]["seconds"] <= row["cpu_seconds"]
    assert "over budget" not in Report(here / "s").html


def test_a_sleep_is_no_wait_for_a_cpu(here):
    sweep = (f"algorithm={own('shuffles')}", "algorithm.pause=0.5", "algorithm.tries=2", "budget.seconds=9")
    said = cli("run", *sweep, "instance=gr17", "replications=1", "output=s", *INLINE)
    assert "starved" not in said.err + said.out
    assert rows("s")[0]["wait_seconds"] < rows("s")[0]["seconds"] / 10


def test_a_matched_trial_gets_its_reference_s_cpu_time_also_after_a_resume(here):
    sweep = ("instance=gr17", "replications=1", "budget.clock=cpu", "output=s", *INLINE)
    sweep += ("algorithm.pause=0.1", "algorithm.tries=5")
    cli("run", f"algorithm={own('shuffles')}", *sweep)
    cli("run", f"algorithm={own('shuffles')},annealing", f"budget.match={own('shuffles')}", *sweep)
    reference, matched = rows("s")
    assert reference["cpu_seconds"] <= matched["cpu_seconds"] < reference["seconds"] / 2


def test_the_default_clock_is_in_no_id(here):
    cli("run", *TIMED, *INLINE)
    assert "0 to run" in cli("run", *TIMED, "budget.clock=wall", *INLINE).err
    assert "3 to run" in cli("run", *TIMED, "budget.clock=cpu", *INLINE).err


def test_exact_stops_on_the_cpu_clock():
    row = json.loads(cli("solve", "pcb442", "algorithm=exact", "budget.seconds=2", "budget.clock=cpu", "--json").out)
    assert (row["stop_reason"], row["cpu_seconds"] >= 2) == ("seconds", True)


def test_cpu_seconds_include_a_function_s_child_processes(here):
    cli("run", f"algorithm={own('delegates')}", "instance=gr17", "replications=1", "output=s", *INLINE)
    assert rows("s")[0]["cpu_seconds"] >= 0.3


def test_replications_are_interleaved(here):
    sweep = ("algorithm=annealing,leapfrog", "instance=gr17,gr21", "replications=5", "budget.seconds=0.01")
    cli("run", *sweep, "output=s", *INLINE)
    assert [row["replication"] for row in rows("s")] == sorted(list(range(5)) * 4)


def test_a_cpu_is_named_on_arm_too():
    assert (
        model_in("processor\t: 0\nCPU implementer\t: 0x41\nCPU part\t: 0xd0c\n") == "ARM (implementer 0x41, part 0xd0c)"
    )
