"""A worker: it runs its queue of trials on one thread, and talks to the driver on another."""

import copy
import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import NamedTuple

from tspdist.cluster.helpers import ActorHelpers
from tspdist.cluster.messages import Done, Event, Failed, Glimpse, Job, Misfit, Order, Report, Returned, Saved
from tspdist.problem.instance import Instance
from tspdist.solvers.parts.clock import clock
from tspdist.solvers.parts.interface import Context
from tspdist.trials.loop import Run
from tspdist.trials.penalties import Penalised
from tspdist.trials.solving import explained, rehearse, solver_for

REPORT_SECONDS = 0.6  # the driver hears from a busy worker at least this often
HOLD_SECONDS = 1.0  # trials queued behind one that takes longer go back, for other workers
WARM_BYTES = 2**27  # of distance matrices kept for later trials, beside the current one
GLIMPSE_CITIES = 20_000

Lend = Callable[[Instance], ActorHelpers]


class Running(NamedTuple):
    trial_id: str
    since: float
    wall: float
    waited: float


class Worker:
    def __init__(self) -> None:
        self._queue: deque[tuple[Job, Instance, Lend | None]] = deque()
        self._instances: dict[str, Instance] = {}
        self._warm: OrderedDict[str, Instance] = OrderedDict()
        self._events: list[Event] = []
        self._changed = threading.Condition()
        self._due = threading.Event()  # the driver should hear now
        self._low_water = 0
        self._order = Order()
        self._running: Running | None = None
        self._clock = clock()  # that of the trials' thread, once it runs
        self._run: Run | None = None
        self._glimpse: Glimpse | None = None
        threading.Thread(target=self._work, name="tspdist-trials", daemon=True).start()

    def exchange(self, order: Order, lend: Lend | None = None) -> Report:
        """Take an order, and answer when the queue runs low or there has been silence for long enough."""
        with self._changed:
            self._order = order._replace(jobs=(), instances=())
            if order.forget:
                self._instances.clear()
            self._instances.update((instance.id, instance) for instance in order.instances)
            self._queue.extend((job, self._instances[job.instance_id], lend) for job in order.jobs)
            if order.stop or (self._running and time.monotonic() - self._running.since > HOLD_SECONDS):
                self._events += [Returned(job.trial_id) for job, _, _ in self._queue]
                self._queue.clear()
            self._low_water = len(self._queue) // 2
            self._changed.notify()
            waits = bool(self._queue or self._running)
        if waits:
            self._due.wait(REPORT_SECONDS)
        with self._changed:
            self._due.clear()
            events, self._events = self._events, []
            if self._running is None or (order.stop and self._run and not self._run.resumable):
                # With no checkpoint to wait for, a trial that is told to stop is as good as stopped.
                return Report(events + ([Returned(self._running.trial_id)] if self._running else []))
            waited = self._clock.waited() - self._running.waited
            seconds = self._clock.wall() - self._running.wall - waited
            return Report(events, self._running.trial_id, seconds, self._glimpse if order.glimpse else None, waited)

    def abandon(self) -> None:
        """End the thread when it next can, and at once any program that it waits for."""
        with self._changed:
            self._order = self._order._replace(stop=True)
            self._queue.clear()
            self._changed.notify()
        if (run := self._run) and not run.sliceable:
            run.close()

    def _warmed(self, instance: Instance) -> Instance:
        """A copy that holds on to its distance matrix for as long as there is room."""
        if instance.id not in self._warm:
            while sum(8 * held.n**2 for held in self._warm.values()) > WARM_BYTES:
                self._warm.popitem(last=False)
            self._warm[instance.id] = copy.copy(instance)
        self._warm.move_to_end(instance.id)
        return self._warm[instance.id]

    def _work(self) -> None:
        self._clock = clock()
        while True:
            with self._changed:
                while not self._queue:
                    if self._order.stop:
                        return
                    if not self._changed.wait(2.0):  # the driver counts an idle worker's memory as free
                        self._warm.clear()
                job, instance, lend = self._queue.popleft()
                self._running = Running(job.trial_id, time.monotonic(), self._clock.wall(), self._clock.waited())
            event = self._attempt(job, self._warmed(instance), lend)
            del job, instance
            with self._changed:
                self._events.append(event)
                self._running = self._run = self._glimpse = None
                if len(self._queue) <= self._low_water:
                    self._due.set()

    def _attempt(self, job: Job, instance: Instance, lend: Lend | None) -> Event:
        try:
            with solver_for(job.algorithm, job.threads) as solver, ExitStack() as stack:
                searched = Penalised.of(instance).instance if lend and instance.forbidden else instance
                helpers = stack.enter_context(closing(lend(searched))) if lend else None
                rehearse(job.algorithm, solver, instance)
                run = self._run = Run(solver, instance, job.seed, Context(job.budget, job.threads, helpers))
                stack.callback(run.close)
                return self._see_through(job, run)
        except BaseException as error:  # sys.exit in a user's code fails its trial, not the worker
            return Failed(job.trial_id, *explained(error, job.algorithm.code))

    def _see_through(self, job: Job, run: Run) -> Event:
        if job.checkpoint is not None and not run.restore(job.checkpoint):
            self._tell(Misfit(job.trial_id))
        saved = time.monotonic()
        look_at = saved + 0.2
        while run.step():
            now = time.monotonic()
            stop = self._order.stop and not run.stop_reason()
            if run.resumable and (stop or now - saved >= self._order.checkpoint_seconds):
                saved = now
                self._tell(Saved(job.trial_id, run.checkpoint()))
            if stop:
                return Returned(job.trial_id)
            if now >= look_at:
                look_at, state = now + 0.5, run.state
                tour = state.tour.copy() if run.instance.n <= GLIMPSE_CITIES else None
                self._glimpse = Glimpse(run.seconds, state.evaluations, run.length, tour, run.trace.tolist())
        return Done(job.trial_id, run.result(), time.time())

    def _tell(self, event: Event) -> None:
        with self._changed:
            if isinstance(event, Saved) and self._events and isinstance(self._events[-1], Saved):
                self._events.pop()  # the driver has not fetched the last one, and needs only the newest
            self._events.append(event)
            self._due.set()
