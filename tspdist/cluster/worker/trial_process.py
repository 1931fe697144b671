"""Inside the process that runs one version of a user's code, or trials that have limits. See `supervisor`."""

import os
import select
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, NamedTuple

from tspdist.cluster.messages import Done, Failed, Job, Returned, Unlisted, UsedFiles
from tspdist.cluster.worker.attempt import WarmInstances, attempt
from tspdist.cluster.worker.helpers import ActorHelpers, Invitation
from tspdist.execution.loop import Run
from tspdist.execution.result import TrialResult, unpacked
from tspdist.execution.solver_setup import loaded_code
from tspdist.problem.instance import Instance
from tspdist.processes.child import Channel, end_output
from tspdist.processes.clock import clock
from tspdist.usercode.scratch_files import scratch_files
from tspdist.usercode.seeded_rng import make_ahead

BATCH_SECONDS = 0.2  # after so long, no further trial of a batch is begun
STOP = "stop"


class Batch(NamedTuple):
    jobs: Sequence[Job]
    instances: Sequence[Instance]  # those that the process lacks
    forget: bool
    checkpoint_seconds: float
    helpers: int = 0
    host: str = ""  # where the helpers are to call


class Began(NamedTuple):
    pass


class Ended(NamedTuple):
    event: Done | Failed | Returned
    goes_on: bool

    def packed(self) -> Any:
        """The usual case as a plain tuple, which is pickled in a fraction of the time."""
        event = self.event
        if not isinstance(event, Done):
            return self
        return event.trial_id, event.result.packed(), event.finished_at, event.output, self.goes_on

    @classmethod
    def unpacked(cls, message: tuple[Any, ...]) -> "Ended":
        trial_id, result, finished_at, output, goes_on = message
        return cls(Done(trial_id, unpacked(*result), finished_at, output), goes_on)


class Paused(NamedTuple):
    paused: bool  # for loading or compiling


class BestSoFar(NamedTuple):
    result: TrialResult


class Invite(NamedTuple):
    helper: int
    invitation: Invitation


class Debugging(NamedTuple):
    pass


class _Trials:
    def __init__(self, channel: Channel, at_a_terminal: bool) -> None:
        self._channel, self._pid, self._at_a_terminal = channel, os.getpid(), at_a_terminal
        self._instances: dict[str, Instance] = {}
        self._warm, self._poll = WarmInstances(), select.poll()
        self._poll.register(channel.reading, select.POLLIN)
        self.checkpoint_seconds, self._shortest, self._unlisted = 60.0, 0.0, 0
        clock().on_pause = lambda paused: self._send(Paused(paused))

    def _send(self, message: Any) -> None:
        if os.getpid() == self._pid:  # and not in a fork of the user's
            self._channel.send(message)

    def tell(self, event: Any) -> None:
        self._send(event)

    def show(self, snapshot: Any) -> None:
        self._send(snapshot)

    @property
    def stopping(self) -> bool:
        return bool(self._channel.messages or self._poll.poll(0))

    def stepped(self, run: Run) -> None:
        if run.stoppable and run.state.length < self._shortest and not run.stop_reason():
            self._shortest = run.state.length
            self._send(BestSoFar(run.result()))

    def serve(self) -> None:
        if self._at_a_terminal:
            sys.addaudithook(self._notice_debugger)
        with ExitStack() as stack:
            while (batch := self._channel.receive()) is not None:
                if batch != STOP:
                    self._run(batch, stack)

    def _run(self, batch: Batch, stack: ExitStack) -> None:
        ends = time.monotonic() + BATCH_SECONDS
        self._send(Began())
        if batch.forget:
            self._instances.clear()
        self._instances.update((instance.id, instance) for instance in batch.instances)
        self.checkpoint_seconds = batch.checkpoint_seconds
        invite = [partial(self._invite, helper) for helper in range(batch.helpers)]
        connect_helpers = partial(ActorHelpers, invite, batch.host) if invite else None
        code = batch.jobs[0].algorithm.code
        loaded = loaded_code(code) if code else None
        if loaded and not loaded.is_entered:
            stack.enter_context(loaded.entered())
        make_ahead(job.seed for job in batch.jobs if loaded)
        for place, job in enumerate(batch.jobs, 1):
            self._shortest = float("inf")
            scratch_files.begin_trial()
            event = attempt(job, self._warm.get(self._instances[job.instance_id]), connect_helpers, self)
            if os.getpid() != self._pid:
                os._exit(0)
            if loaded and len(loaded.unlisted) > self._unlisted:
                self._send(Unlisted(job.trial_id, loaded.unlisted[self._unlisted :]))
                self._unlisted = len(loaded.unlisted)
            if paths := scratch_files.end_trial():
                self._send(UsedFiles(job.trial_id, paths, worker=os.getppid()))
            end_output()
            goes_on = place < len(batch.jobs) and time.monotonic() < ends and not isinstance(event, Returned)
            self._send(Ended(event, goes_on).packed())
            if not goes_on:
                return

    def _invite(self, helper: int, invitation: Invitation) -> None:
        self._send(Invite(helper, invitation))

    def _notice_debugger(self, event: str, _: Any) -> None:
        if event in ("builtins.breakpoint", "pdb.Pdb"):
            self._send(Debugging())
            with suppress(OSError):  # only the terminal's own process group may read it
                os.setpgid(0, os.getpgid(os.getppid()))


def serve_trials(at_a_terminal: bool, channel: Channel) -> None:
    with suppress(BrokenPipeError):
        _Trials(channel, at_a_terminal).serve()
