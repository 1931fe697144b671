"""Talking with the workers, and deciding what becomes of a trial whose worker is lost."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from tspdist.cluster.backlog import Backlog
from tspdist.cluster.messages import Done, Failed, Hello, Lost, Misfit, Order, Report, Returned, Saved, Unlisted
from tspdist.cluster.orders import Orders
from tspdist.cluster.seats import Backend, Seat, Seats
from tspdist.cluster.supervisor import ATTEMPTS, died_error
from tspdist.errors import InputError, RunError, Say
from tspdist.trials.checkpoint import Checkpoint
from tspdist.trials.limit import Limit, hang_error, hang_seconds
from tspdist.trials.result import MATCHED_TO_A_FAILURE
from tspdist.trials.trial import Trial

GLIMPSES = 12
STOP_SECONDS = 4.0


class Outcome(NamedTuple):
    trial: Trial
    event: Done | Failed | Saved | Misfit | Unlisted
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
        backlog: Backlog,
        cap: int | None,
        checkpoint_seconds: float,
        checkpoint_of: Callable[[str], Checkpoint | None],
        say: Say,
        limit: Limit | None = None,
    ) -> None:
        self._limit = limit or Limit()
        self.seats = Seats(backend, cap)
        self._backend, self._backlog, self._say = backend, backlog, say
        self._orders = Orders(backlog, self.seats, checkpoint_seconds, checkpoint_of, say, self._limit)
        self._deaths: dict[str, int] = {}  # of trials that were on a lost worker; they run alone from then on
        self._failed_starts = 0
        self._adjusted = 0.0

    def turn(self) -> Iterator[Outcome]:
        """Feed the workers and hear from them, in well under a second."""
        if time.monotonic() - self._adjusted > 0.1:
            self._adjusted = time.monotonic()
            self.seats.adjust(self._backlog.due())
            yield from self._stop_the_hung()
        for place, seat in enumerate(self.seats):
            free = not seat.awaited and not seat.leader
            if free and (order := self._orders.next_for(seat, self._deaths.keys(), glimpse=place < GLIMPSES)):
                self._send(seat, order)
        yield from self._listen()

    def stop(self) -> Iterator[Outcome]:
        """Collect what has finished, and a checkpoint of what has not."""
        deadline = time.monotonic() + STOP_SECONDS
        while any(seat.trials for seat in self.seats) and time.monotonic() < deadline:
            for seat in self.seats:
                if seat.trials and not seat.awaited:
                    self._send(seat, Order(stop=True))
            # The signal may have reached the workers too, which is no fault of their trials.
            yield from self._listen(blame=False)

    def _send(self, seat: Seat, order: Order) -> None:
        seat.awaited, seat.heard = True, time.monotonic()
        self._backend.send(seat.worker, order, [helper.worker for helper in seat.helpers] if order.jobs else [])

    def _listen(self, blame: bool = True) -> Iterator[Outcome]:
        for worker, reply in self._backend.replies(0.1):
            if (seat := self.seats.of(worker)) is None:
                continue
            seat.awaited, seat.heard = False, time.monotonic()
            self._orders.shipping.answered(seat, lost=isinstance(reply, Lost))
            if isinstance(reply, Hello):
                seat.hello, self._failed_starts = reply, 0
            elif isinstance(reply, Lost):
                yield from self._lose(seat, reply.cause, blame)
            else:
                yield from self._read(seat, reply)

    def _read(self, seat: Seat, report: Report) -> Iterator[Outcome]:
        seat.report = report._replace(events=[])
        for event in report.events:
            if (trial := seat.trials.get(event.trial_id)) is None:
                continue
            if isinstance(event, Saved | Misfit | Unlisted):
                if isinstance(event, Saved) and trial.id in self._deaths:
                    self._deaths[trial.id] = 0
                yield Outcome(trial, event, seat.host)
                continue
            del seat.trials[trial.id]
            if isinstance(event, Returned):
                if event.lacks_code and (code := trial.cell.algorithm.shipped):
                    self._orders.shipping.went_missing(seat, code)
                self._backlog.put_back(trial)
            elif isinstance(event := _measured_again(trial, event), Done):
                self._deaths.pop(trial.id, None)
                self._backlog.succeeded(trial, event.result.seconds_on(trial.cell.budget.clock))
                yield Outcome(trial, event, seat.host, seat.hello.cpu_model if seat.hello else "")
            else:
                yield from self._fail(trial, event, seat.host)
        if not seat.trials:
            seat.memory = 0
            seat.release_helpers()

    def _fail(self, trial: Trial, failure: Failed, host: str) -> Iterator[Outcome]:
        self._deaths.pop(trial.id, None)
        yield Outcome(trial, failure, host)
        for orphan in self._backlog.failed(trial):
            yield Outcome(orphan, Failed(orphan.id, f"{MATCHED_TO_A_FAILURE} {trial}, which failed"), host)

    def _lose(self, seat: Seat, cause: str, blame: bool = True) -> Iterator[Outcome]:
        self.seats.dismiss(seat)
        self._orders.shipping.answered(seat, lost=True)
        if seat.hello is None and cause:
            self._failed_starts += 1
            if self._failed_starts > 10 + 2 * self.seats.cpus:
                raise RunError(f"workers keep dying as they start: {cause}")
        elif seat.trials and blame:
            self._say(f"warning: lost a worker on {seat.host} ({cause}); its trials go to another")
        for trial in seat.trials.values():
            # In a batch nobody knows which trial did it, so only a death alone counts.
            deaths = self._deaths[trial.id] = self._deaths.get(trial.id, 0) + (blame and len(seat.trials) == 1)
            if deaths < ATTEMPTS:
                self._backlog.put_back(trial)
            else:
                yield from self._fail(trial, Failed(trial.id, died_error(cause)), seat.host)

    def _stop_the_hung(self) -> Iterator[Outcome]:
        for seat in self.seats:
            # Code that never lets go of the interpreter also keeps its worker from answering.
            silence = time.monotonic() - seat.heard if seat.awaited else 0.0
            trial = seat.trials.get(seat.report.running or "")
            supervised = trial and (trial.cell.algorithm.code or any(self._limit))  # its worker ends it
            if trial and not supervised and seat.report.seconds > hang_limit(trial):
                hung: Trial | None = trial
            elif seat.trials and silence > 20 and silence > max(map(hang_limit, seat.trials.values())):
                hung = next(iter(seat.trials.values())) if len(seat.trials) == 1 else None
            else:
                continue
            if hung:
                del seat.trials[hung.id]
                error = hang_error(_seconds(hung) or 0.0)
                yield from self._fail(hung, Failed(hung.id, error), seat.host)
            yield from self._lose(seat, "it hangs", blame=False)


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
