"""A study on three hosts under seeded faults, which must end with the rows of an undisturbed one."""

import contextlib
import functools
import json
import os
import random
import shutil
import signal
import subprocess
import time
from collections import Counter
from pathlib import Path

import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from tests.harness import INLINE, alive, ask, command, descendants, rows, start, tours, wait_for
from tests.system.buckets import proxy_to, s3_server
from tests.system.hosts import Network, ip
from tspdist.tracking.client import connect

TOKEN = {"RAY_AUTH_TOKEN": "a-secret-of-this-test"}
ROWS, FORGOTTEN = "trials/*.parquet", "set_aside/forgotten-*.parquet"


def attempts(folder, pattern=ROWS):
    """Each row as its trial and when it finished, which tells a second run of a trial from the first."""
    found = []
    for path in Path(folder).glob(pattern):
        with contextlib.suppress(FileNotFoundError):
            found += _attempts_in(path, path.stat().st_mtime_ns)
    return found


@functools.lru_cache(maxsize=4096)
def _attempts_in(path, _modified):
    with pa.OSFile(str(path)) as file:  # given a path, Arrow opens it twice, and a driver may replace it between
        table = pq.ParquetFile(file).read(["trial_id", "finished_at"])
    return list(zip(table["trial_id"].to_pylist(), table["finished_at"].cast("int64").to_pylist(), strict=True))


