"""A user's function or class behind the solver interface."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, cast

import numpy as np

from tspdist.errors import InputError
from tspdist.problem.instance import Instance
from tspdist.processes.clock import clock
from tspdist.solvers.interface import Budget, Context, Limits, Solver, SolverKind, State
from tspdist.solvers.pace import SLICE_SECONDS
from tspdist.usercode.adapting.alarm import Alarm, OutOfTime
from tspdist.usercode.adapting.measuring import length_of
from tspdist.usercode.adapting.seeded_rng import generator
from tspdist.usercode.global_state import seed_generators
from tspdist.usercode.kept_objects import Kept

# The alarm rings a little after the budget, so that most functions end by themselves, at a yield.
MARGIN_SHARE, LEAST_MARGIN_SECONDS = 0.02, 1e-3


class _Own(Solver):
    def __init__(self, params: Mapping[str, Any]) -> None:
        self._workers = params.get("workers")

    def prepare(self, seed: int) -> None:
        seed_generators(seed)

    def needs_matrix(self, instance: Instance) -> bool:
        return False

    def cpus(self) -> tuple[int, int]:
        threads = self._workers if isinstance(self._workers, int) else 1
        return 1, max(1, threads)


class _Call(NamedTuple):
    instance: Instance
    tours: Iterator[Any]
    budget: Budget
    alarm: Alarm | None


class OwnFunction(_Own):
    """Each tour that it yields or returns is an iteration and an evaluation. When it ends, the trial has finished."""

    kind = SolverKind.USER_FUNCTION

    def __init__(self, function: Callable[..., Any], given: Mapping[str, Any], params: Mapping[str, Any]) -> None:
        super().__init__(params)
        self._function, self._given = function, given

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        tours = self._function(instance, generator(seed), **self._given)
        first, finished = tours, True
        if isinstance(tours, Iterator):
            first, finished = _next_tour(tours)
        if first is None:
            raise InputError("the function ended without yielding or returning a tour")
        length = instance.length(first)  # `length_of` makes a table, which pays only if more tours follow
        state = State(np.asarray(first, np.uint32)[: instance.n], length)  # it may end with its first city again
        state.iterations = state.evaluations = state.improved_at = 1
        state.finished = finished
        timed = context.budget.seconds is not None and not finished
        state.tables = _Call(instance, tours, context.budget, Alarm() if timed else None)
        return state

    def advance(self, state: State, limits: Limits) -> None:
        """By the clock, since one tour says nothing of how long the next will take."""
        call: _Call = state.tables
        now = clock().cpu if call.budget.clock == "cpu" else clock().wall
        deadline = now() + limits.seconds
        slice_ends = clock().wall() + min(SLICE_SECONDS, limits.seconds)
        if call.alarm:
            margin = max(LEAST_MARGIN_SECONDS, MARGIN_SHARE * (call.budget.seconds or 0.0))
            call.alarm.set(lambda: deadline + margin - now())
        while state.within(limits):
            tour, state.finished = _next_in_time(call.tours, call.alarm) if call.alarm else _next_tour(call.tours)
            if call.alarm and call.alarm.rang:
                state.finished, state.out_of_time = False, True
            if tour is None or state.out_of_time:
                return
            state.iterations = state.evaluations = state.iterations + 1
            length = length_of(call.instance, tour)
            improved = length < state.length
            state.offer(tour, length)
            # A better tour ends the slice, so that it is safe before the next, which may never come.
            if (improved and call.alarm) or clock().wall() >= slice_ends:
                return

    def close(self, state: State) -> None:
        if state.tables.alarm:
            state.tables.alarm.close()
        with suppress(RuntimeError):  # a bare `except` around its yield
            getattr(state.tables.tours, "close", lambda: None)()


def _next_tour(tours: Iterator[Any]) -> tuple[Any, bool]:
    """And whether that was the last."""
    try:
        tour = next(tours)
    except StopIteration as end:
        return end.value, True
    if tour is None:
        raise InputError("the function yielded None instead of a tour")
    return tour, False


def _next_in_time(tours: Iterator[Any], alarm: Alarm) -> tuple[Any, bool]:
    try:
        try:
            alarm.may_raise = True
            return _next_tour(tours)
        finally:
            alarm.may_raise = False
    except BaseException as error:
        # Libraries turn an interruption into errors of their own.
        if isinstance(error, OutOfTime) or (alarm.rang and isinstance(error, Exception)):
            return None, False
        raise


class OwnObject(_Own):
    """Of a user's class, which may set `symmetric_only` and `transform`, and define `refusal` and `setup`."""

    def __init__(self, kept: Kept, params: Mapping[str, Any]) -> None:
        super().__init__(params)
        self._kept, self._solver = kept, kept.object
        flags = ("symmetric_only", "transform")
        self.__dict__.update({flag: getattr(self._solver, flag, False) is True for flag in flags})

    def prepare(self, seed: int) -> None:
        self._kept.set_up()
        super().prepare(seed)

    def refusal(self, instance: Instance) -> str | None:
        own = getattr(self._solver, "refusal", None)
        is_inherited = getattr(own, "__func__", None) is Solver.refusal
        if callable(own) and not is_inherited and (reason := own(instance)):
            return cast(str, reason)
        return super().refusal(instance)


class OwnClass(OwnObject):
    """It needs only `start` and `advance`."""

    kind = SolverKind.USER_CLASS

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        state: State = self._solver.start(instance, seed, context)
        return state

    def advance(self, state: State, limits: Limits) -> None:
        # An iteration is at least one evaluation, so a solver that counts only iterations is sliced as well.
        most = state.iterations + limits.evaluations - state.evaluations
        self._solver.advance(state, limits._replace(iterations=min(limits.iterations, most)))
        state.evaluations = max(state.evaluations, state.iterations)
