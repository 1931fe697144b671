"""One pass of writing the runs that the server lacks, or has wrong."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from tspdist.tracking.runs.run_records import WantedRun
from tspdist.tracking.server_runs import ServerRuns

HURRIED_SECONDS = 3.0  # after a stop, so long is spent on runs that MLflow does not have yet

Progress = Callable[[int, int], None]  # runs done and in all; 0 of 0 while it is still finding out


class Writing:
    def __init__(self, server: ServerRuns, threads: int, progress: Progress) -> None:
        self._server, self._threads, self._progress = server, threads, progress
        self._under_way: deque[tuple[str, Future[None]]] = deque()
        self._done = self._total = 0
        self._add_until = math.inf
        self.was_cut_short = False  # so some runs that the server has may still be wrong
        self.rejections: list[Exception] = []

    @property
    def is_complete(self) -> bool:
        return self._done == self._total

    def write(
        self,
        stages: list[list[WantedRun]],
        is_over: Callable[[], bool],
        hurried: threading.Event,
        after_the_first: Callable[[], None],
    ) -> None:
        """The first stage is the standings, to which a hurry makes no difference."""
        server = self._server
        stages = self._outdated(stages)
        self._total = sum(map(len, stages))
        pool = ThreadPoolExecutor(self._threads, "tspdist-mlflow")
        try:
            for stage in stages:
                is_standings = stage is stages[0]
                for wanted in sorted(stage, key=lambda wanted: wanted.key in server.known):  # the new ones first
                    if is_over():
                        self.was_cut_short = True
                        break
                    if is_standings or wanted.key in server.known or self._may_add(hurried):
                        self._under_way.append((wanted.key, self._submit(pool, wanted)))
                        self._wait_until_fewer_than(2 * self._threads)
                self._wait_until_fewer_than(1)
                if is_standings:
                    after_the_first()
        finally:
            pool.shutdown(cancel_futures=True)

    def _outdated(self, stages: list[list[WantedRun]]) -> list[list[WantedRun]]:
        server = self._server
        parents = (wanted for stage in stages for wanted in stage if wanted.key in server.known and not wanted.parent)
        remade = {wanted.key for wanted in parents if not wanted.can_become(server.known[wanted.key])}
        return [[each for each in stage if each.parent in remade or not server.is_current(each)] for stage in stages]

    def _may_add(self, hurried: threading.Event) -> bool:
        if hurried.is_set():
            self._add_until = min(self._add_until, time.monotonic() + HURRIED_SECONDS)
        return time.monotonic() < self._add_until

    def _submit(self, pool: ThreadPoolExecutor, wanted: WantedRun) -> Future[None]:
        server = self._server
        known = server.known.get(wanted.key)
        if known and not wanted.can_become(known):
            server.delete(wanted.key)
            known = None
        return pool.submit(server.write, wanted, wanted.contents(known))

    def _wait_until_fewer_than(self, count: int) -> None:
        while len(self._under_way) >= count:
            self._progress(self._done, self._total)
            key, future = self._under_way.popleft()
            try:
                future.result()
            except Exception as error:
                self._server.give_up_on(key, error)
                self.rejections.append(error)
            else:
                self._done += 1
