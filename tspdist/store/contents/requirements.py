"""requirements.txt: the packages that a study's launches ran with, for pip."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from tspdist.store.contents.stored_launches import StoredLaunch
from tspdist.store.files import writing
from tspdist.store.study_parts import StudyPart

MARK = "# Written by tspdist"
_PLAIN = re.compile(r"[A-Za-z0-9][\w.!+-]*")  # a merged study must not slip options to pip


def write_requirements(study: Path, launches: Sequence[StoredLaunch]) -> None:
    """A file of that name that is the user's own stays as it is."""
    text = "\n".join([f"{MARK}: the packages that this study ran with.", *_lines(launches), ""]).encode()
    with suppress(FileNotFoundError):
        present = StudyPart.REQUIREMENTS.of(study).read_bytes()
        if present == text or not present.startswith(MARK.encode()):
            return
    with writing(study, StudyPart.REQUIREMENTS.value) as file:
        file.write(text)


def _lines(launches: Sequence[StoredLaunch]) -> Iterator[str]:
    versions: dict[str, dict[str, None]] = defaultdict(dict)  # the latest first
    for launch in sorted(launches, key=lambda each: (each.started, each.number), reverse=True):
        for package, version in launch.provenance.versions.items():
            if _PLAIN.fullmatch(package) and _PLAIN.fullmatch(version):
                versions[package][version] = None
    if pythons := versions.pop("python", None):
        yield f"# Python {', '.join(pythons)}"
    for package in sorted(versions, key=str.lower):
        latest, *earlier = versions[package]
        public, _, build = latest.partition("+")  # an index has no such builds as 2.5.0+cpu
        notes = [f"the build {build}"] if build else []
        if earlier:
            notes.append(f"earlier launches had {', '.join(earlier)}")
        yield f"{package}=={public}  # {'; '.join(notes)}" if notes else f"{package}=={public}"
