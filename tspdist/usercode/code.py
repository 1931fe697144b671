"""One version of a user's files, and its copy on a node."""

import hashlib
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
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


def _digest(files: Mapping[str, bytes]) -> str:
    digest = hashlib.sha256()
    for name in sorted(files):
        digest.update(os.fsencode(name) + b"\0" + hashlib.sha256(files[name]).digest())
    return digest.hexdigest()[:24]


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
        return cls(_digest(files), tuple(sorted(files)), files, home, shown_home, **layout)

    @cached_property
    def is_large(self) -> bool:
        return are_large(self.files)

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
            return _digest({name: Path(folder, name).read_bytes() for name in self.names}) == self.digest
        except OSError:
            return False

    def install(self, files: Mapping[str, bytes]) -> None:
        if not self.is_in(self.copy):
            for name, content in files.items():
                folders.put(self.copy / name, content)
                if content.startswith((b"#!", b"\x7fELF")):
                    (self.copy / name).chmod(0o700)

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
