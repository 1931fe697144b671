"""How our kernels are compiled and cached."""

import fcntl
import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from tspdist import folders
from tspdist.solvers.toolkit.clock import leave_compiling_uncounted, off_the_clock

Function = TypeVar("Function", bound=Callable[..., Any])

# Without reference counts a kernel cannot allocate (its arrays come from the state), and is faster for it.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^from tspdist\.(solvers[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
leave_compiling_uncounted()


def kernel(function: Function) -> Function:
    """Compile a function on first use, once per node. It takes its arrays as arguments and allocates none."""
    folder = _cache_folder(function.__module__)
    # The setting is read now, when the function is decorated; a user's own Numba code keeps theirs.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=True, **OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = theirs
    compile_or_load, first_call = dispatcher.compile, dispatcher._compile_for_args

    def compile_in_turn(signature: Any) -> Any:
        # One process compiles; the others wait here and then find it in the cache.
        folder.mkdir(parents=True, exist_ok=True)
        with global_compiler_lock, (folder / f"{function.__name__}.lock").open("w") as lock:
            cpu_target.target_context.refresh()  # slow the first time, and needs no turn
            fcntl.flock(lock, fcntl.LOCK_EX)
            return compile_or_load(signature)

    dispatcher.compile = compile_in_turn
    dispatcher._compile_for_args = off_the_clock()(first_call)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """A piece of a kernel, for kernels only: it costs no call, and cannot be called from Python."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **OPTIONS)(function))


@cache
def _cache_folder(module: str) -> Path:
    """Numba misses changes in a callee's file, so the folder is named for every source that a kernel may call."""
    digest = hashlib.sha256(f"{folders.PACKAGE} {numba.__version__} {np.__version__}".encode())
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
