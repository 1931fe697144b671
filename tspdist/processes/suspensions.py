"""How long this process has been suspended: by Ctrl-Z, by a scheduler, or with its container.

Linux does not count that, and a sleep looks the same. But a thread that wakes often is late only in a suspension.
"""

import os
import threading
import time
from typing import NamedTuple

BEAT_SECONDS = 0.05
SHORTEST_SECONDS = 0.2


class _Beat(NamedTuple):
    wall: float
    cpu: float
    suspended: float  # in all, until then


_last: _Beat | None = None


def suspended_seconds() -> float:
    """Since the first call."""
    global _last
    if _last is None:
        _last = _Beat(time.monotonic(), _cpu_seconds(), 0.0)
        threading.Thread(target=_keep_beating, name="tspdist-suspensions", daemon=True).start()
    last = _last
    if time.monotonic() - last.wall < SHORTEST_SECONDS:
        return last.suspended
    return _after(last).suspended  # the thread may not have woken yet


def awake_seconds() -> float:
    """A clock that stands still in a suspension, for deciding that something has taken too long."""
    return time.monotonic() - suspended_seconds()


def _cpu_seconds() -> float:
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system


def _after(last: _Beat) -> _Beat:
    wall, cpu = time.monotonic(), _cpu_seconds()
    # Compiled code that holds the interpreter also makes the thread late, but it uses the CPU meanwhile.
    idle = (wall - last.wall) - (cpu - last.cpu)
    if idle < SHORTEST_SECONDS:
        return _Beat(wall, cpu, last.suspended)
    return _Beat(wall, cpu, last.suspended + idle)


def _keep_beating() -> None:
    global _last
    while _last:
        time.sleep(BEAT_SECONDS)
        _last = _after(_last)


def _forget_the_thread() -> None:
    global _last
    _last = None


os.register_at_fork(after_in_child=_forget_the_thread)
