"""Whether this machine lets a study run. Ray would find out slowly, and then blame something else."""

import os
import resource
import socket
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from tspdist import folders
from tspdist.cluster.resources import allocated_memory, in_a_slurm_job, overhead_memory
from tspdist.errors import InputError, RunError, Say
from tspdist.processes.gpus import VISIBLE, visible_gpus

PROBE_BYTES = 2**23
INLINE_BYTES = 2**29
PLENTY = 2**16  # of open files, or of threads


class _Ulimit(NamedTuple):
    kind: int
    flag: str  # of ulimit
    what: str
    for_ray: int  # the least with which it started on two cores; larger machines need more
    per_cpu: int

    def needed(self, ray_cpus: int) -> int:
        taken = _running_threads() if self.kind == resource.RLIMIT_NPROC else 0
        if not ray_cpus:
            return taken + self.for_ray // 3
        return taken + self.for_ray + self.per_cpu * ray_cpus


_FILES = _Ulimit(resource.RLIMIT_NOFILE, "-n", "open files", 48, 4)
_THREADS = _Ulimit(resource.RLIMIT_NPROC, "-u", "processes and threads", 160, 22)


def check_scratch(say: Say, is_needed: bool) -> None:
    """A Ray that starts here needs it. Without one, a study can do with less."""
    asked, used = os.environ.get("TMPDIR"), folders.scratch().parent
    if asked and os.path.abspath(asked) != used.as_posix():  # noqa: PTH100
        say(f"warning: TMPDIR is {asked}, which is full, read-only or missing, so {used} is used")
    if why := _why_no_room():
        trouble = f"cannot write to {folders.scratch()}: {why}. Free some space there, or set TMPDIR to another folder"
        if is_needed:
            raise RunError(trouble)
        say(f"warning: {trouble}. Until then your own code cannot be copied")


def check_memory(ray_cpus: int, say: Say) -> None:
    """`ray_cpus` is 0 for a study without Ray."""
    allocated, needed = allocated_memory(), overhead_memory(ray_cpus) if ray_cpus else INLINE_BYTES
    if allocated is not None and allocated < needed:
        how = ", such as with sbatch --mem-per-cpu=2G" if in_a_slurm_job() else ""
        say(
            f"warning: this job may use {allocated / 2**20:,.0f} MB on {socket.gethostname()}, but needs about "
            f"{needed / 2**20:,.0f} MB before its trials take any. It may be killed: ask for more{how}"
        )


def check_machine(ray_cpus: int, say: Say) -> None:
    """`ray_cpus` are those of a Ray that is to start here, or 0 if we only join one."""
    check_scratch(say, is_needed=ray_cpus > 0)
    if ray_cpus:
        check_memory(ray_cpus, say)
    for limit, value in _limits():
        needed = limit.needed(ray_cpus)
        facts = f"`ulimit {limit.flag}` allows {value:,} {limit.what}, and Ray needs at least {needed:,} here"
        advice = "raise it, or use fewer CPUs, or cluster=inline"
        if value < needed:
            raise RunError(f"{facts}: {advice}")
        if value < 2 * needed:
            say(f"warning: {facts}. If Ray fails or no trial starts, {advice}")


def _limits() -> Iterator[tuple[_Ulimit, int]]:
    """Those that bind us, each raised as far as any user may."""
    is_root = os.getuid() == 0
    for limit in [_FILES] if is_root else [_FILES, _THREADS]:
        soft, hard = resource.getrlimit(limit.kind)
        if soft == resource.RLIM_INFINITY:
            continue
        allowed = PLENTY if hard == resource.RLIM_INFINITY else min(hard, PLENTY)
        with suppress(ValueError, OSError):
            resource.setrlimit(limit.kind, (max(soft, allowed), hard))
        yield limit, resource.getrlimit(limit.kind)[0]


def _running_threads() -> int:
    """Of this user, as the limit counts them."""
    count = 0
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if process.stat().st_uid == os.getuid():
                count += len(list((process / "task").iterdir()))
    return count


def _why_no_room() -> str | None:
    """By writing, since a quota does not show as a full disk."""
    try:
        with tempfile.TemporaryFile(dir=folders.scratch()) as probe:
            probe.write(bytes(PROBE_BYTES))
    except OSError as error:
        return error.strerror
    return None


def check_gpus(wanted: int, key: str, say: Say) -> None:
    """Ray only counts them, so it can be given more than there are."""
    present = len(visible_gpus()) if wanted else 0
    if wanted <= present:
        return
    if VISIBLE in os.environ:
        raise InputError(f"{key} is {wanted}, but {VISIBLE} names {present}")
    say(f"warning: {key} is {wanted}, but nvidia-smi lists {present}")
