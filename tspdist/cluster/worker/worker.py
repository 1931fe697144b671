"""A worker: it runs its queue of trials on one thread, and talks to the driver on another."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import NamedTuple

from tspdist.cluster.messages import Done, Event, Failed, Job, Order, Report, Returned, Saved, Snapshot
from tspdist.cluster.worker.attempt import WarmInstances, attempt
from tspdist.cluster.worker.helpers import ActorHelpers
from tspdist.cluster.worker.supervisor import HelperAccess, Supervisor, Task, process_key
from tspdist.cluster.worker.watchdog import Watchdog
from tspdist.execution.loop import Run
from tspdist.execution.solver_setup import threads_capped
from tspdist.problem.instance import Instance
from tspdist.processes.child import Echo
from tspdist.processes.clock import clock


class Running(NamedTuple):
    job: Job
    since: float
    times: Callable[[], tuple[float, float]]  # its seconds so far, and those of them that it waited for a CPU


class Worker:
    def __init__(self, echo: Echo | None = None, contain: bool = True) -> None:
        """Unless it may `contain` them in child processes, all trials run here, and have no limits."""
        self._queue: deque[Task] = deque()
        self._batch: dict[str, Task] = {}  # by id, those that have left the queue and not yet ended
        self._instances: dict[str, Instance] = {}
        self._warm = WarmInstances()
        self._supervisor = Supervisor(self, echo) if contain else None
        self._uninstalled: dict[str, str] = {}  # why this node has no copy of some code, by digest
        self._events: list[Event] = []
        self._lock = threading.RLock()
        self._changed = threading.Condition(self._lock)
        self._due = threading.Event()  # the driver should hear now
        self._low_water = 0
        self._order = Order()
        self._running: Running | None = None
        self._run: Run | None = None
        self._snapshot: Snapshot | None = None
        self._abandoned = False
        self._thread = threading.Thread(target=self._work, name="tspdist-trials", daemon=True)
        self._thread.start()

    def exchange(self, order: Order, access: HelperAccess | None = None) -> Report:
        """Take an order, and answer when the queue runs low or there has been silence for long enough."""
        for code, files in order.shipments:
            try:
                code.install(files)
            except OSError as error:
                self._uninstalled[code.digest] = f"cannot copy its code to {code.copy_root}: {error.strerror}"
        with self._lock:
            self._order = order._replace(jobs=(), instances=(), shipments=())
            if order.forget:
                self._instances.clear()
            self._instances.update((instance.id, instance) for instance in order.instances)
            self._queue.extend(Task(job, self._instances[job.instance_id], access) for job in order.jobs)
            if order.stop or (self._running and time.monotonic() - self._running.since > order.pace.hold_seconds):
                self._hand_back(keep=0)
            elif order.keep is not None:
                self._hand_back(order.keep)
            self._low_water = 0 if order.last else (len(self._queue) + len(self._batch)) // 2
            self._changed.notify()
            # The node's other workers wait to hear that a shipment has arrived.
            waits = bool(self._queue or self._batch) and not order.shipments
        if waits:
            self._due.wait(order.pace.report_seconds)
        with self._lock:
            self._due.clear()
            events, self._events = self._events, []
            if (running := self._running) is None:
                return Report(events)
            if order.stop and not running.job.needs.resumable:
                # With no checkpoint to wait for, a trial that is told to stop is as good as stopped.
                return Report([*events, Returned(running.job.trial_id)])
            seconds, waited = running.times()
            snapshot = self._snapshot if order.snapshot else None
            return Report(events, running.job.trial_id, seconds - waited, snapshot, waited)

    def _hand_back(self, keep: int) -> None:
        while len(self._queue) > keep:
            self._events.append(Returned(self._queue.pop().job.trial_id))
            self._due.set()

    def abandon(self) -> None:
        """End the thread when it next can, and at once any process that it waits for."""
        with self._lock:
            self._order, self._abandoned = self._order._replace(stop=True), True
            self._queue.clear()
            self._changed.notify()
            running = self._running
        if (run := self._run) and not run.sliceable:
            run.close()
        if running is None or running.job.contained:
            self._thread.join(5.0)

    @property
    def stopping(self) -> bool:
        return self._order.stop

    @property
    def abandoned(self) -> bool:
        return self._abandoned

    @property
    def checkpoint_seconds(self) -> float:
        return self._order.checkpoint_seconds

    def _work(self) -> None:
        try:
            while tasks := self._next_tasks():
                try:
                    self._run_batch(tasks)
                except Exception as error:  # as when no process can be started; without this thread, the study hangs
                    for trial_id in list(self._batch):
                        self.ended(Failed(trial_id, f"its worker could not run it: {error!r}"))
                del tasks
        finally:
            if self._supervisor:
                self._supervisor.close()

    def _next_tasks(self) -> list[Task]:
        """The next trial and, for a child process, some more of the same code. None when it is time to stop."""
        with self._lock:
            while not self._queue:
                if self._order.stop:
                    return []
                if not self._changed.wait(2.0):  # the driver counts an idle worker's memory as free
                    self._warm.clear()
            tasks = [first := self._queue.popleft()]
            if self._supervisor and first.job.contained and (size := self._supervisor.batch_size(first)) > 1:
                key, others = process_key(first.job), list[Task]()
                while self._queue and len(tasks) < size:
                    task = self._queue.popleft()
                    alike = task.job.contained and not task.access and process_key(task.job) == key
                    (tasks if alike else others).append(task)
                self._queue.extendleft(reversed(others))
            self._batch = {task.job.trial_id: task for task in tasks}
            return tasks

    def _run_batch(self, tasks: list[Task]) -> None:
        job = tasks[0].job
        code = job.algorithm.shipped
        if code and code.digest in self._uninstalled:
            self.take_back(tasks[1:])
            self.ended(Failed(job.trial_id, self._uninstalled[code.digest]))
        elif job.algorithm.program and not job.algorithm.program.is_in(job.algorithm.program.copy):
            self.take_back(tasks[1:])
            self.ended(Returned(job.trial_id, lacks_code=True))
        elif self._supervisor and job.contained:
            self._supervisor.run(tasks)
        else:
            self._attempt_here(tasks[0])

    def _attempt_here(self, task: Task) -> None:
        job, own = task.job, clock()
        wall, waited = own.wall(), own.waited_lately()
        self._running = Running(job, time.monotonic(), lambda: (own.wall() - wall, own.waited() - waited))
        connect_helpers = partial(ActorHelpers, *task.access) if task.access else None
        with threads_capped(job.threads) if job.algorithm.code else nullcontext():
            self.ended(attempt(job, self._warm.get(task.instance), connect_helpers, self))

    def began(self, job: Job, watchdog: Watchdog) -> None:
        with self._lock:
            self._running = Running(job, time.monotonic(), lambda: (watchdog.seconds, watchdog.wait_seconds))

    def stepped(self, run: Run) -> None:
        self._run = run

    def show(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    def tell(self, event: Event) -> None:
        with self._lock:
            if isinstance(event, Saved) and self._events and isinstance(self._events[-1], Saved):
                self._events.pop()  # the driver has not fetched the last one, and needs only the newest
            self._events.append(event)
            self._due.set()

    def ended(self, event: Done | Failed | Returned) -> None:
        with self._lock:
            self._events.append(event)
            self._running = self._run = self._snapshot = None
            self._batch.pop(event.trial_id, None)
            if len(self._queue) + len(self._batch) <= self._low_water and not self._due.is_set():
                self._due.set()

    def take_back(self, tasks: Sequence[Task]) -> None:
        with self._lock:
            for task in tasks:
                self._batch.pop(task.job.trial_id, None)
            if not self._batch:  # the running one is to be tried again, and must not seem to hold up the queue
                self._running = self._snapshot = None
            if self._order.stop:
                self._events += [Returned(task.job.trial_id) for task in tasks]
            else:
                self._queue.extendleft(reversed(tasks))
