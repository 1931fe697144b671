"""`tspdist.log_metric`."""

import numbers

from tspdist.errors import InputError

MOST_METRICS = 200
_current: dict[str, float] = {}  # a process runs one user's trial at a time


def begin() -> dict[str, float]:
    """Where the next trial's metrics go."""
    global _current
    _current = {}
    return _current


def log_metric(name: str, value: float) -> None:
    """Store a number with the running trial. The last value under a name is the one that is kept."""
    if not isinstance(name, str) or not 0 < len(name) <= 200 or not name.isprintable():
        raise InputError(f"a metric's name must be text of 1 to 200 characters, not {name!r:.60}")
    try:
        if isinstance(value, str | bytes) or not (isinstance(value, numbers.Real) or hasattr(value, "__float__")):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the metric {name} must be one number, not {value!r:.60}") from None
    if name not in _current and len(_current) >= MOST_METRICS:
        raise InputError(f"a trial may log {MOST_METRICS} different metrics. Keep counts out of their names")
    _current[str(name)] = number
