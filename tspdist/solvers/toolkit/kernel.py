"""How our kernels are compiled."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.extending import typeof_impl

from tspdist.compat import numba_internals
from tspdist.errors import InputError
from tspdist.processes.clock import leave_compiling_uncounted, off_the_clock
from tspdist.solvers.toolkit.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Without reference counts a kernel cannot allocate (its arrays come from the state), and is faster for it.
_OPTIONS = {"nogil": True, "error_model": "numpy"}
_FROM_PYTHON = _OPTIONS | numba_internals.lean_options(from_python=True)
_FROM_KERNELS = _OPTIONS | numba_internals.lean_options(from_python=False)
INLINED = _FROM_KERNELS | {"forceinline": True}
leave_compiling_uncounted()


class Kernel(partial[Any]):
    """Python calls machine code of its own. Another kernel takes in its `part`, and the two are optimised together."""

    part: Any


@typeof_impl.register(Kernel)  # type: ignore[untyped-decorator]
def _type_in_a_kernel(callee: Kernel, _: Any) -> Any:
    return numba.typeof(callee.part)


def kernel(function: Function) -> Function:
    """Compile a function on first use, unless it is cached. It takes its arrays as arguments and allocates none."""
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but tspdist's own solvers work only when compiled. Unset it, or run your own "
            "algorithm alone"
        )
    dispatcher, cache = numba.njit(**_FROM_PYTHON)(function), KernelCache(function)
    numba_internals.keep_in(dispatcher, cache)
    numba_internals.around_compiling(dispatcher, outer=_without_collecting, inner=cache.turn_to_compile)
    numba_internals.around_first_call(dispatcher, off_the_clock)
    compiled = Kernel(dispatcher)
    compiled.part = numba.njit(**_FROM_KERNELS)(function)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A piece of a kernel, for kernels only: it costs no call, and cannot be called from Python."""
    return cast(Function, numba.njit(**INLINED)(function))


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
