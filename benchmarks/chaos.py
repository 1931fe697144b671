"""Thirty SIGKILLs of the driver or a worker at seeded random moments, and what a kill costs a 60 s trial."""

import contextlib
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil
from measuring import COMMAND, frame, run

from tspdist.store.checkpoints import read_checkpoint

KILLS = 30
SWEEP = ("algorithm=leapfrog,annealing", "algorithm.games=100,4000", "instance=berlin52,kroA100", "replications=75")
SWEEP += ("checkpoint.seconds=0.3", "cluster.cpus=2", "tracking.runs=trials")


def start(*words):
    return subprocess.Popen([*COMMAND, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def workers(driver):
    with contextlib.suppress(psutil.Error):
        family = psutil.Process(driver.pid).children(recursive=True)
        return [process for process in family if "ray::TspdistWorker" in " ".join(process.cmdline())]
    return []


def kills():
    chance, driver, dealt = random.Random(0), None, {"driver": 0, "worker": 0}
    while sum(dealt.values()) < KILLS:
        driver = driver or start("run", *SWEEP, "output=s")
        victim = chance.choice(list(dealt))
        if victim == "worker" or chance.random() < 0.6:  # the other drivers are killed as they start
            while not workers(driver) and driver.poll() is None:
                time.sleep(0.05)
        time.sleep(chance.uniform(0, 3))
        assert driver.poll() is None, "the study ended before the kills did"
        if victim == "driver":
            driver.kill()
            driver = driver.wait() and None
        elif found := workers(driver):
            chance.choice(found).kill()
        else:
            continue
        dealt[victim] += 1
    if driver:
        driver.wait()
    run("resume", "s")
    print(run("verify", "s").out.strip())
    run("run", *SWEEP, "output=whole", "tracking=none")
    broken, whole = (pd.read_parquet(f"{name}/trials").sort_values("trial_id") for name in ("s", "whole"))
    assert list(broken["trial_id"]) == list(whole["trial_id"])
    assert list(map(list, broken["tour"])) == list(map(list, whole["tour"]))

    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    import mlflow

    mlflow.set_tracking_uri(json.loads(Path("s/study.json").read_text())["sweep"]["tracking.uri"])
    runs = mlflow.search_runs(experiment_names=["default"])
    assert sorted(runs["tags.trial_id"].dropna()) == list(whole["trial_id"])
    kinds = {"trial": len(whole), "cell": whole["cell_id"].nunique(), "configuration": 3}
    assert (dict(runs["tags.kind"].value_counts()), set(runs["status"])) == (kinds, {"FINISHED"})
    print(f"after kills of {dealt}: the same {len(whole)} tours as an unbroken run, each once in Parquet and MLflow")


def repeated_work():
    sweep = ("algorithm=annealing", "instance=pr1002", "replications=1", "budget.seconds=60", "checkpoint.seconds=5")
    driver, saved = start("run", *sweep, "tracking=none", "output=long"), 0.0
    while saved < 34:
        time.sleep(0.05)
        for path in Path("long/checkpoints").glob("*.npz"):
            saved = read_checkpoint(path)[1]["run"][0]
    time.sleep(4.6)  # nearly the worst moment: just before the next checkpoint
    driver.kill()
    driver.wait()
    lost, saved = time.time() - path.stat().st_mtime, read_checkpoint(path)[1]["run"][0]
    cost = run("resume", "long")
    print(
        f"killed at {saved + lost:.1f} s with a checkpoint from {saved:.1f} s, so {lost:.1f} s were repeated; "
        f"the resume took {cost.seconds:.1f} s, and the trial counts {frame('long')['seconds'][0]:.2f} s"
    )


def termination():
    sweep = ("algorithm=annealing,exact", "instance=pr1002", "replications=1", "budget.seconds=600", "tracking=none")
    driver = start("run", *sweep, "checkpoint.seconds=5", "output=ended")
    while not list(Path("ended/checkpoints").glob("*.npz")):
        time.sleep(0.05)
    time.sleep(10)
    began = time.monotonic()
    driver.terminate()
    print(f"SIGTERM, with annealing and HiGHS at work: status {driver.wait()} after {time.monotonic() - began:.1f} s")


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for part in sys.argv[1:] or ("kills", "repeated_work", "termination"):
        {"kills": kills, "repeated_work": repeated_work, "termination": termination}[part]()
