"""Every trial that a worker is given ends once, whatever happens to the process that runs it."""

import time

import pytest

from tests.harness import INLINE, cli, rows
from tspdist.cluster.scheduling import faults, pool
from tspdist.cluster.worker import Worker
from tspdist.execution.strategies.watchdog import Watchdog
from tspdist.processes.child import ChildProcess

MINE = """
import os
import time

def dies_once(instance, rng):
    if not os.path.exists({mark!r}):
        open({mark!r}, "w").close()
        time.sleep(1.1)  # longer than a worker holds on to the trials behind it
        os._exit(1)
    return rng.permutation(instance.n)

calls = 0

def is_slow_once(instance, rng):
    global calls
    calls += 1
    if calls == 4 and not os.path.exists({mark!r}):  # the first of a batch of several
        open({mark!r}, "w").close()
        time.sleep(60)
    return rng.permutation(instance.n)
"""


@pytest.fixture(autouse=True)
def mine(here, monkeypatch):
    """And a worker that is asked without end fails the test, which would otherwise hang."""
    (here / "mine.py").write_text(MINE.format(mark=str(here / "mark")))
    exchange, deadline = Worker.exchange, time.monotonic() + 50

    def exchange_until_the_deadline(*arguments):
        if time.monotonic() > deadline:
            pytest.fail("a trial never ended")
        return exchange(*arguments)

    monkeypatch.setattr(Worker, "exchange", exchange_until_the_deadline)


@pytest.fixture
def slow_to_close(monkeypatch):
    """As a large process is, so that the driver asks for a report meanwhile."""
    close = ChildProcess.close
    monkeypatch.setattr(ChildProcess, "close", lambda child, patience=0.0: close(child, patience) or time.sleep(0.7))


@pytest.mark.slow
def test_a_study_ends_though_a_trial_s_process_died_late(here, slow_to_close):
    cli("run", "algorithm=mine.py:dies_once", "instance=gr17", "replications=1", "output=s", *INLINE)
    assert (here / "mark").exists() and len(rows("s")) == 1


@pytest.mark.slow
def test_solve_tries_again_after_a_late_death(here, slow_to_close):
    assert "length" in cli("solve", "gr17", "algorithm=mine.py:dies_once").out
    assert (here / "mark").exists()


def test_a_fault_in_watching_a_batch_fails_only_the_running_trial(here, monkeypatch):
    def forced_end(watchdog, hung):
        if (here / "mark").exists() and watchdog.seconds > 1.5 and not raised:
            raised.append(OSError("Too many open files"))
            raise raised[0]

    raised = []
    monkeypatch.setattr(Watchdog, "forced_end", forced_end)
    sweep = ("algorithm=mine.py:is_slow_once", "instance=gr17", "replications=20", "output=s", *INLINE)
    assert "Too many open files" in cli("run", *sweep, expect=1).err
    replications = [row["replication"] for row in rows("s")]
    assert len(replications) == len(set(replications)) == 19


HANGS = """
import time

def before_a_tour(instance, rng):
    print("last words")
    time.sleep(600)

def after_a_tour(instance, rng):
    yield range(instance.n)
    time.sleep(600)
"""


def test_a_hung_function_is_ended_in_its_process_and_keeps_its_output_or_its_tour(here, monkeypatch):
    monkeypatch.setattr(faults, "SHORTEST_HANG_SECONDS", 1.0)
    monkeypatch.setattr(pool, "SHORTEST_HANG_SECONDS", 1.0)
    (here / "hangs.py").write_text(HANGS)
    sweep = ("algorithm=hangs.py:before_a_tour,hangs.py:after_a_tour", "instance=gr17", "replications=1")
    said = cli("run", *sweep, "budget.seconds=0.5", "budget.clock=cpu", "output=s", *INLINE, expect=1).err
    assert "it was stopped after 2 s, far past its budget of 0.5 s\n  | last words" in said
    assert [(row["algorithm"], row["tour"]) for row in rows("s")] == [("hangs.py:after_a_tour", list(range(17)))]
