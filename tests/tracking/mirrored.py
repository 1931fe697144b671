"""Reading back what MLflow holds of a study, and real servers to hold it."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import mlflow
import pytest

from tests.harness import rows, wait_for
from tspdist.store.folder import StudyFolder
from tspdist.tracking import sync
from tspdist.tracking.ui import is_answering


def of_kind(kind, uri, study="s"):
    client, folder = mlflow.MlflowClient(uri), StudyFolder(study)
    experiments = [each.experiment_id for each in client.search_experiments()]
    return list(client.search_runs(experiments, f"tags.study_id = '{folder.id}' and tags.kind = '{kind}'"))


def experiment(uri, study="s"):
    (id_,) = {run.info.experiment_id for run in of_kind("configuration", uri, study)}
    return mlflow.MlflowClient(uri).get_experiment(id_)


def runs(uri, study="s"):
    return of_kind("cell", uri, study), of_kind("trial", uri, study)


def assert_mirrored(uri, study="s", cells_are="FINISHED"):
    (cells, trials), stored = runs(uri, study), rows(study)
    assert ({run.info.status for run in cells}, {run.info.status for run in trials}) == ({cells_are}, {"FINISHED"})
    assert all("algorithm" in run.data.params for run in cells + trials)
    parents = {run.data.tags["cell_id"]: run for run in cells}
    assert len(parents) == len(cells) == len({row["cell_id"] for row in stored})
    mirrored = [(r.data.tags["trial_id"], r.data.metrics["length"], r.data.tags["mlflow.parentRunId"]) for r in trials]
    assert sorted(mirrored) == sorted((r["trial_id"], r["length"], parents[r["cell_id"]].info.run_id) for r in stored)
    assert sum(run.data.metrics["trials_done"] for run in of_kind("configuration", uri, study)) == len(stored)
    for cell_id, run in parents.items():
        lengths = [row["length"] for row in stored if row["cell_id"] == cell_id]
        expected = {
            "replications": len(lengths),
            "best_length": min(lengths),
            "mean_length": sum(lengths) / len(lengths),
        }
        assert {key: run.data.metrics[key] for key in expected} == pytest.approx(expected)


def catch_up(uri, progress=lambda done, total: None, runs="auto", study="s"):
    sync.Sync(Path(study), uri, runs).catch_up(progress)


@contextlib.contextmanager
def server(folder, port, processes=1):
    script = Path(__file__).parents[2] / "jobs/mlflow-server.sh"
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "MLFLOW_WORKERS": str(processes),
    }
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "start_new_session": True}
    with subprocess.Popen([script, folder, "127.0.0.1", str(port)], env=environment, **quiet) as process:
        try:
            wait_for(lambda: is_answering(f"http://127.0.0.1:{port}/health"), process)
            yield
        finally:
            os.killpg(process.pid, signal.SIGKILL)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]
