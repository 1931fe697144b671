"""TSPDIST_GPUS: how much of a GPU a file's algorithms need. It is no part of their id."""

import re
from typing import Any

from tspdist.errors import InputError
from tspdist.usercode.code import Code

DECLARED = "TSPDIST_GPUS"
LEAST_SHARE = 0.01
_DECLARATION = re.compile(rb"^TSPDIST_GPUS *(: *\w+ *)?= *[\d./ ]+(#.*)?\r?(\n|\Z)", re.MULTILINE)


def checked_share(value: Any, label: str) -> float:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not (is_number and (value == 0 or LEAST_SHARE <= value <= 1 or (1 < value < 1_000 and value == int(value)))):
        raise InputError(f"{label} must be 0, a share from {LEAST_SHARE} to 1, or a whole number, not {value!r}")
    return float(value)


def version_of(code: Code) -> str:
    """Its digest, as if no file had that line."""
    declaring = {name: text for name, text in code.files.items() if name.endswith(".py") and DECLARED.encode() in text}
    if not declaring:
        return code.digest
    without = {name: _DECLARATION.sub(b"", text) for name, text in declaring.items()}
    return Code.of({**code.files, **without}, code.home, code.shown_home).digest
