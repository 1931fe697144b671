"""jobs/slurm.sbatch under a real Slurm of two nodes, in namespaces where only loopback exists."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.harness import ALGORITHMS, INLINE, cli, own, rows, tours, wait_for

pytestmark = pytest.mark.system

CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={0}/munge.socket,cred_expire=10
StateSaveLocation={0}/state
SlurmdSpoolDir={0}/spool-%n
SlurmctldPidFile={0}/slurmctld.pid
SlurmdPidFile={0}/slurmd-%n.pid
SlurmctldLogFile={0}/slurmctld.log
SlurmdLogFile={0}/slurmd-%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
MpiDefault=none
MailProg=/bin/true
ReturnToService=2
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName=a NodeHostname=localhost NodeAddr=127.0.0.1 Port=7001 CPUs=1
NodeName=b NodeHostname=localhost NodeAddr=127.0.0.1 Port=7002 CPUs=1
PartitionName=all Nodes=a,b Default=YES State=UP
"""
DAEMONS = """
ip link set lo up; hostname localhost
ip address add 127.0.0.2/8 dev lo  # with 127.0.0.1 alone, getaddrinfo takes IPv4 to be off
head -c 128 /dev/urandom > key; chmod 600 key
munged -F -f -S "$PWD/munge.socket" --key-file=key --pid-file=munge.pid --seed-file=munge.seed --log-file=munge.log &
until [ -S munge.socket ]; do sleep 0.1; done
slurmctld -D & slurmd -D -N a & slurmd -D -N b &
touch up; wait
"""


@pytest.fixture
def slurm(here, tmp_path_factory):
    folder = tmp_path_factory.mktemp("slurm")
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder))
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf")}
    environment["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin"
    isolate = ["unshare", "--net", "--uts", "--pid", "--fork", "--mount-proc", "--kill-child"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*isolate, "bash", "-c", DAEMONS], cwd=folder, env=environment, **quiet) as host:

        def call(*words):
            inside = ["nsenter", f"--target={host.pid}", "--net", "--uts", *map(str, words)]
            return subprocess.run(inside, env=environment, capture_output=True, text=True, timeout=60).stdout.strip()

        try:
            wait_for((folder / "up").exists, host)
            wait_for(lambda: call("sinfo", "-h", "-o", "%D %t") == "2 idle", host, timeout=60)
            yield call
        finally:
            host.kill()


def test_a_signalled_job_saves_its_trials_is_requeued_and_finishes(here, slurm):
    sweep = (f"algorithm={own('Plodder')}", "algorithm.steps=400", "algorithm.pause=0.01", "instance=gr17")
    sweep += (f"algorithm.diary={here}/diary", "replications=8")
    script = ALGORITHMS.parents[1] / "jobs/slurm.sbatch"
    options = ("--parsable", "--nodes=2", "--time=20", "--output=log", "--export=PATH,SLURM_CONF")
    job = slurm("sbatch", *options, script, "my study", *sweep, f"tracking.uri=sqlite:///{here}/own.db")
    log, diary = here / "log", here / "diary"

    def workers():
        return {line.split()[-1] for line in diary.read_text().splitlines()} if diary.exists() else set()

    wait_for(lambda: len(workers()) == 2 and rows("my study"), timeout=120)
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
    job = slurm(
        "sbatch", "--parsable", "--time=20", "--output=log", ALGORITHMS.parents[1] / "jobs/slurm.sbatch", "s", *sweep
    )
    wait_for((here / "s/live.json").exists, timeout=120)
    slurm("scancel", "--signal=USR1", "--batch", job)
    wait_for(lambda: "JobState=FAILED" in slurm("scontrol", "show", "job", job), timeout=90)
    assert "it is not requeued" in (here / "log").read_text()


def test_a_job_tunes_as_one_core_would(here, slurm):
    words = ("tune", "algorithm=leapfrog", "algorithm.decay=interval(0,30)", "instance=uniform-30-0..9")
    words += ("budget.evaluations=10000", "tune.trials=300")
    script = ALGORITHMS.parents[1] / "jobs/slurm.sbatch"
    options = ("--parsable", "--nodes=2", "--time=20", "--output=log", "--export=PATH,SLURM_CONF")
    job = slurm("sbatch", *options, script, "s", *words)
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
