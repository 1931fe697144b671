"""How many CPUs, and how much memory, this process may use. Ray sees a container's limits, but not a Slurm job's."""

import os
from pathlib import Path

_ROOT, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def usable_cpus() -> int:
    """The least that CPU affinity, the control groups' quotas and Slurm allow."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    limits += filter(None, [_slurm("CPUS_PER_TASK") or _slurm("CPUS_ON_NODE")])
    for group in _groups():
        old = _ROOT / "cpu" / group
        version_1 = f"{_text(old / 'cpu.cfs_quota_us')} {_text(old / 'cpu.cfs_period_us')}"
        for words in (_text(_ROOT / group / "cpu.max").split(), version_1.split()):
            if len(words) == 2 and words[0].isdigit():
                limits.append(int(words[0]) // int(words[1]))
    return max(1, min(limits))


def usable_memory() -> int:
    """In bytes: the least of what is free, and what the control groups and Slurm allow."""
    import psutil

    megabytes = _slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE")  # 0: all of the node's
    limits = [psutil.virtual_memory().available, *filter(None, [megabytes * 2**20])]
    for group in _groups():
        texts = _text(_ROOT / group / "memory.max"), _text(_ROOT / "memory" / group / "memory.limit_in_bytes")
        limits += [int(text) for text in texts if text.strip().isdigit()]
    return min(limits)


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
