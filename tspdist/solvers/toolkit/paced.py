"""Searches that are one kernel cut their own slices, as a short trial has dozens, and each would go through Python."""

import math
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec

import numpy as np

from tspdist.solvers.interface import Best, Limits, State
from tspdist.solvers.pace import Pace, slice_evaluations
from tspdist.solvers.toolkit.intrinsics import nanoseconds
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.tours import within

Arguments = ParamSpec("Arguments")
SURPRISE_SECONDS = 1e-4  # beyond twice what a slice should take
_ONE_SLICE = Pace(0.0, math.inf, 0, 0.0, np.zeros(0, np.int64), np.zeros((0, 4)))
_slice_evaluations = inlined(slice_evaluations)


def paced(
    search: Callable[Concatenate[Best, Limits, Arguments], None],
) -> Callable[Concatenate[State, Limits, Arguments], None]:
    """Of a kernel that does one slice. It is to be the only work of a solver's `advance`."""
    one_slice: Any = kernel(search)

    def slices(best: Best, limits: Limits, pace: Pace, arguments: tuple[Any, ...]) -> int:
        tally, rate, left, noted = best.tally[0], pace.rate, limits.seconds, 0
        began = last = nanoseconds()
        while True:
            length, evaluations = tally["length"], tally["evaluations"]
            one_slice(best, limits, *arguments)
            now = nanoseconds()
            took, spent, done = 1e-9 * (now - last), 1e-9 * (now - began), tally["evaluations"] - evaluations
            # It may have lost its CPU, and only the trial's own clock knows how much of that counts.
            was_held_up = took > 2.0 * done / rate + SURPRISE_SECONDS
            if spent >= min(pace.for_seconds, left) or was_held_up or not done or noted == len(pace.notes):
                return noted
            mark = _mark_after(pace, tally["evaluations"])
            rate, last = done / (took + 1e-9), now
            limits = _next_limits(limits, pace, tally["evaluations"], mark, rate, left - spent)
            if not within(best, limits):
                return noted
            if tally["length"] < length or mark > _mark_after(pace, evaluations):
                note = pace.notes[noted]
                note[0], note[1], note[2], note[3] = spent, tally["length"], tally["evaluations"], tally["improved_at"]
                noted += 1

    slices.__module__, slices.__name__ = search.__module__, search.__name__  # by which it is cached
    slices.__qualname__ = f"{search.__qualname__}_paced"
    compiled = kernel(slices)

    def advance(state: State, limits: Limits, *arguments: Any) -> None:
        pace = state.pace or _ONE_SLICE
        state.slice_notes = pace.notes[: compiled(state.best, limits, pace, arguments)].tolist()

    return advance  # type: ignore[return-value]


@inlined
def _mark_after(pace: Pace, evaluations: int) -> int:
    place = 0
    while pace.marks[place] <= evaluations:
        place += 1
    return int(pace.marks[place])


@inlined
def _next_limits(limits: Limits, pace: Pace, evaluations: int, mark: int, rate: float, left: float) -> Limits:
    seconds = pace.budget_seconds
    last_evaluation = min(evaluations + _slice_evaluations(rate, seconds, left), mark, pace.budget_evaluations)
    share = 1.0 - left / seconds if seconds < math.inf else 0.0
    return Limits(limits.iterations, last_evaluation, limits.target, share, left)
