"""What Linux counts for threads and processes: CPU time, waits for a CPU, and memory."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

SAMPLE_SECONDS = 0.05
_TICKS, _PAGE = os.sysconf("SC_CLK_TCK"), os.sysconf("SC_PAGE_SIZE")
_LISTS_CHILDREN = Path("/proc/thread-self/children").exists()


def _waited(schedstat: bytes) -> float:
    return int(schedstat.split()[1]) / 1e9


def _counts_waits() -> bool:
    try:
        return int(Path("/proc/thread-self/schedstat").read_bytes().split()[2]) > 0  # else it shows only zeros
    except (OSError, ValueError, IndexError):
        return False


COUNTS_WAITS = _counts_waits()


@cache
def has_coarse_cpu_clock() -> bool:
    """Whether it moves in ticks, as under gVisor. Otherwise the time that it takes to read it shows in each reading."""
    return len({time.thread_time() for _ in range(20)}) < 10


class ThreadWaits:
    """How long the thread that made this has been ready to run without a CPU. A sleep is no such wait."""

    def __init__(self) -> None:
        self._file = Path("/proc/thread-self/schedstat").open("rb", buffering=0) if COUNTS_WAITS else None  # noqa: SIM115

    def seconds(self) -> float:
        return _waited(os.pread(self._file.fileno(), 100, 0)) if self._file else 0.0

    def __del__(self) -> None:
        if self._file:
            self._file.close()


def _threads(pid: int) -> list[Path]:
    try:
        return list(Path(f"/proc/{pid}/task").iterdir())
    except OSError:
        return []


def descendants(pid: int) -> Iterator[int]:
    if not _LISTS_CHILDREN:
        import psutil

        with suppress(psutil.Error):
            yield from (child.pid for child in psutil.Process(pid).children(recursive=True))
        return
    for thread in _threads(pid):
        with suppress(OSError):
            for child in map(int, (thread / "children").read_bytes().split()):
                yield child
                yield from descendants(child)


def has_children() -> bool:
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


def cpu_seconds(pid: int) -> float:
    """Of a process and the children that it has waited for; 0 if it is gone."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
        own = time.clock_gettime((~pid << 3) | 2)  # the id that clock_getcpuclockid(3) gives
    except OSError:
        return 0.0
    children_user, children_system = map(int, fields[13:15])
    return own + (children_user + children_system) / _TICKS


def resident_bytes(pid: int) -> int:
    try:
        return int(Path(f"/proc/{pid}/statm").read_bytes().split()[1]) * _PAGE
    except OSError:
        return 0


def _kilobytes(file: str, key: bytes) -> int:
    try:
        return 1024 * int(Path(file).read_bytes().partition(key)[2].split()[0])
    except (OSError, IndexError):
        return 0


def peak_bytes(pid: int) -> int:
    return _kilobytes(f"/proc/{pid}/status", b"\nVmHWM:")


def proportional_bytes(pid: int) -> int:
    """With only its share of the pages that it shares."""
    return _kilobytes(f"/proc/{pid}/smaps_rollup", b"\nPss:") or resident_bytes(pid)


class ProcessWaits:
    """The waits of other processes' threads. A thread's count goes with it, so sample them often."""

    def __init__(self) -> None:
        self._seen: dict[Path, float] = {}

    def since_last_sample(self, pids: list[int]) -> float:
        now = {}
        for pid in pids:
            for thread in _threads(pid):
                with suppress(OSError, IndexError):
                    now[thread] = _waited((thread / "schedstat").read_bytes())
        before, self._seen = self._seen, now
        return sum(max(0.0, seconds - before.get(thread, 0.0)) for thread, seconds in now.items())
