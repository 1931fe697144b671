"""What a finished trial gives."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

FIGURES = ("best_gap", "mean_gap", "worst_gap", "best_length", "mean_length")  # what a study file may quote of a paper
MATCHED_TO_A_FAILURE = "it is matched to"  # how the error of a trial begins that could not run for that reason
STARVED_ADVICE = "Use budget.clock=cpu, or cores that nothing else runs on"
SCRATCH_ADVICE = "Give each trial a folder of its own, with tempfile.TemporaryDirectory()"
quickly = tuple.__new__  # makes a NamedTuple from all its values in a third of the time
TRACE = np.dtype([("seconds", np.float64), ("evaluations", np.int64), ("length", np.float64)])


@dataclass(eq=False, slots=True)
class TrialResult:
    tour: NDArray[np.int32]  # from 0
    trace: NDArray[np.void]  # the best length so far, by the budget's clock and by evaluations
    length: float
    iterations: int
    evaluations: int
    seconds: float  # wall time
    cpu_seconds: float
    stop_reason: str
    wait_seconds: float | None = None  # the part of `seconds` spent waiting for a CPU, if the system counts it
    metrics: dict[str, float] = field(default_factory=dict)
    target_seconds: float | None = None  # when a program printed a length that met the target
    doubt: str = ""  # why a program's progress was not believed
    batch_size: int | None = None  # of the instances with which it shared its time
    gpu_model: str | None = None

    def seconds_on(self, clock: str) -> float:
        return self.cpu_seconds if clock == "cpu" else self.seconds


def gap(length: float, optimum: float | None) -> float | None:
    """How far above the optimum, in percent."""
    if optimum is None or (optimum == 0 and length != 0):
        return None
    return 100.0 * (length - optimum) / optimum if optimum else 0.0


def is_shorter(length: Any, than: Any) -> Any:
    """By more than the order of a sum explains."""
    return length < than * (1 - 1e-11)


def is_starved(seconds: Any, wait_seconds: Any) -> Any:
    """Of a timed trial, or of arrays of them."""
    return wait_seconds > seconds / 10
