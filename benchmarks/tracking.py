"""What the MLflow mirror costs: for 100,000 cells, beside a bare client, and across a slow network.

python benchmarks/tracking.py [configurations] [cells] [latency]
"""

import os
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path

from measuring import run

from tspdist.tracking.client import connect
from tspdist.tracking.sync import Sync

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.tracking.mirrored import free_port, server
from tests.tracking.proxy import proxy_to

LEAPFROGS = ("algorithm=leapfrog", "algorithm.games=1", "cluster=inline", "tracking=none")
TURNS = 5


def configurations():
    rounds = ",".join(map(str, range(1, 21)))
    run("run", *LEAPFROGS, f"algorithm.rounds={rounds}", "instance=uniform-20-0..4999", "replications=1", "output=s")
    for database in ("a new database", "one that exists"):
        cost = run("sync", "s", "tracking.uri=sqlite:///mlflow.db", "tracking.runs=configurations")
        print(f"20 configurations and 100,000 cells, into {database}: {cost.seconds:.1f} s", flush=True)
        client = connect(f"sqlite:///{Path('mlflow.db').absolute()}")
        experiment = client.get_experiment_by_name("default").experiment_id
        assert len(client.search_runs([experiment])) == 20
        client.rename_experiment(experiment, database)
        for record in Path("s/tracking").iterdir():
            record.unlink()


def bare_loop(client, logged, name):
    from mlflow.entities import Param

    experiment = client.create_experiment(name, Path(name).absolute().as_uri())
    began = time.perf_counter()
    for found, metrics, files in logged:
        run_id = client.create_run(experiment, tags=found.data.tags).info.run_id
        client.log_batch(run_id, metrics, [Param(*each) for each in found.data.params.items()])
        client.log_artifacts(run_id, files)
        client.set_terminated(run_id)
    return time.perf_counter() - began


def cells():
    instances = ",".join(f"uniform-100-{seed}" for seed in range(50))
    run("run", *LEAPFROGS, "algorithm.rounds=1,2,3,4", f"instance={instances}", "replications=10", "output=s")
    for turn in range(TURNS):
        client = connect(uri := f"sqlite:///{Path(f'{turn}.db').absolute()}")
        began = time.perf_counter()
        Sync(Path("s"), uri, "cells").catch_up(lambda done, total: None)
        ours = time.perf_counter() - began
        logged = [
            (
                found,
                [point for key in found.data.metrics for point in client.get_metric_history(found.info.run_id, key)],
                found.info.artifact_uri.removeprefix("file://"),
            )
            for found in client.search_runs(["1"], "tags.kind = 'cell'")
        ]
        bare = bare_loop(client, logged, f"bare{turn}")
        print(
            f"{len(logged)} cells: {1000 * ours / len(logged):.0f} ms each, {ours / bare:.2f}× a bare loop", flush=True
        )


def latency():
    sweep = ("algorithm.rounds=1,2,3,4", "instance=" + ",".join(f"uniform-100-{seed}" for seed in range(10)))
    run("run", *LEAPFROGS, *sweep, "replications=10", "output=s")
    for processes in (4, 1):  # 4 is MLflow's default
        folder, port = tempfile.mkdtemp(dir="."), free_port()
        with server(folder, port, processes), proxy_to(port, latency=0.03) as proxy:
            time.sleep(5 * processes)  # until all of them have started
            seconds = run("sync", "s", f"tracking.uri={proxy.uri}").seconds
        print(f"444 runs at 30 ms, {processes} server processes: {seconds:.0f} s", flush=True)


if __name__ == "__main__":
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    for part in sys.argv[1:] or ("configurations", "cells", "latency"):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            {"configurations": configurations, "cells": cells, "latency": latency}[part]()
