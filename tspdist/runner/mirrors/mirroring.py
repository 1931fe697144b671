"""A study and its MLflow mirror: waiting for it, `sync`, and where `ui` looks."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from tspdist.addresses import as_given, command_on, origin_of
from tspdist.errors import InputError
from tspdist.planning import keys
from tspdist.planning.overrides import parse_overrides
from tspdist.runner.showing.console import Console, duration
from tspdist.runner.signals import Stop, catching_signals
from tspdist.store.bucket.copies import for_writing
from tspdist.store.folder import StudyFolder
from tspdist.store.mirror_notes import mirrored_uris
from tspdist.store.reserving import reserved
from tspdist.store.study_info import studies_in
from tspdist.tracking import last_sync
from tspdist.tracking.mirror import Behind, Mirror
from tspdist.tracking.uri import DEFAULT, database, resolved

SLOW_SECONDS = 10  # then the wait is explained
AFTER_A_STOP_SECONDS = 90
_DEFAULTS = {"tracking.uri": None, "tracking.runs": "auto"}


class Synced(NamedTuple):
    study: Path
    uri: str
    behind: Behind | None
    signal: int | None  # that stopped us


def sync(location: str | Path, overrides: Sequence[str], console: Console) -> Synced:
    folder = StudyFolder(for_writing(location, console.say))
    sweep = folder.info.sweep
    settings: dict[str, Any] = {"tracking.uri": sweep.tracking_uri, "tracking.runs": sweep.tracking_runs}
    for key, values in parse_overrides(overrides).items():
        keys.check_key(key)
        if key in settings:
            settings[key] = keys.checked(key, values)[0] if values else _DEFAULTS[key]
        elif (key, values) != ("tracking", ["mlflow"]):
            raise InputError(f"sync takes tracking.uri and tracking.runs, not {key}")
    uri = resolved(settings["tracking.uri"])
    with catching_signals() as stop, ExitStack() as stack:
        if origin_of(folder.location):  # mirrors take turns by a lock in the folder, which a bucket lacks
            stack.enter_context(reserved(folder.location, console.say, stop))
        mirror = stack.enter_context(closing(Mirror(folder.location, uri, settings["tracking.runs"])))
        behind = caught_up(mirror, console, stop)
    return Synced(folder.location, uri, behind, stop.signal)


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
    uris = mirrored_uris(path)
    if uris and _is_still_there(resolved(uris[0])):
        return resolved(uris[0])
    return None


def _is_still_there(uri: str) -> bool:
    """A study that has moved leaves its database behind."""
    file = database(uri)
    return file is None or file.exists()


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
    for loss in mirror.library_warnings:
        console.say(f"warning: {loss}")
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
        left = self._seconds_left(done, total)
        if total:
            self._console.progress("MLflow runs", done, total, f"about {duration(left)} left" if left else "")
        patience = 0 if left else 2 * SLOW_SECONDS  # for an estimate to come
        if time.monotonic() > self._explain_at + patience:
            self._explain_at = math.inf
            self._console.say(f"every result is stored; {self._explanation(left, total - done)}")

    def _seconds_left(self, done: int, total: int) -> float | None:
        now = time.monotonic()
        if total != self._total:
            self._total, self._first, self._since = total, done, now
        if done <= self._first or now - self._since <= SLOW_SECONDS / 5:
            return None
        return (total - done) * (now - self._since) / (done - self._first)

    def _explanation(self, seconds_left: float | None, runs_left: int) -> str:
        way_out = "Ctrl-C leaves the rest to `tspdist sync`"
        if not seconds_left:
            return f"waiting for MLflow. {way_out}"
        if self._could_be_fewer:
            way_out += ", and tracking.runs=configurations logs far fewer"
        return f"MLflow needs about {duration(seconds_left)} more for {runs_left:,} runs. {way_out}"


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
    known = filter(None, [folder.info.sweep.tracking_uri, *mirrored_uris(folder.location)])
    for uri in map(resolved, known):
        if _is_still_there(uri):
            return uri, last_sync.received(folder.location, uri).experiment
    raise InputError(
        f"{as_given(path)} has no MLflow database on this machine. "
        f"`{command_on(path, 'sync')} tracking.uri={DEFAULT}` makes one"
    )
