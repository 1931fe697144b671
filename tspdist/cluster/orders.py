"""What a worker is given next: a batch of trials, the instances that it lacks, and any helpers."""

import time
from collections.abc import Callable, Set
from dataclasses import replace

from tspdist.cluster.backlog import Backlog, Shape
from tspdist.cluster.messages import Job, Order
from tspdist.cluster.seats import Seat, Seats
from tspdist.cluster.shipping import Shipping
from tspdist.cluster.worker import HOLD_SECONDS
from tspdist.errors import Say
from tspdist.trials.checkpoint import Checkpoint
from tspdist.trials.limit import Limit
from tspdist.trials.trial import Cell, Trial

BATCH_SECONDS = 1.2
BATCH_TRIALS = 1_000
INSTANCE_BYTES = 2**27  # that a worker keeps for later trials


class Orders:
    def __init__(
        self,
        backlog: Backlog,
        seats: Seats,
        checkpoint_seconds: float,
        checkpoint_of: Callable[[str], Checkpoint | None],
        say: Say,
        limit: Limit,
    ) -> None:
        self.shipping, self._limit = Shipping(), limit
        self._backlog, self._seats, self._say = backlog, seats, say
        self._checkpoint_seconds, self._checkpoint_of = checkpoint_seconds, checkpoint_of
        self._shrunk: set[tuple[int, int]] = set()

    def next_for(self, seat: Seat, suspects: Set[str], glimpse: bool) -> Order | None:
        """None if the seat has nothing to do. The trials that are `suspects` go one to a worker."""
        new = self._batch(seat, suspects)
        if not seat.trials:
            return None
        instances = {trial.cell.instance.id: trial.cell.instance for trial in new}
        forget = (
            bool(new) and sum(size for key, size in seat.instances.items() if key not in instances) > INSTANCE_BYTES
        )
        if forget:
            seat.instances.clear()
        lacking = [instance for key, instance in instances.items() if key not in seat.instances]
        seat.instances.update({each.id: each.nbytes for each in lacking})
        jobs = [self._job(trial, seat) for trial in new]
        codes = {trial.cell.algorithm.shipped for trial in new}
        shipments = [each for code in codes if code and (each := self.shipping.shipment(seat, code))]
        return Order(jobs, lacking, forget, self._checkpoint_seconds, glimpse, shipments=shipments)

    def _job(self, trial: Trial, seat: Seat) -> Job:
        cell = trial.cell
        budget = cell.budget if trial.seconds is None else replace(cell.budget, seconds=max(trial.seconds, 1e-9))
        threads = min(cell.needs.threads, seat.cpus)
        wanted, given = cell.needs.threads * cell.needs.processes, threads + len(seat.helpers)
        if given < wanted and (wanted, given) not in self._shrunk:
            self._shrunk.add((wanted, given))
            self._say(f"note: trials that ask for {wanted} workers get the {given} to be had: same tours, other times")
        return Job(
            trial_id=trial.id,
            algorithm=cell.algorithm,
            instance_id=cell.instance.id,
            seed=trial.seed,
            budget=budget,
            threads=threads,
            checkpoint=self._checkpoint_of(trial.id),
            needs=cell.needs,
            limit=self._limit,
        )

    def _batch(self, seat: Seat, suspects: Set[str]) -> list[Trial]:
        """Top the seat up to about a second of work, or less near the end, so that all finish together."""
        backlog = self._backlog
        if seat.helpers or seat.report.seconds > HOLD_SECONDS or suspects & seat.trials.keys():
            return []
        room = min(BATCH_SECONDS, (backlog.cpu_seconds_left() or 0.0) / (2 * len(self._seats)))
        room -= sum(backlog.expected_seconds(trial.cell) or BATCH_SECONDS for trial in seat.trials.values())
        new: list[Trial] = []
        unfit: set[Shape] = set()
        while shape := next((each for each in backlog.due() if each not in unfit), None):
            cell = backlog.next_cell(shape)
            code = cell.algorithm.shipped
            if self._seats.size_for(shape) != seat.cpus or (code and self.shipping.must_wait(seat, code)):
                unfit.add(shape)
                continue
            seconds = backlog.expected_seconds(cell) or BATCH_SECONDS
            if seat.trials and (seconds > room or shape.processes > 1 or len(seat.trials) >= BATCH_TRIALS):
                break
            if not self._seats.has_room(seat, cell.needs.memory) or not self._lend_helpers(seat, shape, cell):
                unfit.add(shape)
                continue
            trial = backlog.take(cell)
            alone = trial.id in suspects
            if alone and seat.trials:
                backlog.put_back(trial)
                break
            seat.trials[trial.id], seat.memory = trial, max(seat.memory, cell.needs.memory)
            new.append(trial)
            room -= seconds
            if alone or seat.helpers:
                break
        return new

    def _lend_helpers(self, seat: Seat, shape: Shape, cell: Cell) -> bool:
        """All of a trial's helpers at once or none, so that trials never hold some and wait for more."""
        if shape.processes == 1:
            return True
        now, memory = time.monotonic(), cell.needs.memory
        others = [s for s in self._seats if s is not seat and s.cpus == seat.cpus and (s.hello or now - s.heard < 30)]
        wanted = min(shape.processes - 1, len(others))
        idle = [other for other in others if other.idle]
        if len(idle) < wanted:
            return False
        seat.memory = memory
        for helper in sorted(idle, key=lambda other: other.host != seat.host):  # the nearest first
            if len(seat.helpers) < wanted and self._seats.has_room(helper, memory):
                helper.leader, helper.memory = seat, memory
                seat.helpers.append(helper)
        return True
