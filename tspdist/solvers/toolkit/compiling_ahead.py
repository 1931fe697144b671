"""Compiling, on a CPU that is idle, the kernels that a trial will reach later. This module is also that program.

Nobody waits for it. What it has not put in the cache in time, the trial compiles as usual.
"""

import fcntl
import importlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numba

from tspdist import folders
from tspdist.errors import RunError
from tspdist.processes.clock import off_the_clock
from tspdist.solvers.toolkit.kernel_cache import KernelCache

Calls = Mapping[Any, tuple[Any, ...]]  # kernels, each with arguments of the types that it will be given
_considered: set[Any] = set()


def compile_ahead(variant: Any, calls: Callable[[], Calls]) -> None:
    """Once in a process for each `variant`, which stands for all those types."""
    if variant in _considered or not KernelCache.has_missed:
        return
    _considered.add(variant)
    with off_the_clock(), suppress(OSError, RunError):
        wanted = [(each.func.py_func, tuple(map(numba.typeof, given))) for each, given in calls().items()]
        lacking = [(function, types) for function, types in wanted if not KernelCache(function).load(types)]
        if lacking:
            _start([(function.__module__, function.__name__, types) for function, types in lacking])


def _start(kernels: list[tuple[str, str, Any]]) -> None:
    """Unless this machine has such a process already."""
    with (folders.scratch() / "compiling.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env=os.environ | {"PYTHONPATH": folders.import_path()},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[lock.fileno()],
        )
    os.setpriority(os.PRIO_PROCESS, process.pid, 19)
    threading.Thread(target=_tell_and_wait, args=(process, kernels), daemon=True).start()


def _tell_and_wait(process: "subprocess.Popen[bytes]", kernels: list[tuple[str, str, Any]]) -> None:
    assert process.stdin
    with suppress(OSError), process:
        pickle.dump(kernels, process.stdin)
        process.stdin.flush()
        process.wait()


def _end_with_the_parent() -> None:
    sys.stdin.buffer.read()
    os._exit(0)


def _main() -> None:
    kernels = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    KernelCache.takes_turns = False  # on a busy machine, it would keep others waiting
    for module, name, types in kernels:
        getattr(importlib.import_module(module), name).func.compile(types)
    os._exit(0)


if __name__ == "__main__":
    _main()
