"""Reaching MLflow: quietly, with no telemetry, and with a database and an experiment that are ready for use."""

import logging
import os
import uuid
from pathlib import Path
from typing import Any

from tspdist.store.files import locked
from tspdist.store.folder import StudyFolder
from tspdist.tracking import views
from tspdist.tracking.runs import LONGEST_NAME
from tspdist.tracking.uri import database, sqlite_uri

PRIVATE = {"MLFLOW_DISABLE_TELEMETRY": "true", "DO_NOT_TRACK": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
# MLflow's own retries would keep us for minutes at a server that is down. We try again later, or more slowly.
_PATIENCE = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1", "MLFLOW_HTTP_REQUEST_TIMEOUT": "20"}
_QUIET = {"MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false", "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true"}


def connect(uri: str) -> Any:
    os.environ.update(PRIVATE | _QUIET | {name: os.environ.get(name, value) for name, value in _PATIENCE.items()})
    os.environ["MLFLOW_ENABLE_ASYNC_LOGGING"] = "false"
    import mlflow

    logging.disable(logging.CRITICAL)
    mlflow.set_tracking_uri(uri)  # a server's artifacts are found through it
    if (file := database(uri)) and not (file.exists() and file.stat().st_size):
        _create(file)
    if not uri.startswith(("http", "databricks")):  # MLflow would try a database that is down for 100 s, unheard
        from mlflow.store.db.utils import create_sqlalchemy_engine

        engine = create_sqlalchemy_engine(uri)
        engine.connect().close()
        engine.dispose()
    return mlflow.MlflowClient(uri)


def artifacts_beside(file: Path) -> Path:
    return file.with_name(f"{file.stem}-artifacts")


def _create(file: Path) -> None:
    """Under another name first: a migration that is interrupted, or raced, leaves a database that never opens."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    file.parent.mkdir(parents=True, exist_ok=True)
    with locked(file.with_name(f".{file.name}.lock"), f"{file} is being created by {{holder}}", wait=120):
        if file.exists() and file.stat().st_size:
            return
        for leftover in file.parent.glob(".tspdist-new-*"):
            if leftover.name.split("-", 3)[3].startswith(file.name):
                leftover.unlink(missing_ok=True)
        partial = file.with_name(f".tspdist-new-{uuid.uuid4().hex}-{file.name}")
        SqlAlchemyStore(sqlite_uri(partial), artifacts_beside(file).as_uri()).engine.dispose()
        partial.replace(file)


def experiment_name(study_name: str, uri: str) -> str:
    """Databricks keeps experiments in its workspace, and wants a path there."""
    if uri.startswith("databricks") and not study_name.startswith("/"):
        study_name = f"/Shared/{study_name.replace('/', '_')}"
    return study_name[:LONGEST_NAME]


def experiment(client: Any, uri: str, folder: StudyFolder) -> str:
    """The id of the study's experiment, which is made, or brought back if it was deleted."""
    from mlflow.exceptions import MlflowException

    name, ours = experiment_name(folder.name, uri), f"tspdist.study.{folder.id}"
    found = client.get_experiment_by_name(name)
    if found is not None and found.lifecycle_stage == "deleted":
        client.restore_experiment(found.experiment_id)
        if ours not in found.tags:  # another study's: it stays deleted, but gives up the name
            client.rename_experiment(found.experiment_id, f"{name} (deleted {found.experiment_id})")
            client.delete_experiment(found.experiment_id)
            found = None
    if found is None:
        file = database(uri)
        location = (artifacts_beside(file) / folder.id).as_uri() if file else None
        try:
            client.create_experiment(name, location, {"mlflow.experimentKind": "custom_model_development"})
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":  # another study of this name may just have made it
                raise
        found = client.get_experiment_by_name(name)
    tags = {ours: "true", "mlflow.note.content": _description(folder, found.experiment_id)[:4900]}
    tags |= {views.TAG + key: state for key, (_, state) in views.views().items()}
    for key, value in tags.items():
        if found.tags.get(key) != value:
            client.set_experiment_tag(found.experiment_id, key, value)
    return str(found.experiment_id)


def _description(folder: StudyFolder, experiment_id: str) -> str:
    """Markdown. Users' text is in indented code blocks, where nothing is markup."""
    blocks = [
        " · ".join(f"[{name}]({views.view_link(experiment_id, key)})" for key, (name, _) in views.views().items())
    ]
    for launch in reversed(folder.info["launches"][-6:]):
        command = " ".join(launch["command"].split())[:500]
        version = launch["versions"]["tspdist"]
        blocks.append(f"    {command}\n\nLaunched {launch['started']} with tspdist {version}.")
    where = " ".join(str(folder.path.resolve()).split())
    return "\n\n".join([*blocks, f"The results themselves are in:\n\n    {where}"])
