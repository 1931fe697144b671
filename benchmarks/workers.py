"""Many workers: 64 real actors on trials that sleep 0.1 s, and 4,096 simulated ones on trials of 1 s.

python benchmarks/workers.py [real] [simulated]. The simulation is charged with what a real call costs.
"""

import sys
import tempfile
import time
from contextlib import chdir, closing, contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pyarrow.parquet as pq
from simulated_cluster import SimulatedCluster

import tspdist
from tspdist.cluster.messages import Order
from tspdist.cluster.ray.backend import RayBackend
from tspdist.processes.garbage import collect_seldom
from tspdist.runner import workers as launch_workers

SLEEPER = "import time\n\n\ndef f(instance, rng):\n    time.sleep(0.1)\n    return rng.permutation(instance.n)\n"
SWEEP = ("instance=uniform-10-1", "tracking=none", "output=s")


class Sample(NamedTuple):
    cpu: float
    trials: int


@contextmanager
def sampled(cls):
    """At each order: this process's CPU time, and the trials so far."""
    samples, send, done = [], cls.send, [0]

    def sending(self, worker, order, helpers):
        done[0] += len(order.jobs)
        samples.append(Sample(time.process_time(), done[0]))
        send(self, worker, order, helpers)

    with mock.patch.object(cls, "send", sending):
        yield samples


def cost_of_a_result(samples):
    """In the driver's CPU time, over the middle half of the calls."""
    first, last = samples[len(samples) // 4], samples[3 * len(samples) // 4]
    return (last.cpu - first.cpu) / (last.trials - first.trials)


def cost_of_a_call(actors=8, calls=10_000):
    """The CPU time of all the driver's threads for an empty order and its answer, when they come without a pause."""
    with closing(RayBackend(None, actors, print, keeps_warm=False)) as backend:
        while not backend.nodes():
            time.sleep(0.1)
        for _ in range(actors):
            backend.start_worker(1, 0)
        ready = []
        while len(ready) < actors:
            ready += backend.replies(1)
        began, made = time.process_time(), 0
        while made < calls:
            for worker, _ in ready:
                backend.send(worker, Order(), [])
            made, ready = made + len(ready), backend.replies(1)
        return (time.process_time() - began) / made


def real(workers=64, seconds=120):
    Path("mine.py").write_text(SLEEPER)
    with sampled(RayBackend) as samples:
        tspdist.run(*SWEEP, "algorithm=mine.py:f", f"replications={10 * workers * seconds}", f"cluster.cpus={workers}")
    rows = pq.read_table("s/trials", columns=["finished_at"])
    ends = np.sort(rows["finished_at"].cast("int64").to_numpy()) / 1e6
    whole = 0.1 * len(ends) / (workers * (ends[-1] - ends[0] + 0.1))
    started = len(ends) // 4
    steady = 0.1 * (len(ends) - started) / (workers * (ends[-1] - ends[started]))
    print(
        f"{workers} real workers: {steady:.1%} busy after the first quarter of the trials, and {whole:.1%} with the "
        f"start of their processes; {1e6 * cost_of_a_result(samples):.0f} µs of the driver's CPU a result",
        flush=True,
    )


def simulated(workers=4_096, seconds=300):
    call_seconds = cost_of_a_call()
    cluster = SimulatedCluster(workers, call_seconds)
    with mock.patch.object(launch_workers, "RayBackend", lambda *_: cluster), sampled(SimulatedCluster) as samples:
        study = tspdist.run(*SWEEP, "algorithm=nearest_neighbour", f"replications={workers * seconds}")
    ids = study.table()["trial_id"]
    assert len(ids) == len(ids.unique()) == workers * seconds
    print(
        f"{workers:,} simulated workers, of which {cluster.losses} were lost: {cluster.busy():.1%} busy; "
        f"{1e6 * cost_of_a_result(samples):.0f} µs of CPU a result, with {1e6 * call_seconds:.0f} µs for each call"
    )


if __name__ == "__main__":
    collect_seldom()  # as the command does
    for part in sys.argv[1:] or ("real", "simulated"):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            {"real": real, "simulated": simulated}[part]()
