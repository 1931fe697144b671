"""What users' code shares with the whole process: the global random generators, and imports."""

import random
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache

import numpy as np

from tspdist.compat.cpython_internals import around_imports
from tspdist.processes.clock import clock, leave_compiling_uncounted, off_the_clock

_seed = 0  # the running trial's, for a library that it has yet to import


def seed_generators(seed: int) -> None:
    global _seed
    _seed = seed
    for library, seed_library in _LIBRARIES.items():
        if library in sys.modules:
            seed_library(seed)
    random.seed(seed)
    np.random.seed(seed % 2**32)


def _seed_numba(seed: int) -> None:
    """Compiled code has generators of its own, which only compiled code can seed."""
    _numba_seeder()(seed % 2**32, (seed >> 31) % 2**32)


@cache
def _numba_seeder() -> Callable[[int, int], None]:
    import numba

    def seed_both(for_numpy: int, for_random: int) -> None:
        np.random.seed(for_numpy)
        random.seed(for_random)

    if numba.config.DISABLE_JIT:  # then its functions draw from Python's generators
        return lambda *_: None
    with off_the_clock():
        compiled: Callable[[int, int], None] = numba.njit("void(int64, int64)")(seed_both)
    return compiled


def _seed_torch(seed: int) -> None:
    sys.modules["torch"].manual_seed(seed)


_LIBRARIES = {"numba": _seed_numba, "torch": _seed_torch}


@contextmanager
def generators_kept() -> Iterator[None]:
    of_random, of_numpy = random.getstate(), np.random.get_state()
    try:
        yield
    finally:
        random.setstate(of_random)
        np.random.set_state(of_numpy)


def imports_uncounted() -> AbstractContextManager[None]:
    """An import inside a function happens in a worker's first trial only, so it must not change that trial."""
    return around_imports(_uncounted_import)


@contextmanager
def _uncounted_import() -> Iterator[None]:
    if clock().paused:  # as inside another import
        yield
        return
    lacking = [library for library in _LIBRARIES if library not in sys.modules]
    with off_the_clock(), generators_kept():
        yield
        leave_compiling_uncounted()
        for library in lacking:
            if library in sys.modules:
                _LIBRARIES[library](_seed)
