"""`tspdist.log_metric`."""

import numbers
from collections.abc import Sequence
from typing import Any

from tspdist.errors import InputError

MOST_METRICS = 200
_current: dict[str, Any] = {}  # a process runs one user's trial at a time
_batch_size: int | None = None


def begin(batch_size: int | None) -> dict[str, Any]:
    """Where the next trial's metrics go. A batch's are lists, with a number for each instance."""
    global _current, _batch_size
    _current, _batch_size = {}, batch_size
    return _current


def log_metric(name: str, value: float | Sequence[float]) -> None:
    """Store a number with the running trial. The last value under a name is the one that is kept.

    In `solve_batch`, one number goes to every instance's row, and a sequence gives each its own.
    """
    if not isinstance(name, str) or not 0 < len(name) <= 200 or not name.isprintable():
        raise InputError(f"a metric's name must be text of 1 to 200 characters, not {name!r:.60}")
    if name not in _current and len(_current) >= MOST_METRICS:
        raise InputError(f"a trial may log {MOST_METRICS} different metrics. Keep counts out of their names")
    _current[str(name)] = _number(name, value) if _batch_size is None else _numbers(name, value, _batch_size)


def _numbers(name: str, value: Any, count: int) -> list[float]:
    values = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(values, list | tuple):
        return [_number(name, values)] * count
    if len(values) != count:
        raise InputError(f"the metric {name} has {len(values):,} numbers, but the batch has {count:,} instances")
    return [_number(name, each) for each in values]


def _number(name: str, value: Any) -> float:
    try:
        if isinstance(value, str | bytes) or not (isinstance(value, numbers.Real) or hasattr(value, "__float__")):
            raise TypeError
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the metric {name} must be one number, not {value!r:.60}") from None
