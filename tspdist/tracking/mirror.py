"""The mirror is a process of its own, so that MLflow can be slow, noisy or down at no cost to the driver."""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from tspdist import folders
from tspdist.processes.usage import ProcessWaits

SILENCE_SECONDS = 120  # then MLflow counts as down
NICENESS = 18
LONGEST_PAUSE = 120.0


class Mirror:
    def __init__(self, path: Path, uri: str, runs: str, low_priority: bool = False) -> None:
        """A `low_priority` one yields the CPU to trials, so that it does not starve timed ones."""
        self.warning: str | None = None
        self.runs, self._pause = runs, 1.0
        self._task, self._low_priority = [str(path.resolve()), uri, runs], low_priority
        self._start()

    def _start(self) -> None:
        self._news: dict[str, Any] = {}
        self._heard = time.monotonic()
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
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, self._process.pid, NICENESS)
                Path(f"/proc/{self._process.pid}/autogroup").write_text(str(NICENESS))  # its session's share
        self._listener = threading.Thread(target=self._listen, name="tspdist-mirror", daemon=True)
        self._listener.start()

    def _tell(self, message: Any) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError):
            self._process.stdin.write(json.dumps(message).encode() + b"\n")
            self._process.stdin.flush()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                self._news, self._heard = json.loads(line), time.monotonic()
                self.warning = self._news.get("warning", self.warning)

    def revive(self, at_once: bool = False) -> None:
        """Start it again if it was killed: after longer each time, as it may be that memory is short."""
        if (self._process.poll() or 0) < 0 and (at_once or time.monotonic() > self._heard + self._pause):
            self._pause = min(2 * self._pause, LONGEST_PAUSE)
            self.close()
            self._listener.join()
            self._start()

    @property
    def trouble(self) -> str | None:
        return self._news.get("error")

    def finish(self, progress: Callable[[int, int], None], stopped: Callable[[], bool]) -> str | None:
        """Wait until MLflow has every stored row. If it does not, say why."""
        self.revive(at_once=True)
        self._tell("finish")
        if self._low_priority and self._is_held_back():  # a priority cannot be raised again
            self.close()
            self._listener.join()
            self._low_priority = False
            self._start()
            self._tell("finish")
        self._heard = time.monotonic()
        while self._listener.is_alive():
            self._listener.join(0.1)
            if stopped():
                return "the run was stopped"
            if time.monotonic() - self._heard > SILENCE_SECONDS:
                return "it does not answer"
            news = self._news
            progress(news.get("done", 0), news.get("total", 0))
        return None if self._news.get("complete") else self.trouble or "its process ended"

    def _is_held_back(self) -> bool:
        """By other users' jobs, now that the trials have ended."""
        waits = ProcessWaits()
        waits.since_last_sample([self._process.pid])
        self._listener.join(1.0)
        return self._listener.is_alive() and waits.since_last_sample([self._process.pid]) > 0.3

    def close(self) -> None:
        assert self._process.stdin
        self._process.kill()
        self._process.wait()
        with suppress(BrokenPipeError):
            self._process.stdin.close()
