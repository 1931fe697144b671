"""Inside the process that runs one version of a user's code, or trials that have limits. See `isolated`."""

import os
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, NamedTuple

from tspdist.execution.events import Done, Imported, Note, Snapshot, Unlisted, UsedFiles
from tspdist.execution.packing import packed
from tspdist.execution.result import TrialResult
from tspdist.execution.solver_setup import loaded_code
from tspdist.execution.strategies.helpers import HelperAccess, Invitation
from tspdist.execution.strategies.in_process import InProcess
from tspdist.execution.strategies.instance_caches import Delivery
from tspdist.execution.strategies.seam import Job, Meter, Task
from tspdist.problem.instance import Instance
from tspdist.processes.child import Parent, as_a_child
from tspdist.processes.clock import clock
from tspdist.processes.gpus import show_only
from tspdist.usercode.adapting.seeded_rng import make_ahead
from tspdist.usercode.importing import pass_over_installed_modules
from tspdist.usercode.installed_modules import InstalledModules
from tspdist.usercode.loaded import Loaded
from tspdist.usercode.scratch_files import scratch_files

ASSIGNMENT_SECONDS = 0.2  # after so long, no further trial of an assignment is begun
STOP = "stop"


class Assignment(NamedTuple):
    jobs: Sequence[Job]
    delivery: Delivery
    checkpoint_seconds: float
    helpers: int = 0
    host: str = ""  # where the helpers are to call


class Began(NamedTuple):
    pass


class WarmedUp(NamedTuple):
    pass


class Paused(NamedTuple):
    paused: bool  # for loading or compiling


class Compiling(NamedTuple):
    is_compiling: bool


class BestSoFar(NamedTuple):
    result: TrialResult


class Invite(NamedTuple):
    helper: int
    invitation: Invitation


class Debugging(NamedTuple):
    pass


def prepare() -> None:
    pass_over_installed_modules()


def main(orders: int, replies: int) -> None:
    with as_a_child(orders, replies) as parent, suppress(BrokenPipeError), ExitStack() as entered_code:
        relay = _Relay(parent)
        clock().on_pause = lambda paused: parent.send(Paused(paused))
        clock().on_compiling = lambda is_compiling: parent.send(Compiling(is_compiling))
        if parent.start.is_at_a_terminal:
            sys.addaudithook(relay.notice_debugger)
        while (assignment := parent.receive()) is not None:
            if assignment != STOP:
                relay.run(assignment, entered_code)


class _Relay:
    """It runs the trials here, and passes on to the parent all that it hears of them."""

    def __init__(self, parent: Parent) -> None:
        self._parent = parent
        self._strategy = InProcess()
        self._instances: dict[str, Instance] = {}
        self._unlisted_told = 0
        self._modules = InstalledModules()
        self.checkpoint_seconds = 60.0

    def run(self, assignment: Assignment, entered_code: ExitStack) -> None:
        deadline = time.monotonic() + ASSIGNMENT_SECONDS
        self._parent.send(Began())
        self.checkpoint_seconds = assignment.checkpoint_seconds
        tasks = self._tasks_of(assignment)
        loaded = _enter_code(assignment.jobs, entered_code)
        for count, end in enumerate(self._strategy.run(tasks, self), 1):
            self._parent.exit_if_forked()
            self._tell_of_files(end.trial_id, loaded)
            self._parent.end_output()
            goes_on = count < len(tasks) and time.monotonic() < deadline and isinstance(end, Done)
            self._parent.send((packed(end), goes_on))  # the only message that is a plain tuple
            if not goes_on:
                self._strategy.tidy_up()
                return

    def _tasks_of(self, assignment: Assignment) -> list[Task]:
        assignment.delivery.add_to(self._instances)
        invite = [partial(self._invite, helper) for helper in range(assignment.helpers)]
        helpers = HelperAccess(invite, assignment.host) if invite else None
        return [Task.of(job, self._instances, helpers) for job in assignment.jobs]

    def _tell_of_files(self, trial_id: str, loaded: Loaded | None) -> None:
        if loaded and len(loaded.unlisted) > self._unlisted_told:
            self.tell(Unlisted(trial_id, loaded.unlisted[self._unlisted_told :]))
            self._unlisted_told = len(loaded.unlisted)
        if loaded and (modules := self._modules.new()):
            self.tell(Imported(trial_id, modules))
        if paths := scratch_files.end_trial():
            self.tell(UsedFiles(trial_id, paths, worker=self._parent.start.parent_pid))

    @property
    def stopping(self) -> bool:
        return self._parent.has_message()

    def began(self, job: Job, meter: Meter) -> None:
        scratch_files.begin_trial()

    def warmed_up(self) -> None:
        self._parent.send(WarmedUp())

    def tell(self, note: Note) -> None:
        self._parent.send(note)

    def show(self, snapshot: Snapshot) -> None:
        self._parent.send(snapshot)

    def keep_best(self, result: TrialResult) -> None:
        self._parent.send(BestSoFar(result))

    def _invite(self, helper: int, invitation: Invitation) -> None:
        self._parent.send(Invite(helper, invitation))

    def notice_debugger(self, event: str, _: Any) -> None:
        if event in ("builtins.breakpoint", "pdb.Pdb"):
            self._parent.send(Debugging())
            with suppress(OSError):  # only the terminal's own process group may read it
                os.setpgid(0, os.getpgid(self._parent.start.parent_pid))


def _enter_code(jobs: Sequence[Job], entered_code: ExitStack) -> Loaded | None:
    code = jobs[0].algorithm.code
    if code is None:
        return None
    loaded = loaded_code(code)
    if not loaded.is_entered:
        show_only(jobs[0].needs.gpus)
        entered_code.enter_context(loaded.entered())
    make_ahead(job.seed for job in jobs)
    return loaded
