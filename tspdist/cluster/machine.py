"""Whether this machine lets a study run. Ray would find out slowly, and then blame something else."""

import os
import resource
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from tspdist import folders
from tspdist.errors import RunError, Say

PROBE_BYTES = 2**23


class _Limit(NamedTuple):
    kind: int
    flag: str  # of ulimit
    what: str
    for_ray: int  # the least with which it started on two cores; larger machines need more
    per_cpu: int


_FILES = _Limit(resource.RLIMIT_NOFILE, "-n", "open files", 48, 4)
_THREADS = _Limit(resource.RLIMIT_NPROC, "-u", "processes and threads", 160, 22)


def check_machine(ray_cpus: int | None, say: Say) -> None:
    """`ray_cpus` are those of a Ray that is to start here: 0 if we only join one, and None with no Ray."""
    if (asked := os.environ.get("TMPDIR")) and os.path.abspath(asked) != (used := folders.scratch().parent).as_posix():  # noqa: PTH100
        say(f"warning: TMPDIR is {asked}, which is full, read-only or missing, so {used} is used")
    if why := _why_no_room():
        trouble = f"cannot write to {folders.scratch()}: {why}. Free some space there, or set TMPDIR to another folder"
        if ray_cpus:
            raise RunError(trouble)
        say(f"warning: {trouble}. Until then kernels are compiled at every start, and your own code cannot be copied")
    for limit, value in _limits() if ray_cpus is not None else ():
        taken = _running_threads() if limit is _THREADS else 0
        needed = taken + (limit.for_ray + limit.per_cpu * ray_cpus if ray_cpus else limit.for_ray // 3)
        facts = f"`ulimit {limit.flag}` allows {value:,} {limit.what}, and Ray needs at least {needed:,} here"
        advice = "raise it, or use fewer CPUs, or cluster=inline"
        if value < needed:
            raise RunError(f"{facts}: {advice}")
        if value < 2 * needed:
            say(f"warning: {facts}. If Ray fails or no trial starts, {advice}")


def _limits() -> Iterator[tuple[_Limit, int]]:
    """Those that bind us, each raised as far as any user may."""
    for limit in (_FILES, _THREADS) if os.getuid() else (_FILES,):
        soft, hard = resource.getrlimit(limit.kind)
        plenty = 2**16 if hard == resource.RLIM_INFINITY else min(hard, 2**16)
        if soft != resource.RLIM_INFINITY:
            with suppress(ValueError, OSError):
                resource.setrlimit(limit.kind, (max(soft, plenty), hard))
            yield limit, resource.getrlimit(limit.kind)[0]


def _running_threads() -> int:
    """Of this user, as the limit counts them."""
    count = 0
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            count += len(list((process / "task").iterdir())) if process.stat().st_uid == os.getuid() else 0
    return count


def _why_no_room() -> str | None:
    """By writing, since a quota does not show as a full disk."""
    try:
        with tempfile.TemporaryFile(dir=folders.scratch()) as probe:
            probe.write(bytes(PROBE_BYTES))
    except OSError as error:
        return error.strerror
    return None
