"""How many CPUs, and how much memory, this process may use. Ray sees a container's limits, but not a Slurm job's."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

_ROOT, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_CPUS = Path("/sys/devices/system/cpu")


def usable_cpus() -> int:
    """The least that CPU affinity, the control groups' quotas and Slurm allow."""
    limits = [len(os.sched_getaffinity(0))]
    limits += filter(None, [_slurm("CPUS_PER_TASK") or _slurm("CPUS_ON_NODE")])
    for group in _groups():
        old = _ROOT / "cpu" / group
        version_1 = f"{_text(old / 'cpu.cfs_quota_us')} {_text(old / 'cpu.cfs_period_us')}"
        for words in (_text(_ROOT / group / "cpu.max").split(), version_1.split()):
            if len(words) == 2 and words[0].isdigit():
                limits.append(int(words[0]) // int(words[1]))
    return max(1, min(limits))


def usable_memory() -> int:
    """In bytes. A job's allocation is its own, whatever its neighbours hold. Without one, we have what is free."""
    import psutil

    machine = psutil.virtual_memory()
    if allocated := allocated_memory():
        return min(allocated, machine.total)
    return int(machine.available)


def allocated_memory() -> int | None:
    """The least that Slurm and the control groups allow, if any of them sets a limit."""
    import psutil

    megabytes = _slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE")  # 0: all of the node's
    limits = [megabytes * 2**20] if megabytes else []
    for group in _groups():
        texts = _text(_ROOT / group / "memory.max"), _text(_ROOT / "memory" / group / "memory.limit_in_bytes")
        limits += [int(text) for text in texts if text.strip().isdigit() and int(text) < psutil.virtual_memory().total]
    return min(limits, default=None)


def ray_mistakes_our_memory() -> bool:
    """It goes by a container's limit, and else by the whole machine."""
    texts = _text(_ROOT / "memory.max"), _text(_ROOT / "memory" / "memory.limit_in_bytes")
    allocated = allocated_memory()
    return in_a_slurm_job() or (allocated is not None and str(allocated) not in map(str.strip, texts))


def overhead_memory(ray_cpus: int) -> int:
    """Of Ray, the driver, the mirror and the workers' own interpreters."""
    return 2**30 + ray_cpus * 2**28


def trial_memory(cpus: int) -> int:
    """What that leaves for trials."""
    usable = usable_memory()
    return max(usable // 4, usable - overhead_memory(cpus))


def in_a_slurm_job() -> bool:
    return "SLURM_JOB_ID" in os.environ


def own_cores() -> int | None:
    """How many trials can run here with a core each. None unless cores have several hyperthreads."""
    usable = os.sched_getaffinity(0)
    cores = {frozenset(_numbers(_text(_CPUS / f"cpu{cpu}/topology/thread_siblings_list"))) for cpu in usable}
    if all(len(threads) <= 1 for threads in cores):
        return None
    if in_a_slurm_job():  # the rest of a core is another job's
        return sum(threads <= usable for threads in cores)
    return len(cores)


def _numbers(ranges: str) -> Iterator[int]:
    """As Linux lists CPUs: 0-1,64."""
    for first, last in re.findall(r"(\d+)(?:-(\d+))?", ranges):
        yield from range(int(first), int(last or first) + 1)


def _slurm(name: str) -> int:
    text = os.environ.get(f"SLURM_{name}", "")
    return int(text) if text.isdigit() else 0


def _groups() -> set[Path]:
    """Our control groups and all above them, as a limit may be set on any."""
    ours = [Path(line.split(":", 2)[2]) for line in _text(_MEMBERSHIP).splitlines()] or [Path("/")]
    return {each.relative_to("/") for group in ours if group.is_absolute() for each in (group, *group.parents)}


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
