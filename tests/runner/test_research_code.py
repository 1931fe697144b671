"""Users' code as it is really written: right, fair and contained."""

import json
import os
import pty
import select
import shutil
import subprocess
import sys
from pathlib import Path

import mlflow
import numpy as np
import pytest

import tspdist
from tests.harness import COMMAND, INLINE, cli, rows, tours
from tests.own_projects import ONES, PROGRAM_SWEEP, SWEEP, VALUES, logged, write, write_project
from tests.studies import Report

MINE = ("run", "algorithm=mine.py:f", "instance=gr17", "replications=1", "output=s", *INLINE)


def metric(name):
    return [dict(row["metrics"])[name] for row in rows("s")]


def test_an_edit_to_any_local_file_runs_again_and_resume_keeps_to_the_copy(here):
    write_project(here)
    assert "warning" not in cli("run", *SWEEP, "replications=1", *INLINE).err
    assert Path.cwd() == here
    expected = [ONES]
    for name, (key, text) in VALUES.items():
        write(here / name, text.format(2))
        assert "0 stored, 1 to run" in cli("run", *SWEEP, "replications=1", *INLINE).err
        expected.append(expected[-1] | {key: 2})
    write_project(here)
    cli("resume", "s", "replications=2", "cluster=inline")
    shutil.rmtree(here / "project")
    shutil.rmtree(here / "library")
    cli("resume", "s", "replications=3", "cluster=inline")
    assert logged() == expected + expected[-1:] * 2
    # The global generators are seeded by the trial, whichever launch runs it.
    assert len({(draw, tuple(row["tour"])) for draw, row in zip(metric("draw"), rows("s"), strict=True)}) == 3


def test_a_python_program_s_modules_belong_to_its_identity_and_its_copy(here, monkeypatch):
    write_project(here)
    monkeypatch.setenv("PYTHONPATH", str(here / "project"))
    cli("run", *PROGRAM_SWEEP, "replications=1", *INLINE)
    write(here / "project/sibling/parts.py", "SIBLING = 12")
    cli("run", *PROGRAM_SWEEP, "replications=1", *INLINE)
    shutil.rmtree(here / "project")
    cli("resume", "p", "replications=2", "cluster=inline")
    assert [row["tour"][0] for row in rows("p")] == [1, 12, 12]
    assert cli("logs", "p").out.count("the program speaks") == 3


def test_a_default_from_a_file_is_never_answered_with_other_rows(here):
    write(
        here / "mine.py",
        """
        import tspdist
        def f(instance, rng, tries=int(open("tries.txt").read())):
            tspdist.log_metric("tries", tries)
            return range(17)
        """,
    )
    (here / "tries.txt").write_text("10")
    said = cli(*MINE)
    assert said.err.count("warning") == 1 and 'TSPDIST_FILES = ["tries.txt"]' in said.err
    (here / "tries.txt").write_text("5000")
    cli("resume", "s", "replications=2", "cluster=inline")
    assert "0 stored" in cli(*MINE, "algorithm.tries=5000").err
    assert "0 to run" in cli(*MINE).err
    assert metric("tries") == [json.loads(row["params"])["tries"] for row in rows("s")] == [10, 10, 5000]


def test_overrides_arrive_in_the_default_s_type_and_a_changed_default_is_fresh(here):
    write(
        here / "mine.py",
        """
        import enum
        class Mode(str, enum.Enum):
            FAST, SLOW = "fast", "slow"
        def f(instance, rng, odds={3: 0.7}, mode=Mode.FAST, shape=(1, 2), seen=[]):
            seen.append(0)
            print(odds, mode.name, shape, seen)
            return range(17)
        """,
    )
    assert cli(*MINE, "replications=2").out.count("{3: 0.7} FAST (1, 2) [0]") == 2
    said = cli(*MINE, "algorithm.odds={4:0.5}", "algorithm.mode=slow", "algorithm.shape=[3,4]")
    assert "{4: 0.5} SLOW (3, 4) [0]" in said.out
    assert "Did you mean" in cli(*MINE, "algorithm.mode=sloe", expect=2).err


