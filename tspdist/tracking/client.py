"""Reaching MLflow: quietly, with no telemetry, and with a database that is ready for use."""

import logging
import os
import re
import uuid
from pathlib import Path
from typing import Any

from tspdist.compat.mlflow_internals import create_database, try_database
from tspdist.store.files import locked
from tspdist.tracking.sqlite_locks import lock_where_possible
from tspdist.tracking.uri import database, sqlite_uri

PRIVATE = {"MLFLOW_DISABLE_TELEMETRY": "true", "DO_NOT_TRACK": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
# MLflow's own retries would keep us for minutes at a server that is down. We try again later, or more slowly.
_PATIENCE = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1", "MLFLOW_HTTP_REQUEST_TIMEOUT": "20"}
_REFUSED = re.compile(r"error code 40[13]\b|\b40[13] Client Error")
_QUIET = {"MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false", "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true"}


def connect(uri: str) -> Any:
    os.environ.update(PRIVATE | _QUIET)
    for name, value in _PATIENCE.items():
        os.environ.setdefault(name, value)
    os.environ["MLFLOW_ENABLE_ASYNC_LOGGING"] = "false"
    import mlflow

    logging.disable(logging.CRITICAL)
    mlflow.set_tracking_uri(uri)  # a server's artifacts are found through it
    if file := database(uri):
        lock_where_possible()
        ensure_database(file)
    if not uri.startswith(("http", "databricks")):
        try_database(uri)
    return mlflow.MlflowClient(uri)


def artifacts_beside(file: Path) -> Path:
    return file.with_name(f"{file.stem}-artifacts")


def _is_made(file: Path) -> bool:
    return file.exists() and file.stat().st_size > 0


def ensure_database(file: Path) -> None:
    """A new one has another name first: a migration that is interrupted, or raced, leaves one that never opens."""
    if _is_made(file):
        return
    file.parent.mkdir(parents=True, exist_ok=True)
    with locked(file.with_name(f".{file.name}.lock"), f"{file} is being created by {{holder}}", wait=120):
        if _is_made(file):  # by whoever held the lock
            return
        for leftover in file.parent.glob(".tspdist-new-*"):
            if leftover.name.split("-", 3)[3].startswith(file.name):
                leftover.unlink(missing_ok=True)
        partial = file.with_name(f".tspdist-new-{uuid.uuid4().hex}-{file.name}")
        create_database(sqlite_uri(partial), artifacts_beside(file).as_uri())
        partial.replace(file)


def is_refusal(error: Exception) -> bool:
    """Whether the server has said that this user may not."""
    code = getattr(error, "error_code", None)
    return code in ("PERMISSION_DENIED", "UNAUTHENTICATED") or bool(_REFUSED.search(str(error)))
