"""The time that one trial is charged with."""

from tspdist.processes.clock import clock
from tspdist.processes.usage import COUNTS_WAITS, has_coarse_cpu_clock

# So much waiting for a CPU is not counted. Our own driver takes about that long to store a second's rows, and one turn
# of the scheduler would take the whole of a short budget.
UNCOUNTED_WAIT_SECONDS = 0.04
COARSE_ERROR_SECONDS = 0.02  # two ticks, by which a coarse CPU clock may be behind
_TURN_SECONDS = 1e-3
_NOTICEABLE_SECONDS = 5e-5  # a slice that lost less is not worth asking Linux about


class Stopwatch:
    """It runs from each `start` to the next `stop`."""

    def __init__(self, by_cpu: bool, only_computes: bool) -> None:
        """A solver that `only_computes` has one thread and never sleeps, so any time off the CPU is a wait."""
        self.seconds = self.cpu_seconds = self.wait_seconds = 0.0
        self._by_cpu, self._only_computes, self._clock = by_cpu, only_computes, clock()
        self._uncounted = UNCOUNTED_WAIT_SECONDS
        self._waited = self._clock.waited_lately()
        self._wall = self._cpu = 0.0
        self._cpu_error = COARSE_ERROR_SECONDS if has_coarse_cpu_clock() else 0.0
        self._cpu_correction = 0.0  # the part of `cpu_seconds` that a coarse clock has not shown

    @property
    def elapsed(self) -> float:
        """On the budget's clock."""
        return self.cpu_seconds if self._by_cpu else self.seconds

    @property
    def knows_waits(self) -> bool:
        return COUNTS_WAITS or self.wait_seconds > 0 or (self._only_computes and not self._cpu_error)

    def read(self) -> float:
        """`elapsed`, between `start` and `stop`."""
        if self._by_cpu:
            return self.cpu_seconds + self._clock.cpu() - self._cpu
        return self.seconds + self._clock.wall() - self._wall

    def start(self) -> None:
        self._cpu, self._wall = self._clock.cpu(), self._clock.wall()

    def was_displaced(self) -> bool:
        """Whether the thread has been off its CPU for a turn of the scheduler since the last `start`."""
        cpu = self._clock.cpu()  # first, as asking for it is when Linux notices that a turn is over
        return (self._clock.wall() - self._wall) - (cpu - self._cpu) > _TURN_SECONDS + self._cpu_error

    def stop(self) -> float:
        """The time since `start`, by which to size the next slice."""
        return self._add(self._clock.wall() - self._wall, self._clock.cpu() - self._cpu)

    def lap(self) -> float:
        """`elapsed`, as after a `stop` and a `start` with no moment between them."""
        wall, cpu = self._clock.wall(), self._clock.cpu()
        self._add(wall - self._wall, cpu - self._cpu)
        self._wall, self._cpu = wall, cpu
        return self.elapsed

    def _add(self, wall: float, cpu: float) -> float:
        if cpu < 0.0:
            cpu = 0.0
        if self._cpu_error:
            self._add_coarsely(wall, cpu)
            return wall
        off_cpu = wall - cpu
        used_several_cpus = not self._only_computes and off_cpu < -_NOTICEABLE_SECONDS
        if off_cpu > _NOTICEABLE_SECONDS or used_several_cpus:
            wall -= self._count_waits(wall, cpu)
        self.seconds += wall
        self.cpu_seconds += cpu
        if cpu > wall or (self._by_cpu and self._only_computes):
            return cpu
        return wall

    def _count_waits(self, wall: float, cpu: float) -> float:
        """Gives the part of them that is left out of the trial's time."""
        waited = self._waits_within(wall, cpu)
        lost = wall - cpu if self._only_computes else waited
        uncounted = min(lost, self._uncounted)
        self._uncounted -= uncounted
        self.wait_seconds += max(0.0, waited - uncounted)
        return uncounted

    def _add_coarsely(self, wall: float, cpu: float) -> None:
        """Work between two ticks looks like waiting. So nothing is left out, and the CPU time is rounded up."""
        self.seconds += wall
        self.wait_seconds += min(wall, self._new_waits())
        shown = self.cpu_seconds - self._cpu_correction + cpu
        self.cpu_seconds = min(self.seconds, shown + self._cpu_error)
        if not self._only_computes:  # several threads may use more than the wall time
            self.cpu_seconds = max(self.cpu_seconds, shown)
        self._cpu_correction = self.cpu_seconds - shown

    def cut_to(self, seconds: float) -> None:
        share = min(1.0, seconds / (self.elapsed or seconds))
        self.seconds, self.cpu_seconds = share * self.seconds, share * self.cpu_seconds
        self.wait_seconds *= share

    def _new_waits(self) -> float:
        before, self._waited = self._waited, self._clock.waited()
        return max(0.0, self._waited - before)

    def _waits_within(self, wall: float, cpu: float) -> float:
        if self._only_computes and not COUNTS_WAITS:
            return wall - cpu
        waited = self._new_waits()
        if self._only_computes:
            return min(waited, wall - cpu)
        # Several threads wait side by side: the trial loses the share of its time that they lost of theirs.
        return waited * min(1.0, wall / (waited + cpu + 1e-9))
