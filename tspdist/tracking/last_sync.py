"""What each tracking URI has received, so that a run with nothing new need not ask MLflow."""

from contextlib import suppress
from pathlib import Path

from tspdist.errors import RunError
from tspdist.store.folder import StudyFolder
from tspdist.store.mirror_notes import MirrorNote, read_note, seconds_since_note, write_note
from tspdist.tracking.uri import database, without_password


def received(study: Path, uri: str) -> MirrorNote:
    return read_note(study, without_password(uri))


def seconds_since(study: Path, uri: str) -> float:
    """Since a sync last began a pass or, if none has since, the study was launched."""
    return seconds_since_note(study, without_password(uri))


def record(folder: StudyFolder, uri: str, note: MirrorNote) -> None:
    with suppress(RunError, OSError):  # a read-only study can still be mirrored
        write_note(folder.location, without_password(uri), note)


def is_current(folder: StudyFolder, uri: str, runs: str) -> bool:
    note, file = received(folder.location, uri), database(uri)
    same = (note.fingerprint, note.name) == (folder.fingerprint(), folder.name)
    covered = runs in (note.runs, "configurations")
    return same and covered and (file is None or file.exists())
