"""One run of another program: its time is counted as the trial's, and it is ended when that is up."""

import os
import signal
import subprocess
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from tspdist.errors import InputError
from tspdist.processes import usage
from tspdist.processes.clock import clock
from tspdist.processes.suspensions import awake_seconds

OUTPUT = "output.txt"
KILL_SECONDS = 1.0  # after SIGTERM, in which a program may still write what it has


def last_output(folder: Path, size: int) -> bytes:
    with (folder / OUTPUT).open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - size))
        return file.read()


class ProgramRun:
    def __init__(self, command: Sequence[str], folder: Path, group: int, environment: Mapping[str, str]) -> None:
        self._folder, self._group, self._clock = folder, group, clock()
        self._waits, self._ended = usage.ProcessWaits(), threading.Event()
        self._cpu_seconds = 0.0
        self.late = False
        with (folder / OUTPUT).open("ab") as output:
            try:
                self._process = subprocess.Popen(
                    command,
                    cwd=folder,
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    process_group=group,
                )
            except OSError as error:
                raise InputError(f"cannot start {command[0]} on this node: {error.strerror}") from None

    def wait(self, seconds: float, by_cpu: bool, crashed: bytes | None) -> int:
        """Its exit status. It is ended after so many seconds, or once its output says that it has `crashed`."""
        watcher = threading.Thread(target=self._watch, args=(seconds, by_cpu, crashed), daemon=True)
        watcher.start()
        try:
            os.waitid(os.P_PID, self._process.pid, os.WEXITED | os.WNOWAIT)  # its counts can still be read
        finally:
            self._ended.set()
            watcher.join()
        self._sample()
        _, status, used = os.wait4(self._process.pid, 0)
        self._process.returncode = os.waitstatus_to_exitcode(status)
        self._clock.credit(max(0.0, used.ru_utime + used.ru_stime - self._cpu_seconds), 0.0)
        return self._process.returncode

    def _sample(self) -> None:
        family = [self._process.pid, *usage.descendants(self._process.pid)]
        before = self._cpu_seconds
        self._cpu_seconds = max(before, sum(map(usage.cpu_seconds, family)))
        self._clock.credit(self._cpu_seconds - before, self._waits.since_last_sample(family))

    def _watch(self, seconds: float, by_cpu: bool, crashed: bytes | None) -> None:
        began, left = awake_seconds(), seconds
        while not self._ended.wait(min(usage.SAMPLE_SECONDS, max(left, 0.001))):
            self._sample()
            left = seconds - (self._cpu_seconds if by_cpu else awake_seconds() - began)
            self.late = left <= 0
            with suppress(OSError):  # the trial was abandoned, and its folder and group are gone
                if self.late or (crashed and crashed in last_output(self._folder, 500)):
                    os.killpg(self._group, signal.SIGTERM)
                    if not self._ended.wait(KILL_SECONDS):
                        os.killpg(self._group, signal.SIGKILL)
                    return
