"""Talking with the workers, and deciding what becomes of a trial whose worker is lost."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from tspdist.cluster.messages import (
    LONG_SECONDS,
    CheckpointRejected,
    Done,
    Failed,
    Lost,
    Order,
    Pace,
    Report,
    Returned,
    Saved,
    Unlisted,
    UsedFiles,
    WorkerInfo,
    is_contained,
)
from tspdist.cluster.scheduling.backlog import TrialSource
from tspdist.cluster.scheduling.orders import Orders
from tspdist.cluster.scheduling.slots import Backend, WorkerSlot, WorkerSlots
from tspdist.errors import InputError, RunError, Say
from tspdist.execution.checkpoint import Checkpoint
from tspdist.execution.limit import ATTEMPTS, ResourceLimit, died_error, hang_error, hang_seconds
from tspdist.execution.result import MATCHED_TO_A_FAILURE
from tspdist.execution.trial import Trial
from tspdist.processes.suspensions import awake_seconds

LOSSES_SHOWN = 20  # and then each time that their number has doubled
STOP_SECONDS = 4.0
SILENCE_SECONDS = 20.0


class Outcome(NamedTuple):
    trial: Trial
    event: Done | Failed | Saved | CheckpointRejected | Unlisted | UsedFiles
    host: str
    cpu_model: str = ""


def _seconds(trial: Trial) -> float | None:
    return trial.cell.budget.seconds if trial.seconds is None else trial.seconds


def hang_limit(trial: Trial) -> float:
    return hang_seconds(_seconds(trial) if trial.cell.needs.timed else None)


class Pool:
    def __init__(
        self,
        backend: Backend,
        backlog: TrialSource,
        cap: int | None,
        checkpoint_seconds: float,
        checkpoint_of: Callable[[str], Checkpoint | None],
        say: Say,
        limit: ResourceLimit | None = None,
    ) -> None:
        self._limit = limit or ResourceLimit()
        self.slots = WorkerSlots(backend, cap)
        self._backend, self._backlog, self._say = backend, backlog, say
        self._orders = Orders(backlog, self.slots, checkpoint_seconds, checkpoint_of, say, self._limit)
        self._deaths: dict[str, int] = {}  # of trials that were on a lost worker; they run alone from then on
        self._failed_starts = self._losses = 0
        self._adjusted = 0.0
        self._answered: list[WorkerSlot] = []  # since the last turn

    def turn(self) -> Iterator[Outcome]:
        """Feed the workers that have answered, and hear from others, in well under a second."""
        answered, self._answered, resting = self._answered, [], self.slots.resting
        if time.monotonic() - self._adjusted > max(0.1, len(self.slots) * 1e-4):  # this part looks at every worker
            self._adjusted = time.monotonic()
            self.slots.adjust(self._backlog.due())
            yield from self._stop_the_hung()
            answered += resting if self._backlog.due() else ()
        for slot in answered:
            self._feed(slot)
        while resting and self._backlog.due() and self._feed(next(iter(resting))):
            pass
        yield from self._listen()

    def _feed(self, slot: WorkerSlot) -> bool:
        if slot.stopped or slot.owes_reply or slot.leader:
            return False
        since = slot.snapshot_at if slot.report.snapshot else 0.0
        snapshot = slot.watched or slot.report.seconds > since + LONG_SECONDS
        if order := self._orders.next_for(slot, self._deaths.keys(), snapshot):
            self._send(slot, order)
        return order is not None

    def stop(self) -> Iterator[Outcome]:
        """Collect what has finished, and a checkpoint of what has not."""
        deadline = time.monotonic() + Pace.among(len(self.slots)).report_seconds + STOP_SECONDS
        busy = {slot for slot in self.slots if slot.trials}
        while busy and time.monotonic() < deadline:
            for slot in self._answered:
                if slot.stopped or not slot.trials:
                    busy.discard(slot)
                elif not slot.owes_reply:
                    self._send(slot, Order(stop=True))
            self._answered = []
            # The signal may have reached the workers too, which is no fault of their trials.
            yield from self._listen(blame=False) if busy else ()

    def _send(self, slot: WorkerSlot, order: Order) -> None:
        slot.owes_reply, slot.heard = True, awake_seconds()
        self.slots.resting.pop(slot, None)
        self._backend.send(slot.worker, order, [helper.worker for helper in slot.helpers] if order.jobs else [])

    def _listen(self, blame: bool = True) -> Iterator[Outcome]:
        for worker, reply in self._backend.replies(0.1):
            if (slot := self.slots.of(worker)) is None:
                continue
            slot.owes_reply, slot.heard = False, awake_seconds()
            self._orders.shipping.answered(slot, lost=isinstance(reply, Lost))
            if isinstance(reply, WorkerInfo):
                self.slots.started(slot, reply)
                self._failed_starts = 0
            elif isinstance(reply, Lost):
                yield from self._lose(slot, reply.cause, blame)
            else:
                yield from self._read(slot, reply)
            self._answered.append(slot)
            if slot.idle and not slot.stopped:
                self.slots.resting[slot] = None

    def _read(self, slot: WorkerSlot, report: Report) -> Iterator[Outcome]:
        if report.snapshot:
            slot.snapshot_at = report.seconds
        earlier = slot.report.snapshot if report.running == slot.report.running else None
        slot.report = report._replace(events=[], snapshot=report.snapshot or earlier)
        took = expected = 0.0
        for event in report.events:
            if (trial := slot.trials.get(event.trial_id)) is None:
                continue
            if isinstance(event, Saved | CheckpointRejected | Unlisted | UsedFiles):
                if isinstance(event, Saved) and trial.id in self._deaths:
                    self._deaths[trial.id] = 0
                yield Outcome(trial, event, slot.host)
                continue
            del slot.trials[trial.id]
            if isinstance(event, Returned):
                if event.lacks_code and (code := trial.cell.algorithm.shipped):
                    self._orders.shipping.went_missing(slot, code)
                self._backlog.put_back(trial, alone=trial.id in self._deaths)
            elif isinstance(event := _measured_again(trial, event), Done):
                self._deaths.pop(trial.id, None)
                self._backlog.succeeded(trial, event.result.seconds_on(trial.cell.budget.clock))
                took, expected = (
                    took + event.result.seconds,
                    expected + (self._backlog.expected_seconds(trial.cell) or 0.0),
                )
                yield Outcome(trial, event, slot.host, slot.info.cpu_model if slot.info else "")
            else:
                yield from self._fail(trial, event, slot.host)
        if expected:
            slot.slowness = max(1.0, took / expected)
        if not slot.trials:
            self.slots.release(slot)

    def _fail(self, trial: Trial, failure: Failed, host: str) -> Iterator[Outcome]:
        self._deaths.pop(trial.id, None)
        yield Outcome(trial, failure, host)
        for dependant in self._backlog.failed(trial):
            yield Outcome(dependant, Failed(dependant.id, f"{MATCHED_TO_A_FAILURE} {trial}, which failed"), host)

    def _lose(self, slot: WorkerSlot, cause: str, blame: bool = True) -> Iterator[Outcome]:
        self.slots.stop_worker(slot)
        self._orders.shipping.answered(slot, lost=True)
        if slot.info is None and cause:
            self._failed_starts += 1
            if self._failed_starts > 10 + 2 * self.slots.cpus:
                raise RunError(f"workers keep dying as they start: {cause}")
        elif slot.trials and blame:
            self._losses += 1
            if self._losses <= LOSSES_SHOWN or self._losses.bit_count() == 1:
                so_far = f". That makes {self._losses:,}, and not all are shown" if self._losses > LOSSES_SHOWN else ""
                self._say(f"warning: lost a worker on {slot.host} ({cause}); its trials go to another{so_far}")
        for trial in slot.trials.values():
            # In a batch nobody knows which trial did it, so only a death alone counts.
            deaths = self._deaths[trial.id] = self._deaths.get(trial.id, 0) + (blame and len(slot.trials) == 1)
            if deaths < ATTEMPTS:
                self._backlog.put_back(trial, alone=True)
            else:
                yield from self._fail(trial, Failed(trial.id, died_error(cause)), slot.host)

    def _stop_the_hung(self) -> Iterator[Outcome]:
        due = awake_seconds() - Pace.among(len(self.slots)).report_seconds
        for slot in self.slots:
            # Code that never lets go of the interpreter also keeps its worker from answering.
            silence = due - slot.heard if slot.owes_reply else 0.0
            if max(silence, slot.report.seconds) <= SILENCE_SECONDS:  # no limit is shorter
                continue
            trial = slot.trials.get(slot.report.running or "")
            supervised = trial and is_contained(trial.cell.algorithm, self._limit)  # its worker ends it
            silent_too_long = silence > SILENCE_SECONDS and all(silence > hang_limit(t) for t in slot.trials.values())
            if trial and not supervised and slot.report.seconds > hang_limit(trial):
                hung: Trial | None = trial
            elif slot.trials and silent_too_long:
                hung = next(iter(slot.trials.values())) if len(slot.trials) == 1 else None
            else:
                continue
            if hung:
                del slot.trials[hung.id]
                error = hang_error(_seconds(hung) or 0.0)
                yield from self._fail(hung, Failed(hung.id, error), slot.host)
            yield from self._lose(slot, "it hangs", blame=False)


def _measured_again(trial: Trial, event: Done | Failed) -> Done | Failed:
    """No worker is taken at its word: the stored length is the driver's own measure of the tour."""
    if isinstance(event, Failed):
        return event
    try:
        length = trial.cell.instance.length(event.result.tour)
    except InputError as error:
        return Failed(trial.id, str(error))
    if abs(length - event.result.length) > 1e-12 * length:
        return Failed(trial.id, f"its worker says length {event.result.length}, but the tour measures {length}")
    if length == event.result.length:
        return event
    trace = event.result.trace.copy()
    trace["length"][-1] = length
    return event._replace(result=replace(event.result, length=length, trace=trace))
