"""A small study runs in child processes, with no Ray."""

import json
import os
import signal
from pathlib import Path

import pytest

from tests.harness import INLINE, alive, cli, command, descendants, finish, named, own, rows, start, tours, wait_for
from tests.tracking.mirrored import assert_mirrored, of_kind
from tspdist.runner.request import Request
from tspdist.runner.workers import can_skip_ray

pytestmark = pytest.mark.usefixtures("here")
PLODDING = (f"algorithm={own('Plodder')}", "algorithm.steps=60", "algorithm.pause=0.01", "instance=gr17")
TIMED = ("algorithm=annealing", "instance=gr17", "replications=2")


@pytest.mark.parametrize(
    ("words", "skips"),
    [
        ("replications=500", True),
        ("replications=501", False),
        ("budget.seconds=3", True),
        ("budget.seconds=3.1", False),
        ("budget.seconds_per_city=1", False),
        ("algorithm=annealing,greedy_edge budget.seconds=60", False),
        ("algorithm=annealing,leapfrog budget.match=leapfrog", False),
        ("algorithm=greedy_representation algorithm.workers=2", False),
        ("algorithm=greedy_representation algorithm.workers=2 algorithm.parallel=ray", False),
        ("cluster=ray", False),
        ("cluster.address=auto", False),
    ],
)
def test_which_studies_skip_ray(words, skips):
    request = Request.run(["algorithm=annealing", "instance=gr17", *words.split()], [], print)
    assert can_skip_ray(request.sweep.launch, request.plan.cells.values(), request.plan.trials) == skips


def test_it_gives_the_tours_of_one_process_and_a_trial_that_crashes_fails_alone():
    sweep = (f"algorithm=leapfrog,greedy_edge+two_opt,{own('troubled')}", "instance=uniform-7-1,br17", "replications=2")
    sweep += ("algorithm.trouble=none,segfault", "algorithm.transform=true")
    assert "died 3 times" in cli("run", *sweep, "tracking=none", "cluster.cpus=2", "output=s", expect=1).err
    cli("run", *sweep, *INLINE, "output=whole", expect=1)
    assert len(tours("s")) == 3 * 4 + 6
    assert tours("s") == tours("whole")


def test_a_small_tuning_skips_ray_too_and_has_the_same_race():
    tuning = ("tune", f"algorithm={own('shuffles')}", "algorithm.tries=interval(1,50)", "instance=uniform-9-1..4")
    tuning += ("tune.trials=60", "tracking=none")
    said = command(*tuning, "output=s", env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in said.err.splitlines()}
    assert imported & {"ray", "optuna"} == {"optuna"}
    cli(*tuning, "cluster=inline", "output=whole")
    assert tours("s") == tours("whole")


@pytest.mark.slow
def test_a_killed_worker_ctrl_c_and_a_killed_driver_lose_nothing_and_leave_no_process():
    diary = Path("diary").absolute()
    sweep = (*PLODDING, f"algorithm.diary={diary}", "replications=8", "checkpoint.seconds=0.1")

    def at_work():
        diary.write_text("")
        driver = start("run", *sweep, "tracking=none", "cluster.cpus=2", "output=s")
        wait_for(lambda: len({line.split()[1] for line in diary.read_text().splitlines()}) == 2, driver)
        return driver, descendants(driver)

    driver, family = at_work()
    assert not named(family, "raylet")
    worker = family[0].children()[0]
    worker.kill()
    assert driver.stderr.readline().endswith("8 to run\n")
    assert "lost a worker" in driver.stderr.readline()
    os.killpg(driver.pid, signal.SIGINT)
    finish(driver, expect=130)
    assert list(Path("s/checkpoints").iterdir())
    assert not alive(family)

    driver, family = at_work()
    driver.kill()
    driver.communicate()
    wait_for(lambda: not alive(family), timeout=30)

    cli("resume", "s")
    cli("run", *sweep, "tracking=none", "output=whole")
    assert tours("s") == tours("whole")


@pytest.mark.slow
def test_the_table_comes_before_the_wait_for_mlflow_which_follows_timed_trials(here):
    uri = f"sqlite:///{here}/mlflow.db"
    driver = start("run", *TIMED, "budget.seconds=0.05", f"tracking.uri={uri}", "output=s", prefix=["taskset", "1"])
    assert driver.stdout.readline().startswith("algorithm")
    assert len(rows("s")) == 2
    assert not (here / "mlflow.db").exists()
    finish(driver)
    assert_mirrored(uri)


@pytest.mark.slow
def test_ctrl_c_makes_mlflow_true_although_its_mirror_was_put_off(here):
    uri = f"sqlite:///{here}/mlflow.db"
    driver = start("run", *TIMED, "budget.seconds=10", f"tracking.uri={uri}", "output=s", prefix=["taskset", "1"])
    live = here / "s/live.json"
    wait_for(lambda: live.exists() and json.loads(live.read_text())["running"], driver)
    os.killpg(driver.pid, signal.SIGINT)
    finish(driver, expect=130)
    assert [run.info.status for run in of_kind("configuration", uri)] == ["KILLED"]
