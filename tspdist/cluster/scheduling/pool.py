"""Talking with the workers: giving them trials, and hearing what became of each."""

import time
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

from tspdist.cluster.messages import LONG_SECONDS, Lost, Order, ReportPace, WorkerInfo, WorkerReport
from tspdist.cluster.scheduling.faults import SHORTEST_HANG_SECONDS, Retries, hang_failure, hang_seconds, with_advice
from tspdist.cluster.scheduling.gpus import GpuWait
from tspdist.cluster.scheduling.measuring_again import measured_again
from tspdist.cluster.scheduling.orders import Orders, Terms
from tspdist.cluster.scheduling.slots import Backend, WorkerSlots
from tspdist.cluster.scheduling.trial_source import TrialSource
from tspdist.cluster.scheduling.worker_slot import WorkerSlot
from tspdist.errors import RunError, Say
from tspdist.execution.events import BatchEnded, Died, Done, End, Failed, Note, Returned, Saved
from tspdist.execution.pipeline import joined
from tspdist.execution.result import MATCHED_TO_A_FAILURE, quickly
from tspdist.execution.strategies.seam import needs_isolation
from tspdist.execution.trial import Cell, Trial
from tspdist.processes.suspensions import awake_seconds

LOSSES_SHOWN = 20  # and then each time that their number has doubled
STOP_SECONDS = 4.0
LISTEN_SECONDS = 0.05


class TrialEvent(NamedTuple):
    trial: Trial
    event: Done | Failed | Note
    host: str
    cpu_model: str = ""


