"""Many workers: 64 real actors on trials that sleep 0.1 s, and 4,096 simulated ones on trials of 1 s.

python benchmarks/workers.py [real] [simulated]. The simulation is charged with what a call cost among the real ones.
"""

import gc
import sys
import tempfile
import time
from contextlib import chdir, contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pyarrow.parquet as pq
from simulated_cluster import SimulatedCluster

import tspdist
from tspdist.cli.main import GC_THRESHOLD
from tspdist.cluster.ray.backend import RayBackend
from tspdist.study import driver

SLEEPER = "import time\n\n\ndef f(instance, rng):\n    time.sleep(0.1)\n    return rng.permutation(instance.n)\n"
SWEEP = ("instance=uniform-10-1", "tracking=none", "output=s")


@contextmanager
def sampled(cls):
    """At each order: the time, this process's CPU time, and the results so far."""
    samples, send, done = [], cls.send, [0]

    def sending(self, worker, order, helpers):
        done[0] += len(order.jobs)
        samples.append((time.time(), time.process_time(), done[0]))
        send(self, worker, order, helpers)

    with mock.patch.object(cls, "send", sending):
        yield samples


def costs(samples):
    """The driver's CPU time for a result and for a call, over the middle half of the calls."""
    first, last = len(samples) // 4, 3 * len(samples) // 4
    cpu, results = (samples[last][field] - samples[first][field] for field in (1, 2))
    return cpu / results, cpu / (last - first)


def real(workers=64, seconds=120):
    Path("mine.py").write_text(SLEEPER)
    with sampled(RayBackend) as samples:
        tspdist.run(*SWEEP, "algorithm=mine.py:f", f"replications={10 * workers * seconds}", f"cluster.cpus={workers}")
    rows = pq.read_table("s/trials", columns=["finished_at"])
    ends = np.sort(rows["finished_at"].cast("int64").to_numpy()) / 1e6
    by_result, by_call = costs(samples)
    whole = 0.1 * len(ends) / (workers * (ends[-1] - ends[0] + 0.1))
    started = len(ends) // 4
    steady = 0.1 * (len(ends) - started) / (workers * (ends[-1] - ends[started]))
    print(
        f"{workers} real workers: {steady:.1%} busy after the first quarter of the trials, and {whole:.1%} with the "
        f"start of their processes; {1e6 * by_result:.0f} µs of the driver's CPU a result, {1e6 * by_call:.0f} a call",
        flush=True,
    )
    return by_call


def simulated(call_seconds, workers=4_096, seconds=200):
    cluster = SimulatedCluster(workers, call_seconds)
    with mock.patch.object(driver, "RayBackend", lambda *_: cluster), sampled(SimulatedCluster) as samples:
        study = tspdist.run(*SWEEP, "algorithm=nearest_neighbour", f"replications={workers * seconds}")
    ids = study.table()["trial_id"]
    assert len(ids) == len(ids.unique()) == workers * seconds
    print(
        f"{workers:,} simulated workers, of which {cluster.losses} were lost: {cluster.busy():.1%} busy; "
        f"{1e6 * costs(samples)[0]:.0f} µs of CPU a result, with the simulation's own and {1e6 * call_seconds:.0f} a call"
    )


if __name__ == "__main__":
    gc.set_threshold(GC_THRESHOLD)  # as the command does
    call_seconds = 1e-3
    for part in sys.argv[1:] or ("real", "simulated"):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            call_seconds = real() if part == "real" else simulated(call_seconds)
