"""How our kernels are compiled and cached."""

import fcntl
import gc
import hashlib
import os
import pickle
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache, _CacheLocator
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from tspdist import folders
from tspdist.errors import InputError
from tspdist.processes.clock import leave_compiling_uncounted, off_the_clock

Function = TypeVar("Function", bound=Callable[..., Any])

# Without reference counts a kernel cannot allocate (its arrays come from the state), and is faster for it.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^from tspdist\.(solvers[\w.]*|problem\.distances) import (\([^)]*\)|.*)", re.MULTILINE)
leave_compiling_uncounted()


class _Locator(_CacheLocator):  # type: ignore[misc]
    """Finds compiled code by its sources' content, not their path, so that every install of them shares it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._folder, self._line = _cache_folder(function.__module__), function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., Any], _: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Files(CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(FunctionCache):  # type: ignore[misc]
    """Only ever a saving: what cannot be read is compiled again, and what cannot be written is not kept."""

    _impl_class = _Files

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "_Cache | None":
        try:
            folder = _cache_folder(function.__module__)
            folder.mkdir(parents=True, exist_ok=True)
            if not os.access(folder, os.W_OK):
                return None
            found = cls(function)
        except (OSError, RuntimeError, folders.NoScratch):
            return None
        found.name = function.__name__
        # NUMBA_CACHE_LOCATOR_CLASSES may choose another folder, where Numba would miss changes in a callee.
        return found if Path(found.cache_path).is_relative_to(folder) else None

    @contextmanager
    def turn(self) -> Iterator[None]:
        """One process compiles; the others wait here and then find it in the cache."""
        folder = Path(self.cache_path)
        with ExitStack() as stack:
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                fcntl.flock(stack.enter_context((folder / f"{self.name}.lock").open("w")), fcntl.LOCK_EX)
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle may raise anything
            self._discard()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._discard()

    def _discard(self) -> None:
        """All its files, or a new index could point to the code of another signature."""
        for path in Path(self.cache_path).glob(f"*.{self.name}-*"):
            with suppress(OSError):
                path.unlink()


def kernel(function: Function) -> Function:
    """Compile a function on first use, once per node. It takes its arrays as arguments and allocates none."""
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but tspdist's own solvers work only when compiled. Unset it, or run your own "
            "algorithm alone"
        )
    dispatcher, stored = numba.njit(**OPTIONS)(function), _Cache.of(function)
    if stored:
        dispatcher._cache = stored
    compile_or_load, first_call = dispatcher.compile, dispatcher._compile_for_args

    def compile_in_turn(signature: Any) -> Any:
        with global_compiler_lock, _without_collecting():
            cpu_target.target_context.refresh()  # slow the first time, and needs no turn
            with stored.turn() if stored else nullcontext():
                return compile_or_load(signature)

    dispatcher.compile = compile_in_turn
    dispatcher._compile_for_args = off_the_clock()(first_call)
    return cast(Function, dispatcher)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Numba makes millions of objects, and searching them for cycles would take a sixth of the compiling."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def inlined(function: Function) -> Function:
    """A piece of a kernel, for kernels only: it costs no call, and cannot be called from Python."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **OPTIONS)(function))


@cache
def _cache_folder(module: str) -> Path:
    """Numba misses changes in a callee's file, so the folder is named for every source that a kernel may call."""
    digest = hashlib.sha256(f"{module} {numba.__version__} {np.__version__}".encode())
    digest.update(f"{numba.config.BOUNDSCHECK}".encode())
    seen, waiting = set(), [module.removeprefix("tspdist.")]
    while waiting:
        name = waiting.pop()
        if name not in seen:
            seen.add(name)
            source, imports = _source(name)
            digest.update(source.encode())
            waiting += imports
    return folders.scratch() / "kernels" / digest.hexdigest()[:16]


@cache
def _source(module: str) -> tuple[str, list[str]]:
    path = folders.PACKAGE / f"{module.replace('.', '/')}.py"
    source = path.read_text(encoding="utf-8") if path.is_file() else ""
    imports = []
    for parent, names in _IMPORT.findall(source):
        is_package = (folders.PACKAGE / parent.replace(".", "/")).is_dir()
        imports += [f"{parent}.{name}" for name in re.findall(r"\w+", names)] if is_package else [parent]
    return source, imports
