"""The parts of a study that travel, and their order. A name that ends in a slash is a folder."""

import os
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from tspdist.store.forgetting import JOURNAL

ROWS = "trials/"
REPORT = "report/"  # only `report` uploads it
PRESENTATION = "report.yaml"  # the user puts it there
NOT_THE_WRITERS = frozenset({REPORT, PRESENTATION})
BY_CONTENTS = ("code/", "files/")  # named by their hashes, so that no writer can spoil one

# A file names only what is in an earlier layer. So layers are taken from the last to the first, and appear from the
# first to the last: whenever that is cut off, the study opens.
LAYERS = (
    (*BY_CONTENTS, "instances/", "tuning/", "launches/", "plan.arrow"),
    ("study.json",),
    ("submissions/", "set_aside/", "logs/", JOURNAL),
    (ROWS,),
    ("conf/", "best/", "checkpoints/", "failures/", "tracking/", "live.json", "requirements.txt", *NOT_THE_WRITERS),
)
WHOLE = frozenset(part for layer in LAYERS for part in layer)
FOR_VIEWS = WHOLE - {"files/", "checkpoints/", "best/", "launches/"}
FOR_STATUS = frozenset({"tuning/", "plan.arrow", "study.json", "submissions/", ROWS, "failures/", "live.json"})
FOR_WATCH = FOR_STATUS | {"instances/", "set_aside/", PRESENTATION}
FOR_LOGS = FOR_STATUS | {"instances/", "logs/", PRESENTATION}


class Stamp(NamedTuple):
    """It differs after any write to a file."""

    size: int
    modified: int
    inode: int

    @classmethod
    def of(cls, path: str | Path) -> "Stamp":
        facts = os.stat(path)  # noqa: PTH116 (a Path for each of many files is slow)
        return cls(facts.st_size, facts.st_mtime_ns, facts.st_ino)


def part_of(name: str) -> str:
    folder, slash, _ = name.partition("/")
    return folder + slash


def files_in(copy: Path, parts: Collection[str]) -> dict[str, Stamp]:
    """By their names in the study."""
    found = {}
    for name in _names(copy, parts):
        with suppress(FileNotFoundError):
            found[name] = Stamp.of(f"{copy}/{name}")
    return found


def _names(copy: Path, parts: Collection[str]) -> Iterator[str]:
    for part in parts:
        if not part.endswith("/"):
            yield part
            continue
        for folder, folders, files in os.walk(copy / part):
            folders[:] = [each for each in folders if each != "__pycache__"]
            inside = folder.removeprefix(f"{copy}/")
            yield from (f"{inside}/{file}" for file in files)
