"""SQLite on a file system without locks, as Lustre may be. There it locks by making a folder beside the database."""

import fcntl
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from tspdist.processes.suspensions import awake_seconds

STALE_SECONDS = 15.0  # no transaction of MLflow's takes so long, so the holder has been killed


@cache
def lock_where_possible() -> None:
    """For all the engines that MLflow makes in this process."""
    from sqlalchemy import Engine, event

    event.listen(Engine, "do_connect", _choose_locks)


def _choose_locks(dialect: Any, _: Any, arguments: list[Any], keywords: dict[str, Any]) -> Any:
    """None leaves it to SQLAlchemy."""
    if dialect.name != "sqlite" or keywords.get("uri") or not Path(arguments[0]).is_absolute():
        return None
    file = Path(arguments[0])
    if _has_locks(file.parent):
        return None
    _remove_if_stale(file.with_name(f"{file.name}.lock"))
    return dialect.connect(f"{file.as_uri()}?vfs=unix-dotfile", **keywords | {"uri": True})


@cache
def _has_locks(folder: Path) -> bool:
    """Tried on another file, since to close the database would end this process's locks on it."""
    with suppress(OSError), tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.lockf(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


def _remove_if_stale(lock: Path) -> None:
    with suppress(OSError):
        made, deadline = lock.stat().st_mtime_ns, awake_seconds() + STALE_SECONDS
        while lock.stat().st_mtime_ns == made:
            if awake_seconds() > deadline:
                lock.rmdir()
            time.sleep(0.05)
