"""A real server, behind what real ones are behind."""

import mlflow
import pytest

from tests.harness import INLINE, cli
from tests.tracking.mirrored import assert_mirrored, free_port, runs, server
from tests.tracking.proxy import proxy_to
from tspdist.tracking.experiments import experiment_name

pytestmark = pytest.mark.slow
SWEEP = ("algorithm=nearest_neighbour", "instance=gr17,burma14", "replications=2", *INLINE, "output=s")


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    with server(tmp_path_factory.mktemp("server"), port := free_port()):
        yield port


@pytest.mark.parametrize("answer", [b"<html>Slow down</html>", b'{"message": "Slow down"}'], ids=["page", "json"])
def test_behind_a_rate_limit_one_sync_logs_everything(here, port, answer):
    cli("run", *SWEEP, "name=limited")
    with proxy_to(port, per_second=5) as proxy:
        proxy.refusal_text = answer
        said = cli("sync", "s", f"tracking.uri={proxy.uri}")
    assert (proxy.refused > 0, "warning" in said.err) == (True, False)
    assert_mirrored(f"http://127.0.0.1:{port}")


def test_when_files_cannot_be_stored_metrics_are_and_the_files_follow_later(here, port):
    cli("run", *SWEEP, "name=no files")
    uri = f"http://127.0.0.1:{port}"
    with proxy_to(port, stores_files=False) as proxy:
        assert cli("sync", "s", f"tracking.uri={proxy.uri}").err.count("could not store files") == 1
        assert_mirrored(uri)
        proxy.stores_files = True
        assert "warning" not in cli("sync", "s", f"tracking.uri={proxy.uri}").err
    mlflow.set_tracking_uri(uri)
    cells, trials = runs(uri)
    assert [bool(mlflow.MlflowClient(uri).list_artifacts(run.info.run_id)) for run in cells + trials] == [True] * 6
    assert_mirrored(uri)


def test_databricks_gets_a_path_in_its_workspace():
    assert experiment_name("a/b", "databricks://profile") == "/Shared/a_b"
    assert experiment_name("/Users/me/a", "databricks") == "/Users/me/a"
    assert experiment_name("a/b", "http://127.0.0.1") == "a/b"
