"""From a planned algorithm to a solver that can run."""

import json
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any

from tspdist.errors import InputError, suggestion
from tspdist.problem.instance import Instance
from tspdist.solvers.own.adapters import own_solver
from tspdist.solvers.own.code import Code, importable, main_module
from tspdist.solvers.parts.clock import counting_the_whole_process, off_the_clock
from tspdist.solvers.parts.interface import Budget, Context, Solver
from tspdist.solvers.parts.metric import compact_kind, matrix_cities
from tspdist.solvers.parts.parameters import built
from tspdist.solvers.registry import solver_class
from tspdist.trials.loop import run_to_end
from tspdist.trials.trial import Algorithm

REHEARSED_CITIES = 1_100
_rehearsed: set[tuple[Any, ...]] = set()


@contextmanager
def solver_for(algorithm: Algorithm, threads: int = 1) -> Iterator[Solver]:
    if algorithm.code is None:
        yield _built_in(algorithm.solver, algorithm.params)
        return
    with importable(algorithm.code):
        target = own_target(algorithm.code, algorithm.solver)
        with _thread_pools(algorithm.code.digest).limit(limits=threads), counting_the_whole_process():
            yield own_solver(target, json.loads(algorithm.params))


def rehearse(algorithm: Algorithm, solver: Solver, instance: Instance) -> None:
    """Start one of our solvers for nothing, once in a process.

    A first call pays some milliseconds for lazy imports and for Numba's typing, which would eat a short time budget.
    On large instances that is lost in the noise, and a user's code is never run unasked.
    """
    if algorithm.code is None and solver.sliceable and instance.n <= REHEARSED_CITIES:
        layouts = (instance.n > matrix_cities(instance), compact_kind(instance))
        key = (algorithm.solver, _choices(algorithm.params), layouts, instance.symmetric)
        if key not in _rehearsed and instance.n >= solver.smallest:
            _rehearsed.add(key)
            with off_the_clock():
                run_to_end(solver, instance, 0, Context(Budget(iterations=1)))


@lru_cache(maxsize=1024)
def _choices(params: str) -> tuple[str, ...]:
    return tuple(value for value in json.loads(params).values() if isinstance(value, str))


@lru_cache(maxsize=1024)
def _built_in(solver: str, params: str) -> Solver:
    return built(solver_class(solver), json.loads(params))


@cache
def _thread_pools(digest: str) -> Any:
    """The BLAS and OpenMP libraries that are loaded once this code has been imported."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def own_target(code: Code, solver: str) -> Any:
    """What FILE.py:NAME names. Call it inside `importable`."""
    file, _, name = solver.rpartition(":")
    try:
        module = main_module(code, file)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {file}: {explained(error, code)[0]}") from error
    if not hasattr(module, name):
        own = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
        raise InputError(f"{file} has no '{name}'.{suggestion(name, own)} It defines: {', '.join(own) or 'nothing'}")
    return getattr(module, name)


def explained(error: BaseException, code: Code | None) -> tuple[str, str]:
    """One line, with the place in the user's code if it arose there, and the whole traceback."""
    line = str(error) if isinstance(error, InputError) else traceback.format_exception_only(error)[-1].strip()
    whole = "".join(traceback.format_exception(error))
    if code is not None:
        copy = f"{code.copy}/"
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename.startswith(copy)]
        line += f" ({frames[-1].filename.removeprefix(copy)}, line {frames[-1].lineno})" if frames else ""
        whole = whole.replace(copy, f"{code.origin}/")
    return line, whole
