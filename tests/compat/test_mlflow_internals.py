"""Each hook works on the installed MLflow, and says what is lost on one that has changed.

tests/system/test_mlflow_ui.py runs the scripts in a browser.
"""

import sys
from pathlib import Path
from types import SimpleNamespace

import mlflow
import pytest
import requests
from sqlalchemy.exc import OperationalError

from tspdist.compat import mlflow_internals
from tspdist.compat.losses import LibraryError, LibraryWarning


def test_the_front_page_gets_our_scripts(monkeypatch):
    from mlflow.server import app

    monkeypatch.setattr(app, "view_functions", dict(app.view_functions))
    mlflow_internals.add_scripts(app)
    page = app.test_client().get("/").text
    mlflow_internals.check_scripts(page)
    assert "openStandings" in page and "widenColumns" in page


def test_a_page_without_them_is_served_aloud():
    app = SimpleNamespace(static_folder=None, view_functions={})
    mlflow_internals.add_scripts(app)
    assert app.view_functions == {}
    with pytest.warns(LibraryWarning, match="only by our link"):
        mlflow_internals.check_scripts("<html></html>")


def test_the_page_still_has_the_names_that_our_scripts_and_views_use():
    missing = {"viewStateShareKey", "mlflow.sharedViewState.", "compareRunsMode", "selectedColumns", "compareRunCharts"}
    missing |= {"__AG_", "cellCtrl", "columnApi", "setColumnWidth", "ag-header-cell", "col-id"}
    for file in (Path(mlflow.__file__).parent / "server/js/build/static/js").glob("*.js"):
        code = file.read_bytes()
        missing = {name for name in missing if name.encode() not in code}
    assert missing == set()


def test_a_database_is_made_with_its_artifact_root_and_one_that_is_down_is_noticed(tmp_path):
    uri = f"sqlite:///{tmp_path}/new.db"
    mlflow_internals.create_database(uri, (tmp_path / "files").as_uri())
    mlflow_internals.try_database(uri)
    assert mlflow.MlflowClient(uri).get_experiment("0").artifact_location == (tmp_path / "files/0").as_uri()
    with pytest.raises(OperationalError):
        mlflow_internals.try_database(f"sqlite:///{tmp_path}")


def test_a_file_is_stored_by_its_run_s_uri_alone(tmp_path):
    (tmp_path / "tour.txt").write_text("0 1 2")
    log = mlflow_internals.file_logger((tmp_path / "run").as_uri(), f"sqlite:///{tmp_path}/unused.db")
    log(str(tmp_path / "tour.txt"))
    assert (tmp_path / "run/tour.txt").read_text() == "0 1 2"


def test_each_loss_of_a_store_is_said(monkeypatch):
    for module in ("db.utils", "tracking.sqlalchemy_store", "artifact.artifact_repository_registry"):
        monkeypatch.setitem(sys.modules, f"mlflow.store.{module}", None)
    with pytest.warns(LibraryWarning, match="only after minutes"):
        mlflow_internals.try_database("sqlite://")
    with pytest.warns(LibraryWarning, match="one more request"):
        assert mlflow_internals.file_logger("file:///", "sqlite://") is None
    with pytest.raises(LibraryError, match="cannot be made"):
        mlflow_internals.create_database("sqlite://", "file:///")


def test_the_status_of_an_answer_with_a_json_body_is_found():
    from mlflow.utils.rest_utils import verify_rest_response

    answer = requests.Response()
    answer.status_code, answer._content = 429, b'{"message": "slow down"}'
    with pytest.raises(mlflow.MlflowException) as raised:
        verify_rest_response(answer, "/runs")
    assert [mlflow_internals.has_http_status(raised.value, status) for status in (429, 500)] == [True, False]
    assert not mlflow_internals.has_http_status(ValueError(), 429)
