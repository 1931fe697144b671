"""MLflow's own UI, on loopback."""

import os
import re
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable
from contextlib import closing, suppress
from http.client import HTTPException
from pathlib import Path

from tspdist import folders
from tspdist.compat.mlflow_internals import check_scripts
from tspdist.errors import InputError, RunError, Say
from tspdist.processes.group import ProcessGroup
from tspdist.tracking.client import PRIVATE, artifacts_beside
from tspdist.tracking.uri import database, without_password
from tspdist.tracking.views import view_link

_SCRIPT = "tspdist.tracking.ui_script"


def runs_page(base: str, experiment: str | None) -> str:
    return f"{base.rstrip('/')}/{view_link(experiment)}" if experiment else base


def serve(uri: str, experiment: str | None, port: int | None, say: Say, ready: Callable[[str, int], None]) -> None:
    """Until it is interrupted. With no port: 5000 if that is free, else any."""
    file = database(uri)
    if file and not file.exists():
        raise InputError(f"there is no MLflow database at {file}. `tspdist run` or `tspdist sync DIR` makes it")
    port = _free_port(port)
    say(f"starting MLflow on {without_password(uri)}")
    environment = os.environ | PRIVATE | {"MLFLOW_BACKEND_STORE_URI": uri, "PYTHONPATH": folders.import_path()}
    environment["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"
    base = f"http://127.0.0.1:{port}"
    with tempfile.TemporaryFile() as log, closing(ProcessGroup()) as group:
        server = subprocess.Popen(
            _command(port, file),
            cwd="/",
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            process_group=group.id,
        )
        while server.poll() is None and not is_answering(f"{base}/health"):
            time.sleep(0.2)
        if server.poll() is None:
            front_page = _page(base)
            if front_page is not None:
                check_scripts(front_page)
            ready(runs_page(base, experiment), port)
        server.wait()
        log.seek(0)
        raise RunError(f"the MLflow server ended: {_last_words(log.read())}")


def _command(port: int, file: Path | None) -> list[str]:
    command = [sys.executable, "-P", "-m", _SCRIPT, "server", "--host", "127.0.0.1", "--port", str(port)]
    command += ["--workers", "1", "--no-serve-artifacts"]
    # Under its default server MLflow also has an assistant, which runs commands as us for anyone on this machine.
    command += ["--gunicorn-opts", f"--threads 8 --timeout 0 -c python:{_SCRIPT}"]
    if file:
        command += ["--default-artifact-root", artifacts_beside(file).as_uri()]
    return command


def _last_words(log: bytes) -> str:
    """Of a traceback, only the exception at its end, which is not indented."""
    last = re.split(r"(?m)^  .*\n(?=\S)", without_password(log.decode(errors="replace")))[-1]
    return " ".join(last.split())[-600:]


def _free_port(wanted: int | None) -> int:
    for port in (5000, 0) if wanted is None else (wanted,):
        with socket.socket() as probe, suppress(OSError, OverflowError):
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind(("127.0.0.1", port))
            return int(probe.getsockname()[1])
    raise InputError(f"port {wanted} is in use or not allowed. Choose another with --port")


def is_answering(url: str) -> bool:
    return _page(url) is not None


def _page(url: str) -> str | None:
    without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with suppress(OSError, HTTPException), without_proxy.open(url, timeout=2) as answer:
        return str(answer.read().decode(errors="replace"))
    return None
