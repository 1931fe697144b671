"""Running trials in long-lived child processes: one for each version of a user's code, and one for trials with limits.

So that code cannot touch the worker, what it prints can be kept, and a trial that must end can be ended.
"""

import time
from collections import OrderedDict, deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from tspdist.execution.events import Died, Done, End, Failed, Returned, Snapshot
from tspdist.execution.packing import unpacked
from tspdist.execution.strategies import trial_process
from tspdist.execution.strategies.instance_caches import SentInstances
from tspdist.execution.strategies.seam import Job, Listener, Task, needs_isolation
from tspdist.execution.strategies.trial_process import (
    ASSIGNMENT_SECONDS,
    STOP,
    Assignment,
    Began,
    BestSoFar,
    Compiling,
    Debugging,
    Invite,
    Paused,
    WarmedUp,
)
from tspdist.execution.strategies.watchdog import LOOK_SECONDS, Watchdog
from tspdist.processes import usage
from tspdist.processes.child import ChildProcess, Echo
from tspdist.processes.forking import ForkServer

MOST_PROCESSES = 8
MOST_ASSIGNED = 1_000
OVERHEAD_SECONDS = 1e-4  # of the shortest trial
REST_SECONDS = 0.005  # between reads, so that we do not wake for each line or each short trial
IDLE_PATIENCE_SECONDS = 1.0

ProcessKey = tuple[str, int, float]
TakeBack = Callable[[Sequence[Task]], None]


def _process_key(job: Job) -> ProcessKey:
    code = job.algorithm.code
    return code.digest if code else "", job.threads, job.needs.gpus


