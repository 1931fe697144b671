"""What a worker's two threads share: the tasks that wait, the one that runs, and what the driver has yet to hear."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tspdist.cluster.messages import Order, WorkerReport
from tspdist.execution.events import End, Failed, Note, Returned, Saved, Snapshot
from tspdist.execution.result import TrialResult
from tspdist.execution.strategies.seam import Job, Meter, Task

IDLE_SECONDS = 2.0  # the driver counts an idle worker's memory as free


@dataclass(slots=True)
class _Running:
    job: Job
    meter: Meter
    since: float
    snapshot: Snapshot | None = None


class TaskQueue:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._has_work = threading.Condition(self._lock)
        self._has_news = threading.Event()  # the driver should hear now
        self._order = Order()
        self._waiting: deque[Task] = deque()
        self._taken: set[str] = set()  # the trials that have left the queue and not yet ended
        self._running: _Running | None = None
        self._events: list[End | Note] = []
        self._low_water = 0
        self._last_has_failed = False

    def __len__(self) -> int:
        return len(self._waiting) + len(self._taken)

    # For the thread that talks to the driver

    def accept(self, order: Order, tasks: Sequence[Task]) -> None:
        with self._lock:
            self._order = Order(stop=order.stop, checkpoint_seconds=order.checkpoint_seconds)
            self._waiting.extend(tasks)
            is_held_up = self._running and time.monotonic() - self._running.since > order.pace.hold_seconds
            if order.stop or is_held_up:
                self._hand_back(keep=0)
            elif order.keep is not None:
                self._hand_back(order.keep)
            self._low_water = 0 if order.last else len(self) // 2
            self._has_work.notify()

    def _hand_back(self, keep: int) -> None:
        while len(self._waiting) > keep:
            self._events.append(Returned(self._waiting.pop().job.trial_id))
            self._has_news.set()

    def wait_for_news(self, seconds: float) -> None:
        with self._lock:
            is_busy = len(self) > 0
        if is_busy:
            self._has_news.wait(seconds)

    def report(self, with_snapshot: bool) -> WorkerReport:
        with self._lock:
            self._has_news.clear()
            events, self._events = self._events, []
            running = self._running
            if running is None:
                return WorkerReport(events)
            if self._order.stop and not running.job.needs.resumable:
                # With no checkpoint to wait for, a trial that is told to stop is as good as stopped.
                return WorkerReport([*events, Returned(running.job.trial_id)])
            seconds, waited, is_compiling = running.meter()
            return WorkerReport(
                events=events,
                running=running.job.trial_id,
                seconds=seconds - waited,
                wait_seconds=waited,
                is_compiling=is_compiling,
                occupied_seconds=time.monotonic() - running.since,
                snapshot=running.snapshot if with_snapshot else None,
            )

    def abandon(self) -> Job | None:
        """Gives the job that is running."""
        with self._lock:
            self._order = self._order._replace(stop=True)
            self._waiting.clear()
            self._has_work.notify()
            return self._running.job if self._running else None

    # For the thread that runs the trials

    def next_task(self, while_idle: Callable[[], None]) -> Task | None:
        """None when it is time to stop."""
        with self._lock:
            while not self._waiting:
                if self._order.stop:
                    return None
                if not self._has_work.wait(IDLE_SECONDS):
                    while_idle()
            task = self._waiting.popleft()
            self._taken.add(task.job.trial_id)
            return task

    def take_more(self, most: int, may_join: Callable[[Task], bool]) -> list[Task]:
        joining: list[Task] = []
        passed_over: list[Task] = []
        with self._lock:
            while self._waiting and len(joining) < most:
                task = self._waiting.popleft()
                if may_join(task):
                    joining.append(task)
                    self._taken.add(task.job.trial_id)
                else:
                    passed_over.append(task)
            self._waiting.extendleft(reversed(passed_over))
        return joining

    def take_back(self, tasks: Sequence[Task]) -> None:
        """Those of them that were taken and have not ended."""
        with self._lock:
            unbegun = [task for task in tasks if task.job.trial_id in self._taken]
            self._taken.difference_update(task.job.trial_id for task in unbegun)
            self._waiting.extendleft(reversed(unbegun))
            if self._order.stop:
                self._hand_back(keep=0)

    def ended(self, end: End) -> None:
        with self._lock:
            self._events.append(end)
            self._last_has_failed = isinstance(end, Failed)
            self._running = None
            self._taken.discard(end.trial_id)
            if not self._has_news.is_set() and len(self) <= self._low_water:
                self._has_news.set()

    def hand_back_after_a_failure(self) -> None:
        """So that the driver can say which of the others are still to start."""
        with self._lock:
            if self._last_has_failed:
                self._hand_back(keep=0)

    def fail_taken(self, error: str) -> None:
        for trial_id in list(self._taken):
            self.ended(Failed(trial_id, error))

    # As the strategies' `Listener`

    @property
    def stopping(self) -> bool:
        return self._order.stop

    @property
    def checkpoint_seconds(self) -> float:
        return self._order.checkpoint_seconds

    def began(self, job: Job, meter: Meter) -> None:
        self._running = _Running(job, meter, time.monotonic())

    def warmed_up(self) -> None:
        """A trial in this process has no limits."""

    def tell(self, note: Note) -> None:
        with self._lock:
            if isinstance(note, Saved) and self._events and isinstance(self._events[-1], Saved):
                self._events.pop()  # the driver has not fetched the last one, and needs only the newest
            self._events.append(note)
            self._has_news.set()

    def show(self, snapshot: Snapshot) -> None:
        if running := self._running:
            running.snapshot = snapshot

    def keep_best(self, result: TrialResult) -> None:
        """A trial in this process cannot be cut off."""
