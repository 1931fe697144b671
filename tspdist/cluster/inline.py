"""`cluster=inline`: one worker, in this process."""

import math
import socket
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from tspdist.cluster.hardware import cpu_model
from tspdist.cluster.messages import Lost, Node, Order, WorkerInfo, WorkerReport
from tspdist.cluster.resources import own_cores
from tspdist.cluster.worker import Worker
from tspdist.processes.child import Echo
from tspdist.processes.debuggers import under_debugger
from tspdist.processes.gpus import gpu_model


def _echo(text: str) -> None:
    with suppress(OSError, ValueError):
        print(text, end="", flush=True)


class InlineBackend:
    single = True
    elastic = False
    idle_seconds = math.inf

    def __init__(self, cpus: int, echo: Echo = _echo, gpus: int = 0) -> None:
        self._nodes, self._echo = {"here": Node(cpus, math.inf, gpus)}, echo
        self._worker: Worker | None = None
        self._reply: Callable[[], WorkerInfo | WorkerReport] | None = None  # it is worked out when it is asked for

    def nodes(self) -> Mapping[str, Node]:
        return self._nodes

    def start_worker(self, cpus: int, gpus: float) -> Worker:
        self._worker = Worker(self._echo, may_isolate=not under_debugger())
        its_gpu = gpu_model() if self._nodes["here"].gpus else None
        self._reply = partial(WorkerInfo, "here", socket.gethostname(), cpu_model(), its_gpu, own_cores())
        return self._worker

    def send(self, worker: Worker, order: Order, helpers: Sequence[Any]) -> None:
        self._reply = partial(worker.exchange, order)

    def replies(self, timeout: float) -> list[tuple[Any, WorkerInfo | WorkerReport | Lost]]:
        reply, self._reply = self._reply, None
        if reply is None:
            time.sleep(timeout)
            return []
        return [(self._worker, reply())]

    def stop_worker(self, worker: Worker) -> None:
        worker.abandon()
        self._worker = self._reply = None

    def close(self) -> None:
        if self._worker:
            self.stop_worker(self._worker)
