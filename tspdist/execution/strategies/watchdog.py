"""One trial in another process, as seen from outside: how long it has run, and whether it has passed a limit."""

import time
from dataclasses import dataclass, replace

from tspdist.execution.checkpoint import seconds_spent
from tspdist.execution.events import Died, Done, Failed
from tspdist.execution.limit import LOADING_SECONDS, loaded_too_long
from tspdist.execution.result import TrialResult
from tspdist.execution.stopwatch import UNCOUNTED_WAIT_SECONDS
from tspdist.execution.strategies.seam import Job
from tspdist.processes import usage
from tspdist.processes.suspensions import suspended_seconds

LOOK_SECONDS = 0.02
UNHURRIED_SECONDS = 0.25  # between looks at a trial that has no time budget and no limit
GRACE_SECONDS = 0.25  # past its budget, for a generator to stop by itself: a new process must import its code again


@dataclass(slots=True)
class _Spent:
    wall: float = 0.0
    cpu: float = 0.0
    waiting: float = 0.0
    suspended: float = 0.0  # a part of the waiting, against which no limit holds
    loading: float = 0.0  # no part of the others


class _Usage:
    """Of a process and all that it has started, from one sample to the next."""

    def __init__(self, pid: int) -> None:
        self._pid = pid
        self._waits = usage.ProcessWaits()
        self._cpu: float | None = None

    @property
    def has_been_sampled(self) -> bool:
        return self._cpu is not None

    def _family(self) -> list[int]:
        return [self._pid, *usage.descendants(self._pid)]

    def sample(self) -> tuple[float, float]:
        """Seconds on a CPU, and waiting for one."""
        family = self._family()
        before, self._cpu = self._cpu, sum(map(usage.cpu_seconds, family))
        waited = self._waits.since_last_sample(family)
        if before is None:
            return 0.0, 0.0
        return max(0.0, self._cpu - before), waited

    def bytes_against(self, limit: int) -> int:
        family, peak = self._family(), usage.peak_bytes(self._pid)
        if peak <= limit < sum(map(usage.resident_bytes, family)):  # which counts what forks share once for each
            return sum(map(usage.proportional_bytes, family))
        return peak


