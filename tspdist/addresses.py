"""The address of a study in a bucket, and the folders on this machine that stand for it."""

import hashlib
import os
import re
import shlex
from enum import Enum
from pathlib import Path

from tspdist import folders
from tspdist.errors import InputError, RunError

SCHEMES = ("s3", "gs", "az")
_ADDRESS_FILE = "address"


class Copy(Enum):
    """Each is a study folder of its own, so that a reader never sees or spoils what a writer has yet to upload."""

    WORKING = "working"
    READ = "read"
    OUTLINE = "outline"  # its rows lack their tours and traces


def address_in(location: str | Path) -> str | None:
    """None for an ordinary path."""
    text = os.fspath(location)
    found = re.fullmatch(r"([A-Za-z][A-Za-z0-9+]+):(/+)(.*)", text, re.DOTALL)
    if found is None:
        return None
    scheme, slashes, rest = found[1].lower(), found[2], found[3]
    if slashes == "/" and (scheme not in SCHEMES or Path(text).exists()):  # pathlib drops the second slash
        return None
    if scheme not in SCHEMES:
        raise InputError(f"a study cannot be kept at {scheme}://. Give a folder, or s3://, gs:// or az://BUCKET/PATH")
    bucket, *parts = [part for part in rest.split("/") if part] or [""]
    if not re.fullmatch(r"[\w.-]+", bucket) or re.search(r"\?.*=", rest):  # not shown, as it may hold a key
        raise InputError(f"write a bucket's address as {scheme}://BUCKET/PATH, and give its keys in the environment")
    if any(part in (".", "..") or not part.isprintable() for part in parts):
        raise InputError(f"{text!r} has a part that no bucket allows")
    return "/".join([f"{scheme}://{bucket}", *parts])


def copy_of(address: str, kind: Copy) -> Path:
    """It need not exist yet."""
    home = _copies() / hashlib.sha256(address.encode()).hexdigest()[:16]
    try:
        if not (home / _ADDRESS_FILE).exists():
            folders.put(home / _ADDRESS_FILE, address.encode())
    except OSError as error:
        raise RunError(f"cannot keep a copy of {address} in {home}: {error.strerror}. Set TSPDIST_CACHE") from None
    return home / kind.value / re.sub(r"[^\w.-]", "_", address.rpartition("/")[2])[:60]


def origin_of(path: Path) -> tuple[str, Copy] | None:
    """Of a copy, or of a file in one: its address, and the kind of copy."""
    try:
        home, kind, _, *inside = Path(os.path.realpath(path)).relative_to(_copies()).parts
        return "/".join([(_copies() / home / _ADDRESS_FILE).read_text(encoding="utf-8"), *inside]), Copy(kind)
    except (OSError, ValueError, RuntimeError):  # the last, if this user has no home
        return None


def as_given(path: Path) -> str:
    """What the user calls a study, or a part of it."""
    origin = origin_of(path)
    return origin[0] if origin else str(path)


def command_on(study: Path, name: str) -> str:
    """A command to suggest, which can be pasted into a shell whatever the folder is called."""
    path = as_given(study)
    return shlex.join(["tspdist", name, f"./{path}" if path.startswith("-") else path])


def _copies() -> Path:
    return Path(os.path.realpath(folders.cache() / "buckets"))
