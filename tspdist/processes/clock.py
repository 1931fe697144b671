"""A thread's time inside a solver, stopped while code is compiled or loaded."""

import os
import resource
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

from tspdist.compat.numba_internals import on_compiling
from tspdist.processes import usage
from tspdist.processes.suspensions import suspended_seconds

Key = TypeVar("Key")
Made = TypeVar("Made")
_FRESH_SECONDS = 5e-4  # for which a slow reading is reused: less than it takes to start a process


class Times(NamedTuple):
    wall: float
    cpu: float
    waited: float  # for a CPU, or in a suspension


class Clock:
    """One thread's. Other threads may read `wall` and `waited`, and `credit` it."""

    def __init__(self) -> None:
        self.cpu_source: Callable[[], float] = time.thread_time
        self.on_pause: Callable[[bool], None] | None = None
        self.on_compiling: Callable[[bool], None] | None = None
        self.is_compiling = False  # one of our kernels
        self._waits = usage.ThreadWaits()
        self._pauses = 0  # they nest
        self._lately_waited = self._lately_until = 0.0
        self._frozen: Times | None = None
        self._wall_off = self._cpu_off = self._waited_off = 0.0

    @property
    def paused(self) -> bool:
        return self._frozen is not None

    def wall(self) -> float:
        frozen = self._frozen
        return frozen.wall if frozen else time.perf_counter() - self._wall_off

    def cpu(self) -> float:
        frozen = self._frozen
        return frozen.cpu if frozen else self.cpu_source() - self._cpu_off

    def waited(self) -> float:
        frozen = self._frozen
        return frozen.waited if frozen else self._all_waits() - self._waited_off

    def _all_waits(self) -> float:
        return self._waits.seconds() + suspended_seconds()

    def waited_lately(self) -> float:
        """As it was up to half a millisecond ago. Reading it takes a twentieth of the shortest trial."""
        now = time.perf_counter()
        if now > self._lately_until:
            self._lately_waited, self._lately_until = self.waited(), now + _FRESH_SECONDS
        return self._lately_waited

    def credit(self, cpu_seconds: float, wait_seconds: float) -> None:
        """Count what another thread or process worked and waited for this one."""
        self._cpu_off -= cpu_seconds
        self._waited_off -= wait_seconds

    def own_use(self) -> tuple[float, float]:
        """This thread's CPU time and waits, without what it has been credited with."""
        return time.thread_time(), self._waits.seconds()

    def note_compiling(self, is_compiling: bool) -> None:
        self.is_compiling = is_compiling
        if self.on_compiling:
            self.on_compiling(is_compiling)

    def pause(self) -> None:
        if self._frozen is None:
            self._frozen = Times(self.wall(), self.cpu(), self.waited())
            if self.on_pause:
                self.on_pause(True)
        self._pauses += 1

    def resume(self) -> None:
        self._pauses -= 1
        if self._frozen and not self._pauses:
            if self.on_pause:
                self.on_pause(False)
            self._waited_off = self._all_waits() - self._frozen.waited
            self._cpu_off = self.cpu_source() - self._frozen.cpu
            self._wall_off = time.perf_counter() - self._frozen.wall
            self._frozen = None


def _process_tree_cpu() -> float:
    return time.process_time() + _children.cpu_seconds()


class _PerThread(threading.local):
    clock: Clock | None = None


_per_thread = _PerThread()


def clock() -> Clock:
    found = _per_thread.clock
    if found is None:
        found = _per_thread.clock = Clock()
    return found


@contextmanager
def off_the_clock() -> Iterator[None]:
    """For imports and loading, which only a worker's first trial would pay for."""
    running = _per_thread.clock
    if running is None:  # this thread times nothing
        yield
        return
    running.pause()
    try:
        yield
    finally:
        running.resume()


@contextmanager
def compiling() -> Iterator[None]:
    """So that the driver can say why a trial's clock stands still."""
    own = clock()
    own.note_compiling(True)
    try:
        yield
    finally:
        own.note_compiling(False)


def once_per_instance(make: Callable[[Key], Made]) -> Callable[[Key], Made]:
    """For what all trials of an instance share. Making it counts as loading, since only the first would pay."""
    made: WeakKeyDictionary[Key, Made] = WeakKeyDictionary()

    @wraps(make)
    def remembered(of: Key) -> Made:
        try:
            return made[of]
        except KeyError:
            pass
        with off_the_clock():
            return made.setdefault(of, make(of))

    return remembered


@contextmanager
def counting_the_whole_process() -> Iterator[None]:
    """For users' code, which may start threads and processes that we know nothing of."""
    own = clock()
    before, own.cpu_source = own.cpu_source, _process_tree_cpu
    _children.clock = own
    _children.start_once()
    try:
        yield
    finally:
        own.cpu_source, _children.clock = before, None


class _Children:
    """This process's. Their waits must be read before they end, so a thread credits a clock with them."""

    def __init__(self) -> None:
        self.clock: Clock | None = None
        self._cpu_seconds = self._holds_until = 0.0
        self._thread: threading.Thread | None = None

    def cpu_seconds(self) -> float:
        """Asking Linux each time would take a tenth of a near-empty trial."""
        now = time.monotonic()
        if now <= self._holds_until:
            return self._cpu_seconds
        ended = resource.getrusage(resource.RUSAGE_CHILDREN)
        living = 0.0
        if usage.has_children():
            living = sum(map(usage.cpu_seconds, usage.descendants(os.getpid())))
        else:
            self._holds_until = now + _FRESH_SECONDS
        self._cpu_seconds = ended.ru_utime + ended.ru_stime + living
        return self._cpu_seconds

    def start_once(self) -> None:
        if self._thread is None:
            self._thread = threading.Thread(target=self._sample, name="tspdist-waits", daemon=True)
            self._thread.start()

    def _sample(self) -> None:
        waits = usage.ProcessWaits()
        while True:
            time.sleep(usage.SAMPLE_SECONDS)
            if (own := self.clock) and usage.has_children():
                own.credit(0.0, waits.since_last_sample(list(usage.descendants(os.getpid()))))


_children = _Children()


def leave_compiling_uncounted() -> None:
    """Once Numba is loaded. We do not load it ourselves, as users' code may need none, or settings of its own."""
    if "numba" in sys.modules:
        _listen_to_numba()


@cache
def _listen_to_numba() -> None:
    on_compiling(start=lambda: clock().pause(), end=lambda: clock().resume())
