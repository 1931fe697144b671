"""Where tspdist keeps things outside a study."""

import os
import tempfile
import uuid
from pathlib import Path

from tspdist.errors import RunError

WINNER = "conf/algorithm/tuned.yaml"  # in a study's folder: that of its last tuning, as a preset
PACKAGE = Path(__file__).resolve().parent


class NoScratch(RunError):
    """There is nowhere to write temporary files."""


def shipped(name: str) -> Path:
    """`conf` or `instances`: beside the package in a checkout, inside it in a wheel."""
    checkout = PACKAGE.parent
    inside = PACKAGE / "_shipped" / name
    return inside if inside.is_dir() else checkout / name


def cache() -> Path:
    """Compiled kernels, downloaded instances, and the copies of studies that are in buckets."""
    if chosen := os.environ.get("TSPDIST_CACHE"):
        return home_expanded(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "tspdist"


def scratch() -> Path:
    """A private folder on this node's own disk."""
    try:
        folder = Path(tempfile.gettempdir()) / f"tspdist-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        raise NoScratch(
            f"cannot make a temporary folder{where}: {error.strerror}. Set TMPDIR to one with room"
        ) from None
    # Code is loaded from here, so nobody else may have made it.
    if folder.lstat().st_uid != os.getuid():
        raise RunError(f"{folder} belongs to another user. Set TMPDIR to a folder of your own")
    return folder


def put(path: Path, data: bytes, executable: bool = False) -> None:
    """Write a file of the cache or the scratch folder whole, as other processes may be reading or writing it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        partial.write_bytes(data)
        if executable:
            partial.chmod(0o700)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def import_path() -> str:
    """A PYTHONPATH under which a process that we start imports this very package, however we came by it."""
    paths = [path for path in os.environ.get("PYTHONPATH", "").split(os.pathsep) if path]
    is_installed = PACKAGE.parent.name in ("site-packages", "dist-packages")
    if not is_installed:
        paths.insert(0, str(PACKAGE.parent))
    return os.pathsep.join(paths)


def home_expanded(path: str | Path) -> Path:
    """`Path.expanduser` raises on '~x' if there is no such user, but a file may have that name."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def has_wildcards(text: str) -> bool:
    return any(sign in text for sign in "*?[")
