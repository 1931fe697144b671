"""Running trials in long-lived child processes: one for each version of a user's code, and one for trials with limits.

So that code cannot touch the worker, what it prints can be kept, and a trial that must end can be ended.
"""

import time
from collections import OrderedDict, deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

from tspdist.cluster.messages import Done, Event, Failed, Job, Returned, Saved, SentInstances, Snapshot
from tspdist.cluster.worker.helpers import Invitation
from tspdist.cluster.worker.trial_process import (
    BATCH_SECONDS,
    STOP,
    Batch,
    Began,
    BestSoFar,
    Debugging,
    Ended,
    Invite,
    Paused,
    serve_trials,
)
from tspdist.cluster.worker.watchdog import Watchdog
from tspdist.execution.limit import ATTEMPTS, died_error
from tspdist.problem.instance import Instance
from tspdist.processes import usage
from tspdist.processes.child import Child, Echo

MOST_PROCESSES = 8
MOST_IN_BATCH = 1_000
LOOK_SECONDS = 0.02
UNHURRIED_SECONDS = 0.25  # between looks at a trial that has no time budget and no limit
REST_SECONDS = 0.005  # between reads, so that we do not wake for each line or each short trial


class HelperAccess(NamedTuple):
    """Other workers, as one trial's helpers."""

    invite: Sequence[Callable[[Invitation], Any]]
    host: str


class Task(NamedTuple):
    job: Job
    instance: Instance
    access: HelperAccess | None = None


class Owner(Protocol):
    @property
    def stopping(self) -> bool: ...
    @property
    def abandoned(self) -> bool: ...
    @property
    def checkpoint_seconds(self) -> float: ...
    def tell(self, event: Event) -> None: ...
    def show(self, snapshot: Snapshot) -> None: ...
    def began(self, job: Job, watchdog: Watchdog) -> None: ...
    def ended(self, event: Done | Failed | Returned) -> None: ...
    def take_back(self, tasks: Sequence[Task]) -> None: ...


def process_key(job: Job) -> tuple[str, int]:
    return job.algorithm.code.digest if job.algorithm.code else "", job.threads


class _Process:
    def __init__(self, job: Job, echo: Echo | None) -> None:
        self.child = Child(partial(serve_trials, echo is not None), job.threads, echo)
        self.instances = SentInstances()
        self.batch_size = 1
        self.first_memory = 0  # after its first trial

    def send(self, tasks: Sequence[Task], checkpoint_seconds: float) -> None:
        lacking, forget = self.instances.to_send(task.instance for task in tasks)
        invite, host = tasks[0].access or ((), "")
        self.child.send(Batch([task.job for task in tasks], lacking, forget, checkpoint_seconds, len(invite), host))


class Supervisor:
    def __init__(self, owner: Owner, echo: Echo | None) -> None:
        self._owner, self._echo = owner, echo
        self._processes: OrderedDict[tuple[str, int], _Process] = OrderedDict()
        self._deaths: dict[str, int] = {}

    def batch_size(self, task: Task) -> int:
        process = self._processes.get(process_key(task.job))
        return process.batch_size if process and not (task.access or task.job.limit.memory) else 1

    def run(self, tasks: Sequence[Task]) -> None:
        """Each of them ends, or goes back to the owner."""
        first, key = tasks[0].job, process_key(tasks[0].job)
        if key in self._processes and self._processes[key].child.process.poll() is not None:
            self._end(key)
        if key not in self._processes:
            code = first.algorithm.code
            if code and not code.is_in(code.copy):
                self._owner.take_back(tasks[1:])
                self._owner.ended(Returned(first.trial_id, lacks_code=True))
                return
            if len(self._processes) >= MOST_PROCESSES:
                self._end(next(iter(self._processes)), patience=1.0)
            self._processes[key] = _Process(first, self._echo)
        self._processes.move_to_end(key)
        usable = False  # after an error here, it may still be running a trial
        try:
            self._processes[key].send(tasks, self._owner.checkpoint_seconds)
            usable = _Supervision(self._processes[key], tasks, self._owner, self._deaths).follow()
        finally:
            if not usable:
                self._end(key)

    def _end(self, key: tuple[str, int], patience: float = 0.0) -> None:
        self._processes.pop(key).child.close(patience)

    def close(self) -> None:
        for key in list(self._processes):
            self._end(key, patience=1.0)


