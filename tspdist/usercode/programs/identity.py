"""Telling one version of a program from another."""

import hashlib
import os
import re
import shutil
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from tspdist.errors import InputError

_INTERPRETER = re.compile(r"(python|pypy|sh|bash|java|julia|Rscript|node|ruby|perl|env|uv)[\d.]*")


def program_digest(command: Sequence[str]) -> str:
    """Of the code that a command runs: its executable files, and an interpreter's script rather than itself.

    Other files are left out, as the program may write to them. Empty if there is no such program.
    """
    if not (program := shutil.which(command[0])):
        return ""
    digest, script_due = hashlib.sha256(), False
    for word in (os.path.abspath(program), *command[1:]):  # noqa: PTH100
        is_file = os.path.isabs(word) and os.path.isfile(word)  # noqa: PTH113, PTH117 (any text)
        if _INTERPRETER.fullmatch(word.rpartition("/")[2]):
            script_due = True
        elif is_file and (script_due or os.access(word, os.X_OK)):
            facts, script_due = Path(word).stat(), False
            digest.update(_file_digest(word, facts.st_size, facts.st_ctime_ns))
    return digest.hexdigest()[:16]


@cache
def _file_digest(path: str, size: int, changed: int) -> bytes:
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}), whose contents identify its trials") from None
