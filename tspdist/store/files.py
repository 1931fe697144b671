"""Writing so that a crash at any moment leaves the old file or the new one, and locking."""

import errno
import fcntl
import json
import os
import re
import socket
import time
import uuid
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from tspdist.errors import InputError, RunError
from tspdist.store.study_parts import StudyPart

# Everything that NumPy and zipfile raise on a broken archive.
BROKEN_ARCHIVE = (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)
PARTIAL = ".partial"  # files being written: on the study's disk, but never among the complete ones
SET_ASIDE = StudyPart.SET_ASIDE.value
LOCK = ".lock"
REMOVED = ".removed"  # only in a bucket's working copy: an empty file for each that is to go from the bucket too


class Busy(InputError):
    """Another process has the lock."""


@contextmanager
def writing(study: Path, name: str, durable: bool = True) -> Iterator[BinaryIO]:
    """Write, fsync and rename the file `name` of a study folder."""
    target, partial = study / name, study / PARTIAL / uuid.uuid4().hex
    try:
        partial.parent.mkdir(exist_ok=True)
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
            file.flush()
            if durable:
                os.fsync(file.fileno())
        partial.replace(target)
        if durable:
            _sync_folder(target.parent)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "No space left" in str(error)
        advice = "The disk is full or over its quota: free some space" if full else "Mend that"
        cause = error.strerror or error
        raise RunError(f"cannot write {target}: {cause}. {advice}; what is stored is intact") from error
    finally:
        partial.unlink(missing_ok=True)


def remove(study: Path, name: str) -> None:
    if (study / name).exists():
        _note_removal(study, name)
        (study / name).unlink(missing_ok=True)


def _note_removal(study: Path, name: str) -> None:
    if (study / REMOVED).is_dir():
        with writing(study, f"{REMOVED}/{name}", durable=False):
            pass


def remove_partial_files(study: Path) -> None:
    """Those that a killed writer left, and nothing else."""
    for path in (study / PARTIAL).glob("[0-9a-f]" * 32):
        with suppress(OSError):
            path.unlink()


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems do not sync folders
            raise
    finally:
        os.close(descriptor)


def write_json(study: Path, name: str, value: Any, durable: bool = True) -> None:
    with writing(study, name, durable) as file:
        file.write(json.dumps(value, indent=1 if durable else None).encode() + b"\n")


def read_json(path: Path) -> Any:
    """What a file that we can do without holds, or None."""
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None


def unique_stamp() -> str:
    return f"{time.strftime('%Y%m%dT%H%M%S')}-{uuid.uuid4().hex[:4]}"


def set_aside_name(path: Path) -> str:
    return f"{SET_ASIDE}/{path.name}.{unique_stamp()}"


def set_aside(study: Path, path: Path) -> Path:
    """Move a file out of the way. Nothing is ever deleted for being damaged."""
    target = study / set_aside_name(path)
    target.parent.mkdir(exist_ok=True)
    _note_removal(study, str(path.relative_to(study)))
    return path.replace(target)


def safe_name(name: str) -> str:
    """A user's name as one harmless part of a path."""
    short = re.sub(r"[^\w.+ ()\[\]-]", "_", name).encode(errors="replace")[:150].decode(errors="ignore")
    return re.sub(r"^[.\s-]", "_", short) or "_"


@contextmanager
def locked(path: Path, busy: str, wait: float = 0.0) -> Iterator[None]:
    """An operating-system lock, which ends with its holder however that ends. `busy` is the refusal."""
    with os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o666), "r+b", buffering=0) as file:
        deadline = time.monotonic() + wait
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except (BlockingIOError, PermissionError):
                if time.monotonic() >= deadline:
                    holder = file.read(200).decode(errors="replace").strip() or "another process"
                    raise Busy(busy.replace("{holder}", holder)) from None
                time.sleep(0.05)
            except OSError:
                warnings.warn(
                    f"{path.parent} is on a file system without locks: run one driver at a time", stacklevel=1
                )
                break
        try:
            file.truncate(0)
            file.write(f"process {os.getpid()} on {socket.gethostname()}\n".encode())
        except OSError:  # the note is a courtesy; a full disk is reported by the first write that matters
            pass
        yield
