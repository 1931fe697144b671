"""The Slurm scripts under a real Slurm, on two hosts that have Debian's hosts file."""

import json
import re
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pytest

from tests.harness import ALGORITHMS, INLINE, cli, command, own, rows, start, tours, wait_for
from tests.release import manual
from tests.system.slurm import two_nodes
from tspdist.cluster.ray.connection import HEAD_SILENCE_SECONDS

pytestmark = pytest.mark.system
SCRIPT = ALGORITHMS.parents[1] / "jobs/slurm.sbatch"


@pytest.fixture
def slurm(here, tmp_path_factory):
    with two_nodes(tmp_path_factory.mktemp("slurm")) as cluster:
        yield cluster


def submit(slurm, *words, options=()):
    job = slurm("sbatch", "--parsable", "--time=20", "--output=log", *options, SCRIPT, "s", *words)
    assert job.isdigit()
    return job


def outcome(slurm, job):
    return wait_for(
        lambda: re.search("JobState=(COMPLETED|FAILED)", slurm("scontrol", "show", "job", job)), timeout=240
    )[1]


def test_a_signalled_job_saves_its_trials_is_requeued_and_finishes(here, slurm):
    sweep = (f"algorithm={own('Plodder')}", "algorithm.steps=400", "algorithm.pause=0.01", "instance=gr17")
    sweep += (f"algorithm.diary={here}/diary", "replications=8")
    options = ("--parsable", "--nodes=2", "--time=20", "--output=log", "--export=PATH,SLURM_CONF")
    job = slurm("sbatch", *options, SCRIPT, "my study", *sweep, f"tracking.uri=sqlite:///{here}/own.db")
    log, diary = here / "log", here / "diary"

    wait_for(lambda: {row["node"] for row in rows("my study")} == {"a", "b"}, timeout=120)
    slurm("scancel", "--signal=USR1", "--batch", job)
    wait_for(lambda: slurm("squeue", "-h", "-j", job, "-o", "%t") == "PD", timeout=90)
    assert "requeueing" in log.read_text()
    assert 0 < len(rows("my study")) < 8
    wait_for(lambda: "JobState=COMPLETED" in slurm("scontrol", "show", "job", job), timeout=240)

    assert len(diary.read_text().splitlines()) == 8 * 400, "no iteration was done twice"
    launches = json.loads((here / "my study/study.json").read_text())["launches"]
    assert launches[0]["cpus"] == 2
    assert [launch["command"].split()[1] for launch in launches] == ["run", "resume"]
    assert "own.db" in launches[1]["command"], "the study does not store a password, so the URI must be given again"
    cli("run", *sweep, *INLINE, "output=whole")
    assert tours("my study") == tours("whole")


def test_a_job_that_stored_nothing_is_not_requeued_for_ever(here, slurm):
    sweep = (f"algorithm={own('troubled')}", "algorithm.trouble=hang", "instance=uniform-7-1", "tracking=none")
    job = submit(slurm, *sweep)
    wait_for((here / "s/live.json").exists, timeout=120)
    slurm("scancel", "--signal=USR1", "--batch", job)
    wait_for(lambda: "JobState=FAILED" in slurm("scontrol", "show", "job", job), timeout=90)
    assert "it is not requeued" in (here / "log").read_text()


def test_a_job_tunes_as_one_core_would(here, slurm):
    words = ("tune", "algorithm=leapfrog", "algorithm.decay=interval(0,30)", "instance=uniform-30-0..9")
    words += ("budget.evaluations=10000", "tune.trials=300")
    options = ("--parsable", "--nodes=2", "--time=20", "--output=log", "--export=PATH,SLURM_CONF")
    job = slurm("sbatch", *options, SCRIPT, "s", *words)
    wait_for(lambda: "JobState=COMPLETED" in slurm("scontrol", "show", "job", job), timeout=240)
    cli(*words, *INLINE, "output=here")
    assert tours("s") == tours("here")
    assert (here / "s/mlflow.db").exists()


def test_an_array_runs_its_shards_resumes_a_requeued_one_and_merges_them(here, slurm):
    sweep = (f"algorithm={own('Plodder')}", "algorithm.steps=200", "algorithm.pause=0.01", "instance=gr17")
    sweep += (f"algorithm.diary={here}/diary", "replications=9")
    script = ALGORITHMS.parents[1] / "jobs/slurm-array.sbatch"
    options = ("--parsable", "--array=1-3", "--time=20", "--output=log-%a", "--export=PATH,SLURM_CONF")
    job = slurm("sbatch", *options, script, "my study", *sweep)
    wait_for(lambda: rows("my study/shards/1-of-3"), timeout=120)
    slurm("scancel", "--signal=USR1", "--batch", f"{job}_1")
    wait_for(lambda: "requeueing" in (here / "log-1").read_text(), timeout=60)
    wait_for(lambda: not slurm("squeue", "-h"), timeout=240)

    assert slurm("scontrol", "show", "job", job).count("JobState=COMPLETED") == 3
    assert len((here / "diary").read_text().splitlines()) == 9 * 200, "no iteration was done twice"
    launches = json.loads((here / "my study/study.json").read_text())["launches"]
    assert [launch["command"].split()[1] for launch in launches] == ["run", "resume", "run", "run"]
    assert (here / "my study/mlflow.db").exists()
    cli("run", *sweep, "algorithm.pause=0", *INLINE, "output=whole")
    assert sorted(tours("my study").values()) == sorted(tours("whole").values())


