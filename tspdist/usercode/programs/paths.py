"""The files that a program's settings name. A trial runs in a folder of its own, so they are made absolute."""

import os
from collections.abc import Sequence
from pathlib import Path

from tspdist.errors import InputError
from tspdist.usercode.gathering import matching_files
from tspdist.usercode.programs.placeholders import TRIAL_FILES

KEPT = "/./"  # as for rsync: the part of a path after it is the file's name in a trial's folder


def anchored_word(word: str, folders: Sequence[Path]) -> str:
    """If it names a file. A path with a folder in it is looked for in the `folders` too, after the working folder."""
    if "/" not in word and "." not in word:
        return word
    places = [word, *(f"{folder}/{word}" for folder in folders if "/" in word and not word.startswith("/"))]
    return next((os.path.abspath(each) for each in places if os.path.isfile(each)), word)  # noqa: PTH100, PTH113


def anchored_entry(entry: str, folders: Sequence[Path]) -> str:
    """Of `files`. Where it leads out of its folder, only its last part is kept."""
    start, _, kept = entry.rpartition(KEPT)
    kept = os.path.normpath(kept)
    if kept.startswith(("/", "../")):
        start, kept = str(Path(start, kept).parent), Path(kept).name
    starts = [Path(os.path.normpath(folder / start)) for folder in (Path.cwd(), *folders)]
    found = next((each for each in starts if matching_files(each, kept)), starts[0])
    return f"{found}{KEPT}{kept}"


def kept_part(entry: str) -> str:
    return entry.rpartition(KEPT)[2]


def links_of(entries: Sequence[str]) -> dict[str, str]:
    """The paths of the files that anchored entries match, by their names in a trial's folder."""
    links: dict[str, str] = {}
    for entry in entries:
        start, _, kept = entry.rpartition(KEPT)
        files = matching_files(Path(start), kept)
        if not files:
            raise InputError(f"files names '{kept}', but {start} has no such file")
        for file in sorted(files):
            name = os.path.relpath(file, start)
            if name.startswith("../"):
                raise InputError(f"files names '{kept}', which is outside {start}. Name a file or a folder in it")
            if name in TRIAL_FILES.values() or links.setdefault(name, str(file)) != str(file):
                raise InputError(f"a trial's folder would have two files called {name}. Rename {file}")
    return links
