"""One run of another program: its time is counted as the trial's, and it is ended when that is up."""

import os
import signal
import subprocess
import threading
import tty
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from tspdist.errors import InputError
from tspdist.processes import usage
from tspdist.processes.child import OUTPUT_BYTES
from tspdist.processes.clock import clock
from tspdist.processes.forking import polling
from tspdist.processes.group import ProcessGroup
from tspdist.processes.suspensions import awake_seconds
from tspdist.usercode.programs.failures import why_it_cannot_start

KILL_SECONDS = 1.0  # after SIGTERM, in which a program may still write what it has
REST_MILLISECONDS = 1  # after reading, so that a program that prints much wakes us seldom
UNSAMPLED_SECONDS = 0.002  # a run that is shorter cannot have waited long, and asking would slow it
MOST_READS = 256  # in a row, of what a program and its children go on printing


class Invocation(NamedTuple):
    command: Sequence[str]
    folder: str
    environment: Mapping[str, str] | None
    seconds: float  # after which it is ended
    by_cpu: bool
    crashed: bytes | None  # it is also ended once it has printed this


class ProgramRun:
    def __init__(self, invocation: Invocation, group: ProcessGroup, hear: Callable[[bytes], None] | None) -> None:
        """To `hear` each line at once, we give it a terminal: C's library holds back what goes to a pipe."""
        self._invocation, self._group, self._hear = invocation, group, hear
        self.output = b""  # the end of it
        self.status: int | None = None
        self.late = False
        self._kill_at: float | None = None
        self._printed, self._its_end = _terminal() if hear else os.pipe()
        os.set_blocking(self._printed, False)
        self._began = awake_seconds()
        self._account = _Account()
        try:
            self._process = _started(invocation, group, self._its_end)
        except BaseException:
            _close(self._printed, self._its_end)
            raise
        self._exited = _readable_at_exit(self._process.pid)
        self._any_news, self._its_exit = polling(self._printed, self._exited), polling(self._exited)

    def follow(self, seconds: float) -> None:
        """Return when it has a `status`, or after about so long."""
        until = awake_seconds() + min(seconds, self._seconds_until_due())
        while (left := until - awake_seconds()) > 0:
            ready = dict(self._any_news.poll(1000 * left))
            if self._printed in ready:
                self._read()
            if self._exited in ready or (ready and self._its_exit.poll(REST_MILLISECONDS)):
                self._finish()
                return
        self.count()
        self._end_if_due()

    def count(self) -> None:
        """Bring the trial's clock up to date."""
        if self.status is None:
            self._account.sample(self._process.pid)

    def _seconds_until_due(self) -> float:
        if self._kill_at is not None:
            return max(0.001, self._kill_at - awake_seconds())
        return max(0.001, self._seconds_left())

    def _seconds_left(self) -> float:
        spent = self._account.cpu_seconds if self._invocation.by_cpu else awake_seconds() - self._began
        return self._invocation.seconds - spent

    def _end_if_due(self) -> None:
        if self._kill_at is not None:
            if awake_seconds() >= self._kill_at:
                self._kill()
            return
        crashed = self._invocation.crashed
        self.late = self._seconds_left() <= 0
        if self.late or (crashed and crashed in self.output):
            self._group.send(signal.SIGTERM)
            self._kill_at = awake_seconds() + KILL_SECONDS

    def _kill(self) -> None:
        self._group.send(signal.SIGKILL)
        os.kill(self._process.pid, signal.SIGKILL)  # which may have left the group

    def _read(self) -> None:
        pieces = []
        with suppress(BlockingIOError):
            for _ in range(MOST_READS):
                pieces.append(os.read(self._printed, OUTPUT_BYTES))
        printed = b"".join(pieces)
        self.output = (self.output + printed)[-OUTPUT_BYTES:]
        if self._hear:
            self._hear(printed)

    def _finish(self) -> None:
        self._read()
        if self._hear:
            self._hear(b"\n")
        seconds = awake_seconds() - self._began
        if seconds > UNSAMPLED_SECONDS:
            self.count()  # while its counts can still be read
        _, status, used = os.wait4(self._process.pid, 0)
        self.status = self._process.returncode = os.waitstatus_to_exitcode(status)
        self._account.close(used.ru_utime + used.ru_stime, seconds)

    def close(self) -> None:
        if self.status is None:
            self._kill()
            self.status = self._process.wait()
        _close(self._printed, self._its_end, self._exited)


class _Account:
    """It puts a program's CPU time and waits on this thread's clock, in place of the thread's own."""

    def __init__(self) -> None:
        self._clock, self._waits = clock(), usage.ProcessWaits()
        self._own = self._clock.own_use()
        self.cpu_seconds = self._its_waits = self._own_waits = 0.0

    def sample(self, pid: int) -> None:
        family = [pid, *usage.descendants(pid)]
        self._credit(sum(map(usage.cpu_seconds, family)), self._waits.since_last_sample(family))

    def close(self, cpu_seconds: float, seconds: float) -> None:
        """We may have waited for a CPU after it had ended, but for no longer than its own counts leave room for."""
        self._credit(cpu_seconds, 0.0)
        unexplained = max(0.0, seconds - self.cpu_seconds - self._its_waits)
        self._clock.credit(0.0, min(self._own_waits, unexplained))

    def _credit(self, cpu_seconds: float, new_waits: float) -> None:
        (cpu_before, waits_before), self._own = self._own, self._clock.own_use()
        own_cpu, own_waits = self._own[0] - cpu_before, self._own[1] - waits_before
        new_cpu = max(0.0, cpu_seconds - self.cpu_seconds)
        self.cpu_seconds += new_cpu
        self._its_waits += new_waits
        self._own_waits += own_waits
        self._clock.credit(new_cpu - own_cpu, new_waits - own_waits)


def _started(invocation: Invocation, group: ProcessGroup, output: int) -> "subprocess.Popen[bytes]":
    try:
        return subprocess.Popen(
            invocation.command,
            cwd=invocation.folder,
            env=invocation.environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            process_group=group.id,
        )
    except OSError as error:
        raise InputError(why_it_cannot_start(invocation.command[0], error)) from None


def _terminal() -> tuple[int, int]:
    try:
        ours, theirs = os.openpty()
    except OSError as error:
        raise InputError(f"`progress` needs a pseudo-terminal, and this node gives none: {error.strerror}") from None
    tty.setraw(theirs)
    return ours, theirs


def _readable_at_exit(pid: int) -> int:
    with suppress(AttributeError, OSError):  # which needs Linux 5.3
        return os.pidfd_open(pid)
    exited, held_open = os.pipe()

    def wait() -> None:
        with suppress(ChildProcessError):
            os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
        os.close(held_open)

    threading.Thread(target=wait, daemon=True).start()
    return exited


def _close(*descriptors: int) -> None:
    for each in descriptors:
        os.close(each)
