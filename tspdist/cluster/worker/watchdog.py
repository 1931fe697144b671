"""One trial in another process, as seen from outside: how long it has run, and whether it must be ended."""

import time
from dataclasses import replace

from tspdist.cluster.messages import Job
from tspdist.execution.limit import hang_error, hang_seconds
from tspdist.execution.result import TrialResult
from tspdist.execution.stopwatch import UNCOUNTED_WAIT_SECONDS
from tspdist.processes import usage
from tspdist.processes.suspensions import suspended_seconds

LOADING_SECONDS = 3_600.0
GRACE_SECONDS = 0.25  # past its budget, for a generator to stop by itself: a new process must import its code again


class Watchdog:
    def __init__(self, job: Job, pid: int, paused: bool) -> None:
        self._job, self._pid, self._paused = job, pid, paused
        self._looked = time.monotonic()
        self._waits, self._cpu = usage.ProcessWaits(), -1.0
        self.seconds = self.cpu_seconds = self.wait_seconds = self.loading_seconds = 0.0
        self.suspended_seconds = 0.0  # a part of `wait_seconds`, against which no limit holds
        self._suspended_before = suspended_seconds()
        self.debugging = False
        self._best: TrialResult | None = None
        self._times_at_best = (0.0, 0.0, 0.0)

    def pause(self, paused: bool) -> None:
        self.look(counts=self._cpu >= 0)
        self._paused = paused

    def look(self, counts: bool = True) -> None:
        """Reading Linux's `counts` takes longer than a short trial, so it begins only once one has lasted a while."""
        now = time.monotonic()
        wall, self._looked, cpu, waited = now - self._looked, now, 0.0, 0.0
        if counts:
            family = self._family()
            total, first = sum(map(usage.cpu_seconds, family)), self._cpu < 0
            waited = self._waits.since_last_sample(family)
            cpu, waited, self._cpu = (0.0, 0.0, total) if first else (max(0.0, total - self._cpu), waited, total)
        before, self._suspended_before = self._suspended_before, suspended_seconds()
        suspended = min(wall, self._suspended_before - before)
        if self._paused:
            self.loading_seconds += wall - suspended
            return
        self.seconds += wall
        self.cpu_seconds += cpu
        self.suspended_seconds += suspended
        waited = suspended + waited * min(1.0, wall / (cpu + 1e-9))
        self.wait_seconds = min(self.seconds, self.wait_seconds + waited)

    def _family(self) -> list[int]:
        return [self._pid, *usage.descendants(self._pid)]

    def note_best(self, result: TrialResult) -> None:
        self.look(counts=False)
        self._best, self._times_at_best = result, (self.seconds, self.cpu_seconds, self.wait_seconds)

    def overdue(self) -> TrialResult | None:
        """The result of a generator that is stuck past its budget, in code that hears no signal."""
        best, budget = self._best, self._job.budget
        if best is None or budget.seconds is None or self.debugging:
            return None
        wall, cpu, waited = self._times_at_best
        waited = self.wait_seconds - waited
        now = replace(
            best,
            seconds=best.seconds + self.seconds - wall,
            cpu_seconds=best.cpu_seconds + self.cpu_seconds - cpu,
            wait_seconds=None if best.wait_seconds is None else best.wait_seconds + waited,
        )
        spent = now.seconds_on(budget.clock)
        asleep = self.seconds - self.wait_seconds > hang_seconds(budget.seconds)  # under the CPU clock
        if not asleep and spent < 1.02 * budget.seconds + GRACE_SECONDS + (waited if budget.clock == "wall" else 0.0):
            return None
        share = min(1.0, budget.seconds / (spent + 1e-9))  # nothing that it did after its budget has counted
        counted = now.wait_seconds and max(0.0, share * now.wait_seconds - UNCOUNTED_WAIT_SECONDS)
        return replace(now, seconds=share * now.seconds, cpu_seconds=share * now.cpu_seconds, wait_seconds=counted)

    def took_too_long(self, result: TrialResult) -> str | None:
        """Of a trial that ended between two looks."""
        limit = self._job.limit.seconds
        if not limit or result.seconds <= limit:
            return None
        self.look(counts=False)
        seconds = result.seconds - self.suspended_seconds
        return f"it took {seconds:.3g} s, past limit.seconds={limit:g}" if seconds > limit else None

    def past_time_limit(self) -> str | None:
        job = self._job
        before = float(job.checkpoint["run"][0]) if job.checkpoint and "run" in job.checkpoint else 0.0
        if self.debugging:
            return None
        if job.limit.seconds and before + self.seconds - self.suspended_seconds > job.limit.seconds:
            return f"it was ended at limit.seconds={job.limit.seconds:g}"
        if (
            job.budget.seconds
            and job.needs.timed
            and self.seconds - self.wait_seconds > hang_seconds(job.budget.seconds)
        ):
            return hang_error(job.budget.seconds)
        if self.loading_seconds > LOADING_SECONDS:
            return "it was stopped after an hour of importing or compiling"
        return None

    def past_memory_limit(self) -> str | None:
        limit = self._job.limit.memory
        if not limit or self.debugging or (self._paused and self._job.algorithm.code is None):
            return None
        family = self._family()
        used = usage.peak_bytes(self._pid)
        if used <= limit < sum(map(usage.resident_bytes, family)):  # which counts what forks share once for each
            used = sum(map(usage.proportional_bytes, family))
        return f"it was ended at {used / 1e6:,.0f} MB, past limit.memory={limit / 1e6:,.0f}MB" if used > limit else None
