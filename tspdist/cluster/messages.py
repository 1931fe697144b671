"""What the driver and a worker say to each other."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.instance import Instance
from tspdist.solvers.interface import Budget
from tspdist.solvers.own.code import Code
from tspdist.trials.checkpoint import Checkpoint
from tspdist.trials.limit import Limit
from tspdist.trials.result import Result
from tspdist.trials.trial import Algorithm, Needs

HOLD_SECONDS = 1.0  # trials queued behind one that takes longer go back, for other workers


class Job(NamedTuple):
    trial_id: str
    algorithm: Algorithm
    instance_id: str
    seed: int
    budget: Budget
    threads: int
    checkpoint: Checkpoint | None
    needs: Needs = Needs()
    limit: Limit = Limit()

    @property
    def contained(self) -> bool:
        """Whether it needs a process of its own, which can be ended."""
        return self.algorithm.code is not None or any(self.limit)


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


class Done(NamedTuple):
    trial_id: str
    result: Result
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


Event = Done | Failed | Saved | CheckpointRejected | Returned | Unlisted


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