def test_a_file_that_is_not_named_is_found_and_warned_of_once(here):
    source = """
    from pathlib import Path
    def f(instance, rng):
        assert {}.exists()
        {}.read_text()
        return range(17)
    """
    write(here / "code/mine.py", source.format(*['(Path(__file__).parent / "w.txt")'] * 2))
    write(here / "code/w.txt", "1")
    said = cli(*MINE, "algorithm=code/mine.py:f", "replications=3")
    assert said.err.count('TSPDIST_FILES = ["w.txt"]') == said.err.count("warning") == 1


@pytest.mark.parametrize(
    ("files", "words"), [('["no.npz"]', "has no such file"), ('"big"', "a list"), ('["big"]', "may have 200")]
)
def test_files_that_cannot_be_sent_are_refused(here, files, words):
    write(here / "mine.py", f"TSPDIST_FILES = {files}\ndef f(instance, rng): ...")
    with (here / "big").open("wb") as file:
        file.truncate(201 * 10**6)
    assert words in cli(*MINE, expect=2).err


def test_nothing_that_one_study_imported_survives_into_the_next(here):
    write(
        here / "mine.py",
        """
        import tspdist
        calls = []
        def f(i, rng):
            calls.append(0)
            tspdist.log_metric('calls', len(calls))
            return range(17)
        """,
    )
    for count in (1, 2):
        tspdist.run(*MINE[1:], f"replications={count}")
    assert metric("calls") == [1, 1]


@pytest.mark.slow
def test_ray_may_be_used_before_and_after_a_study(here):
    (here / "ray_bootstrap_config.yaml").write_text("{}")
    code = """
import ray, tspdist
def own_ray():
    ray.init(num_cpus=1, include_dashboard=False, object_store_memory=10**8, _node_ip_address="127.0.0.1")
    print(ray.get(ray.put("own")))
    ray.shutdown()
own_ray()
print(tspdist.run("algorithm=nearest_neighbour", "instance=gr17", "tracking=none", "cluster.cpus=1").table().num_rows)
own_ray()
"""
    private = {"HOME": str(here), "RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | private, capture_output=True, text=True, timeout=280
    )
    assert (done.returncode, done.stdout.split()) == (0, ["own", "10", "own"]), done.stderr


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


def test_numba_s_threads_are_capped_and_its_generator_is_seeded(here):
    write(
        here / "mine.py",
        """
        import numba, numpy as np, tspdist
        draw = numba.njit(lambda: np.random.random())
        def f(instance, rng, twin=0):
            tspdist.log_metric("threads", numba.get_num_threads())
            tspdist.log_metric("draw", draw())
            return range(17)
        """,
    )
    cli(*MINE, "replications=2", "algorithm.twin=0,1")
    assert (metric("threads"), len(set(metric("draw")))) == ([1] * 4, 2)


def test_logs_keep_the_end_of_what_each_trial_printed(here):
    write(
        here / "mine.py",
        """
        import os, sys
        def f(instance, rng):
            print("x" * 200_000)
            os.write(2, b"\\xff\\x1b[2J")
            print("cities:", instance.n, end="")
            assert instance.n == 17
            return range(17)
        """,
    )
    cli(*MINE, "instance=gr17,gr21", "replications=20", expect=1)
    assert len(list((here / "s/logs").iterdir())) == 1
    out = cli("logs", "s", "instance=gr17", "replications=1").out
    assert out.endswith("cities: 17\n") and 65_000 < len(out) < 66_000 and "\x1b" not in out
    failed = cli("logs", "s", "instance=gr21").out
    assert (failed.count("cities: 21"), failed.count("AssertionError"), failed.count("cities: 17")) == (20, 20, 0)


