"""One string's neighbourhood, shared out among threads or helper processes. The answer never depends on how.

A step takes a fraction of a millisecond, so threads wait for work by spinning in compiled code, for one slice at a
time. They claim units from counters: one that is descheduled holds up at most the unit that it has.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from tspdist.problem.instance import Instance
from tspdist.solvers.parts.clock import clock, off_the_clock
from tspdist.solvers.parts.greedy.strings import (
    Desk,
    Question,
    Ranking,
    desk_of,
    new_desks,
    new_question,
    ranking,
    search_unit,
    unit_count,
)
from tspdist.solvers.parts.interface import Helpers
from tspdist.solvers.parts.kernel import inlined, kernel

Answer = tuple[float, int, int]  # length, position (-1: no neighbour beats the bound), rank
_LINE = 16  # places on the board are a cache line apart
_DONE, _DISMISSED, _UNCLAIMED = 0, _LINE, 2 * _LINE  # the last has a place for each thread

_yield_cpu = types.ExternalFunction("sched_yield", types.int32())


def _slot(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]])


@intrinsic  # type: ignore[untyped-decorator]
def _read(_: Any, board: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_slot(context, builder, signature, arguments), "acquire", 8)

    return types.int64(board, types.int64), generate


def _atomic(operation: str) -> Any:
    def define(_: Any, board: Any, place: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.atomic_rmw(operation, _slot(context, builder, signature, arguments), arguments[2], "seq_cst")

        return types.int64(board, types.int64, types.int64), generate

    return intrinsic(define)


_add, _set = _atomic("add"), _atomic("xchg")  # both give the old value


class Office(NamedTuple):
    ranking: Ranking
    desks: Desk  # stacked; the first is the leader's
    board: NDArray[np.int64]


def new_office(instance: Instance, threads: int) -> Office:
    return Office(
        ranking(instance), new_desks(instance.n, threads), np.zeros(_UNCLAIMED + _LINE * threads, dtype=np.int64)
    )


@inlined
def _wait_while(board: NDArray[np.int64], place: int, below: int) -> None:
    """For some tens of microseconds, and only then let others have the CPU: they would keep it for milliseconds."""
    for _ in range(100_000):
        if _read(board, place) >= below:
            return
    _yield_cpu()


@inlined
def _work(office: Office, question: Question, thread: int, desk: Desk) -> None:
    """A thread's own units first, as it remembers their neighbours from the last step, and then the others'."""
    threads, done = len(office.desks.found), 0
    for turn in range(threads):
        owner = (thread + turn) % threads
        while _read(office.board, _UNCLAIMED + _LINE * owner) > 0:
            left = _add(office.board, _UNCLAIMED + _LINE * owner, -1)
            if left > 0:
                share = (unit_count(question) - owner + threads - 1) // threads
                search_unit(office.ranking, question, owner + threads * (share - left), desk)
                done += 1
    if done:
        _add(office.board, _DONE, done)


@kernel
def _serve(office: Office, question: Question, thread: int) -> None:
    desk = desk_of(office.desks, thread, len(question.string) + 1)
    while not _read(office.board, _DISMISSED):
        _work(office, question, thread, desk)
        _wait_while(office.board, _UNCLAIMED + _LINE * thread, 1)


@kernel
def best_neighbour(office: Office, question: Question) -> Answer:
    """Ties go to the lowest position, then the lowest rank."""
    asked, units, threads = question.asked[0], unit_count(question), len(office.desks.found)
    desk = desk_of(office.desks, 0, len(question.string) + 1)
    asked["number"] += 1
    if threads == 1:
        for unit in range(units):
            search_unit(office.ranking, question, unit, desk)
    else:
        _set(office.board, _DONE, 0)
        for owner in range(threads):
            _set(office.board, _UNCLAIMED + _LINE * owner, (units - owner + threads - 1) // threads)
        _work(office, question, 0, desk)
        while _read(office.board, _DONE) < units:
            _wait_while(office.board, _DONE, units)
    answer = (asked["bound"], -1, 0)
    for thread in range(threads):
        found = office.desks.found[thread, 0]
        if found["number"] == asked["number"] and (found["length"], found["position"], found["rank"]) < answer:
            answer = (found["length"], found["position"], found["rank"])
    return answer


class Threads:
    def __init__(self, office: Office, question: Question) -> None:
        self._office, self._question, self._count = office, question, len(office.desks.found) - 1
        self._pool = ThreadPoolExecutor(max(1, self._count), "tspdist-crew")
        if self._count:
            office.board[_DISMISSED] = 1
            _serve(office, question, 0)  # compiled here, where the clock knows of it

    @contextmanager
    def at_work(self) -> Iterator[None]:
        self._office.board[_DISMISSED] = 0
        shifts = [self._pool.submit(self._shift, thread + 1) for thread in range(self._count)]
        try:
            yield
        finally:
            self._office.board[_DISMISSED] = 1
            for shift in shifts:
                clock().credit(*shift.result())

    def _shift(self, thread: int) -> tuple[float, float]:
        """Its CPU time, and its waits."""
        own = clock()
        cpu, waited = own.cpu(), own.waited()
        _serve(self._office, self._question, thread)
        return own.cpu() - cpu, own.waited() - waited

    def close(self) -> None:
        self._pool.shutdown()


_offices: WeakKeyDictionary[Instance, Office] = WeakKeyDictionary()


def brief(helpers: Helpers, instance: Instance, office: Office, question: Question) -> None:
    """Have the helpers load the instance and the kernels, which is not the trial's time."""
    _offices[instance] = office
    with off_the_clock():
        helpers.map(_share, [(*_packed(question), -1, 1)] * (len(helpers) + 1))


def ask(helpers: Helpers, question: Question) -> Answer:
    shares = len(helpers) + 1
    answer: Answer = min(helpers.map(_share, [(*_packed(question), share, shares) for share in range(shares)]))
    return answer


def _packed(question: Question) -> tuple[bytes, bytes, bytes]:
    return question.string.tobytes(), question.barred.tobytes(), question.asked.tobytes()


def _share(instance: Instance, string: bytes, barred: bytes, asked: bytes, share: int, shares: int) -> Answer:
    if instance not in _offices:
        _offices[instance] = new_office(instance, 1)
    question = new_question(instance.n, 0)
    for array, data in zip(question, (string, barred, asked), strict=True):
        array[:] = np.frombuffer(data, array.dtype)
    return _search_share(_offices[instance], question, share, shares)


@kernel
def _search_share(office: Office, question: Question, share: int, shares: int) -> Answer:
    desk = desk_of(office.desks, 0, len(question.string) + 1)
    found = desk.found[0]
    found["number"], found["length"], found["position"], found["rank"] = -1, question.asked[0]["bound"], -1, 0
    for unit in range(unit_count(question)):
        if share in (unit % (2 * shares), 2 * shares - 1 - unit % (2 * shares)):  # to and fro: early units cost more
            search_unit(office.ranking, question, unit, desk)
    return found["length"], found["position"], found["rank"]
