"""What users' code shares with the whole process: the global random generators, and imports."""

import importlib._bootstrap as bootstrap
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from tspdist.processes.clock import clock, leave_compiling_uncounted, off_the_clock

_seed = 0


def seed_generators(seed: int) -> None:
    global _seed
    _seed = seed
    random.seed(seed)
    np.random.seed(seed % 2**32)
    for library in ("numba", "torch"):
        if library in sys.modules:
            _seed_library(library)


def _seed_library(name: str) -> None:
    if name == "torch":
        sys.modules[name].manual_seed(_seed)
        return
    with suppress(KeyError, AttributeError):  # compiled code has generators of its own, and no public way to them
        helpers = sys.modules["numba._helperlib"]
        helpers.rnd_seed(helpers.rnd_get_np_state_ptr(), _seed % 2**32)
        helpers.rnd_seed(helpers.rnd_get_py_state_ptr(), _seed >> 31)


@contextmanager
def generators_kept() -> Iterator[None]:
    states = random.getstate(), np.random.get_state()
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])


@contextmanager
def imports_uncounted() -> Iterator[None]:
    """An import inside a function happens in a worker's first trial only, so it must not change that trial."""
    load = bootstrap._find_and_load  # type: ignore[attr-defined]

    def load_uncounted(name: str, *arguments: Any) -> Any:
        if name in sys.modules or clock().paused:
            return load(name, *arguments)
        lacking = [library for library in ("numba", "torch") if library not in sys.modules]
        with off_the_clock(), generators_kept():
            module = load(name, *arguments)
            leave_compiling_uncounted()
            for library in filter(sys.modules.__contains__, lacking):
                _seed_library(library)
        return module

    bootstrap._find_and_load = load_uncounted  # type: ignore[attr-defined]
    try:
        yield
    finally:
        bootstrap._find_and_load = load  # type: ignore[attr-defined]
