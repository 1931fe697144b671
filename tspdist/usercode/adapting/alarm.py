"""Stopping a generator between two of its tours, when its time is up."""

import signal
import threading
from collections.abc import Callable
from typing import Any

from tspdist.processes.clock import clock
from tspdist.processes.debuggers import under_debugger

LOOK_SECONDS = 0.05  # several threads use up CPU time sooner than the timer expects


class OutOfTime(BaseException):
    """Raised inside a user's generator. Like KeyboardInterrupt, `except Exception` lets it through."""


class Alarm:
    """It rings only on the main thread, and not under a debugger or beside the user's own SIGALRM."""

    def __init__(self) -> None:
        self.may_raise = self.rang = False
        self._seconds_left: Callable[[], float] = float
        free = signal.getsignal(signal.SIGALRM) == signal.SIG_DFL
        self._works = free and threading.current_thread() is threading.main_thread()
        if self._works:
            signal.signal(signal.SIGALRM, self._ring)

    def set(self, seconds_left: Callable[[], float]) -> None:
        self._seconds_left = seconds_left
        if self._works:
            signal.setitimer(signal.ITIMER_REAL, min(max(seconds_left(), 1e-4), LOOK_SECONDS))

    def _ring(self, *_: Any) -> None:
        if not self._works:
            return
        must_wait = self._seconds_left() > 0 or clock().paused or not self.may_raise or under_debugger()
        if must_wait:
            signal.setitimer(signal.ITIMER_REAL, min(max(self._seconds_left(), 1e-3), LOOK_SECONDS))
            return
        self.rang = True
        signal.setitimer(signal.ITIMER_REAL, LOOK_SECONDS)  # again, should a bare `except` swallow this one
        raise OutOfTime

    def close(self) -> None:
        if self._works:
            self._works, self.may_raise = False, False
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