class Faults:
    """Those that can befall any study. `output` is where it is kept, and `environment` how that is reached."""

    KINDS = ("driver", "worker", "node", "mirror", "merge", "forget", "partition", "pause", "second driver")

    def __init__(self, stack, workload, seed, longest):
        self.workload, self.chance, self.longest = workload, random.Random(seed), longest
        self.seen, self.dealt, self.driver = set(), Counter(), None
        self.network = network = stack.enter_context(contextlib.closing(Network()))
        head = network.run("head", "node", "--ip", network.add("head"), "--cpus", 0, env=TOKEN)
        self.address = head.stdout.readline().strip()
        self.nodes = dict.fromkeys(("one", "two"))
        for name in self.nodes:
            network.add(name)

    def _join(self):
        """Ray ends a node that has been cut off for long, as a scheduler's would be started again."""
        for name, node in self.nodes.items():
            if node is None or node.poll() is not None:
                options = {
                    "hidden": ("/mnt", Path.cwd()),
                    "env": TOKEN | {"TMPDIR": "/mnt", "PAUSE": "0.01"},
                    "cwd": "/",
                }
                self.nodes[name] = self.network.run(name, "node", "--join", self.address, "--cpus", 1, **options)

    def _on_the_head(self, words, log="driver.log", **environment):
        with Path(log).open("a") as file:
            process = subprocess.Popen(
                [*self.network.inside("head"), *words],
                env=os.environ | TOKEN | self.environment | environment,
                stdout=subprocess.DEVNULL,
                stderr=file,
                start_new_session=True,
            )
        self.network.processes.append(process)
        return process

    def _start(self, size=None):
        self._join()
        keys = ("checkpoint.seconds=0.2", f"output={self.output}", f"cluster.address={self.address}")
        words = self.workload.command(size or self.workload.ENDLESS, *keys, f"tracking.runs={self.workload.RUNS}")
        self.driver = self._on_the_head(words)

    def _rival(self, **environment):
        """Another driver of the same work, which needs none of the cluster's CPUs."""
        words = self.workload.command(self.workload.ENDLESS, f"output={self.output}", *INLINE)
        return self._on_the_head(words, "rival.log", PAUSE="0.01", **environment)

    def _until(self, condition):
        def met():
            self._join()
            assert self.driver.poll() is None, Path("driver.log").read_text()[-2000:]
            with contextlib.suppress(psutil.Error):
                return condition()

        return wait_for(met, timeout=300)

    def _running(self):
        if self.driver is None:
            self._start()
        began = 1e6 * time.time()
        self._until(lambda: any(finished > began - 1e6 for _, finished in attempts(self.written())) and self._is_ours())
        time.sleep(self.chance.uniform(0, 0.5))

    def _is_ours(self):
        """Whether the driver has opened the study and begun its launch."""
        with contextlib.suppress(OSError, ValueError):
            return os.getpgid(json.loads((self.written() / "live.json").read_text())["pid"]) == self.driver.pid

    def _kill(self, process):
        family = descendants(process) if process.poll() is None else []
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        wait_for(lambda: not alive(family))

    def _kill_driver(self):
        if self.driver:
            self._kill(self.driver)
            self.driver = None

    def _kill_one(self, parents, word):
        family = (process for parent in parents if parent.poll() is None for process in descendants(parent))
        if found := [process for process, words in ask(family, "cmdline").items() if word in " ".join(words)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                self.chance.choice(found).kill()
        return found

    def _cut_off(self, folder, *words):
        """Kill a command at a random moment after it has locked that folder. False if it ended first."""
        lock, process = folder / ".lock", start(*words, env=self.outside)
        while process.poll() is None and not (lock.exists() and f"process {process.pid} " in lock.read_text()):
            time.sleep(0.002)
        time.sleep(self.chance.uniform(0, self.COMMAND_SECONDS))
        process.kill()
        _, said = process.communicate()
        assert "Traceback" not in said, said
        return process.returncode == -signal.SIGKILL

    def _a_while(self, *seconds):
        """Now and then the longest, after which Ray and a lease give up."""
        time.sleep(self.longest if self.chance.random() < 0.04 else self.chance.choice(seconds))

    def deal(self, kind):
        if getattr(self, f"_{kind.replace(' ', '_')}")() is not False:
            self.dealt[kind] += 1
        study = self.stored()
        stored, aside = attempts(study), attempts(study, FORGOTTEN)
        assert len(dict(stored)) == len(stored), f"a trial is doubled after a fault of {kind}"
        assert self.seen <= {*stored, *aside}, f"a row is lost after a fault of {kind}"
        self.seen.update(stored)

    def _driver(self):
        if self.driver is None and self.seen and self.chance.random() < 0.5:  # as it starts
            self._start()
            time.sleep(self.chance.uniform(0, 3))
        else:
            self._running()
        self._kill_driver()

    def _worker(self):
        self._running()
        self._until(lambda: self._kill_one(self.nodes.values(), "ray::TspdistWorker"))

    def _mirror(self):
        self._running()
        return bool(self._kill_one([self.driver], "tspdist.tracking.process"))

    def _node(self):
        self._running()
        node = self.nodes[self.chance.choice(list(self.nodes))]
        with contextlib.suppress(ProcessLookupError):
            os.killpg(node.pid, signal.SIGKILL)
        node.communicate()

    def _partition(self):
        self._running()
        name = self.chance.choice(list(self.nodes))
        ip("-n", self.network.switch, "link", "set", name, "down")
        self._a_while(0.5, 1, 2, 4)
        ip("-n", self.network.switch, "link", "set", name, "up")

    def _pause(self):
        """Of the driver alone, of one node, or of all at once."""
        self._running()
        parents = self.chance.choice([[self.driver], [self.nodes["one"]], self.network.processes])
        paused = [process for parent in parents if parent.poll() is None for process in descendants(parent)]
        ask(paused, "suspend")
        self._a_while(0.3, 1, 2)
        ask(paused, "resume")

    def _second_driver(self):
        self._running()
        assert self._rival(**self.elsewhere).wait(120) != 0
        assert "is in use by another run" in Path("rival.log").read_text().splitlines()[-1]

    def _merge(self):
        """From the study as it runs, into a copy that is checked at the end."""
        self._running()
        killed = self._cut_off(Path("copy"), "merge", "copy", self.output)
        assert len(dict(attempts("copy"))) == len(attempts("copy"))
        return killed

    def _forget(self):
        self._running()
        self._kill_driver()
        last = max((self.written() / "trials").iterdir()).name.split("-")[0]
        return self._cut_off(self.written(), "forget", self.output, f"launch={int(last)}")

    def end(self):
        """Finish the work that has been begun, and compare. Gives the rows."""
        self._kill_driver()
        size = max(self.workload.size_begun(folder) for folder in (self.written(), self.stored()))
        self._start(size)
        assert self.driver.wait(1800) == 0, Path("driver.log").read_text()[-2000:]
        command("merge", "copy", self.output, env=self.outside)
        subprocess.run(self.workload.command(size, "output=whole", *INLINE), check=True, capture_output=True)
        study = self.stored()
        assert tours(study) == tours("copy") == tours("whole")
        assert self.seen <= {*attempts(study), *attempts(study, FORGOTTEN)}
        for each in (self.output, "copy"):
            command("verify", each, env=self.outside)
        _check_mlflow(len(rows(study)))
        return rows(study)


class InAFolder(Faults):
    KINDS = (*Faults.KINDS, "disk")
    COMMAND_SECONDS = 0.15

    def __init__(self, stack, *arguments):
        Path("disk").mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=200m", "none", "disk"], check=True)
        stack.callback(subprocess.run, ["umount", "--lazy", "disk"], check=True)
        super().__init__(stack, *arguments)
        self.output = "disk/s"
        self.environment = self.outside = self.elsewhere = {}

    def written(self):
        return Path(self.output)

    stored = written

    def _disk(self):
        self._running()
        with Path("disk/filler").open("wb", buffering=0) as filler:
            while self.driver.poll() is None:
                with contextlib.suppress(OSError):
                    while filler.write(bytes(2**20)):
                        pass
                time.sleep(0.05)
        Path("disk/filler").unlink()
        assert self.driver.returncode == 1
        assert "cannot write" in Path("driver.log").read_text().splitlines()[-1]
        self._kill_driver()


class InABucket(Faults):
    KINDS = (*Faults.KINDS, "outage", "machine", "takeover")
    COMMAND_SECONDS = 1.0

    def __init__(self, stack, *arguments):
        self.server = stack.enter_context(s3_server())
        super().__init__(stack, *arguments)
        self.proxy = stack.enter_context(proxy_to(self.server, 0.01, namespace=f"{self.network.prefix}-head"))
        self.output, self._etags = "s3://tests/s", {}
        cache = {"TSPDIST_CACHE": str(Path("cache").absolute())}
        self.environment, self.outside = self.proxy.environment | cache, self.server.environment | cache
        self.elsewhere = {"TSPDIST_CACHE": str(Path("elsewhere").absolute())}

    def written(self):
        return next(Path("cache").glob("buckets/*/working/s"), Path("nowhere"))

    def stored(self):
        """The bucket's rows and calls, read with none of our code."""
        folder = Path("fetched")
        parts = ("trials", "set_aside", "submissions")
        listed = {f"{part}/{name}": etag for part in parts for name, etag in self.server.listing(f"s/{part}").items()}
        for name in self._etags.keys() - listed.keys():
            (folder / name).unlink(missing_ok=True)
        for name, _ in listed.items() - self._etags.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with contextlib.suppress(FileNotFoundError):
                contents = self.server.objects.get(f"s/{name}").bytes()
                (folder / name).write_bytes(contents)
        self._etags = listed
        return folder

    def _outage(self):
        self._running()
        asked, self.proxy.outage = len(self.proxy.requests), self.chance.choice(self.proxy.OUTAGES)
        self._until(lambda: len(self.proxy.requests) > asked)
        self._a_while(0.3, 1, 2)
        self.proxy.outage = None

    def _machine(self):
        """It is lost with its disk."""
        self._running()
        time.sleep(self.chance.uniform(0, 4))
        self._kill_driver()
        shutil.rmtree("cache")
        self.server.run_out_the_lease("s")

    def _takeover(self):
        """The driver is paused until another has written, and then wakes."""
        self._running()
        time.sleep(self.chance.uniform(0, 4))
        os.killpg(self.driver.pid, signal.SIGSTOP)
        time.sleep(0.2)  # for a renewal that is on its way
        self.server.run_out_the_lease("s")
        files, rival = self.server.listing("s/trials").keys(), self._rival(**self.elsewhere)
        launches = {name.split("-")[0] for name in files}
        wait_for(lambda: {name.split("-")[0] for name in self.server.listing("s/trials")} - launches, rival)
        os.killpg(self.driver.pid, signal.SIGCONT)
        assert self.driver.wait(120) == 1 and "was taken over" in Path("driver.log").read_text().splitlines()[-1]
        self._kill_driver()
        self._kill(rival)
        self.server.run_out_the_lease("s")


def withstand(place, workload, kinds, seed, longest=4):
    """In the working folder. Gives the rows, and the faults that were dealt."""
    with contextlib.ExitStack() as stack:
        faults = place(stack, workload(), seed, longest)
        for kind in kinds(faults.dealt):
            faults.deal(kind)
        return faults.end(), faults.dealt


def _check_mlflow(trials):
    client = connect(f"sqlite:///{Path('results/mlflow.db').absolute()}")
    runs = client.search_runs([client.get_experiment_by_name("default").experiment_id], max_results=50_000)
    assert {run.info.status for run in runs} == {"FINISHED"}
    configurations = [run for run in runs if run.data.tags["kind"] == "configuration"]
    assert len({run.data.tags["configuration_id"] for run in configurations}) == len(configurations)
    assert sum(run.data.metrics["trials_done"] for run in configurations) == trials
    cells = [run for run in runs if run.data.tags["kind"] == "cell"]
    assert sum(run.data.metrics["replications"] for run in cells) in (0, trials)
