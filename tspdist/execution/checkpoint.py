"""A solver's state as plain arrays, and back."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tspdist.solvers.interface import State

Checkpoint = dict[str, NDArray[Any]]


def _parts(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any] | np.random.Generator]]:
    if isinstance(value, np.random.Generator) or (isinstance(value, np.ndarray) and not value.dtype.hasobject):
        yield name, value
    elif isinstance(value, Mapping) or hasattr(value, "_asdict"):
        saved_names = getattr(type(value), "saved_names", {})
        for key, item in (value if isinstance(value, Mapping) else value._asdict()).items():
            yield from _parts(f"{name}.{saved_names.get(key, key)}", item)
    else:
        raise TypeError(f"{name} must be a NumPy array of numbers or a Generator, not {type(value).__name__}")


def saved_state(state: State) -> Checkpoint:
    return {
        name: part.copy()
        if isinstance(part, np.ndarray)
        else np.array(json.dumps(part.bit_generator.state, default=np.ndarray.tolist))
        for name, part in _parts("state", {"best": state.best, "arrays": state.arrays})
    }


def restore_state(state: State, saved: Checkpoint) -> bool:
    """Fill a newly started state in place, if what was saved fits it. If not, the state is left as it was."""
    parts = dict(_parts("state", {"best": state.best, "arrays": state.arrays}))
    if parts.keys() != saved.keys() or not all(_fits(saved[name], part) for name, part in parts.items()):
        return False
    for name, part in parts.items():
        if isinstance(part, np.ndarray):
            part[...] = saved[name]
        else:
            part.bit_generator.state = json.loads(str(saved[name]))
    return True


def _fits(saved: NDArray[Any], part: NDArray[Any] | np.random.Generator) -> bool:
    if not isinstance(part, np.ndarray):
        return saved.dtype.kind == "U"
    return saved.shape == part.shape and (saved.dtype.kind, saved.dtype.names) == (part.dtype.kind, part.dtype.names)
