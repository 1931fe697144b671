"""One version of a user's files, and its copy on a node."""

import hashlib
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from tspdist import folders

MOST_BYTES = 200 * 10**6
LARGE_BYTES = 20_000  # less costs less to send twice than a call to say that it has come
LINKED_LEVELS = 2  # of folders above the files' own
MOST_LINKS = 2_000  # in a folder
# The main files that we write. No module can have such a name, so they hide none.
SOURCE_FILE, PICKLE_LOADER = "from-source.py", "pickled-object.py"
SETTLED_SECONDS = 1.1  # some file systems date a change only to the second


def _digest(file_digests: Mapping[str, bytes]) -> str:
    digest = hashlib.sha256()
    for name in sorted(file_digests):
        digest.update(os.fsencode(name) + b"\0" + file_digests[name])
    return digest.hexdigest()[:24]


def file_digest(path: str) -> bytes:
    """A file is read again only if it may have changed."""
    facts = os.stat(path)  # noqa: PTH116 (each trial of a program asks)
    if time.time() - facts.st_ctime < SETTLED_SECONDS:
        return _read_digest(path)
    return _known_digest(path, facts.st_ino, facts.st_size, facts.st_ctime_ns)


def _read_digest(path: str) -> bytes:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


@lru_cache(maxsize=16_384)
def _known_digest(path: str, inode: int, size: int, changed: int) -> bytes:
    return _read_digest(path)


def is_a_program(content: bytes) -> bool:
    return content.startswith((b"#!", b"\x7fELF"))


def are_large(files: Mapping[str, bytes]) -> bool:
    return sum(map(len, files.values())) > LARGE_BYTES


@dataclass(frozen=True, eq=False)
class Code:
    """It is pickled without its `files`, which travel once to each node."""

    digest: str
    names: tuple[str, ...]  # paths from the folder that holds them all
    files: Mapping[str, bytes]
    home: str  # that folder, where the user has it; empty if that is not known
    shown_home: str  # what tracebacks call it
    folder: str = "."  # the main file's, from there
    modules: Mapping[str, str] = field(default_factory=dict)  # for each top-level module, the folder that has it
    working_folder: str = field(default_factory=os.getcwd)  # the driver's

    @classmethod
    def of(cls, files: Mapping[str, bytes], home: str, shown_home: str, **layout: Any) -> "Code":
        digest = _digest({name: hashlib.sha256(content).digest() for name, content in files.items()})
        return cls(digest, tuple(sorted(files)), files, home, shown_home, **layout)

    @cached_property
    def is_large(self) -> bool:
        return are_large(self.files)

    @cached_property
    def originals(self) -> dict[str, str]:
        """Its files' names, by their paths where the user has them."""
        return {str(Path(self.home, name)): name for name in self.names}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"files": {}}

    def to_json(self) -> dict[str, Any]:
        layout = {"home": self.home, "folder": self.folder, "modules": dict(self.modules)}
        return {"digest": self.digest, "files": list(self.names), **layout}

    @property
    def copy_root(self) -> Path:
        """What stands for / in the copy."""
        return folders.scratch() / "code" / self.digest

    @property
    def copy(self) -> Path:
        return self.copy_root / self.home.lstrip("/")

    def is_in(self, folder: Path | str) -> bool:
        try:
            return _digest({name: file_digest(f"{folder}/{name}") for name in self.names}) == self.digest
        except OSError:
            return False

    def install(self, files: Mapping[str, bytes]) -> None:
        if not self.is_in(self.copy):
            for name, content in files.items():
                self._unlink_the_way_to(self.copy / name)
                folders.put(self.copy / name, content, executable=is_a_program(content))

    def _unlink_the_way_to(self, file: Path) -> None:
        """Through a link that `link_the_rest` has made, we would write over the user's own files."""
        for folder in reversed(file.relative_to(self.copy_root).parents):
            if (path := self.copy_root / folder).is_symlink():
                path.unlink(missing_ok=True)

    def link_the_rest(self) -> None:
        """Give the copy a link to whatever else this node has beside the originals.

        Code that looks for a file which it has not named then finds it, and is warned, rather than go on without it.
        """
        if not self.home:
            return
        above = Path(self.home).parents[:LINKED_LEVELS]
        inside = {Path(self.home, parent) for name in self.names for parent in Path(name).parents}
        for original in (*above, *inside):
            with suppress(OSError):
                _link_entries(original, self.copy_root / original.relative_to("/"))


def _link_entries(original: Path, mirrored: Path) -> None:
    for entry in islice(original.iterdir(), MOST_LINKS):
        if entry.name != "__pycache__":
            with suppress(FileExistsError):
                (mirrored / entry.name).symlink_to(entry)
