"""A study and its MLflow mirror: waiting for it, `sync`, and where `ui` looks."""

import shlex
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from tspdist.errors import InputError
from tspdist.planning import keys
from tspdist.planning.overrides import parse_overrides
from tspdist.store.folder import StudyFolder
from tspdist.study.console import Console
from tspdist.study.signals import Stop, catching_signals
from tspdist.tracking import last_sync
from tspdist.tracking.mirror import Mirror
from tspdist.tracking.uri import DEFAULT, database, resolved


def sync(path: Path, overrides: Sequence[str], console: Console) -> tuple[str, str | None, int | None]:
    """The URI, why it is still behind if it is, and the signal that stopped us if one did."""
    folder = StudyFolder(path)
    settings = {key: folder.info["sweep"][key] for key in ("tracking.uri", "tracking.runs")}
    for key, values in parse_overrides(overrides).items():
        keys.check_key(key)
        if key in settings:
            settings[key] = keys.checked(key, values)[0] if values else {"tracking.runs": "auto"}.get(key)
        elif (key, values) != ("tracking", ["mlflow"]):
            raise InputError(f"sync takes tracking.uri and tracking.runs, not {key}")
    uri = resolved(settings["tracking.uri"])
    with catching_signals() as stop, closing(Mirror(folder.path, uri, settings["tracking.runs"])) as mirror:
        return uri, caught_up(mirror, console, stop), stop.signal


def caught_up(mirror: Mirror, console: Console, stop: Stop) -> str | None:
    """Wait for the mirror. If MLflow is then still behind, say why."""
    with console.progress_shown():
        return mirror.finish(lambda done, total: console.progress("MLflow runs", done, total), console.say, stop)


def where_logged(path: Path | None) -> tuple[str, str | None]:
    """The tracking URI, and the id of the study's experiment there."""
    if path is None:
        uri = resolved(None)
        studies = sorted(Path("results").glob("*/study.json"), key=lambda file: -file.stat().st_mtime)
        found = (last_sync.received(file.parent, uri).get("experiment") for file in studies)
        return uri, next(filter(None, found), None)
    folder = StudyFolder(path)
    stored = folder.info["sweep"]["tracking.uri"]
    for uri in map(resolved, [*([stored] if stored else []), *last_sync.uris(folder.path)]):
        if (file := database(uri)) is None or file.exists():  # a study that has moved leaves its database behind
            return uri, last_sync.received(folder.path, uri).get("experiment")
    raise InputError(
        f"{path} has no MLflow database on this machine. "
        f"`tspdist sync {shlex.quote(str(path))} tracking.uri={DEFAULT}` makes one"
    )
