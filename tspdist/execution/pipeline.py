"""A pipeline's result, from those of its two stages."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from tspdist.execution.result import TRACE, TrialResult
from tspdist.problem.instance import Instance
from tspdist.problem.tour_checks import checked_tour


def joined(first: TrialResult, last: TrialResult, clock: str) -> TrialResult:
    """Its counts are the last stage's, as they are what a budget limits. `clock` is that budget's."""
    began = first.seconds_on(clock)
    early, late = first.trace.copy(), last.trace[last.trace["length"] < first.length].copy()
    early["seconds"] *= began / (first.seconds or 1.0)
    early["evaluations"] = 0
    late["seconds"] += began
    waits = [each.wait_seconds for each in (first, last) if each.wait_seconds is not None]
    return replace(
        last,
        seconds=first.seconds + last.seconds,
        cpu_seconds=first.cpu_seconds + last.cpu_seconds,
        wait_seconds=sum(waits) if waits else None,
        trace=np.concatenate((early, late)),
        metrics=first.metrics | last.metrics,
        target_seconds=None if last.target_seconds is None else began + last.target_seconds,
        batch_size=first.batch_size,
        gpu_model=last.gpu_model or first.gpu_model,
    )


def as_a_first_stage(tour: ArrayLike, instance: Instance) -> TrialResult:
    """A tour that a user has given, which took no time."""
    cities = checked_tour(tour, instance.n)
    length = instance.length(cities)
    return TrialResult(cities, np.array([(0.0, 0, length)], TRACE), length, 0, 0, 0.0, 0.0, "finished")
