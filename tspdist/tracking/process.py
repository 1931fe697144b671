"""The mirror's process. It reads the study folder like any other reader, and reports in lines of JSON.

It is told to finish, or to hurry, on its standard input, and ends when that closes.
"""

import importlib.util
import json
import math
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TextIO

from tspdist.compat.losses import LibraryWarning
from tspdist.processes.garbage import collect_seldom
from tspdist.sources.proxies import dead_proxy
from tspdist.store.mirror_notes import turn_to_sync
from tspdist.tracking.client import is_refusal
from tspdist.tracking.mirror import HURRY, SILENCE_SECONDS
from tspdist.tracking.sync import Rejected, Sync
from tspdist.tracking.uri import without_password

PASS_SECONDS = 30.0  # beside a running study; then the configurations and the long trials have their turn again
FRUITLESS_PASSES = 2  # in a row, at the end: one error does not mean that MLflow is down
RETRY_SECONDS = 1.0
REST_FACTOR = 12  # resting for longer than it worked keeps the mirror's share of the CPUs small
SHORTEST_REST, LONGEST_REST = 2.0, 20.0


class Passes:
    """The mirror's passes over a study. `say` is given the news for the driver, as keywords."""

    def __init__(self, path: Path, sync: Sync, finish: threading.Event, say: Callable[..., None]) -> None:
        self._path, self._sync, self._finish, self._say = path, sync, finish, say
        self._is_last = False
        self._began = 0.0
        self._fruitless = 0
        self._fewest_left = math.inf

    def keep_up(self) -> None:
        """Until a pass that began after `finish` was set has got through, or MLflow is down."""
        is_first = True  # that pass is mostly imports, which earn no rest
        while True:
            try:
                is_complete = self._make_one()
            except Exception as error:
                self._say(error=dead_proxy(self._sync.uri) or _cause(error), **_lasting(error))
                if self._fruitless >= FRUITLESS_PASSES:
                    return
                if self._is_last:
                    time.sleep(RETRY_SECONDS)
            else:
                self._report(is_complete)
                if self._is_last:
                    return
                if not is_complete:
                    continue
            worked = 0.0 if is_first else time.monotonic() - self._began
            self._finish.wait(min(LONGEST_REST, max(SHORTEST_REST, REST_FACTOR * worked)))
            is_first = False

    def _make_one(self) -> bool:
        self._is_last = self._finish.is_set()
        self._began = time.monotonic()
        if self._is_last:
            self._fruitless += 1  # until it gains something
        with ExitStack() as stack:
            with suppress(OSError):  # a read-only study has no driver to take turns with
                stack.enter_context(turn_to_sync(self._path, wait=SILENCE_SECONDS - 10))
            return self._sync.catch_up(self._progress, self._is_over, lambda: self._say(standings=True))

    def _progress(self, done: int, total: int) -> None:
        has_gained = done > 0 and total - done < self._fewest_left
        if self._is_last and has_gained:
            self._fruitless = 0
            self._fewest_left = total - done
        self._say(done=done, total=total)

    def _is_over(self) -> bool:
        """A pass that began while the study ran gives way to the last one."""
        if self._is_last:
            return False
        return self._finish.is_set() or time.monotonic() > self._began + PASS_SECONDS

    def _report(self, is_complete: bool) -> None:
        sync, say = self._sync, self._say
        if sync.file_error:
            say(warning=f"MLflow has the metrics, but could not store files: {_cause(sync.file_error)}")
        if is_complete and sync.damaged:
            say(error=f"{sync.damaged[0]}, so its trials are left out until `tspdist resume` has run them again")
        elif is_complete:
            say(complete=self._is_last)
        elif self._is_last:  # it has hurried
            say(error="it is true, but lacks some runs")


def _lasting(error: Exception) -> dict[str, bool]:
    """Whether another sync would end the same way."""
    if isinstance(error, Rejected | ModuleNotFoundError) or is_refusal(error):
        return {"lasting": True}
    return {}


def _cause(error: Exception) -> str:
    if is_refusal(error):
        return (
            "the server refuses this user. Check MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or ask for the "
            "right to edit the study's experiment"
        )
    if isinstance(error, ModuleNotFoundError):
        return f"it needs the Python package {error.name}, which is not installed"
    text = without_password(" ".join(str(error).split()))
    for words in ("Connection refused", "timed out"):
        if words in text:
            return words.lower()
    return text[:300]


class _LineToTheDriver:
    def __init__(self, out: TextIO) -> None:
        self._out = out
        self._lock = threading.Lock()  # a warning may come from any thread

    def say(self, **news: Any) -> None:
        with self._lock:
            print(json.dumps(news), file=self._out, flush=True)

    def show_warning(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        """Nobody reads this process's standard error. Other warnings are MLflow's own, and of no use to a user."""
        if issubclass(category, LibraryWarning):
            self.say(library_warning=str(message))


def _listen(sync: Sync, finish: threading.Event) -> None:
    for line in sys.stdin:
        if json.loads(line) == HURRY:
            sync.hurry()
        finish.set()
    os._exit(0)  # the driver is gone, and the next one will bring a mirror of its own


def _speed_up_mlflow() -> None:
    for name in ("IPython", "dbruntime", "pyspark"):  # MLflow looks for them at each request, for a third of its time
        if importlib.util.find_spec(name) is None:
            sys.modules[name] = None  # type: ignore[assignment]
    collect_seldom()


def _serve() -> None:
    driver = _LineToTheDriver(os.fdopen(os.dup(1), "w"))
    os.dup2(2, 1)  # whatever MLflow prints is not for the driver
    warnings.showwarning = driver.show_warning
    _speed_up_mlflow()
    path, uri, runs = json.loads(sys.stdin.readline())
    sync = Sync(Path(path), uri, runs)
    finish = threading.Event()
    threading.Thread(target=_listen, args=(sync, finish), daemon=True).start()
    Passes(Path(path), sync, finish, driver.say).keep_up()
    os._exit(0)


if __name__ == "__main__":
    _serve()