class Watchdog:
    def __init__(self, job: Job, pid: int, paused: bool) -> None:
        self._job, self._paused = job, paused
        self._usage, self._spent = _Usage(pid), _Spent()
        self._counted_until, self._suspended_before = time.monotonic(), suspended_seconds()
        self._due_at = self._counted_until + (LOOK_SECONDS if self._is_hurried else UNHURRIED_SECONDS)
        self._best: tuple[TrialResult, _Spent] | None = None
        self._is_compiling = self._has_compiled = False
        self.is_debugged = False

    @property
    def _is_hurried(self) -> bool:
        return self._job.budget.seconds is not None or self._job.limit.can_end_a_trial

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due_at

    @property
    def seconds_until_due(self) -> float:
        return max(0.0, self._due_at - time.monotonic())

    @property
    def seconds(self) -> float:
        return self._spent.wall

    def times(self) -> tuple[float, float, bool]:
        """A `Meter`. It stands at zero under a debugger, where nothing is to be taken for a hang."""
        if self.is_debugged:
            return 0.0, 0.0, False
        return self._spent.wall, self._spent.waiting, self._is_compiling

    def look(self) -> None:
        self._count_time(*self._usage.sample())
        rest = usage.SAMPLE_SECONDS if self._is_hurried else UNHURRIED_SECONDS
        self._due_at = self._counted_until + (LOOK_SECONDS if self._job.limit.memory else rest)

    def pause(self, paused: bool) -> None:
        if self._usage.has_been_sampled:  # a sample takes longer than a short trial, which is never looked at
            self._count_time(*self._usage.sample())
        else:
            self._count_time()
        self._paused = paused

    def note_compiling(self, is_compiling: bool) -> None:
        self._is_compiling, self._has_compiled = is_compiling, True

    def begin_again(self) -> None:
        self._count_time()
        self._spent = _Spent(loading=self._spent.loading)

    def note_best(self, result: TrialResult) -> None:
        self._count_time()
        self._best = result, replace(self._spent)

    def _count_time(self, cpu: float = 0.0, waited: float = 0.0) -> None:
        spent, now, suspended_now = self._spent, time.monotonic(), suspended_seconds()
        wall = now - self._counted_until
        suspended = min(wall, suspended_now - self._suspended_before)
        self._counted_until, self._suspended_before = now, suspended_now
        if self._paused:
            spent.loading += wall - suspended
            return
        spent.wall += wall
        spent.cpu += cpu
        spent.suspended += suspended
        waited *= min(1.0, wall / (cpu + 1e-9))  # several threads wait side by side
        spent.waiting = min(spent.wall, spent.waiting + suspended + waited)

    def forced_end(self, hung: Failed | None) -> Done | Failed | Died | None:
        """If the trial may not go on. It is `hung` if the driver has said so."""
        if self.is_debugged:
            return None
        if result := self._overdue_best(is_hung=hung is not None):
            return Done(self._job.trial_id, result, time.time())
        return self._past_time_limit() or hung or self.past_memory_limit()

    def _overdue_best(self, is_hung: bool) -> TrialResult | None:
        """The result of a generator that is stuck past its budget, in code that hears no signal."""
        budget = self._job.budget
        if self._best is None or budget.seconds is None:
            return None
        best, then = self._best
        waited = self._spent.waiting - then.waiting
        now = replace(
            best,
            seconds=best.seconds + self._spent.wall - then.wall,
            cpu_seconds=best.cpu_seconds + self._spent.cpu - then.cpu,
            wait_seconds=None if best.wait_seconds is None else best.wait_seconds + waited,
        )
        allowed = 1.02 * budget.seconds + GRACE_SECONDS
        if budget.clock == "wall":
            allowed += waited
        spent = now.seconds_on(budget.clock)
        if spent < allowed and not is_hung:  # under the CPU clock, one that sleeps uses up nothing
            return None
        share = min(1.0, budget.seconds / (spent + 1e-9))  # nothing that it did after its budget has counted
        counted = now.wait_seconds and max(0.0, share * now.wait_seconds - UNCOUNTED_WAIT_SECONDS)
        return replace(now, seconds=share * now.seconds, cpu_seconds=share * now.cpu_seconds, wait_seconds=counted)

    def took_too_long(self, result: TrialResult) -> Failed | None:
        """Of a trial that ended between two looks."""
        limit = self._job.limit.seconds
        if not limit or result.seconds <= limit:
            return None
        self._count_time()
        seconds = result.seconds - self._spent.suspended
        if seconds <= limit:
            return None
        return Failed(self._job.trial_id, f"it took {seconds:.3g} s, past limit.seconds={limit:g}")

    def _past_time_limit(self) -> Failed | None:
        job = self._job
        seconds = seconds_spent(job.checkpoint) + self._spent.wall - self._spent.suspended
        if job.limit.seconds and seconds > job.limit.seconds:
            return Failed(job.trial_id, f"it was ended at limit.seconds={job.limit.seconds:g}")
        allowed = job.limit.candidate_loading_seconds if job.algorithm.is_candidate else LOADING_SECONDS
        if self._spent.loading > allowed:
            return Failed(job.trial_id, loaded_too_long(allowed))
        return None

    def past_memory_limit(self) -> Failed | Died | None:
        job, limit = self._job, self._job.limit.memory
        is_ours = job.algorithm.code is None
        if not limit or self.is_debugged or (is_ours and self._paused):
            return None
        used = self._usage.bytes_against(limit)
        if used <= limit:
            return None
        error = f"it was ended at {used / 1e6:,.0f} MB, past limit.memory={limit / 1e6:,.0f}MB"
        if self._has_compiled:
            return Died(job.trial_id, error, by_compiling=True)
        return Failed(job.trial_id, error)
