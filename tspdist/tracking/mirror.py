"""The mirror is a process of its own, so that MLflow can be slow, noisy or down at no cost to the driver."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from tspdist import folders
from tspdist.processes.suspensions import awake_seconds
from tspdist.processes.usage import ProcessWaits

SILENCE_SECONDS = 120  # then MLflow counts as down
NICENESS = 18
LONGEST_PAUSE = 120.0
HELD_BACK_SECONDS = 0.3  # of a second, spent waiting for a CPU
FINISH, HURRY = "finish", "hurry"


class Behind(NamedTuple):
    """Why MLflow lacks something."""

    cause: str
    is_lasting: bool = False  # so that another sync would not help


class Mirror:
    def __init__(self, path: Path, uri: str, runs: str) -> None:
        self.warning: str | None = None
        self.standings_at: float | None = None  # when it last had them written
        self.library_warnings: list[str] = []  # what a change in a library has cost it, each once
        self.runs = runs
        self._task = [str(path.resolve()), uri, runs]
        self._pause = 1.0  # before it is started again
        self._low_priority = False
        self._start()

    def _start(self) -> None:
        self._news: dict[str, Any] = {}
        self._heard = awake_seconds()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "tspdist.tracking.process"],
            env=os.environ | {"PYTHONPATH": folders.import_path()},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._tell(self._task)  # not as arguments, which other users can read
        if self._low_priority:
            self.give_way()
        self._listener = threading.Thread(target=self._listen, name="tspdist-mirror", daemon=True)
        self._listener.start()

    def give_way(self) -> None:
        """From now on it yields the CPU to trials, so that it does not starve timed ones."""
        self._low_priority = True
        pid = self._process.pid
        with suppress(OSError):
            for thread in Path(f"/proc/{pid}/task").iterdir():
                with suppress(OSError):
                    os.setpriority(os.PRIO_PROCESS, int(thread.name), NICENESS)
            Path(f"/proc/{pid}/autogroup").write_text(str(NICENESS))  # its session's share

    def _tell(self, message: Any) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError):
            self._process.stdin.write(json.dumps(message).encode() + b"\n")
            self._process.stdin.flush()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                self._hear(json.loads(line))

    def _hear(self, news: dict[str, Any]) -> None:
        self._heard = awake_seconds()
        if loss := news.get("library_warning"):  # which says nothing of how the pass stands
            if loss not in self.library_warnings:
                self.library_warnings.append(loss)
            return
        self._news = news
        self.warning = news.get("warning", self.warning)
        if news.get("standings"):
            self.standings_at = self._heard

    def revive(self, at_once: bool = False) -> None:
        """Start it again if it was killed: after longer each time, as it may be that memory is short."""
        was_killed = (self._process.poll() or 0) < 0
        is_due = at_once or awake_seconds() > self._heard + self._pause
        if was_killed and is_due:
            self._pause = min(2 * self._pause, LONGEST_PAUSE)
            self._restart()

    def _restart(self) -> None:
        self.close()
        self._listener.join()
        self._start()

    @property
    def trouble(self) -> str | None:
        return self._news.get("error")

    @property
    def has_ended(self) -> bool:
        return not self._listener.is_alive()

    def finish(self, hurry: bool = False) -> None:
        """Have it make its last pass. In a `hurry`, that makes true what MLflow has, and adds little."""
        self.revive(at_once=True)
        order = HURRY if hurry else FINISH
        self._tell(order)
        if self._low_priority and self._is_held_back():  # a priority cannot be raised again
            self._low_priority = False
            self._restart()
            self._tell(order)
        self._heard = awake_seconds()

    def wait(self, progress: Callable[[int, int], None], is_over: Callable[[], bool]) -> Behind | None:
        """For the end of its last pass. If MLflow then lacks anything, say why."""
        while not self.has_ended:
            self._listener.join(0.1)
            if is_over() and not self.has_ended:
                return Behind("we did not wait for it, so it may show old figures")
            if awake_seconds() - self._heard > SILENCE_SECONDS:
                return Behind("it does not answer")
            news = self._news
            progress(news.get("done", 0), news.get("total", 0))
        if self._news.get("complete"):
            return None
        return Behind(self.trouble or "its process ended", self._news.get("lasting", False))

    def _is_held_back(self) -> bool:
        """By other users' jobs, now that the trials have ended."""
        waits = ProcessWaits()
        waits.since_last_sample([self._process.pid])
        self._listener.join(1.0)
        return self._listener.is_alive() and waits.since_last_sample([self._process.pid]) > HELD_BACK_SECONDS

    def close(self) -> None:
        assert self._process.stdin
        self._process.kill()
        self._process.wait()
        with suppress(BrokenPipeError):
            self._process.stdin.close()
