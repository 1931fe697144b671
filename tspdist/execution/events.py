"""What is told of a trial: one end for each attempt, and any notes before it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.execution.checkpoint import Checkpoint
from tspdist.execution.result import TrialResult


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


class BatchEnded(NamedTuple):
    """It has the id of the batch's job, and an end for each member that was wanted."""

    trial_id: str
    ends: list[Done | Failed]
    output: str = ""


class Died(NamedTuple):
    """Its process has gone. Whether it is tried again is for the driver to say."""

    trial_id: str
    cause: str
    output: str = ""
    by_compiling: bool = False  # that took it past its memory limit; a new process finds the kernels compiled


class Returned(NamedTuple):
    """Not run, or stopped."""

    trial_id: str
    lacks_code: bool = False  # the node's copy of that or of a file has been deleted or changed


class Saved(NamedTuple):
    trial_id: str
    checkpoint: Checkpoint


class CheckpointRejected(NamedTuple):
    """The trial's checkpoint did not fit its solver, so it began again."""

    trial_id: str


class Unlisted(NamedTuple):
    """The trial has read local files that its code does not name."""

    trial_id: str
    names: list[str]


class UsedFiles(NamedTuple):
    """The trial has kept its work in these files."""

    trial_id: str
    paths: list[str]
    worker: int  # its process id


class Imported(NamedTuple):
    """Its code has imported these installed modules."""

    trial_id: str
    modules: list[str]


End = Done | Failed | BatchEnded | Died | Returned
Note = Saved | CheckpointRejected | Unlisted | UsedFiles | Imported


class Snapshot(NamedTuple):
    """A running trial, for the live view."""

    seconds: float
    evaluations: int
    length: float
    tour: NDArray[np.uint32] | None
    trace: list[Any]
