"""Tracking URIs: the default, absolute paths, and keeping passwords out of files and messages."""

import os
import re
from pathlib import Path
from urllib.parse import quote, unquote

from tspdist.errors import InputError
from tspdist.folders import home_expanded

DEFAULT = "sqlite:///results/mlflow.db"
_SQLITE = "sqlite:///"


def resolved(uri: str | None) -> str:
    """The URI to use. A stored one gets its password back if MLFLOW_TRACKING_URI is the same with one."""
    environment = os.environ.get("MLFLOW_TRACKING_URI") or None
    if uri is None or (environment and without_password(environment) == uri):
        uri = environment or DEFAULT
    if path := database(uri):
        _, mark, query = uri.partition("?")
        return f"{sqlite_uri(path)}{mark}{query}"
    if not re.match(r"(https?|postgresql|mysql|mssql)(\+\w+)?://.|databricks", uri):
        key = "MLFLOW_TRACKING_URI" if uri == environment else "tracking.uri"
        raise InputError(
            f"{key} '{without_password(uri)}' is not one that MLflow can log to. "
            "Set tracking.uri to sqlite:///PATH/mlflow.db, http://HOST:PORT, or a PostgreSQL or MySQL URL"
        )
    return uri


def sqlite_uri(path: Path) -> str:
    """In a URL, a path's own % and ? must be escaped."""
    return _SQLITE + re.sub(r"[%?]", lambda found: quote(found[0]), str(home_expanded(path).absolute()))


def database(uri: str) -> Path | None:
    """The file of an SQLite URI."""
    path = uri.removeprefix(_SQLITE).partition("?")[0]
    return Path(unquote(path)) if uri.startswith(_SQLITE) and path not in ("", ":memory:") else None


def without_password(text: str) -> str:
    """Any text, with the passwords of the URIs in it taken out."""
    text = re.sub(r"(://[^/:@\s]*):[^\s]*@", r"\1@", text)
    return re.sub(r"(?i)(?<=[?&;])(password|passwd|pwd|token)=[^&;\s]*&?", "", text)