class Pool:
    def __init__(self, backend: Backend, backlog: TrialSource, terms: Terms, say: Say) -> None:
        self.slots = WorkerSlots(backend, terms.most_cpus)
        self._backend, self._backlog = backend, backlog
        self._orders = Orders(backlog, self.slots, terms, say)
        self._retries, self._losses = Retries(), _Losses(say)
        self._gpu_wait = GpuWait(terms.nodes_may_join, say)
        self._adjusted = 0.0
        self._answered: list[WorkerSlot] = []  # since the last turn

    def turn(self) -> Iterator[TrialEvent]:
        """Feed the workers that have answered, and hear from others, in well under a second."""
        hungry, self._answered = self._answered, []
        resting = self.slots.resting
        if self._may_look_at_every_worker():
            self.slots.adjust(self._backlog.due())
            self._gpu_wait.check(self._backlog.due(), self.slots, self._backend.elastic)
            yield from self._stop_the_hung()
            if self._backlog.due():
                hungry += resting
        for slot in hungry:
            self._feed(slot)
        while resting and self._backlog.due() and self._feed(next(iter(resting))):
            pass
        yield from self._listen(LISTEN_SECONDS if self._backlog.unfinished else 0.0)

    def stop(self) -> Iterator[TrialEvent]:
        """Collect what has finished, and a checkpoint of what has not. Then no trial is on a worker."""
        deadline = awake_seconds() + ReportPace.among(len(self.slots)).report_seconds + STOP_SECONDS
        busy = {slot for slot in self.slots if slot.trials}
        stopping = list(busy)
        while awake_seconds() < deadline:
            answered, self._answered = self._answered, []
            for slot in answered:
                if slot.stopped or not slot.trials:
                    busy.discard(slot)
                elif not slot.owes_reply:
                    self._send(slot, Order(stop=True))
            if not busy:
                break
            yield from self._listen(LISTEN_SECONDS, blame=False)  # the signal may have reached the workers too
        for slot in stopping:
            if not slot.stopped:  # a worker that has been told to stop takes no more
                yield from self._lose(slot, "", blame=False)

    def _may_look_at_every_worker(self) -> bool:
        now = time.monotonic()
        if now - self._adjusted <= max(0.1, len(self.slots) * 1e-4):
            return False
        self._adjusted = now
        return True

    def _feed(self, slot: WorkerSlot) -> bool:
        if slot.stopped or slot.owes_reply or slot.leader:
            return False
        order = self._orders.next_for(slot, self._retries.suspects, slot.wants_snapshot(LONG_SECONDS))
        if order is None:
            return False
        if hung := _hung_trial(slot):
            order = order._replace(hung=hang_failure(hung))
        self._send(slot, order)
        return True

    def _send(self, slot: WorkerSlot, order: Order) -> None:
        slot.owes_reply, slot.heard = True, awake_seconds()
        self.slots.resting.pop(slot, None)
        self.slots.unreported.begin(slot)
        helpers = [helper.worker for helper in slot.helpers] if order.jobs else []
        self._backend.send(slot.worker, order, helpers)

    def _listen(self, seconds: float, blame: bool = True) -> Iterator[TrialEvent]:
        for worker, reply in self._backend.replies(seconds):
            slot = self.slots.of(worker)
            if slot is None:
                continue
            slot.owes_reply, slot.heard = False, awake_seconds()
            self.slots.unreported.end(slot)
            lacks_file = isinstance(reply, WorkerReport) and reply.lacks_file
            self._orders.shipping.answered(slot, isinstance(reply, Lost), lacks_file)
            if isinstance(reply, WorkerInfo):
                self.slots.started(slot, reply)
                self._losses.started()
            elif isinstance(reply, Lost):
                yield from self._lose(slot, reply.cause, blame)
            else:
                yield from self._read(slot, reply)
            self._answered.append(slot)
            if slot.idle and not slot.stopped:
                self.slots.resting[slot] = None

    def _read(self, slot: WorkerSlot, report: WorkerReport) -> Iterator[TrialEvent]:
        slot.keep(report)
        took = expected = 0.0
        for cell, stretch in groupby(self._taken_off(slot, report), _cell_if_done):
            events, done = list(stretch), {}
            for trial, event in measured_again(cell.instance, events) if cell else events:
                if isinstance(event, Done):
                    done[trial] = event
                elif isinstance(event, Failed | Died | Returned):
                    yield from self._after_no_result(slot, trial, event)
                else:
                    if isinstance(event, Saved):
                        self._retries.saved(trial.id)
                    yield TrialEvent(trial, event, slot.host)
            if cell and done:
                yield from self._succeed(slot, cell, done)
                took += sum(event.result.seconds for event in done.values())
                expected += len(done) * (self._backlog.expected_seconds(cell) or 0.0)
        if expected:
            slot.slowness = max(1.0, took / expected)
        if not slot.trials:
            self.slots.release(slot)

    def _taken_off(
        self, slot: WorkerSlot, report: WorkerReport
    ) -> Iterator[tuple[Trial, Done | Failed | Died | Returned | Note]]:
        """Each event with its trial, which the worker no longer holds if it has ended. A batch's come one by one."""
        for event in report.events:
            trial = slot.trials.get(event.trial_id)
            if trial is None:
                continue
            if isinstance(event, End):
                del slot.trials[trial.id]
            if not isinstance(event, BatchEnded):
                yield trial, event
                continue
            members, trial.mates = {each.id: each for each in (trial, *trial.mates)}, ()
            for place, end in enumerate(event.ends):
                yield members[end.trial_id], end if place else end._replace(output=event.output)

    def _succeed(self, slot: WorkerSlot, cell: Cell, ends: Mapping[Trial, Done]) -> list[TrialEvent]:
        host, cpu_model = slot.host, slot.cpu_model
        events, results = [], {}
        for trial, done in ends.items():
            self._retries.ended(trial.id)
            if cell.needs.gpus and slot.info:
                done.result.gpu_model = slot.info.gpu_model
            if trial.start:
                done = done._replace(result=joined(trial.start, done.result, cell.budget.clock))
            results[trial] = done.result
            events.append(quickly(TrialEvent, (trial, done, host, cpu_model)))
        self._backlog.succeeded(cell, results)
        return events

    def _after_no_result(self, slot: WorkerSlot, trial: Trial, end: Failed | Died | Returned) -> Iterator[TrialEvent]:
        """It fails, or goes back to the backlog."""
        failure = None
        if isinstance(end, Failed):
            failure = end
        elif isinstance(end, Died):
            failure = self._retries.after_death(end, slot.node_id)
        elif end.lacks_code:
            self._orders.shipping.went_missing(slot, trial.cell.algorithm)
        if failure is None:
            self._backlog.put_back(trial, alone=trial.id in self._retries.suspects)
            return
        self._retries.ended(trial.id)
        failure = with_advice(failure, trial)
        for each in (trial, *trial.mates):
            yield TrialEvent(each, failure._replace(trial_id=each.id), slot.host)
            for dependant in self._backlog.failed(each):
                yield TrialEvent(dependant, _failure_after(each, failure, dependant), slot.host)

    def _lose(self, slot: WorkerSlot, cause: str, blame: bool) -> Iterator[TrialEvent]:
        self.slots.stop_worker(slot)
        self._orders.shipping.answered(slot, lost=True)
        if slot.info is None and cause:
            self._losses.failed_to_start(cause, self.slots.cpus)
        elif slot.trials and blame:
            self._losses.lost(slot.host, cause)
        is_guilty = blame and len(slot.trials) == 1  # among several, nobody knows which did it
        self._retries.suspects.update(slot.trials)
        for trial in slot.trials.values():
            end = Died(trial.id, cause) if is_guilty else Returned(trial.id)
            yield from self._after_no_result(slot, trial, end)

    def _stop_the_hung(self) -> Iterator[TrialEvent]:
        """By ending their workers. But one that runs in a child process is ended there, by the worker's next order."""
        replies_were_due = awake_seconds() - ReportPace.among(len(self.slots)).report_seconds
        for slot in self.slots:
            hung = _hung_trial(slot)
            if hung and not needs_isolation(hung.cell.algorithm, hung.cell.limit):
                culprit: Trial | None = hung
            elif _is_frozen(slot, replies_were_due):
                culprit = next(iter(slot.trials.values())) if len(slot.trials) == 1 else None
            else:
                continue
            if culprit:
                del slot.trials[culprit.id]
                yield from self._after_no_result(slot, culprit, hang_failure(culprit))
            yield from self._lose(slot, "it hangs", blame=False)


