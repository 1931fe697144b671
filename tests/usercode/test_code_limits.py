"""Budgets and limits hold for users' code, and charge it only its own time."""

import pytest

import tspdist
from tests.harness import INLINE, cli, rows
from tests.own_projects import ONES, SWEEP, logged, write, write_project
from tests.usercode.own_function import MINE


@pytest.mark.slow
def test_the_matrix_and_imports_are_not_the_first_trial_s_time(here):
    write(here / "slow.py", "import time\ntime.sleep(2)")
    write(
        here / "mine.py",
        """
        import time
        time.sleep(1.5)
        def f(instance, rng):
            import slow
            instance.matrix
            return range(instance.n)
        """,
    )
    cli(*MINE, "instance=uniform-4500-1", "limit.seconds=1")
    assert rows("s")[0]["cpu_seconds"] < 0.1


STUCK = """
import ctypes, signal, time
def f(instance, rng, how):
    yield range(17)
    for i in range(10**6 if how == "slowing" else 1):
        time.sleep(0.5 * (i > 500))
        yield BEST
    if how == "deaf":  # as compiled code is
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM])
        ctypes.PyDLL(None).sleep(600)
    while how == "catching":
        try: time.sleep(9)
        except: pass
    while True: pass
"""


@pytest.mark.parametrize("how", ["slowing", "silent", "catching", "deaf"])
def test_a_generator_is_stopped_at_its_budget_and_keeps_its_best_tour(here, how):
    best = tspdist.solve("gr17", "held_karp").tour.tolist()
    write(here / "mine.py", STUCK.replace("BEST", str(best)))
    assert "over budget" not in cli(*MINE, "replications=2", "budget.seconds=0.5", f"algorithm.how={how}").out
    assert [(row["tour"], row["stop_reason"], row["seconds"] < 0.75) for row in rows("s")] == [
        (best, "seconds", True)
    ] * 2
    cli("verify", "s")


@pytest.mark.slow
def test_limits_end_a_trial_with_all_that_it_started_and_the_next_goes_on(here):
    write_project(here)
    sweep = ("run", *SWEEP, "replications=1", *INLINE, "algorithm.trouble=hang,hog,none")
    said = cli(*sweep, "limit.seconds=4", "limit.memory=500MB", expect=1)
    assert "limit.seconds=4\n  | hello from 17" in said.err and "limit.memory=500MB" in said.err
    assert logged() == [ONES]
    assert "1 stored" in cli("run", *SWEEP, "replications=1", *INLINE).err, "limits are in no id"
    assert "such as 500MB" in cli(*sweep, "limit.memory=500", expect=2).err


@pytest.mark.slow
def test_limits_hold_for_our_solvers_too(here):
    sweep = ("run", "replications=1", "output=s", *INLINE)
    said = cli(*sweep, "algorithm=exact", "instance=pr1002,gr17", "limit.seconds=2", expect=1)
    assert "exact on pr1002, replication 0: it was ended at limit.seconds=2" in said.err
    said = cli(*sweep, "algorithm=held_karp", "instance=uniform-22-1,gr17", "limit.memory=400MB", expect=1)
    assert "limit.memory" in said.err
    assert [row["instance"] for row in rows("s")] == ["gr17", "gr17"]
    assert "limit.seconds" in cli("solve", "pr1002", "algorithm=exact", "limit.seconds=0.5", expect=1).err
