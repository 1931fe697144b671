"""A cluster of hosts in network namespaces, whose workers share no disk with the driver."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests import own_projects
from tests.api.loops import script
from tests.harness import (
    ALGORITHMS,
    INLINE,
    alive,
    ask,
    cli,
    descendants,
    finish,
    named,
    own,
    rows,
    start,
    tours,
    wait_for,
)
from tests.programs import presets as programs
from tests.release import manual
from tests.reproducing import projects as reproducing
from tests.system.hosts import Network
from tspdist import folders

pytestmark = pytest.mark.system
TOKEN = {"RAY_AUTH_TOKEN": "a-secret-of-this-test"}


@pytest.fixture
def network():
    with contextlib.closing(Network()) as made:
        yield made


def head(network, cpus=0):
    process = network.run("head", "node", "--ip", network.add("head"), "--cpus", cpus, env=TOKEN)
    address = process.stdout.readline().strip()
    assert address, process.stderr.read()
    return process, address


def worker(network, name, address, here, cpus=1, gpus=0, **env):
    network.add(name)
    private = {"TMPDIR": "/mnt", "TSPDIST_INSTANCES": ""}
    options = {"hidden": ("/mnt", here), "env": TOKEN | private | env, "cwd": "/"}
    process = network.run(name, "node", "--join", address, "--cpus", cpus, "--gpus", gpus, **options)
    assert process.stdout.readline(), process.stderr.read()
    return process


def driver(network, address, *words):
    return network.run("head", *words, "tracking=none", f"cluster.address={address}", env=TOKEN)


def nodes(study):
    return {row["node"] for row in rows(study)}


def test_a_study_outlives_a_node_and_uses_one_that_joins(here, network):
    shutil.copy(ALGORITHMS, here / "mine.py")
    (here / "towns.csv").write_text("x,y\n" + "\n".join(f"{i * 7 % 23}.5,{i * i % 31}" for i in range(30)))
    sweep = ("run", "algorithm=mine.py:Plodder,annealing", "algorithm.steps=150", "algorithm.pause=0.01")
    sweep += ("instance=towns.csv,gr17", "replications=16", "checkpoint.seconds=0.5")
    _, address = head(network)
    first, _ = (worker(network, name, address, here) for name in ("one", "two"))
    running = driver(network, address, *sweep, "output=s")
    wait_for(lambda: nodes("s") == {"one", "two"}, running)
    os.killpg(first.pid, signal.SIGKILL)
    worker(network, "three", address, here)
    said = finish(running)
    assert "lost a worker on one" in said.err
    assert nodes("s") == {"one", "two", "three"}
    assert json.loads((here / "s/study.json").read_text())["launches"][0]["hosts"] == ["one", "three", "two"]
    finish(start(*sweep, "tracking=none", "output=whole"))
    assert tours("s") == tours("whole")


def test_a_loop_s_objects_sources_modules_and_data_reach_nodes_that_share_no_disk(here, network):
    (here / "helpers.py").write_text(
        "def slanted(instance, slope): return (instance.coordinates @ [1, slope]).argsort()"
    )
    (here / "slope.txt").write_text("3")
    loop = """
        import sys, time, helpers, tspdist

        TSPDIST_FILES = ["slope.txt"]
        TEXT = "import time, helpers\\ndef f(instance, rng): return time.sleep(0.1) or helpers.slanted(instance, {})"

        def from_a_file(instance, rng):
            return helpers.slanted(instance, int(open("slope.txt").read()))

        limit = {"seconds": 2, "failures": 1}
        with tspdist.Runner(KEYS, tracking=None, instance="uniform-9-0..9", limit=limit) as runner:
            for generation in range(3):
                candidates = {"source": tspdist.from_source(TEXT.format(generation), "f"), "file": from_a_file}
                candidates["closure"] = lambda instance, rng: helpers.slanted(instance, -generation)
                candidates["hangs"] = lambda instance, rng: time.sleep(60)
                study = runner.run(algorithm=candidates, replications=4)
                assert study.standings()["rank"].count() == 3 and 1 <= len(study.failures()) <= 2, study.failures()
    """
    _, address = head(network)
    for name in ("one", "two"):
        worker(network, name, address, here)
    joined = loop.replace("KEYS", f'output="s", cluster={{"address": "{address}"}}')
    said = finish(script(joined, prefix=network.inside("head"), env=os.environ | TOKEN))
    finish(script(loop.replace("KEYS", 'output="alone", cluster="inline"')))
    assert nodes("s") == {"one", "two"} and tours("s") == tours("alone") and "TSPDIST_FILES" not in said.err


def test_the_page_on_programs_runs_on_nodes_that_share_no_disk(here, network):
    _, address = head(network)
    for name in ("one", "two"):
        worker(network, name, address, here)
    commands = manual.script_of("program")
    env = os.environ | TOKEN | {"RAY_ADDRESS": address, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    done = subprocess.run([*network.inside("head"), "bash", "-ec", commands], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert nodes("results/tune-ils") == {"one", "two"} >= nodes("results/compared")
    curves = [len(row["trace"]) for row in rows("results/compared") if row["solver"] == "external"]
    assert len(curves) == 24 and min(curves) > 1
    assert "/tmp" not in Path("results/tune-ils/conf/algorithm/tuned.yaml").read_text()
    assert list(Path("results/compared/report").rglob("convergence-seconds-1.*"))


ON_A_GPU = """TSPDIST_GPUS = 0.5
import os, time, tspdist

