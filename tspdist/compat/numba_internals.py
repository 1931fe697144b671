"""Numba's cache, its compiler's lock and some of its options."""

import pickle
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from types import SimpleNamespace
from typing import Any, Protocol

from tspdist.compat.losses import error_of, warn_of

Around = Callable[[], AbstractContextManager[None]]
_LOCK_EVENT = "numba:compiler_lock"


def lean_options(from_python: bool) -> dict[str, Any]:
    """No reference counts, which cost time in every call, and no wrappers or machine code that nobody would call."""
    options: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True}
    if not from_python:
        options["no_cpython_wrapper"] = True
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        if all(hasattr(CPUTargetOptions, name) for name in options):
            return options if from_python else options | _left_to_the_caller()
    warn_of("numba", "our solvers count references, and do less in a time budget")
    return {}


def _left_to_the_caller() -> dict[str, Any]:
    """Numba optimises each function, and makes machine code of it, and then does so again in each of its callers."""
    try:
        from numba.core.codegen import JITCodeLibrary
        from numba.core.compiler import Compiler

        steps = ("_optimize_final_module", "_finalize_final_module", "get_pointer_to_function", "codegen")
        is_usable = all(hasattr(JITCodeLibrary, step) for step in steps)
    except ImportError:
        is_usable = False
    if not is_usable:
        warn_of("numba", "our solvers take longer to compile")
        return {}

    class OnlyLinked(JITCodeLibrary):  # type: ignore[misc]
        codegen = SimpleNamespace(set_env=lambda *_: None)  # which would write into the machine code

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            return 0  # as for any function that Python cannot call

    class Pipeline(Compiler):  # type: ignore[misc]
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            self.state.library = OnlyLinked(self.state.targetctx.codegen(), "part")

    return {"pipeline_class": Pipeline}


def named_tuple_class(numba_type: Any) -> type:
    """An overload chooses its code by it, and Numba documents no way from a NamedTuple's type back to its class."""
    try:
        found: type = numba_type.instance_class
    except AttributeError:
        raise error_of("numba", "our solvers cannot be compiled for coordinates") from None
    return found


def on_compiling(start: Callable[[], None], end: Callable[[], None]) -> None:
    """For every function in the process. The lock's event is the only one that also covers loading from a cache."""
    try:
        from numba.core import event
        from numba.core.compiler_lock import global_compiler_lock

        with event.install_recorder(_LOCK_EVENT) as recorder, global_compiler_lock:
            is_announced = bool(recorder.buffer)
    except (ImportError, AttributeError, ValueError):
        is_announced = False
    if not is_announced:
        raise error_of("numba", "compiling would count as a trial's time")

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            start()

        def on_end(self, _: Any) -> None:
            end()

    event.register(_LOCK_EVENT, Listener())


def around_first_call(dispatcher: Any, around: Around) -> None:
    """For each new signature. Numba types the arguments and loads its extensions before it takes its lock."""
    if not hasattr(dispatcher, "_compile_for_args"):
        warn_of("numba", "some milliseconds before each kernel's first call count as that trial's time")
        return
    first_call = dispatcher._compile_for_args

    def wrapped(*arguments: Any, **keywords: Any) -> Any:
        with around():
            return first_call(*arguments, **keywords)

    dispatcher._compile_for_args = wrapped


def around_compiling(dispatcher: Any, outer: Around, inner: Callable[[Any], AbstractContextManager[None]]) -> None:
    """Also around loading from the cache, and inside Numba's lock, so that `inner` may take a lock of its own.

    Only `outer` covers the setting up of Numba's compiler, which is slow the first time.
    """
    try:
        from numba.core.compiler_lock import global_compiler_lock

        compile_or_load, set_up = dispatcher.compile, dispatcher.targetctx.refresh
    except (ImportError, AttributeError):
        warn_of("numba", "workers that start together each compile the same kernels")
        return

    def wrapped(signature: Any) -> Any:
        with global_compiler_lock, outer():
            set_up()
            with inner(signature):
                return compile_or_load(signature)

    dispatcher.compile = wrapped


class CodeStore(Protocol):
    def load(self, signature: Any) -> bytes | None: ...
    def save(self, signature: Any, code: bytes) -> None: ...


def keep_in(dispatcher: Any, store: CodeStore) -> None:
    """In place of Numba's own cache."""
    try:
        from numba.core.caching import NullCache
        from numba.core.compiler import CompileResult
        from numba.core.serialize import dumps

        reduce, rebuild = CompileResult._reduce, CompileResult._rebuild
        is_usable = isinstance(dispatcher._cache, NullCache) and bool(target_cpu())
    except (ImportError, AttributeError):
        is_usable = False
    if not is_usable:
        warn_of("numba", "every process compiles our solvers again")
        return

    class Cache(NullCache):  # type: ignore[misc]
        def load_overload(self, signature: Any, context: Any) -> Any:
            code = store.load(signature)
            return code and rebuild(context, *pickle.loads(code))

        def save_overload(self, signature: Any, compiled: Any) -> None:
            store.save(signature, dumps(reduce(compiled)))

    dispatcher._cache = Cache()


def target_cpu() -> str:
    """The model and the instructions for which it compiles; empty if it does not say."""
    try:
        from numba.core.registry import cpu_target

        return str(cpu_target.target_context.codegen().magic_tuple())
    except (ImportError, AttributeError):
        return ""


def fixed_signatures(dispatcher: Any) -> list[Any]:
    """Those that its decorator named. `signatures` also has any that calls have compiled, which differ by process.

    If Numba changes this, it raises, and the algorithm is then given a new id with a warning.
    """
    return [] if dispatcher._can_compile else list(dispatcher.nopython_signatures)