def _cell_if_done(news: tuple[Trial, End | Note]) -> Cell | None:
    trial, event = news
    return trial.cell if isinstance(event, Done) else None


def _failure_after(failed: Trial, failure: Failed, dependant: Trial) -> Failed:
    """A pipeline's counts against it. That of a matched trial does not."""
    if dependant.cell.reference:
        return Failed(dependant.id, f"{MATCHED_TO_A_FAILURE} {failed}, which failed")
    return Failed(dependant.id, f"its stage {failed.cell.algorithm.name} failed: {failure.error}")


def _hung_trial(slot: WorkerSlot) -> Trial | None:
    if slot.report.seconds <= SHORTEST_HANG_SECONDS:
        return None
    trial = slot.running
    return trial if trial and slot.report.seconds > hang_seconds(trial) else None


def _is_frozen(slot: WorkerSlot, replies_were_due: float) -> bool:
    """Code that never lets go of the interpreter also keeps its worker from answering."""
    silence = replies_were_due - slot.heard
    if not (slot.owes_reply and slot.trials and silence > SHORTEST_HANG_SECONDS):
        return False
    return all(silence > hang_seconds(trial) for trial in slot.trials.values())


class _Losses:
    """Of workers."""

    def __init__(self, say: Say) -> None:
        self._say = say
        self._count = self._failed_starts = 0

    def started(self) -> None:
        self._failed_starts = 0

    def failed_to_start(self, cause: str, cpus: int) -> None:
        self._failed_starts += 1
        if self._failed_starts > 10 + 2 * cpus:
            raise RunError(f"workers keep dying as they start: {cause}")

    def lost(self, host: str, cause: str) -> None:
        self._count += 1
        warning = f"warning: lost a worker on {host} ({cause}); its trials go to another"
        if self._count <= LOSSES_SHOWN:
            self._say(warning)
        elif self._count.bit_count() == 1:
            self._say(f"{warning}. That makes {self._count:,}, and not all are shown")
