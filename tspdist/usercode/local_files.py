"""Which files are a user's own, and noticing when their code reads one."""

import os
import sys
import sysconfig
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from tspdist import folders
from tspdist.usercode.scratch_files import scratch_files

_SYSTEM = (
    *("/proc", "/sys", "/dev", "/etc", "/run", "/var/lib", "/var/cache"),
    *("/bin", "/sbin", "/usr/bin", "/usr/local/bin"),
    *("/lib", "/lib64", "/usr/lib", "/usr/lib64", "/usr/local/lib", "/usr/share", "/usr/local/share"),
)
_MOST_WRITTEN = 100_000  # files that are remembered as the code's own output
_PACKAGE_FOLDERS = {"site-packages", "dist-packages", "__pycache__"}


@cache
def _installed() -> tuple[str, ...]:
    places = [*_SYSTEM, sysconfig.get_path("stdlib"), sysconfig.get_path("platstdlib"), str(folders.PACKAGE)]
    places += [f"{prefix}/{part}" for prefix in {sys.prefix, sys.base_prefix} for part in ("bin", "share")]
    places += [str(folders.shipped(name)) for name in ("conf", "instances")]
    places += [str(Path.home() / name) for name in (".cache", ".config", ".local")]
    return tuple({f"{spelling}/" for place in places for spelling in (place, os.path.realpath(place))})


@lru_cache(maxsize=16_384)
def is_local(path: str) -> bool:
    """Whether an absolute path is neither the system's nor an installed package's."""
    return not f"{path}/".startswith(_installed()) and _PACKAGE_FOLDERS.isdisjoint(path.split("/"))


class _Watch:
    def __init__(self, read: Callable[[Path, bool], None]) -> None:
        self._read, self._began = read, time.time()
        self._busy = False  # in `read`, which opens files itself
        self._written: set[str] = set()

    def opened(self, file: Any, flags: int = os.O_RDONLY) -> None:
        if self._busy or not isinstance(file, str | bytes | os.PathLike):
            return
        try:
            path = os.path.abspath(os.fsdecode(file))  # noqa: PTH100 (it also takes out "..")
            if not is_local(path):
                return
            scratch_files.opened(path, flags)
            writes = flags & (os.O_WRONLY | os.O_RDWR)
            if writes and len(self._written) < _MOST_WRITTEN:
                self._written.add(path)
            if writes or path in self._written or not Path(path).is_file():
                return
            was_there = Path(path).stat().st_mtime <= self._began
        except (OSError, ValueError):
            return
        self._busy = True
        try:
            self._read(Path(path), was_there)
        finally:
            self._busy = False


_watch: _Watch | None = None


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if _watch is None:
        return
    if event == "open":
        _watch.opened(arguments[0], flags=arguments[2])
    elif event in ("ctypes.dlopen", "sqlite3.connect"):
        _watch.opened(arguments[0])
    elif event == "os.system":
        scratch_files.started_a_program()
    elif event == "subprocess.Popen":
        scratch_files.started_a_program()
        command = arguments[1]
        if not isinstance(command, str | bytes):
            for word in command:
                _watch.opened(word)


@cache
def _hook() -> None:
    sys.addaudithook(_audit)  # which cannot be taken out again


@contextmanager
def watching(read: Callable[[Path, bool], None]) -> Iterator[None]:
    """`read` is given each local file that is read meanwhile, and whether it was there before."""
    global _watch
    _hook()
    before, _watch = _watch, _Watch(read)
    try:
        yield
    finally:
        _watch = before
