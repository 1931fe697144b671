"""Reading a trial's arrays back into the CPU's cache, which other processes emptied while it waited.

Under the CPU clock that is the other processes' doing, so it is done between slices, where it is not counted.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.instance import Instance
from tspdist.solvers.interface import State

CACHE_BYTES = 2**22  # larger arrays were not in the cache before either
_LINE_BYTES = 64


def _arrays(value: Any) -> Iterator[NDArray[Any]]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, Instance):
        yield from _arrays(vars(value).get("matrix"))
    elif isinstance(value, Mapping):
        yield from _arrays(tuple(value.values()))
    elif isinstance(value, tuple):
        for item in value:
            yield from _arrays(item)


class CacheRefill:
    def __init__(self, state: State) -> None:
        self._state = state
        self._lines: list[NDArray[np.uint8]] = []

    def read_back(self) -> None:
        self._lines = self._lines or _cache_lines(self._state)
        for view in self._lines:
            view.max()


def _cache_lines(state: State) -> list[NDArray[np.uint8]]:
    """Views of one byte in each cache line, of as many arrays as fit, the smallest first."""
    found, room = [], CACHE_BYTES
    for array in sorted(_arrays((state.arrays, state.tables)), key=lambda array: array.nbytes):
        is_plain = array.flags.c_contiguous and not array.dtype.hasobject
        if is_plain and _LINE_BYTES < array.nbytes <= room:
            found.append(array.reshape(-1).view(np.uint8)[::_LINE_BYTES])
            room -= array.nbytes
    return found
