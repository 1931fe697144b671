"""MLflow on real databases and behind a login. `make test-oldest-mlflow` runs these again on its lower bound."""

import os
import signal
import subprocess
import sys

import mlflow
import pytest
import requests
import sqlalchemy

from tests.harness import INLINE, cli, own, wait_for
from tests.system.databases import PASSWORD, QUIET, mariadb, postgresql
from tests.tracking.mirrored import assert_mirrored, experiment, free_port, of_kind
from tspdist.tracking.ui import is_answering

pytestmark = pytest.mark.system
SWEEP = ("algorithm=nearest_neighbour,insertion", "instance=gr17", "replications=2", "cluster=inline")
LOGIN = "a password of twelve"


@pytest.fixture(scope="module", params=[postgresql, mariadb])
def url(request):
    with request.param() as url:
        yield url


def test_a_nul_and_names_that_differ_in_case_are_logged(here, url):
    sweep = (f"algorithm={own('capitals')},{own('troubled')}", "algorithm.trouble=nul", "instance=gr17,uniform-7-1")
    sweep += ("replications=1", "cluster=inline", "name=naïve 😀", "output=s")
    said = cli("run", *sweep, f"tracking.uri={url}", expect=1)
    assert "MLflow is behind" not in said.err
    assert_mirrored(url)
    (failure,) = of_kind("failure", url)
    assert ("no" in failure.data.tags["error"], "luck" in failure.data.tags["error"]) == (True, True)
    cell = next(run for run in of_kind("cell", url) if "capitals" in run.info.run_name and "gr17" in run.info.run_name)
    assert {"n": "17", "algorithm.N": "3", "Kind": "a", "kind.2": "b"}.items() <= cell.data.params.items()
    assert not any(PASSWORD.encode() in path.read_bytes() for path in here.glob("s/*.json"))


def test_a_run_that_is_rejected_keeps_no_other_out(here, url):
    cli("run", *SWEEP, "tracking=none", "output=s", "name=rejected")
    mlflow.MlflowClient(url).search_experiments()  # which makes the tables
    database = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, isolation_level="AUTOCOMMIT")
    with database.connect() as connection:
        connection.exec_driver_sql("ALTER TABLE runs ADD CONSTRAINT fussy CHECK (name <> 'insertion')")
        said = cli("sync", "s", f"tracking.uri={url}", expect=1)
        connection.exec_driver_sql("ALTER TABLE runs DROP CONSTRAINT fussy")
    assert "it rejected 1 of the runs, and has the others" in said.err
    assert [len(of_kind(kind, url)) for kind in ("configuration", "cell", "trial")] == [1, 2, 4]
    cli("sync", "s", f"tracking.uri={url}")
    assert_mirrored(url)


@pytest.fixture(scope="module")
def with_logins(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("logins"), free_port()
    (folder / "logins.ini").write_text(
        "[mlflow]\ndefault_permission = READ\ndatabase_uri = sqlite:///logins.db\n"
        f"admin_username = admin\nadmin_password = {LOGIN}\n"
    )
    environment = os.environ | {
        "MLFLOW_AUTH_CONFIG_PATH": str(folder / "logins.ini"),
        "MLFLOW_FLASK_SERVER_SECRET_KEY": "for the tests",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    command = [sys.executable, "-m", "mlflow", "server", "--app-name=basic-auth", f"--port={port}", "--workers=1"]
    command += ["--backend-store-uri=sqlite:///mlflow.db"]
    uri = f"http://127.0.0.1:{port}"
    with subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True, **QUIET) as process:
        try:
            wait_for(lambda: is_answering(f"{uri}/health"), process)
            for user in ("first", "second"):
                login = {"username": user, "password": LOGIN}
                answer = requests.post(f"{uri}/api/2.0/mlflow/users/create", json=login, auth=("admin", LOGIN))
                answer.raise_for_status()
            yield uri
        finally:
            os.killpg(process.pid, signal.SIGKILL)


def test_two_users_log_studies_of_one_name(here, with_logins, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", LOGIN)
    for user in ("first", "second"):
        monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", user)
        assert "warning" not in cli("run", *SWEEP, "name=ours", f"output={user}", f"tracking.uri={with_logins}").err
        assert_mirrored(with_logins, user)
    assert [experiment(with_logins, user).name for user in ("first", "second")] == ["ours", "ours (second)"]

    said = cli("resume", "first", "replications=3", "cluster=inline").err
    assert ("the server refuses this user" in said, "will catch up" in said) == (True, False)


def test_a_wrong_password_is_named(here, with_logins, monkeypatch):
    cli("run", *SWEEP, *INLINE, "output=s")
    monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", "first")
    monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", "wrong")
    assert "MLFLOW_TRACKING_PASSWORD" in cli("sync", "s", f"tracking.uri={with_logins}", expect=1).err
