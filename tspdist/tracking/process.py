"""The mirror's process. It reads the study folder like any other reader, and reports in lines of JSON.

It is told to finish, or to hurry, on its standard input, and ends when that closes.
"""

import gc
import importlib.util
import json
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from tspdist.sources.proxies import dead_proxy
from tspdist.store.mirror_notes import turn_to_sync
from tspdist.tracking.client import is_refusal
from tspdist.tracking.mirror import HURRY, SILENCE_SECONDS
from tspdist.tracking.sync import Rejected, Sync
from tspdist.tracking.uri import without_password

PASS_SECONDS = 30.0  # beside a running study; then the configurations and the long trials have their turn again
FRUITLESS_PASSES = 2  # in a row, at the end: one error does not mean that MLflow is down


def keep_up(path: Path, sync: Sync, finish: threading.Event, say: Callable[..., None]) -> None:
    """Until a pass that began after `finish` was set has got through, or MLflow is down."""
    first, last, fruitless, fewest_left = True, False, 0, math.inf

    def progress(done: int, total: int) -> None:
        nonlocal fruitless, fewest_left
        if last and done and total - done < fewest_left:
            fruitless, fewest_left = 0, total - done
        say(done=done, total=total)

    def is_over() -> bool:
        """A pass that began while the study ran gives way to the last one."""
        return not last and (finish.is_set() or time.monotonic() > began + PASS_SECONDS)

    sync.standings_written = lambda: say(standings=True)
    while True:
        last, began = finish.is_set(), time.monotonic()
        fruitless += last
        try:
            with ExitStack() as stack:
                with suppress(OSError):  # a read-only study has no driver to take turns with
                    stack.enter_context(turn_to_sync(path, wait=SILENCE_SECONDS - 10))
                complete = sync.catch_up(progress, is_over)
        except Exception as error:
            say(error=dead_proxy(sync.uri) or _cause(error), **_lasting(error))
            if fruitless >= FRUITLESS_PASSES:
                return
            time.sleep(last)
        else:
            if sync.file_error:
                say(warning=f"MLflow has the metrics, but could not store files: {_cause(sync.file_error)}")
            if not complete and last:  # it has hurried
                say(error="it is true, but lacks some runs")
                return
            if not complete:
                continue
            if sync.damaged:
                say(error=f"{sync.damaged[0]}, so its trials are left out until `tspdist resume` has run them again")
            else:
                say(complete=last)
            if last:
                return
        # Resting for longer than it worked keeps the mirror's share of the CPUs small.
        worked, first = 0.0 if first else time.monotonic() - began, False  # the first pass is mostly imports
        finish.wait(min(20.0, max(2.0, 12 * worked)))


def _lasting(error: Exception) -> dict[str, bool]:
    """Whether another sync would end the same way."""
    return {"lasting": True} if isinstance(error, Rejected | ModuleNotFoundError) or is_refusal(error) else {}


def _cause(error: Exception) -> str:
    if is_refusal(error):
        return (
            "the server refuses this user. Check MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or ask for the "
            "right to edit the study's experiment"
        )
    if isinstance(error, ModuleNotFoundError):
        return f"it needs the Python package {error.name}, which is not installed"
    text = without_password(" ".join(str(error).split()))
    return next((words.lower() for words in ("Connection refused", "timed out") if words in text), text[:300])


def _serve() -> None:
    out, finish = os.fdopen(os.dup(1), "w"), threading.Event()
    os.dup2(2, 1)  # whatever MLflow prints is not for the driver

    def say(**news: Any) -> None:
        print(json.dumps(news), file=out, flush=True)

    def listen() -> None:
        for line in sys.stdin:
            if json.loads(line) == HURRY:
                sync.hurried.set()
            finish.set()
        os._exit(0)  # the driver is gone, and the next one will bring a mirror of its own

    for name in ("IPython", "dbruntime", "pyspark"):  # MLflow looks for them at each request, for a third of its time
        if importlib.util.find_spec(name) is None:
            sys.modules[name] = None  # type: ignore[assignment]
    gc.set_threshold(100_000)  # at Python's 700, a tenth of MLflow's import goes on searching for cycles
    path, uri, runs = json.loads(sys.stdin.readline())
    sync = Sync(Path(path), uri, runs)
    threading.Thread(target=listen, daemon=True).start()
    keep_up(Path(path), sync, finish, say)
    os._exit(0)


if __name__ == "__main__":
    _serve()
