"""`tspdist.log_metric`."""

import numbers
from collections.abc import Sequence
from typing import Any

from tspdist.errors import InputError

MOST_METRICS = 200
_running: list[tuple[dict[str, Any], int | None]] = []  # more than one, if a user's code calls `solve` itself


def enter(batch_size: int | None) -> dict[str, Any]:
    """Where the next trial's metrics go. A batch's are lists, with a number for each instance."""
    metrics: dict[str, Any] = {}
    _running.append((metrics, batch_size))
    return metrics


def leave() -> None:
    _running.pop()


def log_metric(name: str, value: float | Sequence[float]) -> None:
    """Store a number with the running trial. The last value under a name is the one that is kept.

    In `solve_batch`, one number goes to every instance's row, and a sequence gives each its own.
    """
    # Outside a trial nothing is kept, so that a function can also be called by itself.
    metrics, batch_size = _running[-1] if _running else ({}, None)
    if not isinstance(name, str) or not 0 < len(name) <= 200 or not name.isprintable():
        raise InputError(f"a metric's name must be text of 1 to 200 characters, not {name!r:.60}")
    if name not in metrics and len(metrics) >= MOST_METRICS:
        raise InputError(f"a trial may log {MOST_METRICS} different metrics. Keep counts out of their names")
    metrics[str(name)] = _number(name, value) if batch_size is None else _numbers(name, value, batch_size)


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
