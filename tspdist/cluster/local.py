"""Workers as child processes, for a small study: they start in a tenth of Ray's time. This module is also the child."""

import math
import socket
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

from tspdist.cluster.hardware import cpu_model
from tspdist.cluster.messages import Lost, Node, Order, WorkerInfo, WorkerReport
from tspdist.cluster.resources import own_cores, trial_memory
from tspdist.cluster.scheduling.forecast import budgeted_seconds
from tspdist.cluster.worker import Worker
from tspdist.errors import RunError
from tspdist.execution.trial import Cell
from tspdist.processes.child import ChildProcess, as_a_child, wait_for_any
from tspdist.processes.forking import ForkServer
from tspdist.processes.garbage import collect_seldom

# Beyond these, the seconds in which Ray starts hardly show.
MOST_TRIALS, MOST_BUDGETED_SECONDS = 500, 30.0
_NODE = "here"


def is_small(cells: Collection[Cell], trials: int) -> bool:
    """Whether so many trials of these cells are better run without Ray."""
    if trials > MOST_TRIALS:
        return False
    return all(_needs_no_ray(cell) and trials * _time_budget(cell) <= MOST_BUDGETED_SECONDS for cell in cells)


def _needs_no_ray(cell: Cell) -> bool:
    needs = cell.needs
    return needs.threads == needs.processes == 1 and not needs.gpus


def _time_budget(cell: Cell) -> float:
    if cell.reference:  # it is matched to a time that is not known yet
        return math.inf
    return budgeted_seconds(cell) or 0.0


class LocalBackend:
    single = False
    elastic = False
    idle_seconds = math.inf

    def __init__(self, cpus: int) -> None:
        self._nodes = {_NODE: Node(cpus, trial_memory(cpus))}
        self._server = ForkServer(__name__, threads=1)
        self._workers: list[ChildProcess] = []

    def nodes(self) -> Mapping[str, Node]:
        return self._nodes

    def start_worker(self, cpus: int, gpus: float) -> ChildProcess:
        try:
            self._workers.append(ChildProcess(self._server))
        except OSError as error:
            raise RunError(f"cannot start a worker: {error}") from None
        return self._workers[-1]

    def send(self, worker: ChildProcess, order: Order, helpers: Sequence[Any]) -> None:
        worker.send(order)

    def replies(self, timeout: float) -> list[tuple[Any, WorkerInfo | WorkerReport | Lost]]:
        wait_for_any(self._workers, timeout)
        replies: list[tuple[Any, WorkerInfo | WorkerReport | Lost]] = []
        for worker in self._workers:
            if not worker.listen(0.0):
                replies.append((worker, Lost(worker.how_it_ended())))
            elif worker.messages:
                replies.append((worker, worker.messages.popleft()))
        return replies

    def stop_worker(self, worker: ChildProcess) -> None:
        self._workers.remove(worker)
        worker.close()

    def close(self) -> None:
        for worker in list(self._workers):
            self.stop_worker(worker)
        self._server.close()


def prepare() -> None:
    collect_seldom()


def main(orders: int, replies: int) -> None:
    with as_a_child(orders, replies) as driver, suppress(BrokenPipeError):
        worker = Worker()
        driver.send(WorkerInfo(_NODE, socket.gethostname(), cpu_model(), cores=own_cores()))
        while (order := driver.receive()) is not None:
            driver.send(worker.exchange(order))
