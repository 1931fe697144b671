"""What a bucket behind 30 ms of latency costs 10 ms trials on two cores, and how many requests a study makes.

The S3 server and the proxy that delays it run on the same two cores. Needs what `make test-system` installs.
"""

import os
import sys
import tempfile
from pathlib import Path
from statistics import median

from measuring import frame, run, span

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.system.buckets import proxy_to, s3_server

LATENCY, TURNS = 0.03, 5


def study(output, seconds, replications):
    """Its trials a second, and how long they took."""
    sweep = ("algorithm=annealing", "instance=kroA100", f"budget.seconds={seconds}", f"replications={replications}")
    run("run", *sweep, "cluster.cpus=2", "tracking=none", f"output={output}")
    rows = frame(output)
    assert len(rows) == replications
    return replications / span(rows), span(rows)


def throughput(folder):
    turns = [[study(f"{place}/{turn}", 0.01, 4_000)[0] for place in (folder, "s3://tests")] for turn in range(TURNS)]
    here, there = map(median, zip(*turns, strict=True))
    print(f"a folder: {here:.1f} trials/s; a bucket: {there:.1f}, or {there / here:.3f}×")


def requests(proxy):
    for seconds, replications in ((0.1, 400), (0.01, 4_000), (0.001, 25_000), (0.01, 12_000)):
        proxy.requests.clear()
        _, took = study(f"s3://tests/{seconds}-{replications}", seconds, replications)
        print(f"{replications:,} trials in {took:.0f} s: {len(proxy.requests)} requests, reading it back included")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, s3_server() as server, proxy_to(server, LATENCY) as slow:
        os.environ.update(slow.environment, TSPDIST_CACHE=f"{scratch}/cache")
        throughput(scratch)
        requests(slow)
