"""The limits past which a trial is ended and fails. Unlike a budget, they are no part of its identity."""

import re
from typing import NamedTuple

from tspdist.errors import InputError


class ResourceLimit(NamedTuple):
    seconds: float | None = None
    memory: int | None = None  # bytes


def memory_bytes(text: str) -> int:
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?([KMGT])(i?)B?", text.strip(), re.IGNORECASE)
    if not found or not float(found[1]):
        raise InputError(f"limit.memory must be a size with its unit, such as 500MB or 4GB, not {text}")
    number, prefix, is_binary = found.groups()
    base = 1024 if is_binary else 1000
    return int(float(number) * base ** ("KMGT".index(prefix.upper()) + 1))
