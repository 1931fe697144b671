"""What each tracking URI has received, so that a run with nothing new need not ask MLflow."""

import hashlib
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from tspdist.errors import RunError
from tspdist.store.contents.history import History
from tspdist.store.files import read_json, write_json
from tspdist.store.folder import StudyFolder
from tspdist.tracking.uri import database, without_password


def _name(uri: str) -> str:
    return f"tracking/{hashlib.sha256(without_password(uri).encode(errors='replace')).hexdigest()[:16]}.json"


def received(study: Path, uri: str) -> dict[str, Any]:
    entry = read_json(study / _name(uri))
    return entry if isinstance(entry, dict) else {}


def seconds_since(study: Path, uri: str) -> float:
    """Since a sync last began a pass or, if none has since, the study was launched."""
    times = [path.stat().st_mtime for path in (study / _name(uri), study / "study.json") if path.exists()]
    return time.time() - max(times)


def record(folder: StudyFolder, uri: str, /, **facts: Any) -> None:
    with suppress(RunError, OSError):  # a read-only study can still be mirrored
        write_json(folder.path, _name(uri), {"uri": without_password(uri), **facts}, durable=False)


def fingerprint(folder: StudyFolder) -> str:
    """Changes whenever the runs should: with the rows, the failures, the plan, the known lengths or the versions."""
    digest = hashlib.sha256(folder.fingerprint().encode())
    digest.update(repr([folder.info["sweep"].get("published"), sorted(folder.copies.best_known().items())]).encode())
    digest.update(repr([folder.info["sweep"].get("sets"), folder.failures()]).encode(errors="replace"))
    digest.update(repr(sorted(History.of(folder.info).superseded())).encode())
    with suppress(OSError):
        digest.update((folder.path / "plan.arrow").read_bytes())
    return digest.hexdigest()[:24]


def is_current(folder: StudyFolder, uri: str, runs: str) -> bool:
    entry, file = received(folder.path, uri), database(uri)
    same = [entry.get(key) for key in ("fingerprint", "name")] == [fingerprint(folder), folder.name]
    covered = entry.get("runs") == runs or runs == "configurations"
    return same and covered and (file is None or file.exists())


def uris(study: Path) -> list[str]:
    """Where the study has been mirrored, the latest first."""
    entries = sorted((study / "tracking").glob("*.json"), key=lambda path: -path.stat().st_mtime)
    return [entry["uri"] for entry in map(read_json, entries) if isinstance(entry, dict) and "uri" in entry]
