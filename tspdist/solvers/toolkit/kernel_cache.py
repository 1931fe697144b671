"""Compiled kernels in the user's cache folder, which many machines and jobs may share.

A file is named for all that its code depends on, and appears whole or not at all. Numba's own cache has an index,
which races on a shared file system, and goes by the date of one source file, so it would miss a change in a callee.
"""

import fcntl
import hashlib
import os
import re
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from tspdist import folders
from tspdist.compat import numba_internals
from tspdist.errors import RunError
from tspdist.processes.clock import compiling

PATIENCE_SECONDS = 60.0  # with another process that compiles the same kernel: its job may be suspended
LOOK_SECONDS = 0.05
# An import of anything that a kernel may be compiled from.
_IMPORT = re.compile(
    r"^from tspdist\.((?:solvers|compat)[\w.]*|problem\.distances) import (\([^)]*\)|.*)", re.MULTILINE
)


class KernelCache:
    """Of one function. It is only a saving: what cannot be read is compiled, and what cannot be written is lost."""

    has_missed = False  # any, in this process
    takes_turns = True

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module, self._name = function.__module__, function.__name__

    def file_name(self, signature: Any) -> str:
        key = f"{_sources(self._module)} {_compiler()} {self._name} {signature}"
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}"

    def load(self, signature: Any) -> bytes | None:
        for folder in _folders():
            with suppress(OSError, zlib.error):  # which has a checksum
                return zlib.decompress((folder / self.file_name(signature)).read_bytes())
        return None

    def save(self, signature: Any, code: bytes) -> None:
        for folder in _folders():
            with suppress(OSError):
                folders.put(folder / self.file_name(signature), zlib.compress(code, 1))
                return

    @contextmanager
    def turn_to_compile(self, signature: Any) -> Iterator[None]:
        """Of the processes that lack a kernel, one compiles it. The others wait here, and then find it."""
        if self.load(signature) or not self.takes_turns:
            yield
            return
        KernelCache.has_missed = True
        with compiling(), ExitStack() as stack:
            for folder in _folders():
                with suppress(OSError):  # as on a file system that has no locks
                    stack.enter_context(_locked(folder / f"{self.file_name(signature)}.lock"))
                    break
            yield


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    with path.open("w") as file:
        until = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < until:
            with suppress(BlockingIOError):
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            time.sleep(LOOK_SECONDS)
        yield
        with suppress(OSError):
            path.unlink()


def _folders() -> Iterator[Path]:
    """The scratch folder stands in where the user's own is full, read-only or missing."""
    for parent in (_chosen_or_usual, folders.scratch):
        try:
            folder = parent() / f"kernels-{os.getuid()}"
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            is_ours = folder.stat().st_uid == os.getuid()  # or we would run another user's code
        except (OSError, RuntimeError, RunError):
            continue
        if is_ours:
            yield folder


def _chosen_or_usual() -> Path:
    if numba.config.CACHE_DIR:
        return Path(numba.config.CACHE_DIR) / "tspdist"
    return folders.cache()


@cache
def _compiler() -> str:
    config = numba.config
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    settings = config.BOUNDSCHECK, config.OPT, config.LOOP_VECTORIZE, config.SLP_VECTORIZE, config.DEBUGINFO_DEFAULT
    return f"{versions} {settings} {numba_internals.target_cpu()}"


@cache
def _sources(module: str) -> str:
    """A hash of the content of every source that a kernel may call, so that all installs of them share it."""
    digest = hashlib.sha256(module.encode())
    seen, waiting = set(), [module.removeprefix("tspdist.")]
    while waiting:
        name = waiting.pop()
        if name not in seen:
            seen.add(name)
            source, imports = _source_and_imports(name)
            digest.update(source.encode())
            waiting += imports
    return digest.hexdigest()


@cache
def _source_and_imports(module: str) -> tuple[str, list[str]]:
    path = folders.PACKAGE / f"{module.replace('.', '/')}.py"
    if not path.is_file():
        return "", []
    source, imports = path.read_text(encoding="utf-8"), []
    for parent, names in _IMPORT.findall(source):
        if (folders.PACKAGE / parent.replace(".", "/")).is_dir():
            imports += [f"{parent}.{name}" for name in re.findall(r"\w+", names)]
        else:
            imports.append(parent)
    return source, imports
