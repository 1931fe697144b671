"""`tspdist.File`: a large file that a parameter names, such as a model's weights. It is never held in memory."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PosixPath

from tspdist import folders
from tspdist.errors import InputError
from tspdist.usercode.code import file_digest

MOST_BYTES = 5 * 2**30
DIGEST_SUFFIX = ".sha256"  # of the key beside such a parameter, in a row's params


class File(PosixPath):
    """As a parameter's type: a file that is sent to the nodes, and is in the trial's id by its contents.

    Your code is given the path of a copy, which it must not change.
    """


@dataclass(frozen=True)
class DataFile:
    shown: str  # in rows
    digest: str
    size: int
    original: str
    modified: int  # the original's time, when it was hashed
    in_the_study: str = ""

    @classmethod
    def of(cls, path: Path, shown: str) -> "DataFile":
        try:
            facts = path.stat()
            if facts.st_size > MOST_BYTES:
                raise InputError(f"{path} has {facts.st_size / 2**30:.1f} GB, and may have {MOST_BYTES >> 30}")
            return cls(shown, file_digest(str(path)).hex()[:24], facts.st_size, str(path), facts.st_mtime_ns)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None

    @property
    def name_of_a_copy(self) -> str:
        return f"files/{self.digest}/{Path(self.original).name}"

    @property
    def on_this_node(self) -> Path:
        """Where a copy that is sent goes."""
        return folders.scratch() / self.name_of_a_copy

    @property
    def original_is_unchanged(self) -> bool:
        with suppress(OSError):
            facts = os.stat(self.original)  # noqa: PTH116
            return (facts.st_size, facts.st_mtime_ns) == (self.size, self.modified)
        return False

    def located(self) -> str | None:
        """A copy if there is one, as training may write the original again at any moment."""
        for copy in (self.in_the_study, str(self.on_this_node)):
            with suppress(OSError):
                if os.stat(copy).st_size == self.size:  # noqa: PTH116
                    return copy
        return self.original if self.original_is_unchanged else None

    def path(self) -> str:
        if found := self.located():
            return found
        raise InputError(f"{self.original} has changed or gone, and there is no copy of it as it was")