def test_metrics_reach_the_row_the_report_and_mlflow(here):
    write(
        here / "mine.py",
        """
        import tspdist
        def f(i, rng):
            for name in ('restarts', 'length', 'a%b'):
                tspdist.log_metric(name, 3)
            return range(17)
        """,
    )
    cli(*MINE, "replications=2")
    assert [(row["metric"], row["mean"]) for row in Report(here / "s").table("metrics")][-1] == ("restarts", 3)
    cli("sync", "s", f"tracking.uri=sqlite:///{here}/m.db")
    found = {
        run.data.tags["kind"]: run.data.metrics
        for run in mlflow.MlflowClient(f"sqlite:///{here}/m.db").search_runs(["1"])
    }
    assert (found["trial"]["restarts"], found["cell"]["mean_restarts"], found["trial"]["metrics.length"]) == (3, 3, 3)
    assert found["trial"]["length"] == rows("s")[0]["length"]
    with pytest.raises(tspdist.InputError, match="one number"):
        tspdist.log_metric("tour", [1, 2])


def test_solve_takes_a_function_itself_and_leaves_its_caller_as_it_was():
    def search(instance, rng, first, tries=3):
        tspdist.log_metric("tries", tries)
        yield first
        while True:
            np.random.random()

    np.random.seed(1)
    found = tspdist.solve("gr17", search, seconds=0.05, first=np.arange(17), tries=5)
    assert (found.tour.tolist(), found.stop_reason, found.metrics) == (list(range(17)), "seconds", {"tries": 5})
    assert np.random.random() == np.random.RandomState(1).random()
    with pytest.raises(ZeroDivisionError):
        tspdist.solve("gr17", lambda instance, rng: 1 / 0)


@pytest.mark.parametrize("words", [MINE, ("solve", "gr17", "algorithm=mine.py:f")], ids=["inline", "solve"])
def test_a_breakpoint_gives_a_prompt_on_the_terminal(here, words):
    write(here / "mine.py", "def f(instance, rng):\n    breakpoint()\n    return range(17)")
    ours, theirs = pty.openpty()
    terminal = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    process, seen = subprocess.Popen(["setsid", "--ctty", "--wait", *COMMAND, *words], **terminal), b""
    try:
        for expected, typed in ((b"(Pdb)", b"p instance.n * 1001\n"), (b"17017", b"c\n")):
            while expected not in seen:
                assert select.select([ours], [], [], 60)[0], seen
                seen += os.read(ours, 4096)
            os.write(ours, typed)
        assert process.wait(60) == 0
    finally:
        process.kill()
        os.close(ours)
        os.close(theirs)


def test_under_a_debugger_the_code_runs_in_the_debugger_s_process(here):
    write(
        here / "mine.py",
        "import os, tspdist\ndef f(i, rng):\n    tspdist.log_metric('pid', os.getpid())\n    return range(17)",
    )
    sys.settrace(lambda *_: None)
    try:
        cli(*MINE)
    finally:
        sys.settrace(None)
    assert metric("pid") == [os.getpid()]


def test_a_study_of_own_code_that_release_0_1_0_left_unfinished_goes_on(here):
    old = shutil.copytree(Path(__file__).parents[1] / "release/format_1_own", here / "old")
    before = tours(old)
    said = cli("resume", old, "cluster=inline")
    assert f"{len(before)} stored" in said.err and "warning" not in said.err
    assert len(tours(old)) == 4 > len(before) and tours(old).items() >= before.items()
    (source,) = (old / "code").iterdir()
    sweep = (f"algorithm={source}/mine.py:search,{source}/mine.py:Walk", "instance=uniform-9-1", "replications=2")
    assert "0 to run" in cli("run", *sweep, *INLINE, f"output={old}").err
    cli("run", *sweep, *INLINE, "output=new")
    assert sorted(tours("new").values()) == sorted(tours(old).values())
