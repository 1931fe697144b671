"""A user's function or class behind the solver interface."""

import dataclasses
import inspect
import math
import typing
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator  # now, as NumPy would import them in the first trial's time

from tspdist.errors import InputError
from tspdist.problem.instance import Instance
from tspdist.solvers.parts.interface import Context, Limits, Solver, State
from tspdist.solvers.parts.parameters import REQUIRED, Parameter, built, declared


def own_parameters(target: Any, label: str) -> dict[str, Parameter]:
    if inspect.isclass(target):
        if missing := [m for m in ("start", "advance") if getattr(target, m, None) in (None, getattr(Solver, m))]:
            raise InputError(f"{label} has no method {missing[0]}. A solver class needs start and advance")
        if dataclasses.is_dataclass(target):
            return declared(target)
    elif not callable(target):
        raise InputError(f"{label} is not a function or a class")
    function = getattr(target, "py_func", target)  # a Numba function
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    arguments = list(inspect.signature(function).parameters.values())
    if not inspect.isclass(target):
        if len(arguments) < 2 or any(each.kind > each.POSITIONAL_OR_KEYWORD for each in arguments[:2]):
            raise InputError(f"{label} must take (instance, rng), and then its parameters")
        arguments = arguments[2:]
    hints: dict[str, Any] = {}
    with suppress(NameError, TypeError):  # then the defaults' types serve
        hints = typing.get_type_hints(function.__init__ if inspect.isclass(target) else function)
    found = {}
    for each in (each for each in arguments if each.kind in named):
        default = REQUIRED if each.default is each.empty else each.default
        # Without an annotation, a default of 1 does not rule out 0.5.
        guess = type(default) if isinstance(default, bool | float | str | list | tuple) else Any
        found[each.name] = Parameter(each.name, hints.get(each.name, guess), default)
    return found


def own_solver(target: Any, params: Mapping[str, Any]) -> Solver:
    if not inspect.isclass(target):
        return OwnFunction(target, params)
    return OwnClass(built(target, params) if dataclasses.is_dataclass(target) else target(**params), params)


class _Own(Solver):
    waits = own = True

    def __init__(self, params: Mapping[str, Any]) -> None:
        self._params = params

    def needs_matrix(self, instance: Instance) -> bool:
        return False

    def cpus(self) -> tuple[int, int]:
        workers = self._params.get("workers")
        return 1, max(1, workers) if isinstance(workers, int) else 1


class OwnFunction(_Own):
    """Each tour that it yields or returns is an iteration and an evaluation. When it ends, the trial has finished."""

    resumable = False

    def __init__(self, function: Callable[..., Any], params: Mapping[str, Any]) -> None:
        super().__init__(params)
        self._function = function

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        given = self._function(instance, Generator(PCG64(seed)), **self._params)
        yields = isinstance(given, Iterator)
        state = State(np.arange(instance.n), math.inf, tables=(instance, given if yields else iter([given])))
        self.advance(state, Limits(iterations=1))
        if not state.iterations:
            raise InputError("the function ended without yielding or returning a tour")
        state.finished |= not yields
        return state

    def advance(self, state: State, limits: Limits) -> None:
        instance, tours = state.tables
        while state.within(limits):
            try:
                tour = next(tours)
            except StopIteration as end:
                state.finished, tour = True, end.value
                if tour is None:
                    return
            state.iterations = state.evaluations = state.iterations + 1
            state.offer(tour, instance.length(tour))

    def close(self, state: State) -> None:
        getattr(state.tables[1], "close", lambda: None)()


class OwnClass(_Own):
    """It needs only `start` and `advance`; it may also set `symmetric_only` and `transform`, and define `refusal`."""

    def __init__(self, solver: Any, params: Mapping[str, Any]) -> None:
        super().__init__(params)
        self._solver = solver
        self.__dict__.update({flag: getattr(solver, flag, False) is True for flag in ("symmetric_only", "transform")})

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        state: State = self._solver.start(instance, seed, context)
        return state

    def advance(self, state: State, limits: Limits) -> None:
        # An iteration is at least one evaluation, so a solver that counts only iterations is sliced as well.
        most = state.iterations + limits.evaluations - state.evaluations
        self._solver.advance(state, limits._replace(iterations=min(limits.iterations, most)))
        state.evaluations = max(state.evaluations, state.iterations)

    def refusal(self, instance: Instance) -> str | None:
        own = getattr(self._solver, "refusal", None)
        reason = own(instance) if callable(own) and getattr(own, "__func__", None) is not Solver.refusal else None
        return reason or super().refusal(instance)
