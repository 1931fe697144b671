"""On real Ray: a private one where that is the point, else one shared cluster."""

import json
import os
import random
import signal
import subprocess
import sys
import time

import psutil
import pytest

from tests.harness import (
    INLINE,
    alive,
    ask,
    cli,
    command,
    descendants,
    finish,
    named,
    own,
    rows,
    start,
    tours,
    wait_for,
)

REAL = ("algorithm=leapfrog,annealing,greedy_representation", "algorithm.workers=1,2", "budget.iterations=300")
REAL += ("instance=berlin52,br17", "replications=3")


def joined(ray_cluster, *words):
    return start("run", *words, "tracking=none", ray_cluster[0], env=ray_cluster[1])


@pytest.mark.slow
def test_a_private_ray_is_on_loopback_needs_a_token_and_ends_with_a_killed_driver(here):
    sweep = (f"algorithm={own('Plodder')}", "algorithm.steps=20", "instance=gr17", "replications=12")
    driver = start("run", *sweep, "cluster=ray", "tracking=none", "output=s")
    wait_for(lambda: rows("s"), driver)
    family = descendants(driver)
    sockets = [each for its in ask([psutil.Process(driver.pid), *family], "net_connections").values() for each in its]
    assert sockets
    assert {end.ip for each in sockets for end in (each.laddr, each.raddr) if end} <= {"127.0.0.1", "::ffff:127.0.0.1"}
    (gcs,) = named(family, "gcs_server")
    assert (gcs.environ()["RAY_AUTH_MODE"], len(gcs.environ()["RAY_AUTH_TOKEN"])) == ("token", 64)
    driver.kill()
    driver.communicate()
    wait_for(lambda: not alive(family), timeout=30)

    stored = len(rows("s"))
    said = command("resume", "s", "cluster=ray")
    assert all("trials" in line for line in said.err.splitlines()), "no chatter"
    assert f"{stored} stored" in said.err
    cli("run", *sweep, *INLINE, "output=whole")
    assert tours("s") == tours("whole")


def test_one_cpu_two_cpus_and_inline_give_the_same_tours(here, ray_cluster):
    cli("run", *REAL, *INLINE, "output=inline")
    assert "get the 1 to be had" in finish(joined(ray_cluster, *REAL, "output=one", "cluster.cpus=1")).err
    finish(joined(ray_cluster, *REAL, "output=two"))
    assert tours("one") == tours("two") == tours("inline")
    assert json.loads((here / "one/study.json").read_text())["launches"][0]["cpus"] == 1


@pytest.mark.slow
def test_ctrl_c_gathers_checkpoints_from_the_actors(here, ray_cluster):
    sweep = ("algorithm=annealing", "instance=kroA100", "budget.iterations=200000000", "replications=2")
    driver = joined(ray_cluster, *sweep, "output=s")
    wait_for(
        lambda: (here / "s/live.json").exists() and json.loads((here / "s/live.json").read_text())["running"], driver
    )
    os.killpg(driver.pid, signal.SIGINT)
    finish(driver, expect=130)
    assert list((here / "s/checkpoints").iterdir())
    cli("resume", "s", "cluster=inline")
    cli("run", *sweep, *INLINE, "output=whole")
    assert tours("s") == tours("whole")


@pytest.mark.slow
def test_kills_of_the_driver_and_of_workers_lose_and_repeat_no_trial(here, ray_cluster):
    """benchmarks/chaos.py is the long form."""
    sweep = (f"algorithm={own('Plodder')}", "algorithm.steps=3,150", "algorithm.pause=0.01", "instance=gr17")
    sweep += (f"algorithm.diary={here}/diary", "replications=5", "checkpoint.seconds=0.2")
    chance, diary, driver = random.Random(1), here / "diary", None
    for victim in ("worker", "driver", "worker", "driver"):
        diary.write_text("")
        driver = driver or joined(ray_cluster, *sweep, "output=s")
        time.sleep(0.3)
        diary.write_text("")
        wait_for(diary.read_text, driver)
        time.sleep(chance.uniform(0, 0.5))
        os.kill(driver.pid if victim == "driver" else int(diary.read_text().split()[-1]), signal.SIGKILL)
        if victim == "driver":
            said, driver = "".join(driver.communicate()), None
            assert "raylet" not in said, "Ray's own warnings are not for the user"
    finish(joined(ray_cluster, *sweep, "output=s"))
    cli("run", *sweep, *INLINE, "output=whole")
    assert tours("s") == tours("whole")
    cli("verify", "s")


@pytest.mark.slow
def test_a_trial_that_kills_its_worker_fails_alone(here, ray_cluster):
    sweep = (f"algorithm={own('troubled')}", "algorithm.trouble=none,segfault", "replications=1", "output=s")
    instances = ",".join(["uniform-7-1", *(f"uniform-8-{seed}" for seed in range(20))])
    said = finish(joined(ray_cluster, *sweep, f"instance={instances}"), expect=1)
    assert "its worker died 3 times" in said.err
    assert "41 done, 1 failed, 0 pending" in cli("status", "s").out


@pytest.mark.slow
def test_searches_split_over_actors_give_the_tour_of_one_thread_and_do_not_deadlock(here, ray_cluster):
    sweep = ("algorithm=greedy_representation", "instance=berlin52", "budget.iterations=60", "replications=3")
    sweep += ("algorithm.start_city=search,all", "algorithm.parallel=ray", "algorithm.workers=1,2,5")
    finish(joined(ray_cluster, *sweep, "output=s"))
    found = {}
    for row in rows("s"):
        found.setdefault((json.loads(row["params"])["start_city"], row["replication"]), []).append(tuple(row["tour"]))
    assert [(len(each), len(set(each))) for each in found.values()] == [(3, 1)] * 6


def test_a_cluster_that_is_not_there_is_refused(here):
    said = command("run", "tracking=none", "cluster.address=127.0.0.1:1", expect=2)
    assert "cannot join the Ray cluster at 127.0.0.1:1" in said.err


@pytest.mark.slow
def test_python_runs_one_study_after_another_and_lives_on_though_ray_is_slow_to_leave(here):
    code = """
import time, tspdist
from tspdist.cluster.ray.connection import Connection

def close(self, real=Connection._close):
    leave = self.ray.shutdown
    self.ray.shutdown = lambda: [time.sleep(3), leave()]
    real(self)
    self.ray.shutdown, Connection._close = leave, real
    assert not self.ray.is_initialized()

Connection._close = close
for count in (1, 2):
    sweep = ("algorithm=nearest_neighbour", "instance=gr17", f"replications={count}", "tracking=none", "cluster.cpus=1")
    print(tspdist.run(*sweep, cluster="ray").table().num_rows)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True, timeout=240).split() == ["1", "2"]