def test_a_job_whose_nodes_cannot_join_fails_early_and_names_the_setting(here, slurm):
    job = submit(slurm, "tracking=none", options=("--nodes=2", "--export=PATH,SLURM_CONF,TSPDIST_HEAD_IP=lo"))
    assert outcome(slurm, job) == "FAILED"
    assert "Set TSPDIST_HEAD_IP" in Path("log").read_text() and not rows("s")


def test_a_job_has_its_own_memory_on_a_full_node_and_carries_on_after_a_suspension(here, slurm):
    real = Path("/proc/meminfo").read_text()
    total = int(re.search(r"MemTotal: *(\d+)", real)[1])
    slurm.replace("/proc/meminfo", re.sub(r"(?m)^(MemFree|MemAvailable|Cached): .*", rf"\1: {total // 100} kB", real))
    sweep = (f"algorithm={own('Plodder')}", "algorithm.steps=100", "algorithm.pause=0.01", "instance=gr17")
    job = submit(slurm, *sweep, "replications=16", "tracking=none", options=("--nodes=2",))
    wait_for(lambda: rows("s"), timeout=120)
    assert "MinMemoryCPU=1500M" in slurm("scontrol", "show", "job", job)
    slurm("scontrol", "suspend", job)
    time.sleep(HEAD_SILENCE_SECONDS + 5)
    assert len(rows("s")) < 16
    slurm("scontrol", "resume", job)
    assert outcome(slurm, job) == "COMPLETED", Path("log").read_text()
    assert len(tours("s")) == 16 and "warning" not in Path("log").read_text()


def test_a_job_says_that_its_memory_is_too_small_and_that_timed_trials_share_a_core(here, slurm):
    for siblings in Path("/sys/devices/system/cpu").glob("cpu[0-9]*/topology/thread_siblings_list"):
        slurm.replace(siblings, Path("/sys/devices/system/cpu/online").read_text())
    sweep = ("algorithm=two_opt", "instance=gr17", "budget.seconds=0.5", "replications=16", "tracking=none")
    assert outcome(slurm, submit(slurm, *sweep, options=("--cpus-per-task=2", "--mem-per-cpu=256M"))) == "COMPLETED"
    log = Path("log").read_text()
    assert "this job may use 512 MB" in log and "--mem-per-cpu" in log
    assert log.count("share the hyperthreads of a core") == 2, "as they run, and under the closing table"


NO_LOCKS = """
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static int is_in_the_folder(int descriptor) {
    char link[40], path[4096] = {0};
    sprintf(link, "/proc/self/fd/%d", descriptor);
    return readlink(link, path, sizeof path - 1) > 0 && !strncmp(path, FOLDER, strlen(FOLDER));
}

int refusing_flock(int descriptor, int how) __asm__("flock");
int refusing_flock(int descriptor, int how) {
    return is_in_the_folder(descriptor) ? (errno = ENOSYS, -1) : syscall(SYS_flock, descriptor, how);
}

int refusing_fcntl(int descriptor, int command, void *value) __asm__("fcntl64");
int refusing_fcntl(int descriptor, int command, void *value) {
    int locks = command == F_GETLK || command == F_SETLK || command == F_SETLKW;
    if (locks && is_in_the_folder(descriptor)) return errno = ENOSYS, -1;
    return syscall(SYS_fcntl, descriptor, command, value);
}
"""


def test_on_a_file_system_without_locks_the_job_logs_to_mlflow_and_sync_and_ui_work(here, slurm):
    """As Lustre answers when it is mounted without them."""
    gcc = ["gcc", "-shared", "-fPIC", f'-DFOLDER="{here}/s"', "-o", "no_locks.so", "-xc", "-"]
    subprocess.run(gcc, input=NO_LOCKS, text=True, check=True)
    without = {"LD_PRELOAD": str(here / "no_locks.so")}
    Path("s").mkdir()
    plain = [sys.executable, "-c", "import sqlite3; sqlite3.connect('s/plain.db').execute('create table t (x)')"]
    assert b"sqlite3.OperationalError" in subprocess.run(plain, env=without, capture_output=True).stderr

    options = (f"--export=ALL,LD_PRELOAD={without['LD_PRELOAD']}",)
    assert outcome(slurm, submit(slurm, "algorithm=two_opt", "instance=gr17", options=options)) == "COMPLETED"
    assert "MLflow is behind" not in Path("log").read_text()
    Path("s/mlflow.db.lock").mkdir()  # as a killed mirror leaves it
    command("resume", "s", "replications=11", *INLINE, env=without)
    assert "is up to date" in command("sync", "s", env=without).out
    with start("ui", "s", env=without) as ui:
        try:
            base = re.search(r"http://[\d.:]+", ui.stdout.readline())[0]
            search = json.dumps({"experiment_ids": ["1"], "filter": "tags.kind = 'trial'"}).encode()
            request = urllib.request.Request(
                f"{base}/api/2.0/mlflow/runs/search", search, {"Content-Type": "application/json"}
            )
            assert len(json.load(urllib.request.urlopen(request))["runs"]) == 11
        finally:
            ui.terminate()


def test_the_page_on_slurm(here, slurm):
    (here / "jobs").symlink_to(SCRIPT.parent)
    assert slurm("bash", "-ec", manual.script_of("how-to/slurm")).count("Submitted") == 2
    wait_for(lambda: not slurm("squeue", "-h"), timeout=240)
    assert len(tours("results/big")) == len(tours("results/many")) == 100
    assert (here / "results/big/mlflow.db").exists() and (here / "results/many/mlflow.db").exists()
