"""Telling one version of a program from another, and gathering the files that go with it."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tspdist.errors import InputError
from tspdist.usercode.code import MOST_BYTES, Code, file_digest
from tspdist.usercode.gathering import Gathering
from tspdist.usercode.local_files import is_local
from tspdist.usercode.programs.python_programs import python_files

_INTERPRETER = re.compile(r"(python|pypy|sh|bash|java|julia|Rscript|node|ruby|perl|env|uv)[\d.]*")
_HAS_NO_SCRIPT = {"-c", "-e", "-m"}


class Identity(NamedTuple):
    digest: str = ""  # empty if there is no such program
    code: Code | None = None  # the files that are stored and sent along
    links: Mapping[str, str] = {}  # its `files`, by their names in a trial's folder
    carried: Sequence[int] = ()  # the places in the command of the files that are in both the digest and the code
    installed: Mapping[str, str] | None = None  # the digests of its other files; None if a release did not note them

    def has_changed(self, command: Sequence[str]) -> bool:
        """In a part that the study has no copy of."""
        if self.installed is None:
            return self.code is None and _command_digest(command) not in ("", self.digest)
        found = {word: _found(word) for word in self.installed}
        return any(path and _short_digest(path) != self.installed[word] for word, path in found.items())

    def is_missing(self, command: Sequence[str]) -> bool:
        is_carried = self.code is not None and command[0] in self.code.originals
        return not is_carried and not shutil.which(command[0])

    def details(self) -> dict[str, Any]:
        return {"links": dict(self.links), "carried": list(self.carried), "installed": self.installed}


class _Part(NamedTuple):
    """A file that a command runs."""

    place: int
    path: str
    is_local: bool


def identity_of(command: Sequence[str], links: Mapping[str, str]) -> Identity:
    if not shutil.which(command[0]):
        return Identity()
    parts, python = list(_parts(command)), python_files(command)
    digest = _command_digest(command)
    if python and not _is_one_script(python, command):  # which the digest covers already
        digest = _joined(digest, python.code().digest)
    if links:
        digest = _joined(digest, *(f"{name} {_digest_of(links[name]).hex()}" for name in sorted(links)))
    carried = [part for part in parts if part.is_local]
    if _size([part.path for part in carried]) > MOST_BYTES:
        carried = []
    return Identity(
        digest=digest,
        code=_gathered(python, [*(part.path for part in carried), *links.values()]),
        links=links,
        carried=[part.place for part in carried],
        installed={command[part.place]: _short_digest(part.path) for part in parts if part not in carried},
    )


def _parts(command: Sequence[str]) -> Iterator[_Part]:
    """Its executable files, and an interpreter's script rather than itself. The program may write to any other."""
    script_due = False
    for place, word in enumerate([os.path.abspath(_found(command[0])), *command[1:]]):  # noqa: PTH100
        is_file = os.path.isabs(word) and os.path.isfile(word)  # noqa: PTH113, PTH117 (any text)
        if _INTERPRETER.fullmatch(word.rpartition("/")[2]):
            script_due = True
        elif is_file and (script_due or os.access(word, os.X_OK)):
            is_code = os.access(word, os.X_OK) or _HAS_NO_SCRIPT.isdisjoint(command[:place])
            yield _Part(place, word, is_local=is_code and word == command[place] and is_local(word))
            script_due = False


def _found(word: str) -> str:
    """The file that a word of a command stands for, or nothing."""
    return shutil.which(word) or (word if os.path.isabs(word) and os.path.isfile(word) else "")  # noqa: PTH113, PTH117


def _command_digest(command: Sequence[str]) -> str:
    if not shutil.which(command[0]):
        return ""
    return hashlib.sha256(b"".join(_digest_of(part.path) for part in _parts(command))).hexdigest()[:16]


def _is_one_script(python: Gathering, command: Sequence[str]) -> bool:
    return len(python.files) == 1 and str(min(python.files)) in command


def _joined(*texts: str) -> str:
    return hashlib.sha256(os.fsencode(" ".join(texts))).hexdigest()[:16]


def _short_digest(path: str) -> str:
    return _digest_of(path).hex()[:16]


def _digest_of(path: str) -> bytes:
    try:
        return file_digest(path)
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}), whose contents identify its trials") from None


def _size(paths: Sequence[str]) -> int:
    return sum(Path(path).stat().st_size for path in set(paths))


def _gathered(python: Gathering | None, paths: Sequence[str]) -> Code | None:
    if not (python or paths):
        return None
    gathering = python or Gathering(Path(paths[0]).parent, roots=[])
    gathering.files.update(map(Path, paths))
    return gathering.code(listed_in="files")
