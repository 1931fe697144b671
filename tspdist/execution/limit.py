"""The limits past which a trial is ended and fails. Unlike a budget, they are no part of its identity."""

import re
from typing import NamedTuple

from tspdist.errors import InputError

ATTEMPTS = 3  # of a trial whose process dies, with no checkpoint in between


class ResourceLimit(NamedTuple):
    seconds: float | None = None
    memory: int | None = None  # bytes


def memory_bytes(text: str) -> int:
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?([KMGT])(i?)B?", text.strip(), re.IGNORECASE)
    if not found or not float(found[1]):
        raise InputError(f"limit.memory must be a size with its unit, such as 500MB or 4GB, not {text}")
    return int(float(found[1]) * (1024 if found[3] else 1000) ** ("KMGT".index(found[2].upper()) + 1))


def hang_seconds(budget_seconds: float | None) -> float:
    """After so long, not counting waits for a CPU, a trial is taken to hang."""
    return float("inf") if budget_seconds is None else 2 * budget_seconds + 20


def hang_error(budget_seconds: float) -> str:
    return f"it was stopped after {hang_seconds(budget_seconds):.0f} s, far past its budget of {budget_seconds:g} s"


def died_error(cause: str) -> str:
    return f"its worker died {ATTEMPTS} times, as after a crash or running out of memory ({cause})"
