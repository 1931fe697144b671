"""`cluster=inline`: one worker, in this process."""

import math
import socket
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from tspdist.cluster.hardware import cpu_model
from tspdist.cluster.messages import Lost, Node, Order, Report, WorkerInfo
from tspdist.cluster.worker.worker import Worker
from tspdist.processes.debuggers import under_debugger


def _echo(text: str) -> None:
    with suppress(OSError, ValueError):
        print(text, end="", flush=True)


class InlineBackend:
    single = True
    elastic = False

    def __init__(self, cpus: int) -> None:
        self._nodes = {"here": Node(cpus, math.inf)}
        self._worker: Worker | None = None
        self._order: Order | WorkerInfo | None = None

    def nodes(self) -> Mapping[str, Node]:
        return self._nodes

    def start_worker(self, cpus: int) -> Worker:
        self._worker, self._order = (
            Worker(_echo, contain=not under_debugger()),
            WorkerInfo("here", socket.gethostname(), cpu_model()),
        )
        return self._worker

    def send(self, worker: Worker, order: Order, helpers: Sequence[Any]) -> None:
        self._order = order

    def replies(self, timeout: float) -> list[tuple[Any, WorkerInfo | Report | Lost]]:
        order, self._order = self._order, None
        if order is None or self._worker is None:
            time.sleep(timeout)
            return []
        return [(self._worker, order if isinstance(order, WorkerInfo) else self._worker.exchange(order))]

    def stop_worker(self, worker: Worker) -> None:
        worker.abandon()
        self._worker = self._order = None

    def close(self) -> None:
        if self._worker:
            self.stop_worker(self._worker)
