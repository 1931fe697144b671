"""How our kernels are compiled and cached."""

import fcntl
import gc
import hashlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from tspdist import folders
from tspdist.compat import numba_internals
from tspdist.errors import InputError
from tspdist.processes.clock import leave_compiling_uncounted, off_the_clock

Function = TypeVar("Function", bound=Callable[..., Any])

# Without reference counts a kernel cannot allocate (its arrays come from the state), and is faster for it.
OPTIONS = {"nogil": True, "error_model": "numpy", **numba_internals.lean_options(from_python=True)}
_INLINED_OPTIONS = {**OPTIONS, "forceinline": True, **numba_internals.lean_options(from_python=False)}
# An import of anything that a kernel may be compiled from.
_IMPORT = re.compile(
    r"^from tspdist\.((?:solvers|compat)[\w.]*|problem\.distances) import (\([^)]*\)|.*)", re.MULTILINE
)
leave_compiling_uncounted()


def kernel(function: Function) -> Function:
    """Compile a function on first use, once per node. It takes its arrays as arguments and allocates none."""
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but tspdist's own solvers work only when compiled. Unset it, or run your own "
            "algorithm alone"
        )
    dispatcher = numba.njit(**OPTIONS)(function)
    folder = _writable_cache_folder(function.__module__)
    turn: numba_internals.Around = nullcontext
    if folder and numba_internals.cache_in(dispatcher, folder):
        turn = partial(_turn_to_compile, folder / f"{function.__name__}.lock")
    numba_internals.around_compiling(dispatcher, outer=_without_collecting, inner=turn)
    numba_internals.around_first_call(dispatcher, off_the_clock)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """A piece of a kernel, for kernels only: it costs no call, and cannot be called from Python."""
    return cast(Function, numba.njit(**_INLINED_OPTIONS)(function))


@contextmanager
def _turn_to_compile(lock: Path) -> Iterator[None]:
    """One process compiles; the others wait here and then find it in the cache."""
    with ExitStack() as stack:
        with suppress(OSError):
            lock.parent.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context(lock.open("w")), fcntl.LOCK_EX)
        yield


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


def _writable_cache_folder(module: str) -> Path | None:
    with suppress(OSError, RuntimeError):  # as when there is no scratch folder
        folder = _cache_folder(module)
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    return None


@cache
def _cache_folder(module: str) -> Path:
    """Named for the content of every source that a kernel may call, so that all installs of them share it."""
    digest = hashlib.sha256(f"{module} {numba.__version__} {np.__version__}".encode())
    digest.update(f"{numba.config.BOUNDSCHECK}".encode())
    seen, waiting = set(), [module.removeprefix("tspdist.")]
    while waiting:
        name = waiting.pop()
        if name not in seen:
            seen.add(name)
            source, imports = _source_and_imports(name)
            digest.update(source.encode())
            waiting += imports
    return folders.scratch() / "kernels" / digest.hexdigest()[:16]


@cache
def _source_and_imports(module: str) -> tuple[str, list[str]]:
    path = folders.PACKAGE / f"{module.replace('.', '/')}.py"
    if not path.is_file():
        return "", []
    source, imports = path.read_text(encoding="utf-8"), []
    for parent, names in _IMPORT.findall(source):
        if (folders.PACKAGE / parent.replace(".", "/")).is_dir():
            imports += [f"{parent}.{name}" for name in re.findall(r"\w+", names)]
        else:
            imports.append(parent)
    return source, imports
