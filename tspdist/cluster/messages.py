"""What the driver and a worker say to each other."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from tspdist.execution.events import End, Failed, Note, Snapshot
from tspdist.execution.packing import packed, unpacked
from tspdist.execution.result import quickly
from tspdist.execution.strategies.instance_caches import Delivery
from tspdist.execution.strategies.seam import Job
from tspdist.usercode.code import Code
from tspdist.usercode.data_files import DataFile

LONG_SECONDS = 7.0  # a trial that has run for so long is shown in MLflow, and sends a snapshot so often


class ReportPace(NamedTuple):
    """How often the driver and a worker talk. Among many workers it is less often, so that the driver keeps up."""

    report_seconds: float = 0.6  # the driver hears from a busy worker at least this often

    @classmethod
    def among(cls, workers: int) -> "ReportPace":
        return cls(min(10.0, max(0.6, math.sqrt(workers) / 5)))

    @property
    def order_seconds(self) -> float:
        """Of work that a worker is given at once: enough to last while a busy driver answers all the others."""
        return 3 * self.report_seconds - 0.6

    @property
    def hold_seconds(self) -> float:
        """Trials queued behind one that takes longer go back, for other workers."""
        return self.report_seconds / 0.6


class Shipment(NamedTuple):
    code: Code
    files: Mapping[str, bytes]


class Piece(NamedTuple):
    """Of a file, for the worker's node. An empty one asks whether the node lacks it."""

    file: DataFile
    offset: int = 0
    data: bytes = b""


class Order(NamedTuple):
    jobs: Sequence[Job] = ()
    delivery: Delivery = Delivery()
    checkpoint_seconds: float = 60.0
    snapshot: bool = False
    stop: bool = False
    shipments: Sequence[Shipment] = ()  # users' files that the worker's node lacks
    pace: ReportPace = ReportPace()
    keep: int | None = None  # so many of its queued trials; it hands the others back
    last: bool = False  # no trials are waiting, so the worker need not ask for more before it runs out
    hung: Failed | None = None  # the worker is to end that trial's process
    piece: Piece | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _order_of, (list(map(tuple, self.jobs)), *self[1:])


def _order_of(jobs: list[Any], *rest: Any) -> Order:
    return Order([quickly(Job, job) for job in jobs], *rest)


class WorkerReport(NamedTuple):
    events: list[End | Note]
    running: str | None = None  # a trial's id
    seconds: float = 0.0  # how long that has been running here, without compiling or waiting for a CPU
    wait_seconds: float = 0.0  # how long it has waited for one
    snapshot: Snapshot | None = None
    lacks_file: bool = False  # of which its order had a piece
    is_compiling: bool = False
    occupied_seconds: float = 0.0  # since the trial began, on the wall clock: so long it has held up those behind it

    def __reduce__(self) -> tuple[Any, ...]:
        return _report_of, (list(map(packed, self.events)), *self[1:])


def _report_of(events: list[Any], *rest: Any) -> WorkerReport:
    return WorkerReport(list(map(unpacked, events)), *rest)


class WorkerInfo(NamedTuple):
    """A new worker is ready."""

    node_id: str
    host: str
    cpu_model: str = ""
    gpu_model: str | None = None
    cores: int | None = None  # of its node, where those have several hyperthreads


class Lost(NamedTuple):
    cause: str


class Node(NamedTuple):
    cpus: int
    memory: float
    gpus: int = 0
