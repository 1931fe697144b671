"""One string's neighbourhood, shared out among threads or helper processes. The answer never depends on how.

A step takes a fraction of a millisecond, so threads wait for work by spinning in compiled code. They linger
between slices, as waking them would cost a twentieth of each. They claim units from counters: one that is descheduled
holds up at most the unit that it has.
"""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numba import types
from numpy.typing import NDArray

from tspdist.problem.instance import Instance
from tspdist.processes.clock import clock, off_the_clock
from tspdist.solvers.greedy_representation.strings import (
    Neighbourhood,
    Ranking,
    ThreadScratch,
    new_neighbourhood,
    new_scratches,
    ranking,
    scratch_of,
    search_unit,
    unit_count,
)
from tspdist.solvers.interface import Helpers
from tspdist.solvers.toolkit.intrinsics import atomic_add, atomic_read, atomic_set
from tspdist.solvers.toolkit.kernel import inlined, kernel

BestNeighbour = tuple[float, int, int]  # length, position (-1: no neighbour beats the bound), rank
_LINE = 16  # places in the counters are a cache line apart
_DONE, _IN_SLICE, _LINGER, _UNCLAIMED = 0, _LINE, _LINE + 1, 2 * _LINE  # the last has a place for each thread
_LINGER_WAITS = 10  # after which a thread sleeps if no slice has begun: about a millisecond

_yield_cpu = types.ExternalFunction("sched_yield", types.int32())


class Shared(NamedTuple):
    ranking: Ranking
    scratches: ThreadScratch  # stacked; the first is the leader's
    counters: NDArray[np.int64]


def new_shared(instance: Instance, threads: int) -> Shared:
    return Shared(
        ranking(instance), new_scratches(instance.n, threads), np.zeros(_UNCLAIMED + _LINE * threads, dtype=np.int64)
    )


@inlined
def _wait_while(counters: NDArray[np.int64], place: int, below: int) -> None:
    """For some tens of microseconds, and only then let others have the CPU: they would keep it for milliseconds."""
    for _ in range(100_000):
        if atomic_read(counters.ctypes, place) >= below:
            return
    _yield_cpu()


@inlined
def _work(shared: Shared, neighbourhood: Neighbourhood, thread: int, scratch: ThreadScratch) -> None:
    """A thread's own units first, as it remembers their neighbours from the last step, and then the others'."""
    threads, done = len(shared.scratches.found), 0
    for turn in range(threads):
        owner = (thread + turn) % threads
        while atomic_read(shared.counters.ctypes, _UNCLAIMED + _LINE * owner) > 0:
            left = atomic_add(shared.counters.ctypes, _UNCLAIMED + _LINE * owner, -1)
            if left > 0:
                share = (unit_count(neighbourhood) - owner + threads - 1) // threads
                search_unit(shared.ranking, neighbourhood, owner + threads * (share - left), scratch)
                done += 1
    if done:
        atomic_add(shared.counters.ctypes, _DONE, done)


@kernel
def _serve(shared: Shared, neighbourhood: Neighbourhood, thread: int) -> None:
    scratch = scratch_of(shared.scratches, thread, len(neighbourhood.string) + 1)
    idle = 0
    while idle < atomic_read(shared.counters.ctypes, _LINGER):
        _work(shared, neighbourhood, thread, scratch)
        _wait_while(shared.counters, _UNCLAIMED + _LINE * thread, 1)
        idle = 0 if atomic_read(shared.counters.ctypes, _IN_SLICE) else idle + 1


