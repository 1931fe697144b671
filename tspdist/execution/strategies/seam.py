"""The one seam between workers and work: some trials in, their ends out."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from tspdist.execution.checkpoint import Checkpoint
from tspdist.execution.events import End, Note, Snapshot
from tspdist.execution.limit import ResourceLimit
from tspdist.execution.result import TrialResult, quickly
from tspdist.execution.strategies.helpers import HelperAccess
from tspdist.execution.trial import Algorithm, Needs
from tspdist.problem.instance import Instance
from tspdist.solvers.interface import Budget

# A running trial's seconds so far, those of them that it waited for a CPU, and whether it is compiling our kernels.
# Any thread may ask.
Meter = Callable[[], tuple[float, float, bool]]


class Member(NamedTuple):
    """Of a batch."""

    trial_id: str | None  # None if it is stored already, and is there only so that the batch is the same
    instance_id: str
    seed: int


class Job(NamedTuple):
    """A trial as it travels to a worker. Its instance is sent apart, and only once."""

    trial_id: str
    algorithm: Algorithm
    instance_id: str
    seed: int
    budget: Budget
    threads: int
    checkpoint: Checkpoint | None
    needs: Needs = Needs()
    limit: ResourceLimit = ResourceLimit()
    start_tour: NDArray[np.int32] | None = None
    batch: Sequence[Member] = ()


class Task(NamedTuple):
    """A job with all that it needs."""

    job: Job
    instance: Instance
    helpers: HelperAccess | None = None
    batch: Sequence[Instance] = ()

    @classmethod
    def of(cls, job: Job, instances: Mapping[str, Instance], helpers: HelperAccess | None) -> "Task":
        batch = [instances[member.instance_id] for member in job.batch] if job.batch else ()
        return quickly(cls, (job, instances[job.instance_id], helpers, batch))


def needs_isolation(algorithm: Algorithm, limit: ResourceLimit) -> bool:
    """Whether its trials need a process of their own, which can be ended."""
    return algorithm.code is not None or limit.can_end_a_trial


class Listener(Protocol):
    """Whoever the trials are run for."""

    @property
    def stopping(self) -> bool: ...
    @property
    def checkpoint_seconds(self) -> float: ...
    def began(self, job: Job, meter: Meter) -> None: ...
    def warmed_up(self) -> None:
        """The job's time so far counts against no limit."""

    def tell(self, note: Note) -> None: ...
    def show(self, snapshot: Snapshot) -> None: ...
    def keep_best(self, result: TrialResult) -> None:
        """Of a function that may never yield again."""


class Strategy(Protocol):
    def room_beside(self, first: Task) -> int:
        """How many more tasks it would like in the call of `run` that begins with this one."""

    def may_join(self, first: Task, other: Task) -> bool: ...

    def run(self, tasks: Sequence[Task], listener: Listener) -> Iterator[End]:
        """Their ends, in order. It may leave the later ones unbegun, and it never tries one twice."""

    def abandon(self) -> None:
        """From another thread: end any process that `run` waits for."""
