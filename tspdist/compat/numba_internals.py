"""Numba's cache, its compiler's lock and some of its options."""

import os
import pickle
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from tspdist.compat.losses import error_of, warn_of

Around = Callable[[], AbstractContextManager[None]]
_LOCK_EVENT = "numba:compiler_lock"


def lean_options(from_python: bool) -> dict[str, bool]:
    """No reference counts, which cost time in every call, and no wrappers that nobody would call."""
    options = {"_nrt": False, "no_cfunc_wrapper": True}
    if not from_python:
        options["no_cpython_wrapper"] = True
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        if all(hasattr(CPUTargetOptions, name) for name in options):
            return options
    warn_of("numba", "our solvers count references, and do less in a time budget")
    return {}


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


def around_compiling(dispatcher: Any, outer: Around, inner: Around) -> None:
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
            with inner():
                return compile_or_load(signature)

    dispatcher.compile = wrapped


def cache_in(dispatcher: Any, folder: Path) -> bool:
    """Keep its compiled code in a folder that is named for its sources, and say whether that was possible.

    `cache=True` goes by the path and date of one file, so it would run stale code after a change in a callee.
    """
    try:
        stored = _cache_class(folder)(dispatcher.py_func)
        is_usable = hasattr(dispatcher, "_cache") and Path(stored.cache_path).is_relative_to(folder)
    except (ImportError, AttributeError, TypeError, RuntimeError, OSError):
        is_usable = False
    if is_usable:
        dispatcher._cache = stored
    elif not os.environ.get("NUMBA_CACHE_LOCATOR_CLASSES"):  # by which the user has chosen another folder
        warn_of("numba", "every process compiles our solvers again")
    return is_usable


@cache
def _cache_class(folder: Path) -> type:
    from numba.core.caching import CompileResultCacheImpl, FunctionCache, _CacheLocator

    class Locator(_CacheLocator):  # type: ignore[misc]
        def __init__(self, function: Callable[..., Any]) -> None:
            self.line = function.__code__.co_firstlineno

        @classmethod
        def from_function(cls, function: Callable[..., Any], _: str) -> "Locator":
            return cls(function)

        def get_cache_path(self) -> str:
            return str(folder)

        def get_source_stamp(self) -> str:
            return folder.name

        def get_disambiguator(self) -> str:
            return str(self.line)

    class Files(CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (Locator,)

    class Cache(FunctionCache):  # type: ignore[misc]
        """Only ever a saving: what cannot be read is compiled again, and what cannot be written is not kept."""

        _impl_class = Files

        def __init__(self, function: Callable[..., Any]) -> None:
            super().__init__(function)
            self.file_pattern = f"*.{function.__name__}-*"

        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                return super().load_overload(signature, context)
            except Exception:  # a damaged pickle may raise anything
                self.discard()
                return None

        def save_overload(self, signature: Any, compiled: Any) -> None:
            try:
                super().save_overload(signature, compiled)
            except (OSError, EOFError, pickle.UnpicklingError):
                self.discard()

        def discard(self) -> None:
            """All its files, or a new index could point to the code of another signature."""
            for path in folder.glob(self.file_pattern):
                with suppress(OSError):
                    path.unlink()

    return Cache


def fixed_signatures(dispatcher: Any) -> list[Any]:
    """Those that its decorator named. `signatures` also has any that calls have compiled, which differ by process.

    If Numba changes this, it raises, and the algorithm is then given a new id with a warning.
    """
    return [] if dispatcher._can_compile else list(dispatcher.nopython_signatures)
