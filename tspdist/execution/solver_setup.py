"""From a planned algorithm to a solver that can run in this process."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

from tspdist.errors import InputError, unknown
from tspdist.execution.solving.loop import run_to_end
from tspdist.execution.trial import Algorithm, Needs
from tspdist.problem.instance import Instance
from tspdist.processes.clock import off_the_clock
from tspdist.solvers import registry
from tspdist.solvers.interface import Budget, Context, Solver, SolverKind
from tspdist.solvers.parameters import built
from tspdist.usercode.adapting.adapters import own_solver
from tspdist.usercode.adapting.batch_solver import OwnBatch
from tspdist.usercode.code import Code
from tspdist.usercode.data_files import DIGEST_SUFFIX
from tspdist.usercode.loaded import Loaded, explained
from tspdist.usercode.programs.external import External
from tspdist.usercode.programs.program import EXTERNAL
from tspdist.usercode.programs.program_solver import ProgramSolver

WARM_UP_CITIES = 1_100
_warmed_up: set[tuple[Any, ...]] = set()
_known_layouts: WeakKeyDictionary[Instance, tuple[bool, str]] = WeakKeyDictionary()
_loaded: dict[str, Loaded] = {}  # by digest


def solver_class(name: str) -> type[Solver]:
    """One of our methods, or the solver that runs other people's programs."""
    if name == EXTERNAL:
        return External
    if name not in registry.FOLDERS:
        raise unknown("solver", name, sorted([*registry.FOLDERS, EXTERNAL]))
    return registry.method_class(name)


def loaded_code(code: Code) -> Loaded:
    if code.digest not in _loaded:
        if code.files:
            code.install(code.files)
        _loaded[code.digest] = Loaded.from_copy(code)
    return _loaded[code.digest]


def keep_loaded(loaded: Loaded) -> None:
    """Trials of that code in this process then use this, and not its copy."""
    _loaded[loaded.code.digest] = loaded


def unload(code: Code) -> None:
    _loaded.pop(code.digest, None)


def solver_for(algorithm: Algorithm, seed: int = 0) -> AbstractContextManager[Solver]:
    if algorithm.program:
        return nullcontext(ProgramSolver.of(json.loads(algorithm.params), algorithm.program))
    if algorithm.code is None:
        return nullcontext(_built_in(algorithm.solver, algorithm.params))
    code = loaded_code(algorithm.code)
    if code.is_entered:
        return nullcontext(_own_solver(code, algorithm, seed))
    return _within_its_code(code, algorithm, seed)


@contextmanager
def _within_its_code(code: Loaded, algorithm: Algorithm, seed: int) -> Iterator[Solver]:
    with code.entered():
        yield _own_solver(code, algorithm, seed)


def _own_solver(code: Loaded, algorithm: Algorithm, seed: int) -> Solver:
    params = json.loads(algorithm.params)
    for name, file in algorithm.files.items():
        del params[name + DIGEST_SUFFIX]
        params[name] = file.path()
        code.expect_read(params[name])
    return own_solver(code.arguments(algorithm.solver), params, seed)


@contextmanager
def threads_capped(threads: int) -> Iterator[None]:
    """For users' code in a process that was not started for it, and so lacks the variables that cap them."""
    from threadpoolctl import threadpool_limits

    with ExitStack() as stack:
        if numba := sys.modules.get("numba"):
            stack.callback(numba.set_num_threads, numba.get_num_threads())
            numba.set_num_threads(min(threads, numba.get_num_threads()))
        stack.enter_context(threadpool_limits(threads))
        yield


def requirements(solver: Solver, instances: Sequence[Instance]) -> list[Needs | str]:
    """What a trial needs on each instance, or why it cannot run there."""
    return [solver.refusal(instance) or _needs(solver, instance) for instance in instances]


def requirements_of(algorithm: Algorithm, instances: Sequence[Instance]) -> list[Needs | str]:
    try:
        with solver_for(algorithm) as solver:
            return requirements(solver, instances)
    except (Exception, SystemExit) as error:
        if algorithm.code is None and not isinstance(error, InputError):
            raise
        raise InputError(f"{algorithm.name}: {explained(error, algorithm.code)[0]}") from None


def _needs(solver: Solver, instance: Instance) -> Needs:
    copies = 3 + bool(instance.forbidden)  # as sent, as unpacked, as kept, and with penalties
    matrix_bytes = 0 if instance.weights is None else instance.weights.nbytes
    processes, threads = solver.cpus()
    return Needs(
        processes=processes,
        threads=threads,
        memory=solver.memory(instance) + copies * matrix_bytes,
        timed=solver.kind is not SolverKind.CONSTRUCTION,
        resumable=solver.kind.has_checkpoints,
        takes_a_start=solver.takes_a_start,
        batch_size=solver.batch_size if isinstance(solver, OwnBatch) else 0,
    )


def warm_up(algorithm: Algorithm, solver: Solver, instance: Instance) -> None:
    """Start one of our solvers for nothing, once in a process.

    A first call pays some milliseconds for lazy imports and for Numba's typing, which would eat a short time budget.
    On large instances that is lost in the noise, and a user's code is never run unasked.
    """
    is_worthwhile = solver.kind.is_sliced and solver.fewest_cities <= instance.n <= WARM_UP_CITIES
    if algorithm.code or not is_worthwhile:
        return
    key = (algorithm.solver, _choices(algorithm.params), _layouts(instance), instance.symmetric)
    if key not in _warmed_up:
        _warmed_up.add(key)
        with off_the_clock():
            run_to_end(solver, instance, 0, Context(Budget(iterations=1)))


def _layouts(instance: Instance) -> tuple[bool, str]:
    layouts = _known_layouts.get(instance)
    if layouts is None:
        from tspdist.solvers.toolkit.metric import compact_kind, matrix_cities  # which loads Numba

        layouts = _known_layouts[instance] = instance.n > matrix_cities(instance), compact_kind(instance)
    return layouts


@lru_cache(maxsize=1024)
def _choices(params: str) -> tuple[str, ...]:
    return tuple(value for value in json.loads(params).values() if isinstance(value, str))


@lru_cache(maxsize=1024)
def _built_in(solver: str, params: str) -> Solver:
    with off_the_clock():
        return built(solver_class(solver), json.loads(params))
