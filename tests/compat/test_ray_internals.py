"""Each hook works on the installed Ray, and says what is lost on one that has changed."""

import inspect
import os
import secrets
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from tests.harness import wait_for
from tspdist.cluster.ray.launcher import Launcher
from tspdist.compat import ray_internals
from tspdist.compat.losses import LibraryWarning


@pytest.fixture
def ray(monkeypatch):
    monkeypatch.setenv(ray_internals.OPEN_TO_NETWORK, "0")  # it is read on import
    import ray

    return ray


def test_ray_still_reads_the_settings_that_we_give_it(ray):
    def source(file):
        return (Path(ray.__file__).parent / file).read_bytes()

    compiled, constants = source("_raylet.so"), source("_private/ray_constants.py")
    assert [name for name in ray_internals.FEW_REPORTS if name.removeprefix("RAY_").encode() not in compiled] == []
    assert ray_internals.OPEN_TO_NETWORK.encode() in constants
    assert f"~/{ray_internals.CLUSTER_CONFIG}".encode() in source("dashboard/modules/usage_stats/usage_stats_head.py")
    if not ray.__version__.startswith("2.52."):  # which has no such setting
        assert all(name.encode() in constants for name in ray_internals.NO_SIGNAL_HANDLER)


def test_a_private_head_takes_our_options_and_has_no_log_monitor(monkeypatch):
    monkeypatch.setenv(ray_internals.OPEN_TO_NETWORK, "0")
    monkeypatch.setenv("RAY_AUTH_MODE", "token")
    monkeypatch.setenv("RAY_AUTH_TOKEN", secrets.token_hex(16))
    before = set(psutil.Process().children(recursive=True))

    def is_running(program):
        started = set(psutil.Process().children(recursive=True)) - before
        words = [word for process in started for word in process.as_dict(["cmdline"])["cmdline"] or ()]
        return any(word.endswith(f"/{program}") for word in words)

    with closing(Launcher(1)) as launcher:
        assert launcher.ready().startswith("127.0.0.1:")
        assert is_running("gcs_server")
        wait_for(lambda: not is_running("log_monitor.py"), timeout=10)


def test_a_new_token_is_read():
    code = f"""
import os, ray
from {ray_internals.__name__} import read_token_again
for token in ("first", "second"):
    os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=token)
    read_token_again()
    print(ray._raylet.AuthenticationTokenLoader.instance().get_token_for_http_header()["authorization"])
"""
    said = subprocess.check_output([sys.executable, "-c", code], text=True, env=os.environ)
    assert said.splitlines() == ["Bearer first", "Bearer second"]


def test_nodes_warnings_go_through_the_printer_that_we_silence_and_restore(ray, capsys):
    worker = ray._private.worker
    printer = worker.print_to_stdstream
    assert "print_to_stdstream(" in inspect.getsource(worker.listen_error_messages)
    with ray_internals.node_warnings_hidden():
        worker.print_to_stdstream({"lines": ["lost"], "pid": "raylet", "is_err": False}, ignore_prefix=False)
    assert (capsys.readouterr().out, worker.print_to_stdstream) == ("", printer)


def test_an_old_ray_s_node_keeps_our_temporary_folder(ray, monkeypatch):
    from ray._private.parameter import RayParams

    monkeypatch.setattr(ray, "__version__", "2.52.1")
    monkeypatch.setattr(RayParams, "__init__", RayParams.__init__)
    ray_internals.keep_temp_dir("/ours")
    assert RayParams(temp_dir="/the/head's").temp_dir == "/ours"


def test_each_loss_is_said(ray, monkeypatch):
    from ray._private import parameter

    monkeypatch.setattr(ray, "__version__", "2.52.1")
    monkeypatch.delattr(parameter, "RayParams")
    monkeypatch.delattr(ray._raylet, "AuthenticationTokenLoader")
    monkeypatch.delattr(ray._private.worker, "print_to_stdstream")
    monkeypatch.delattr(ray._private.worker, "_global_node")
    with pytest.warns(LibraryWarning, match="the head's temporary folder"):
        ray_internals.keep_temp_dir("/ours")
    with pytest.warns(LibraryWarning, match="refused for its token"):
        ray_internals.read_token_again()
    with pytest.warns(LibraryWarning, match="warnings of its own"), ray_internals.node_warnings_hidden():
        pass
    with pytest.warns(LibraryWarning, match="log monitor"):
        ray_internals.stop_log_monitor()


def test_a_loss_in_the_launcher_reaches_the_driver(tmp_path, monkeypatch):
    """On a stand-in for Ray that has `init` and nothing private."""
    init = "lambda **_: types.SimpleNamespace(address_info={'gcs_address': 'nowhere'})"
    (tmp_path / "ray.py").write_text(f"import types\ninit = {init}")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with closing(Launcher(1)) as launcher, pytest.warns(LibraryWarning, match="log monitor"):
        assert launcher.ready() == "nowhere"
