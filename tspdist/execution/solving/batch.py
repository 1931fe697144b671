"""One call of a solver for many instances. Each gets a result of its own, with its share of the time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tspdist.errors import InputError
from tspdist.execution.result import TRACE, TrialResult
from tspdist.execution.solving.users_scope import UsersScope
from tspdist.execution.stopwatch import Stopwatch
from tspdist.problem.instance import Instance
from tspdist.problem.tour_checks import checked_tour
from tspdist.solvers.interface import Context
from tspdist.usercode.adapting.batch_solver import OwnBatch

LONGEST_WARM_UP_SECONDS = 30.0  # a first pass that takes longer is kept, as warming up is little of it


class _Pass(NamedTuple):
    tours: Sequence[Any]
    watch: Stopwatch
    metrics: dict[str, list[float]]


def solve_together(
    solver: OwnBatch,
    instances: Sequence[Instance],
    seeds: Sequence[int],
    context: Context,
    warmed_up: Callable[[], None] = lambda: None,
) -> list[TrialResult | InputError]:
    """The context's budget is each instance's. The first pass over a batch of its shape is made twice."""
    if seconds := context.budget.seconds:
        context = replace(context, budget=replace(context.budget, seconds=seconds * len(instances)))
    made = _timed_pass(solver, instances, seeds, context)
    shape = (len(instances), instances[0].n)
    if shape not in solver.warm_shapes and made.watch.seconds < LONGEST_WARM_UP_SECONDS:
        warmed_up()
        made = _timed_pass(solver, instances, seeds, context)
    solver.warm_shapes.add(shape)
    return [_result(made, place, instance) for place, instance in enumerate(instances)]


def solve_alone(solver: OwnBatch, instance: Instance, seed: int, context: Context) -> TrialResult:
    (result,) = solve_together(solver, [instance], [seed], context)
    if isinstance(result, InputError):
        raise result
    return result


def _timed_pass(solver: OwnBatch, instances: Sequence[Instance], seeds: Sequence[int], context: Context) -> _Pass:
    call = solver.prepared_call(instances, seeds)
    watch = Stopwatch(by_cpu=context.budget.clock == "cpu", only_computes=False)
    scope = UsersScope(context, watch, batch_size=len(instances))
    try:
        watch.start()
        tours = call()
        watch.stop()
    finally:
        scope.leave()
    return _Pass(tours, watch, scope.metrics)


def _result(made: _Pass, place: int, instance: Instance) -> TrialResult | InputError:
    try:
        tour = checked_tour(made.tours[place], instance.n)
    except InputError as error:
        return error
    watch, count, length = made.watch, len(made.tours), instance.length(tour)
    return TrialResult(
        tour=tour,
        length=length,
        iterations=1,
        evaluations=1,
        seconds=watch.seconds / count,
        cpu_seconds=watch.cpu_seconds / count,
        stop_reason="finished",
        trace=np.array([(watch.elapsed / count, 1, length)], TRACE),
        wait_seconds=watch.wait_seconds / count if watch.knows_waits else None,
        metrics={name: values[place] for name, values in made.metrics.items()},
        batch_size=count,
    )
