"""`tspdist.get_context`."""

from tspdist.errors import InputError
from tspdist.solvers.interface import Context

_running: list[Context] = []  # more than one, if a user's code calls `solve` itself


def enter(context: Context) -> None:
    _running.append(context)


def leave() -> None:
    _running.pop()


def get_context() -> Context:
    """The running trial's `Context`: its `budget`, its `threads` and `seconds_left()`."""
    if not _running:
        raise InputError("get_context() is for a running trial. Call it in your function, or in `start` or `advance`")
    return _running[-1]