class Model:
    batch_size = 5

    def __init__(self, weights: tspdist.File = "large.pt"):
        self.weights = weights

    def solve_batch(self, instances, rngs):
        with self.weights.open("rb") as file:
            file.seek(-1, os.SEEK_END)
            tspdist.log_metric("last byte", file.read()[0])
        tspdist.log_metric("device", int(os.environ["CUDA_VISIBLE_DEVICES"]))
        tspdist.log_metric("process", os.getpid())
        time.sleep(0.4)
        return [rng.permutation(each.n) for each, rng in zip(instances, rngs)]
"""


def test_gpus_are_shared_and_weights_sent_once_and_a_lost_gpu_node_loses_nothing(here, network):
    size = 262 * 10**6
    with Path("large.pt").open("wb") as file:
        file.seek(size - 1)
        file.write(b"\7")
    Path("mine.py").write_text(ON_A_GPU)
    sweep = ("run", "algorithm=mine.py:Model+two_opt,insertion", "instance=uniform-20-0..19", "replications=12")
    _, address = head(network)
    worker(network, "plain", address, here)
    first = worker(network, "one", address, here, cpus=2, gpus=1, CUDA_VISIBLE_DEVICES="4")
    running = driver(network, address, *sweep, "output=s")

    def models(node):
        return [
            dict(row["metrics"]) for row in rows("s") if row["node"] == node and row["algorithm"] == "mine.py:Model"
        ]

    wait_for(lambda: len({each["process"] for each in models("one")}) == 2 and "plain" in nodes("s"), running)
    link = json.loads(subprocess.check_output(["ip", "-j", "-s", "-n", network.switch, "link", "show", "one"]))
    assert size < link[0]["stats64"]["tx"]["bytes"] < 1.2 * size
    os.killpg(first.pid, signal.SIGKILL)
    worker(network, "two", address, here, cpus=1, gpus=1, CUDA_VISIBLE_DEVICES="6")
    assert "lost a worker on one" in finish(running).err
    assert not models("plain")
    found = {(node, each["device"], each["last byte"]) for node in ("one", "two") for each in models(node)}
    assert found == {("one", 4, 7), ("two", 6, 7)}
    Path("mine.py").write_text(ON_A_GPU.replace("0.5", "0", 1))
    assert "720 stored, 0 to run" in cli(*sweep, *INLINE, "output=s").err
    finish(start(*sweep, "replications=2", *INLINE, "output=whole", env={"CUDA_VISIBLE_DEVICES": "0"}))
    assert tours("whole").items() < tours("s").items()


def test_a_temporary_folder_from_which_nothing_may_run_is_named(here, network):
    programs.script("mine", 'seq 17 > "$1"')
    programs.preset(["./mine", "{tour}"])
    cli("run", "--config-dir", "conf", "algorithm=mine", "instance=gr17", "replications=1", "output=s", *INLINE)
    network.add("head")
    noexec = [*network.inside("head"), "sh", "-c", 'mount -t tmpfs -o noexec none /mnt && "$@"', "sh"]
    options = {"prefix": noexec, "env": {"TMPDIR": "/mnt"}}
    finish(start("resume", "s", "replications=2", "cluster=inline", **options))  # from the user's own file
    Path("mine").unlink()
    said = finish(start("resume", "s", "replications=3", "cluster=inline", **options), expect=1)
    assert "its folder is mounted noexec. On this node, set TMPDIR" in said.err


def test_a_node_with_other_code_is_refused_by_name_and_a_lost_head_ends_the_run(here, network, tmp_path_factory):
    other = tmp_path_factory.mktemp("other")
    shutil.copytree(folders.PACKAGE, other / "tspdist")
    with (other / "tspdist/solvers/random_moves/annealing.py").open("a") as file:
        file.write("# changed\n")
    leader, address = head(network)
    worker(network, "stale", address, here, PYTHONPATH=str(other))
    worker(network, "good", address, here)
    sweep = ("run", f"algorithm={own('Plodder')}", "algorithm.steps=10", "instance=gr17", "replications=200")
    running = driver(network, address, *sweep, "output=s")
    wait_for(lambda: len(rows("s")) > 20, running)
    named(descendants(leader), "gcs_server")[0].kill()
    said = finish(running, expect=1)
    assert "refusing a node: stale has tspdist" in said.err
    assert "lost the head" in said.err
    assert nodes("s") == {"good"}
    cli("resume", "s", "cluster=inline", "replications=50")
    cli("verify", "s")


def test_a_wrong_token_is_refused(here, network):
    _, address = head(network, cpus=1)
    words = ("run", "tracking=none", f"cluster.address={address}")
    assert "token" in finish(network.run("head", *words, env={"RAY_AUTH_TOKEN": "wrong"}), expect=2).err


def test_a_lost_helper_does_not_lose_the_trial(here, network):
    _, address = head(network, cpus=2)
    sweep = ("run", "algorithm=greedy_representation", "algorithm.parallel=ray", "algorithm.workers=2")
    sweep += ("instance=kroA200", "budget.iterations=30000", "replications=1", "checkpoint.seconds=0.3")
    running = driver(network, address, *sweep, "output=s")
    wait_for(lambda: list(here.glob("s/checkpoints/*")), running)

    def helping():
        commands = ask(descendants(network.processes[0]), "cmdline")
        actors = [process for process, words in commands.items() if " ".join(words).strip() == "ray::TspdistWorker"]
        return len(actors) == 1 and actors[0]  # the leader is in a call, with the driver waiting on it

    wait_for(helping, running).kill()
    assert "lost a worker" not in finish(running).err
    cli(*sweep, *INLINE, "output=whole")
    assert tours("s") == tours("whole")


@pytest.mark.parametrize("cluster", ["ray", "auto"])
def test_trials_that_hang_are_stopped(here, cluster):
    sweep = (f"algorithm={own('troubled')}", "algorithm.trouble=hang,freeze", "instance=uniform-7-1,uniform-8-1")
    sweep += ("budget.seconds=0.1", "replications=1", f"cluster={cluster}")
    said = finish(start("run", *sweep, "tracking=none", "output=s"), expect=1)
    assert said.err.count("far past its budget of 0.1 s") == 2
    assert len(rows("s")) == 2


def test_a_full_disk_ends_the_run_and_the_store_resumes(here):
    (here / "disk").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=400k", "none", "disk"], check=True)
    try:
        sweep = (f"algorithm={own('shuffles')}", "algorithm.tries=1", "algorithm.pause=0.001", "instance=kroA100")
        said = finish(start("run", *sweep, "replications=4000", "output=disk/s", *INLINE), expect=1)
        assert "The disk is full" in said.err
        subprocess.run(["mount", "-o", "remount,size=50m", "disk"], check=True)
        cli("resume", "disk/s", "cluster=inline")
        assert len(tours("disk/s")) == 4000
    finally:
        subprocess.run(["umount", "disk"], check=True)


def test_a_run_contacts_nothing_but_loopback(here, network):
    """On a host with a route to the outside, which ends at our bridge."""
    network.add("alone")
    subprocess.run(["ip", "-n", f"{network.prefix}-alone", "route", "add", "default", "dev", "eth0"], check=True)
    trace = ["strace", "--seccomp-bpf", "-f", "-qq", "-e", "trace=connect,bind", "-e", "signal=none", "-o", "calls"]
    careless = dict.fromkeys(("MLFLOW_DISABLE_TELEMETRY", "DO_NOT_TRACK", "CI", "PYTEST_CURRENT_TEST"), "")
    words = ("run", f"algorithm={own('Plodder')}", "instance=uniform-9-1", "replications=10", "cluster=ray")
    finish(start(*words, prefix=[*network.inside("alone"), *trace], env=careless))
    calls = [line for line in (here / "calls").read_text().splitlines() if "AF_INET" in line]
    assert any("connect(" in line for line in calls)
    assert [line for line in calls if "connect(" in line and "127.0.0.1" not in line and '"::1"' not in line] == []


def with_ssh(here, network, *others):
    """The environment of the host `head`, from which jobs/machines.sh reaches the others."""
    address = network.add("head")
    for name in others:
        network.add(name)
    (here / "ssh").write_text(
        f'#!/bin/sh\nexec env -u RAY_AUTH_TOKEN ip netns exec {network.prefix}-$1 unshare -u sh -c "hostname $1; $2"\n'
    )
    (here / "ssh").chmod(0o755)
    environment = {"TSPDIST_SSH": str(here / "ssh"), "TSPDIST_HEAD_IP": address}
    environment["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    return os.environ | environment


def test_the_page_on_several_machines(here, network):
    (here / "jobs").symlink_to(manual.ROOT / "jobs")
    manual.follow("how-to/machines", with_ssh(here, network, "lab2", "lab3"), prefix=network.inside("head"))
    assert len(tours("results/big")) == 1000
    assert len(nodes("results/big")) > 1


def test_the_script_for_plain_machines(here, network):
    environment = with_ssh(here, network, "lab")
    words = [ALGORITHMS.parents[1] / "jobs/machines.sh", "lab", "s", f"algorithm={own('Plodder')}", "instance=gr17"]
    script = subprocess.Popen([*network.inside("head"), *words, "replications=24"], env=environment)
    wait_for(lambda: "lab" in nodes("s"), script)
    family = psutil.Process(script.pid).children(recursive=True)
    assert script.wait(120) == 0
    assert (len(tours("s")), (here / "s/mlflow.db").exists()) == (24, True)
    wait_for(lambda: not alive(family), timeout=30)


def test_research_code_runs_on_a_worker_that_shares_no_disk(here, network):
    own_projects.write_project(here)
    _, address = head(network)
    worker(network, "far", address, here, cpus=2)
    sweep = ("run", *own_projects.SWEEP, "replications=2", "algorithm.trouble=none,hang,hog")
    said = finish(driver(network, address, *sweep, "limit.seconds=4", "limit.memory=500MB"), expect=1)
    assert (said.err.count("limit.seconds=4"), said.err.count("limit.memory=500MB")) == (2, 2)
    assert (own_projects.logged(), nodes("s")) == ([own_projects.ONES] * 2, {"far"})
    assert cli("logs", "s").out.count("hello from 17") == 6
    own_projects.write(here / "project/data/table.txt", "2")
    finish(driver(network, address, "run", *own_projects.SWEEP, "replications=1"))
    assert own_projects.logged()[-1]["table"] == 2
    words = ("run", *own_projects.PROGRAM_SWEEP, "replications=1", "tracking=none", f"cluster.address={address}")
    finish(network.run("head", *words, env=TOKEN | {"PYTHONPATH": str(here / "project")}))
    assert [row["tour"][0] for row in rows("p")] == [1]


def test_a_long_import_is_no_hang(here):
    (here / "mine.py").write_text("import time\ndef f(instance, rng):\n    import slow\n    return range(17)")
    (here / "slow.py").write_text("import time\ntime.sleep(23)")
    cli("run", "algorithm=mine.py:f", "instance=gr17", "budget.seconds=0.1", "replications=2", "output=s", *INLINE)
    assert len(rows("s")) == 2


def test_each_node_keeps_to_its_own_long_tmpdir(here, network):
    (long := here / ("long" * 20)).mkdir()
    leader = network.run("head", "node", "--ip", network.add("head"), "--cpus", 0, env=TOKEN | {"TMPDIR": str(long)})
    address = leader.stdout.readline().strip()
    worker(network, "far", address, here, TMPDIR=str(here))
    finish(driver(network, address, "run", f"algorithm={own('shuffles')}", "instance=gr17", "output=s"))
    assert (nodes("s"), len(list(long.glob("tspdist-*/r*/session_2*")))) == ({"far"}, 1)


def test_a_study_reproduces_on_a_host_that_has_none_of_its_files(network, here, monkeypatch):
    project = here / "project"
    project.mkdir()
    monkeypatch.chdir(project)
    reproducing.write_project(project)
    reproducing.run("algorithm=own.py:search,own.py:unseeded,rotating,mine.py:Weighted")
    monkeypatch.chdir(here)
    moved = (here / "s").rename(here / "moved")
    network.add("reviewer")

    def reproduce(*words, expect):
        words = ("reproduce", moved, "--sample", "100%", *words)
        hidden = [project, folders.scratch() / "code", folders.scratch() / "files"]
        process = network.run("reviewer", *words, hidden=[each for each in hidden if each.exists()])
        return {label: line[-2:] for label, line in reproducing.lines_of(finish(process, expect).out).items()}

    sound = dict.fromkeys(["mine.py:Weighted", "own.py:search", "rotating"], (12, "agrees"))
    assert reproduce(f"algorithm={','.join(sound)}", expect=0) == sound
    reproducing.alter_a_row(moved, "rotating", reproducing.with_a_better_tour)
    assert reproduce(expect=1) == sound | {"rotating": (11, "DIFFERS"), "own.py:unseeded": (0, "DIFFERS")}
