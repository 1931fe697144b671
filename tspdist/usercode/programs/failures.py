"""Why a program did not start, or gave no tour, in words that name the cause."""

import errno
import os
import platform
import shutil
import signal
from pathlib import Path

SHOWN_BYTES = 500
_CANNOT_EXECUTE = 126  # as a shell says it
_PORTABLE = "Link it statically, as with gcc -static, or build it on such a node"
_OF_LIBRARIES = ("error while loading shared libraries", "not found (required by")


def why_it_cannot_start(program: str, error: OSError) -> str:
    return f"cannot start {program} on this node: {_cause(shutil.which(program, os.F_OK), error)}"


def _cause(path: str | None, error: OSError) -> str:
    if path is None:
        return "there is no such program. Install it there, or name it by a path in your project, so that it is sent"
    if error.errno == errno.EACCES and (advice := noexec_advice(path)):
        return advice
    if error.errno not in (errno.ENOENT, errno.ENOEXEC):
        return str(error.strerror)
    with Path(path).open("rb") as file:
        first_line = file.readline(200)
    is_binary = first_line.startswith(b"\x7fELF")
    if error.errno == errno.ENOEXEC:
        if is_binary:
            return f"it was built for another kind of processor than {platform.machine()}. Build it on such a node"
        return "it is neither a program for Linux nor a script that begins with #!"
    if is_binary:
        return f"it needs a loader of libraries that this node lacks. {_PORTABLE}"
    interpreter = first_line.removeprefix(b"#!").removesuffix(b"\n").decode(errors="replace").strip(" ")
    return f"this node lacks the interpreter in its first line, {interpreter!r}"


def noexec_advice(path: str) -> str:
    """Empty unless the file is where no program may run."""
    if not (Path(path).exists() and os.statvfs(path).f_flag & os.ST_NOEXEC):
        return ""
    return "its folder is mounted noexec. On this node, set TMPDIR to a folder from which programs may run"


def why_no_tour(program: str, status: int | None, output: bytes, files: list[str]) -> str:
    """A `status` of None means that it ran out of time. `files` are those that it may have tried to run."""
    last = " ".join(output[-SHOWN_BYTES:].decode(errors="replace").split())
    advice = _advice(status, last, files)
    return f"{program} {_ending(status)}{advice and f': {advice}'}. Its last output: {last or '(none)'}"


def _ending(status: int | None) -> str:
    if status is None:
        return "ran out of time and wrote no tour"
    if status == 0:
        return "ended with status 0 and wrote no tour"
    if status < 0:
        return f"ended with status {status} ({signal.strsignal(-status)})"
    return f"ended with status {status}"


def _advice(status: int | None, output: str, files: list[str]) -> str:
    if status in (-signal.SIGILL, 128 + signal.SIGILL):
        return "it uses an instruction that this node's CPU lacks. Build it without -march=native"
    if any(sign in output for sign in _OF_LIBRARIES):
        return f"it needs a library that this node lacks. {_PORTABLE}"
    if status == _CANNOT_EXECUTE:
        return next(filter(None, map(noexec_advice, files)), "")
    return ""
