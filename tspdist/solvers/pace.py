"""Where slices end. The trial's loop and the kernels that slice their own work both go by this."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats

SLICE_SECONDS = 0.02
_EARLY_MARKS = {round(10 ** (step / 3)) for step in range(12)}  # 3 for each tenfold up to 10,000
_LATE_MARKS = {round(10 ** (step / 10)) for step in range(40, 188)}  # and 10 from there on
MARKS = sorted(_EARLY_MARKS | _LATE_MARKS)  # counts of evaluations, at which a trace may have a point


class Pace(NamedTuple):
    """With this, a kernel goes on past the limits of its slice, in further slices that Python does not see."""

    for_seconds: float
    budget_seconds: float
    budget_evaluations: int
    rate: float  # evaluations a second, in the last slice
    marks: NDArray[np.int64]
    # A row for each of those slices that the trace must hear of: the seconds since the call, the best length, the
    # evaluations, and those at which that length was found.
    notes: Floats


def slice_evaluations(rate: float, seconds: float, left: float) -> int:
    """Under a budget of so many `seconds`. A slice is a count, so that a solver need not read a clock."""
    longest = min(SLICE_SECONDS, seconds / 16, max(5e-4, seconds / 200))  # for a schedule to follow the clock
    overshoot = max(1e-3, 0.02 * seconds)
    safe = (left + overshoot) / 11  # it ends in time even at a tenth of the speed
    return 1 + int(rate * min(safe, longest))