class _Supervision:
    """Of one batch."""

    def __init__(self, process: _Process, tasks: Sequence[Task], owner: Owner, deaths: dict[str, int]) -> None:
        self._process, self._child, self._owner, self._deaths = process, process.child, owner, deaths
        self._task, self._rest = tasks[0], deque(tasks[1:])
        self._began: float | None = None
        self._count, self._stop_sent = 0, False
        self._begin(paused=True)  # until the process has started

    def _begin(self, paused: bool) -> None:
        self._watchdog = Watchdog(self._task.job, self._child.process.pid, paused)
        job = self._task.job
        self._hurried = job.budget.seconds is not None or any(job.limit)
        self._look_at = time.monotonic() + (LOOK_SECONDS if self._hurried else UNHURRIED_SECONDS)
        self._owner.began(self._task.job, self._watchdog)

    def follow(self) -> bool:
        """Whether the process can be used again."""
        messages = self._child.channel.messages
        while self._child.listen(max(0.0, self._look_at - time.monotonic())):
            while messages:
                message = messages.popleft()
                message = Ended.unpacked(message) if type(message) is tuple else message
                if isinstance(message, Ended):
                    if (usable := self._ended(message)) is not None:
                        return usable
                else:
                    self._hear(message)
            if time.monotonic() >= self._look_at and self._must_end():
                return False
            if self._rest or self._watchdog.seconds > LOOK_SECONDS:
                time.sleep(LOOK_SECONDS if len(self._rest) > 100 else REST_SECONDS)
        self._died()
        return False

    def _hear(self, message: Any) -> None:
        if isinstance(message, Began):
            self._began = time.monotonic()
            self._watchdog.pause(False)
        elif isinstance(message, Paused):
            self._watchdog.pause(message.paused)
        elif isinstance(message, BestSoFar):
            self._watchdog.note_best(message.result)
        elif isinstance(message, Debugging):
            self._watchdog.debugging = True
        elif isinstance(message, Invite) and self._task.access:
            self._task.access.invite[message.helper](message.invitation)
        elif isinstance(message, Snapshot):
            self._owner.show(message)
        else:
            if isinstance(message, Saved):
                self._deaths.pop(message.trial_id, None)
                self._task = self._task._replace(job=self._task.job._replace(checkpoint=message.checkpoint))
            self._owner.tell(message)

    def _ended(self, message: Ended) -> bool | None:
        """None while the batch goes on, and then whether the process can be used again."""
        event, job, finished = message.event, self._task.job, self._child.output.finished
        while not finished and self._child.listen(LOOK_SECONDS) and self._child.process.poll() is None:
            pass
        printed = finished.popleft() if finished else ""
        if error := self._watchdog.past_memory_limit():
            self._past_memory_limit(error, printed)
            return False
        if isinstance(event, Done) and (error := self._watchdog.took_too_long(event.result)):
            event = Failed(job.trial_id, error)
        if printed and not isinstance(event, Returned):
            event = event._replace(output=event.output or printed)
        self._count += 1
        if message.goes_on and self._rest:
            self._owner.ended(event)
            self._task = self._rest.popleft()
            self._begin(paused=False)
            return None
        self._finish(event)
        self._process.batch_size = min(2 * self._count, MOST_IN_BATCH)
        return not (message.goes_on or (job.limit.memory and self._has_leaked(job.limit.memory)))

    def _has_leaked(self, limit: int) -> bool:
        """So that no trial fails for what earlier ones have left behind."""
        memory = usage.resident_bytes(self._child.process.pid)
        self._process.first_memory = self._process.first_memory or min(memory, limit // 2)
        return memory - self._process.first_memory > limit / 10

    def _must_end(self) -> bool:
        watchdog, job, now = self._watchdog, self._task.job, time.monotonic()
        rest = usage.SAMPLE_SECONDS if self._hurried else UNHURRIED_SECONDS
        self._look_at = now + (LOOK_SECONDS if job.limit.memory else rest)
        watchdog.look()
        if self._rest and self._began and now - self._began > 4 * BATCH_SECONDS:
            self._give_back_the_rest()  # the process will begin no other, and other workers may be free
        if self._owner.abandoned or (self._owner.stopping and not job.needs.resumable):
            self._finish(Returned(job.trial_id))
        elif result := watchdog.overdue():
            self._finish(Done(job.trial_id, result, time.time(), self._printed()))
        elif error := watchdog.past_time_limit():
            self._finish(Failed(job.trial_id, error, output=self._printed()))
        elif error := watchdog.past_memory_limit():
            self._past_memory_limit(error, self._printed())
        else:
            if self._owner.stopping and not self._stop_sent:
                self._stop_sent = True
                self._child.send(STOP)
            return False
        return True

    def _printed(self) -> str:
        output = self._child.output
        return output.finished.popleft() if output.finished else output.take_unfinished()

    def _past_memory_limit(self, error: str, printed: str) -> None:
        job = self._task.job
        compiled = job.algorithm.code is None and self._watchdog.loading_seconds > 2.0
        if compiled and job.trial_id not in self._deaths:  # a new process finds the kernels compiled
            self._deaths[job.trial_id] = 0
            self._try_again()
        else:
            self._finish(Failed(job.trial_id, error, output=printed))

    def _died(self) -> None:
        trial_id = self._task.job.trial_id
        deaths = self._deaths[trial_id] = self._deaths.get(trial_id, 0) + 1
        if self._owner.stopping:  # the signal may have reached it too
            self._finish(Returned(trial_id))
        elif deaths < ATTEMPTS:
            self._try_again()
        else:
            self._finish(Failed(trial_id, died_error(self._child.how_it_ended()), output=self._printed()))

    def _try_again(self) -> None:
        self._rest.appendleft(self._task)
        self._give_back_the_rest()

    def _give_back_the_rest(self) -> None:
        self._owner.take_back(self._rest)
        self._rest.clear()

    def _finish(self, event: Done | Failed | Returned) -> None:
        self._deaths.pop(event.trial_id, None)
        self._give_back_the_rest()
        self._owner.ended(event)