class _Process:
    def __init__(self, child: ChildProcess) -> None:
        self.child = child
        self.usual_seconds = ASSIGNMENT_SECONDS  # of a trial, in its last assignment
        self._instances = SentInstances()
        self._first_memory = 0  # after its first trial

    def assign(self, tasks: Sequence[Task], checkpoint_seconds: float) -> None:
        invite, host = tasks[0].helpers or ((), "")
        assignment = Assignment(
            jobs=[task.job for task in tasks],
            delivery=self._instances.delivery_of(each for task in tasks for each in task.batch or [task.instance]),
            checkpoint_seconds=checkpoint_seconds,
            helpers=len(invite),
            host=host,
        )
        self.child.send(assignment)

    def has_leaked(self, limit: int | None) -> bool:
        """So that no trial fails for what earlier ones have left behind."""
        if not limit:
            return False
        memory = usage.resident_bytes(self.child.pid)
        self._first_memory = self._first_memory or min(memory, limit // 2)
        return memory - self._first_memory > limit / 10


class Isolated:
    def __init__(self, take_back: TakeBack, echo: Echo | None) -> None:
        """`take_back` is given the tasks behind one that turns out long, so that other workers can have them."""
        self._take_back, self._echo = take_back, echo
        self._processes: OrderedDict[ProcessKey, _Process] = OrderedDict()
        self._servers: dict[int, ForkServer] = {}  # by threads, which libraries settle as they are imported
        self._supervision: _Supervision | None = None

    def room_beside(self, first: Task) -> int:
        process = self._processes.get(_process_key(first.job))
        if process is None or first.helpers or first.batch or first.job.limit.memory:
            return 0
        fitting = int(0.8 * ASSIGNMENT_SECONDS / process.usual_seconds)
        return max(0, min(fitting, MOST_ASSIGNED) - 1)

    def may_join(self, first: Task, other: Task) -> bool:
        job = other.job
        if other.helpers or other.batch or not needs_isolation(job.algorithm, job.limit):
            return False
        return _process_key(job) == _process_key(first.job)

    def run(self, tasks: Sequence[Task], listener: Listener) -> Iterator[End]:
        first = tasks[0].job
        process = self._process_for(first)
        if process is None:
            yield Returned(first.trial_id, lacks_code=True)
            return
        supervision = self._supervision = _Supervision(process, tasks, listener, self._take_back)
        try:
            yield from supervision.ends()
        finally:
            self._supervision = None
            if not supervision.process_is_usable:
                self._end(_process_key(first))

    def _process_for(self, job: Job) -> _Process | None:
        """None if this node has no true copy of the code."""
        key, code = _process_key(job), job.algorithm.code
        if key in self._processes and not self._processes[key].child.is_alive():
            self._end(key)
        if key not in self._processes:
            if code and not code.is_in(code.copy):
                return None
            if len(self._processes) >= MOST_PROCESSES:
                self._end(next(iter(self._processes)), IDLE_PATIENCE_SECONDS)
            self._processes[key] = _Process(self._new_child(job.threads))
        self._processes.move_to_end(key)
        return self._processes[key]

    def _new_child(self, threads: int) -> ChildProcess:
        if threads not in self._servers:
            self._servers[threads] = ForkServer(trial_process.__name__, threads, reads_our_input=bool(self._echo))
        return ChildProcess(self._servers[threads], self._echo)

    def _end(self, key: ProcessKey, patience: float = 0.0) -> None:
        self._processes.pop(key).child.close(patience)

    def end_hung(self, failure: Failed) -> None:
        """From another thread, if that trial is still running."""
        if supervision := self._supervision:
            supervision.hung = failure

    def abandon(self) -> None:
        if supervision := self._supervision:
            supervision.is_abandoned = True

    def close(self) -> None:
        for key in list(self._processes):
            self._end(key, IDLE_PATIENCE_SECONDS)
        for server in self._servers.values():
            server.close()


class _Supervision:
    """Of one assignment."""

    def __init__(self, process: _Process, tasks: Sequence[Task], listener: Listener, take_back: TakeBack) -> None:
        self._process, self._listener, self._take_back = process, listener, take_back
        self._tasks = deque(tasks)  # the running one, and those behind it
        self._began_at: float | None = None
        self._was_told_to_stop = False
        self.hung: Failed | None = None
        self.is_abandoned = False
        self.process_is_usable = False  # after an error here, it may still be running a trial

    def ends(self) -> Iterator[End]:
        self._process.assign(self._tasks, self._listener.checkpoint_seconds)
        count, goes_on, solving = 0, True, 0.0
        while goes_on and self._tasks:
            task = self._tasks[0]
            watchdog = Watchdog(task.job, self._process.child.pid, paused=count == 0)  # until the process has begun
            self._listener.began(task.job, watchdog.times)
            end, goes_on = self._follow(task, watchdog)
            self._tasks.popleft()
            count += 1
            if isinstance(end, Done):
                solving += end.result.seconds
            yield end
        if self.process_is_usable:
            self._process.usual_seconds = solving / count + OVERHEAD_SECONDS

    def _follow(self, task: Task, watchdog: Watchdog) -> tuple[End, bool]:
        """One trial's end, and whether the process goes on to the next."""
        child = self._process.child
        while True:
            while child.messages:
                message = child.messages.popleft()
                if type(message) is tuple:
                    end, goes_on = message
                    return self._checked(task.job, watchdog, unpacked(end), goes_on)
                self._hear(message, task, watchdog)
            if watchdog.is_due and (end := self._forced_end(task.job, watchdog)):
                return end, False
            self._rest(watchdog)
            if not child.listen(watchdog.seconds_until_due):
                return self._end_by_death(task.job), False

    def _rest(self, watchdog: Watchdog) -> None:
        if (len(self._tasks) - 1) * self._process.usual_seconds > LOOK_SECONDS:  # so long it needs nothing from us
            time.sleep(LOOK_SECONDS)
        elif len(self._tasks) > 1 or watchdog.seconds > LOOK_SECONDS:
            time.sleep(REST_SECONDS)

    def _hear(self, message: Any, task: Task, watchdog: Watchdog) -> None:
        match message:
            case Began():
                self._began_at = time.monotonic()
                watchdog.pause(False)
            case WarmedUp():
                watchdog.begin_again()
            case Paused(paused):
                watchdog.pause(paused)
            case Compiling(is_compiling):
                watchdog.note_compiling(is_compiling)
            case BestSoFar(result):
                watchdog.note_best(result)
            case Debugging():
                watchdog.is_debugged = True
            case Invite(helper, invitation) if task.helpers:
                task.helpers.invite[helper](invitation)
            case Snapshot():
                self._listener.show(message)
            case _:
                self._listener.tell(message)

    def _checked(self, job: Job, watchdog: Watchdog, end: End, goes_on: bool) -> tuple[End, bool]:
        """It may have passed a limit between two looks."""
        printed = self._process.child.output_of_finished_task()
        if too_large := watchdog.past_memory_limit():
            return too_large._replace(output=printed), False
        if isinstance(end, Done):
            end = watchdog.took_too_long(end.result) or end
        if printed and not isinstance(end, Returned):
            end = end._replace(output=end.output or printed)
        self.process_is_usable = not (goes_on or self._process.has_leaked(job.limit.memory))
        return end, goes_on

    def _forced_end(self, job: Job, watchdog: Watchdog) -> End | None:
        watchdog.look()
        self._free_the_rest_if_held_up()
        stopping = self._listener.stopping
        if self.is_abandoned or (stopping and not job.needs.resumable):
            return Returned(job.trial_id)
        hung = self.hung if self.hung and self.hung.trial_id == job.trial_id else None
        if end := watchdog.forced_end(hung):
            return end._replace(output=self._process.child.output.latest())
        if stopping and not self._was_told_to_stop:
            self._was_told_to_stop = True
            self._process.child.send(STOP)
        return None

    def _free_the_rest_if_held_up(self) -> None:
        """The process will begin no other, and other workers may be free."""
        is_held_up = self._began_at and time.monotonic() - self._began_at > 4 * ASSIGNMENT_SECONDS
        if is_held_up and len(self._tasks) > 1:
            running, *rest = self._tasks
            self._tasks = deque([running])
            self._take_back(rest)

    def _end_by_death(self, job: Job) -> Died | Returned:
        if self._listener.stopping:  # the signal may have reached it too
            return Returned(job.trial_id)
        child = self._process.child
        return Died(job.trial_id, child.how_it_ended(), child.output.latest())
