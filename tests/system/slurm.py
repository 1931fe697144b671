"""A real Slurm of two nodes, a and b, each a host of its own. As at many sites, a job gets 256 MB a CPU unasked."""

import contextlib
import os
import subprocess
import sys
import uuid
from pathlib import Path

import psutil

from tests.harness import wait_for
from tests.system.hosts import Network

CONFIGURATION = """
ClusterName=test
SlurmctldHost=a({a})
SlurmUser=root
AuthInfo=socket={folder}/munge.socket,cred_expire=10
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd-%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=256
MpiDefault=none
MailProg=/bin/true
ReturnToService=2
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName=a NodeAddr={a} CPUs=2 RealMemory=2000
NodeName=b NodeAddr={b} CPUs=2 RealMemory=2000
PartitionName=all Nodes=a,b Default=YES State=UP
"""
# Debian's hosts file gives a machine's own name an address on loopback.
NODE = """
printf '127.0.0.1 localhost\\n127.0.1.1 %s\\n' "$(hostname)" > "hosts-$(hostname)"
mount --bind "hosts-$(hostname)" /etc/hosts
until [ -S munge.socket ]; do sleep 0.1; done
slurmd -D &
"""
CONTROLLER = """
head -c 128 /dev/urandom > key; chmod 600 key
munged -F -f -S "$PWD/munge.socket" --key-file=key --pid-file=munge.pid --seed-file=munge.seed --log-file=munge.log &
"""
SCRIPTS = {"a": f"{CONTROLLER}{NODE}slurmctld -D & touch up; wait", "b": f"{NODE}wait"}


class Slurm:
    def __init__(self, folder, hosts, environment):
        self._folder, self._hosts, self._environment = folder, hosts, environment

    def __call__(self, *words):
        """A command on a, in the working folder. Gives its output."""
        inside = [*self._inside("a"), f"--wd={Path.cwd()}", *map(str, words)]
        return subprocess.run(inside, env=self._environment, capture_output=True, text=True, timeout=60).stdout.strip()

    def replace(self, path, text):
        """What both nodes read in that file."""
        made_up = self._folder / uuid.uuid4().hex
        made_up.write_text(text)
        for name in self._hosts:
            subprocess.run([*self._inside(name), "mount", "--bind", made_up, path], check=True)

    def _inside(self, name):
        (first,) = psutil.Process(self._hosts[name].pid).children()
        return ["nsenter", f"--target={first.pid}", "--net", "--uts", "--mount", "--pid"]


@contextlib.contextmanager
def two_nodes(folder):
    environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf")}
    environment["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin"
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": folder, "env": environment}
    with contextlib.closing(Network()) as network:
        (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, a=network.add("a"), b=network.add("b")))
        (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        hosts = {
            name: subprocess.Popen(
                [*network.inside(name, hidden=["/mnt"]), "bash", "-c", script], start_new_session=True, **options
            )
            for name, script in SCRIPTS.items()
        }
        network.processes += hosts.values()
        wait_for((folder / "up").exists, hosts["a"])
        slurm = Slurm(folder, hosts, environment)
        wait_for(lambda: slurm("sinfo", "-h", "-o", "%D %t") == "2 idle", hosts["a"], timeout=60)
        yield slurm
