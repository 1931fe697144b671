"""A solver's state as plain arrays, and back."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tspdist.solvers.interface import State

Checkpoint = dict[str, NDArray[Any]]
Part = NDArray[Any] | np.random.Generator


def _parts(name: str, value: Any) -> Iterator[tuple[str, Part]]:
    is_of_numbers = isinstance(value, np.ndarray) and not value.dtype.hasobject
    if is_of_numbers or isinstance(value, np.random.Generator):
        yield name, value
    elif isinstance(value, Mapping) or hasattr(value, "_asdict"):
        saved_names = getattr(type(value), "saved_names", {})
        members = value if isinstance(value, Mapping) else value._asdict()
        for key, member in members.items():
            yield from _parts(f"{name}.{saved_names.get(key, key)}", member)
    else:
        raise TypeError(f"{name} must be a NumPy array of numbers or a Generator, not {type(value).__name__}")


def _parts_of(state: State) -> dict[str, Part]:
    return dict(_parts("state", {"best": state.best, "arrays": state.arrays}))


def _saved(part: Part) -> NDArray[Any]:
    if isinstance(part, np.ndarray):
        return part.copy()
    return np.array(json.dumps(part.bit_generator.state, default=np.ndarray.tolist))


def saved_state(state: State) -> Checkpoint:
    return {name: _saved(part) for name, part in _parts_of(state).items()}


def seconds_spent(saved: Checkpoint | None) -> float:
    """By the trial until this checkpoint."""
    if saved and "run" in saved:
        return float(saved["run"][0])
    return 0.0


def restore_state(state: State, saved: Checkpoint) -> bool:
    """Fill a newly started state in place, if what was saved fits it. If not, the state is left as it was."""
    parts = _parts_of(state)
    if parts.keys() != saved.keys() or not all(_fits(saved[name], part) for name, part in parts.items()):
        return False
    for name, part in parts.items():
        if isinstance(part, np.ndarray):
            part[...] = saved[name]
        else:
            part.bit_generator.state = json.loads(str(saved[name]))
    return True


def _fits(saved: NDArray[Any], part: Part) -> bool:
    if not isinstance(part, np.ndarray):
        return saved.dtype.kind == "U"
    return saved.shape == part.shape and (saved.dtype.kind, saved.dtype.names) == (part.dtype.kind, part.dtype.names)
