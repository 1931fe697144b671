"""No worker is taken at its word: a stored length is the driver's own measure of the tour."""

from dataclasses import replace
from typing import Any

from tspdist.errors import InputError
from tspdist.execution.events import Done, Failed
from tspdist.execution.trial import Trial
from tspdist.problem.instance import Instance, lengths_of_many

FEWEST_TOGETHER, MOST_CITIES_TOGETHER = 8, 1_000  # outside these, measuring tours in one array saves nothing


def measured_again(instance: Instance, ends: list[tuple[Trial, Any]]) -> list[tuple[Trial, Any]]:
    """Each is a `Done`, on that instance."""
    if len(ends) >= FEWEST_TOGETHER and instance.n <= MOST_CITIES_TOGETHER:
        results = [done.result for _, done in ends]
        if lengths_of_many(instance, [result.tour for result in results]) == [result.length for result in results]:
            return ends
    return [(trial, _checked(instance, done)) for trial, done in ends]


def _checked(instance: Instance, done: Done) -> Done | Failed:
    result = done.result
    try:
        length = instance.length(result.tour)
    except InputError as error:
        return Failed(done.trial_id, str(error))
    if length == result.length:
        return done
    if not abs(length - result.length) <= 1e-12 * length:
        return Failed(done.trial_id, f"its worker says length {result.length}, but the tour measures {length}")
    trace = result.trace.copy()
    trace["length"][-1] = length
    return done._replace(result=replace(result, length=length, trace=trace))
