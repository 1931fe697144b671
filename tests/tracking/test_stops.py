"""What MLflow holds while a study runs on a busy machine, and after it is stopped there."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.harness import cli, finish, own, rows, start, wait_for
from tests.tracking.mirrored import of_kind
from tspdist.runner.mirrors.keeping_up import Keeper

TWO_CPUS = ("taskset", "--cpu-list", ",".join(map(str, sorted(os.sched_getaffinity(0))[:2])))


@contextlib.contextmanager
def six_busy_processes():
    busy = [subprocess.Popen([*TWO_CPUS, sys.executable, "-c", "while True: pass"]) for _ in range(6)]
    try:
        yield
    finally:
        for process in busy:
            process.kill()
            process.wait()


@pytest.mark.system  # as those run one at a time, and this would slow the others
def test_under_load_a_timed_study_appears_and_ctrl_c_leaves_the_stored_figures(here, database):
    sweep = ("algorithm=annealing,leapfrog", "instance=kroA100", "budget.seconds=0.2", "replications=900")
    cli("run", *sweep, "replications=1", "cluster=inline", "tracking=none", "output=compiled")
    with six_busy_processes():
        driver = start("run", *sweep, "cluster=inline", f"tracking.uri={database}", "output=s", prefix=TWO_CPUS)
        wait_for(Path("s/live.json").exists, driver)
        wait_for(lambda: of_kind("configuration", database), driver)
        wait_for(lambda: len({row["algorithm"] for row in rows("s")}) == 2, driver)
        assert {run.info.status for run in of_kind("configuration", database)} == {"RUNNING"}
        driver.send_signal(signal.SIGINT)
        said = finish(driver, expect=130)
    assert "old figures" not in said.err
    everything = [run for kind in ("configuration", "cell", "trial") for run in of_kind(kind, database)]
    assert "RUNNING" not in {run.info.status for run in everything}
    configurations = of_kind("configuration", database)
    assert len(configurations) == 2
    for run in configurations:
        gaps = [row["gap"] for row in rows("s") if row["algorithm"] == run.data.params["algorithm"]]
        figures = (run.info.status, run.data.metrics["trials_done"], run.data.metrics["mean_gap"])
        assert figures == ("KILLED", len(gaps), pytest.approx(np.mean(gaps)))


@pytest.mark.slow
def test_after_a_kill_ui_says_that_mlflow_is_behind_and_catches_up(here, database):
    sweep = (f"algorithm={own('gated')}", f"algorithm.gate={here}/gate", "instance=gr17,uniform-7-1", "replications=2")
    driver = start("run", *sweep, "cluster=inline", f"tracking.uri={database}", "name=killed", "output=s")
    wait_for(lambda: rows("s") and of_kind("trial", database), driver)
    driver.kill()
    driver.communicate()
    assert [run.info.status for run in of_kind("configuration", database)] == ["RUNNING"]
    said = []
    for _ in range(2):
        Keeper(database, said.append).look_at(Path("s"))
    assert said == ["MLflow is behind s, and is catching up", "MLflow is up to date with s: reload its page"]
    assert [run.info.status for run in of_kind("configuration", database)] == ["KILLED"]
