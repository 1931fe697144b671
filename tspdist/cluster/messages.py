"""What the driver and a worker say to each other."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.execution.checkpoint import Checkpoint
from tspdist.execution.limit import ResourceLimit
from tspdist.execution.result import TrialResult
from tspdist.execution.trial import Algorithm, Needs
from tspdist.problem.instance import Instance
from tspdist.solvers.interface import Budget
from tspdist.usercode.code import Code

INSTANCE_BYTES = 2**27  # that a process keeps for later trials
LONG_SECONDS = 7.0  # a trial that has run for so long is shown in MLflow, and sends a snapshot so often


class Pace(NamedTuple):
    """How often the driver and a worker talk. Among many workers it is less often, so that the driver keeps up."""

    report_seconds: float = 0.6  # the driver hears from a busy worker at least this often

    @classmethod
    def among(cls, workers: int) -> "Pace":
        return cls(min(10.0, max(0.6, math.sqrt(workers) / 5)))

    @property
    def batch_seconds(self) -> float:
        """Of work that a worker is given at once: enough to last while a busy driver answers all the others."""
        return 3 * self.report_seconds - 0.6

    @property
    def hold_seconds(self) -> float:
        """Trials queued behind one that takes longer go back, for other workers."""
        return self.report_seconds / 0.6


class Job(NamedTuple):
    trial_id: str
    algorithm: Algorithm
    instance_id: str
    seed: int
    budget: Budget
    threads: int
    checkpoint: Checkpoint | None
    needs: Needs = Needs()
    limit: ResourceLimit = ResourceLimit()

    @property
    def contained(self) -> bool:
        return is_contained(self.algorithm, self.limit)


def is_contained(algorithm: Algorithm, limit: ResourceLimit) -> bool:
    """Whether its trials need a process of their own, which can be ended."""
    return algorithm.code is not None or any(limit)


class SentInstances:
    """The instances that another process holds for its later trials."""

    def __init__(self) -> None:
        self._sizes: dict[str, int] = {}
        self._bytes = 0

    def to_send(self, needed: Iterable[Instance]) -> tuple[list[Instance], bool]:
        """Those that it lacks, and whether it should first forget all the others."""
        wanted = {instance.id: instance for instance in needed}
        unwanted_bytes = self._bytes - sum(self._sizes.get(key, 0) for key in wanted)
        if forget := bool(wanted) and unwanted_bytes > INSTANCE_BYTES:
            self._sizes, self._bytes = {}, 0
        lacking = [instance for key, instance in wanted.items() if key not in self._sizes]
        for instance in lacking:
            self._sizes[instance.id] = size = instance.nbytes + 2_000  # with the object around it
            self._bytes += size
        return lacking, forget


class Shipment(NamedTuple):
    code: Code
    files: Mapping[str, bytes]


class Order(NamedTuple):
    jobs: Sequence[Job] = ()
    instances: Sequence[Instance] = ()  # those that the worker lacks
    forget: bool = False  # drop the instances sent before
    checkpoint_seconds: float = 60.0
    snapshot: bool = False
    stop: bool = False
    shipments: Sequence[Shipment] = ()  # users' files that the worker's node lacks
    pace: Pace = Pace()
    keep: int | None = None  # so many of its queued trials; it hands the others back
    last: bool = False  # no trials are waiting, so the worker need not ask for more before it runs out


class Done(NamedTuple):
    trial_id: str
    result: TrialResult
    finished_at: float
    output: str = ""


class Failed(NamedTuple):
    trial_id: str
    error: str
    traceback: str = ""
    output: str = ""


class Saved(NamedTuple):
    trial_id: str
    checkpoint: Checkpoint


class CheckpointRejected(NamedTuple):
    """The trial's checkpoint did not fit its solver, so it began again."""

    trial_id: str


class Returned(NamedTuple):
    """Not run, or stopped."""

    trial_id: str
    lacks_code: bool = False  # the node's copy has been deleted or changed


class Unlisted(NamedTuple):
    """The trial has read local files that its code does not name."""

    trial_id: str
    names: list[str]


class UsedFiles(NamedTuple):
    """The trial has kept its work in these files."""

    trial_id: str
    paths: list[str]
    worker: int  # its process id


Event = Done | Failed | Saved | CheckpointRejected | Returned | Unlisted | UsedFiles


class Snapshot(NamedTuple):
    """A running trial, for the live view."""

    seconds: float
    evaluations: int
    length: float
    tour: NDArray[np.uint32] | None
    trace: list[Any]


class Report(NamedTuple):
    events: list[Event]
    running: str | None = None  # a trial's id
    seconds: float = 0.0  # how long that has been running here, without compiling or waiting for a CPU
    snapshot: Snapshot | None = None
    wait_seconds: float = 0.0  # how long it has waited for one


class WorkerInfo(NamedTuple):
    """A new worker is ready."""

    node_id: str
    host: str
    cpu_model: str = ""


class Lost(NamedTuple):
    cause: str


class Node(NamedTuple):
    cpus: int
    memory: float