@kernel
def best_neighbour(shared: Shared, neighbourhood: Neighbourhood) -> BestNeighbour:
    """Ties go to the lowest position, then the lowest rank."""
    scope, units, threads = neighbourhood.scope[0], unit_count(neighbourhood), len(shared.scratches.found)
    scratch = scratch_of(shared.scratches, 0, len(neighbourhood.string) + 1)
    scope["number"] += 1
    if threads == 1:
        for unit in range(units):
            search_unit(shared.ranking, neighbourhood, unit, scratch)
    else:
        atomic_set(shared.counters.ctypes, _DONE, 0)
        for owner in range(threads):
            atomic_set(shared.counters.ctypes, _UNCLAIMED + _LINE * owner, (units - owner + threads - 1) // threads)
        _work(shared, neighbourhood, 0, scratch)
        while atomic_read(shared.counters.ctypes, _DONE) < units:
            _wait_while(shared.counters, _DONE, units)
    neighbour = (scope["bound"], -1, 0)
    for thread in range(threads):
        found = shared.scratches.found[thread, 0]
        if found["number"] == scope["number"] and (found["length"], found["position"], found["rank"]) < neighbour:
            neighbour = (found["length"], found["position"], found["rank"])
    return neighbour


class _Thread:
    """One of those that serve the leader."""

    def __init__(self, shared: Shared, neighbourhood: Neighbourhood, number: int) -> None:
        self._arguments, self._pool = (shared, neighbourhood, number), ThreadPoolExecutor(1, "tspdist-search")
        found = self._pool.submit(lambda: (clock(), time.pthread_getcpuclockid(threading.get_ident())))
        self._clock, self._cpu_clock = found.result()
        self._call: Future[Any] = found

    def wake(self) -> None:
        """The call that is running may be about to return, so another is kept queued behind it."""
        if self._call.running() or self._call.done():
            self._call = self._pool.submit(_serve, *self._arguments)

    def used(self) -> tuple[float, float]:
        """Its CPU time, and its waits."""
        return time.clock_gettime(self._cpu_clock), self._clock.waited()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


class Threads:
    def __init__(self, shared: Shared, neighbourhood: Neighbourhood) -> None:
        self._counters = shared.counters
        self._threads = [_Thread(shared, neighbourhood, number) for number in range(1, len(shared.scratches.found))]
        if self._threads:
            _serve(shared, neighbourhood, 0)  # compiled here, where the clock knows of it

    @contextmanager
    def running(self) -> Iterator[None]:
        """For one slice. The trial is charged with what the threads use in it."""
        before, began, on_the_clock = [thread.used() for thread in self._threads], time.perf_counter(), clock().wall()
        self._counters[_IN_SLICE], self._counters[_LINGER] = 1, _LINGER_WAITS
        for thread in self._threads:
            thread.wake()
        try:
            yield
        finally:
            self._counters[_IN_SLICE] = 0
            # They also spin while the clock is stopped, as for compiling.
            share = (clock().wall() - on_the_clock) / (time.perf_counter() - began)
            for thread, (cpu, waited) in zip(self._threads, before, strict=True):
                cpu_now, waited_now = thread.used()
                clock().credit(share * (cpu_now - cpu), share * (waited_now - waited))

    def close(self) -> None:
        self._counters[_LINGER] = 0
        for thread in self._threads:
            thread.close()


_shared: WeakKeyDictionary[Instance, Shared] = WeakKeyDictionary()


def prepare_helpers(helpers: Helpers, instance: Instance, shared: Shared, neighbourhood: Neighbourhood) -> None:
    """Have the helpers load the instance and the kernels, which is not the trial's time."""
    _shared[instance] = shared
    with off_the_clock():
        helpers.map(_share, [(*_packed(neighbourhood), -1, 1)] * (len(helpers) + 1))


def best_neighbour_on_helpers(helpers: Helpers, neighbourhood: Neighbourhood) -> BestNeighbour:
    shares = len(helpers) + 1
    neighbour: BestNeighbour = min(
        helpers.map(_share, [(*_packed(neighbourhood), share, shares) for share in range(shares)])
    )
    return neighbour


def _packed(neighbourhood: Neighbourhood) -> tuple[bytes, bytes, bytes]:
    return neighbourhood.string.tobytes(), neighbourhood.barred.tobytes(), neighbourhood.scope.tobytes()


def _share(instance: Instance, string: bytes, barred: bytes, scope: bytes, share: int, shares: int) -> BestNeighbour:
    if instance not in _shared:
        _shared[instance] = new_shared(instance, 1)
    neighbourhood = new_neighbourhood(instance.n, 0)
    for array, data in zip(neighbourhood, (string, barred, scope), strict=True):
        array[:] = np.frombuffer(data, array.dtype)
    return _search_share(_shared[instance], neighbourhood, share, shares)


@kernel
def _search_share(shared: Shared, neighbourhood: Neighbourhood, share: int, shares: int) -> BestNeighbour:
    scratch = scratch_of(shared.scratches, 0, len(neighbourhood.string) + 1)
    found = scratch.found[0]
    found["number"], found["length"], found["position"], found["rank"] = -1, neighbourhood.scope[0]["bound"], -1, 0
    for unit in range(unit_count(neighbourhood)):
        if share in (unit % (2 * shares), 2 * shares - 1 - unit % (2 * shares)):  # to and fro: early units cost more
            search_unit(shared.ranking, neighbourhood, unit, scratch)
    return found["length"], found["position"], found["rank"]
