"""tracking/: what each mirror of a study has received."""

import hashlib
import time
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from tspdist.store.files import locked, read_json, write_json
from tspdist.store.study_info import INFO_FILE


@dataclass(frozen=True)
class MirrorNote:
    """A blank one stands for none."""

    uri: str | None = None
    writer: str | None = None  # the sync that last began a pass
    experiment: str | None = None
    # The next three are the study's as a pass found them, and are noted only once that is complete.
    fingerprint: str | None = None
    runs: str | None = None
    name: str | None = None
    unknown: Mapping[str, Any] = field(default_factory=dict)  # another release's keys


_KEYS = [each.name for each in fields(MirrorNote) if each.name != "unknown"]


def read_note(study: Path, uri: str) -> MirrorNote:
    return _note_in(study / _name(uri))


def write_note(study: Path, uri: str, note: MirrorNote) -> None:
    known = {key: getattr(note, key) for key in _KEYS if getattr(note, key) is not None}
    write_json(study, _name(uri), {"uri": uri, **known, **note.unknown}, durable=False)


def mirrored_uris(study: Path) -> list[str]:
    """The latest first."""
    files = sorted((study / "tracking").glob("*.json"), key=lambda path: -path.stat().st_mtime)
    return [note.uri for note in map(_note_in, files) if note.uri is not None]


def seconds_since_note(study: Path, uri: str) -> float:
    """Or since the study was launched, if that was later."""
    times = [path.stat().st_mtime for path in (study / _name(uri), study / INFO_FILE) if path.exists()]
    return time.time() - max(times)


def turn_to_sync(study: Path, wait: float) -> AbstractContextManager[None]:
    return locked(study / ".mirror.lock", "another sync of this study is under way ({holder})", wait)


def _name(uri: str) -> str:
    return f"tracking/{hashlib.sha256(uri.encode(errors='replace')).hexdigest()[:16]}.json"


def _note_in(path: Path) -> MirrorNote:
    stored = read_json(path)
    if not isinstance(stored, dict):
        return MirrorNote()
    known = {key: stored.pop(key, None) for key in _KEYS}
    return MirrorNote(**known, unknown=stored)
