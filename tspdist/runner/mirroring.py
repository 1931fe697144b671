"""A study and its MLflow mirror: waiting for it, `sync`, and where `ui` looks."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from tspdist.errors import InputError, command_on
from tspdist.planning import keys
from tspdist.planning.overrides import parse_overrides
from tspdist.runner.console import Console, duration
from tspdist.runner.signals import Stop, catching_signals
from tspdist.store.folder import StudyFolder
from tspdist.store.mirror_notes import mirrored_uris
from tspdist.store.study_info import studies_in
from tspdist.tracking import last_sync
from tspdist.tracking.mirror import Behind, Mirror
from tspdist.tracking.uri import DEFAULT, database, resolved

SLOW_SECONDS = 10  # then the wait is explained
AFTER_A_STOP_SECONDS = 90


def sync(path: Path, overrides: Sequence[str], console: Console) -> tuple[str, Behind | None, int | None]:
    """The URI, why it is still behind if it is, and the signal that stopped us if one did."""
    folder = StudyFolder(path)
    sweep = folder.info.sweep
    settings: dict[str, Any] = {"tracking.uri": sweep.tracking_uri, "tracking.runs": sweep.tracking_runs}
    for key, values in parse_overrides(overrides).items():
        keys.check_key(key)
        if key in settings:
            settings[key] = keys.checked(key, values)[0] if values else {"tracking.runs": "auto"}.get(key)
        elif (key, values) != ("tracking", ["mlflow"]):
            raise InputError(f"sync takes tracking.uri and tracking.runs, not {key}")
    uri = resolved(settings["tracking.uri"])
    with catching_signals() as stop, closing(Mirror(folder.location, uri, settings["tracking.runs"])) as mirror:
        return uri, caught_up(mirror, console, stop), stop.signal


def sync_if_mirrored(path: Path, console: Console) -> int | None:
    """Where the study was last mirrored, if it ever was. Gives the signal that stopped us, if one did."""
    folder, uri = StudyFolder(path), _last_mirrored(path)
    if uri is None:
        return None
    runs = last_sync.received(path, uri).runs or folder.info.sweep.tracking_runs
    if last_sync.is_current(folder, uri, runs):
        return None
    with catching_signals() as stop, closing(Mirror(path, uri, runs)) as mirror:
        if behind := caught_up(mirror, console, stop):
            console.say(behind_warning(path, behind))
        return stop.signal


def behind_warning(path: Path, behind: Behind) -> str:
    command = f"`{command_on(path, 'sync')}`"
    advice = f"Once that is mended, run {command}" if behind.is_lasting else f"{command} will catch up"
    return f"warning: MLflow is behind ({behind.cause}). {advice}"


def _last_mirrored(path: Path) -> str | None:
    """Unless that database is gone."""
    uri = resolved(uris[0]) if (uris := mirrored_uris(path)) else None
    file = uri and database(uri)
    return None if file and not file.exists() else uri


def caught_up(mirror: Mirror, console: Console, stop: Stop, hurry: bool = False) -> Behind | None:
    """Wait for the mirror. After a signal, or in a `hurry`, only until what MLflow has is true."""
    behind, hurry = None, hurry or stop()
    with console.progress_shown():
        if not hurry:
            mirror.finish()
            behind = mirror.wait(_Wait(console, mirror.runs).show, stop)
        if hurry or (behind and stop()):
            console.say("bringing MLflow's standings up to date; Ctrl-C leaves that to `tspdist sync`")
            mirror.finish(hurry=True)
            until = time.monotonic() + AFTER_A_STOP_SECONDS
            behind = mirror.wait(lambda *_: None, lambda: stop.is_insistent or time.monotonic() > until)
    if mirror.warning:
        console.say(f"warning: {mirror.warning}. `tspdist sync` tries them again")
    return behind


class _Wait:
    """For the mirror, once all is stored."""

    def __init__(self, console: Console, runs: str) -> None:
        self._could_be_fewer = runs != "configurations"
        self._console, self._explain_at = console, time.monotonic() + SLOW_SECONDS
        self._total, self._first, self._since = 0, 0, 0.0

    def show(self, done: int, total: int) -> None:
        now = time.monotonic()
        if total != self._total:
            self._total, self._first, self._since = total, done, now
        measured = done > self._first and now - self._since > SLOW_SECONDS / 5
        left = (total - done) * (now - self._since) / (done - self._first) if measured else None
        if total:
            self._console.progress("MLflow runs", done, total, f"about {duration(left)} left" if left else "")
        if now > self._explain_at + (0 if left else 2 * SLOW_SECONDS):
            self._explain_at = math.inf
            wait = (
                f"MLflow needs about {duration(left)} more for {total - done:,} runs" if left else "waiting for MLflow"
            )
            advice = ", and tracking.runs=configurations logs far fewer" if left and self._could_be_fewer else ""
            self._console.say(f"every result is stored; {wait}. Ctrl-C leaves the rest to `tspdist sync`{advice}")


@contextmanager
def report_attached(folder: StudyFolder, console: Console, is_whole: bool) -> Iterator[None]:
    """The report that is written meanwhile goes to the configurations' runs, unless filters leave out part of it."""
    uri = _last_mirrored(folder.location)
    if uri is None or not is_whole or folder.live():  # a running study's own mirror does it
        yield
        return
    with closing(Mirror(folder.location, uri, "configurations")) as mirror:  # which takes seconds to start
        yield
        with catching_signals() as stop:
            if behind := caught_up(mirror, console, stop):
                console.say(f"warning: MLflow lacks the report ({behind.cause}). `tspdist sync` attaches it")


def studies_logged_to(uri: str) -> list[Path]:
    """Of those in results/, the latest first."""
    return [study for study in studies_in(Path("results")) if last_sync.received(study, uri).uri]


def where_logged(path: Path | None) -> tuple[str, str | None]:
    """The tracking URI, and the id of the study's experiment there."""
    if path is None:
        uri = resolved(None)
        found = (last_sync.received(study, uri).experiment for study in studies_logged_to(uri))
        return uri, next(filter(None, found), None)
    folder = StudyFolder(path)
    stored = folder.info.sweep.tracking_uri
    for uri in map(resolved, [*([stored] if stored else []), *mirrored_uris(folder.location)]):
        if (file := database(uri)) is None or file.exists():  # a study that has moved leaves its database behind
            return uri, last_sync.received(folder.location, uri).experiment
    raise InputError(
        f"{path} has no MLflow database on this machine. `{command_on(path, 'sync')} tracking.uri={DEFAULT}` makes one"
    )
