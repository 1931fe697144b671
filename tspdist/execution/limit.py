"""The limits past which a trial is ended and fails. Unlike a budget, they are no part of its identity."""

import re
from typing import NamedTuple

from tspdist.errors import InputError

LOADING_SECONDS = 3_600.0  # of importing and compiling, which no budget or limit counts
CANDIDATE_LOADING_SECONDS = 20.0  # beyond limit.seconds


class ResourceLimit(NamedTuple):
    seconds: float | None = None
    memory: int | None = None  # bytes
    failures: int | None = None  # of a configuration in one launch; then its other trials are not started

    @property
    def can_end_a_trial(self) -> bool:
        return bool(self.seconds or self.memory)

    @property
    def candidate_loading_seconds(self) -> float:
        """A loop may make a candidate whose very import never ends."""
        return self.seconds + CANDIDATE_LOADING_SECONDS if self.seconds else LOADING_SECONDS


def loaded_too_long(seconds: float) -> str:
    advice = f", which is limit.seconds and {CANDIDATE_LOADING_SECONDS:g} s more" if seconds != LOADING_SECONDS else ""
    return f"it was stopped after {seconds:g} s of importing or compiling{advice}"


def memory_bytes(text: str) -> int:
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?([KMGT])(i?)B?", text.strip(), re.IGNORECASE)
    if not found or not float(found[1]):
        raise InputError(f"limit.memory must be a size with its unit, such as 500MB or 4GB, not {text}")
    number, prefix, is_binary = found.groups()
    base = 1024 if is_binary else 1000
    return int(float(number) * base ** ("KMGT".index(prefix.upper()) + 1))
