"""MLflow's page, its stores and its errors. The two scripts beside this file rely on the page's insides."""

import traceback
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

from tspdist.compat.losses import error_of, warn_of

_SCRIPTS = ("mlflow_addresses.js", "mlflow_markup.js")
_SCRIPT_TAG = '<script id="tspdist">'


def add_scripts(app: Any) -> None:
    """To the front page of MLflow's Flask app, which has no place for a plugin's. `check_scripts` tells of failure."""
    try:
        page = Path(app.static_folder, "index.html").read_text(encoding="utf-8")
        endpoints = [rule.endpoint for rule in app.url_map.iter_rules() if rule.rule == "/"]
    except (AttributeError, TypeError, OSError):
        return
    files = resources.files("tspdist.compat")
    script = "".join((files / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    page = page.replace("</head>", f"{_SCRIPT_TAG}{script}</script></head>", 1)
    for endpoint in endpoints:
        app.view_functions[endpoint] = lambda: page


def check_scripts(front_page: str) -> None:
    """In the process that started the server, as nobody reads the server's own log."""
    if _SCRIPT_TAG not in front_page:
        warn_of("mlflow", "its page opens on a study's standings only by our link, and its numbers are not shortened")


def try_database(uri: str) -> None:
    """Connect once, with MLflow's settings. Its client would try a database that is down for 100 s, unheard."""
    try:
        from mlflow.store.db.utils import create_sqlalchemy_engine
    except ImportError:
        warn_of("mlflow", "a database that is down is noticed only after minutes")
        return
    engine = create_sqlalchemy_engine(uri)
    engine.connect().close()
    engine.dispose()


def create_database(uri: str, artifact_root: str) -> None:
    """And close it. The client would keep it open, and put its artifacts in the working folder."""
    try:
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore
    except ImportError as error:
        raise error_of("mlflow", f"a new database cannot be made ({error})") from None
    SqlAlchemyStore(uri, artifact_root).engine.dispose()


def file_logger(artifact_uri: str, tracking_uri: str) -> Callable[[str], None] | None:
    """What stores a file with a run. The client's `log_artifact` first fetches the whole run, to learn that URI."""
    try:
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
    except ImportError:
        warn_of("mlflow", "each file that is logged takes one more request")
        return None
    log: Callable[[str], None] = get_artifact_repository(artifact_uri, tracking_uri).log_artifact
    return log


def has_http_status(error: Exception, status: int) -> bool:
    """Where the answer had a JSON body, MLflow's error leaves out its status. The frame that raised it has that.

    Should that change, the caller raises the error as it came.
    """
    answers = (frame.f_locals.get("response") for frame, _ in traceback.walk_tb(error.__traceback__))
    return any(getattr(answer, "status_code", None) == status for answer in answers)
