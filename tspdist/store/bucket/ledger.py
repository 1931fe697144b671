"""What a copy knows of its bucket: which files are the same in both, and whether it has been written to since."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from tspdist.store.bucket.layout import NOT_THE_WRITERS, WHOLE, Stamp, files_in
from tspdist.store.files import REMOVED, read_json, write_json

_FILE = ".bucket.json"


class Entry(NamedTuple):
    etag: str
    stamp: Stamp


UNCERTAIN = Entry("", Stamp(0, 0, 0))  # the bucket may have some version of the file


class Ledger:
    def __init__(self, copy: Path) -> None:
        self.copy = copy
        stored = read_json(copy / _FILE) or {}
        self.files = {name: Entry(etag, Stamp(*stamp)) for name, (etag, stamp) in stored.get("files", {}).items()}
        self.writer: str | None = stored.get("writer")  # this copy's name in the lease; None once all is uploaded
        self.round: int = stored.get("round", 0)  # how often it has changed the bucket, or been about to

    def save(self) -> None:
        stored = {"writer": self.writer, "round": self.round, "files": self.files}
        write_json(self.copy, _FILE, stored, durable=self.writer is not None)

    def is_current(self, name: str, stamp: Stamp | None) -> bool:
        return name in self.files and self.files[name].stamp == stamp

    def has(self, name: str, etag: str, present: Mapping[str, Stamp]) -> bool:
        """Whether the copy has that version of an object."""
        return self.is_current(name, present.get(name)) and self.files[name].etag == etag

    def changed(self) -> list[str]:
        present = files_in(self.copy, WHOLE - NOT_THE_WRITERS)
        return [name for name, stamp in present.items() if not self.is_current(name, stamp)]

    def removed(self) -> list[str]:
        """On purpose. A file that has merely gone from this machine must stay in the bucket."""
        return [name for name in files_in(self.copy / REMOVED, WHOLE) if not (self.copy / name).exists()]
