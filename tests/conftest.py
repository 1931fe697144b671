import os
import secrets

import pytest

import tspdist
from tests.data import SHARED
from tests.harness import start
from tspdist import folders
from tspdist.processes.garbage import collect_seldom

collect_seldom()  # as in the program, whose commands most tests call in this process

# No test may download anything, or be steered by the settings of whoever runs it.
for name in ("MLFLOW_TRACKING_URI", "RAY_ADDRESS", "TSPDIST_MIRROR", "TSPDIST_INSTANCES"):
    os.environ.pop(name, None)
os.environ.update(
    TSPDIST_OFFLINE="1", MLFLOW_DISABLE_TELEMETRY="true", MLFLOW_MODEL_CATALOG_URI="", DO_NOT_TRACK="true"
)
# One folder of kernels for all the tests, whatever their caches and homes.
os.environ.setdefault("NUMBA_CACHE_DIR", str(folders.scratch() / "numba"))
if SHARED:
    os.environ["TSPDIST_INSTANCES"] = os.pathsep.join(str(SHARED / name) for name in ("tsplib", "aisearch"))


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["TSPDIST_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def no_tracking_uri():
    """MLflow's `set_tracking_uri` puts it in the environment, where it would steer later tests."""
    os.environ.pop("MLFLOW_TRACKING_URI", None)


@pytest.fixture(autouse=True)
def no_trial_left_open():
    """Or it would be some later test that fails, and only in some orders."""
    yield
    with pytest.raises(tspdist.InputError, match="for a running trial"):
        tspdist.get_context()


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def ray_cluster():
    """One real Ray with two CPUs on loopback: the override that joins it, and the environment with its token."""
    environment = {"RAY_AUTH_TOKEN": secrets.token_hex(16)}
    head = start("node", "--ip", "127.0.0.1", "--cpus", "2", env=environment)
    try:
        address = head.stdout.readline().strip()
        assert address, head.stderr.read()
        yield f"cluster.address={address}", environment
    finally:
        head.terminate()
        head.communicate(timeout=30)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.get_closest_marker("system"):
        report.outcome, report.longrepr = "failed", f"a system test may not be skipped: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    """A report with every kind of figure and table, under the worst names."""
    from tests.studies import Report, hostile_study

    return Report(hostile_study(tmp_path_factory.mktemp("hostile") / "study"), figures=True)
