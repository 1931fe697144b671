"""What a worker is given next: some trials, the instances that it lacks, and any helpers."""

from collections import Counter
from collections.abc import Callable, Iterable, Set
from itertools import filterfalse, groupby
from operator import attrgetter
from typing import NamedTuple

from tspdist.cluster.messages import Order, ReportPace, Shipment
from tspdist.cluster.scheduling.shipping import Shipping
from tspdist.cluster.scheduling.slots import WorkerSlots
from tspdist.cluster.scheduling.trial_source import Shape, TrialSource
from tspdist.cluster.scheduling.worker_slot import WorkerSlot
from tspdist.errors import Say
from tspdist.execution.checkpoint import Checkpoint
from tspdist.execution.strategies.seam import Job, Member
from tspdist.execution.trial import Cell, Trial

MOST_TRIALS = 4_000
STRETCH_SECONDS = 0.02  # of one cell's replications, which may go out together
MOST_AHEAD = 0.01  # but no more than this share of them
_CELL = attrgetter("cell")


class Terms(NamedTuple):
    """What holds for all the trials of a pool."""

    most_cpus: int | None = None
    checkpoint_seconds: float = 60.0
    checkpoint_of: Callable[[str], Checkpoint | None] = lambda trial_id: None
    nodes_may_join: bool = False


class Orders:
    def __init__(self, backlog: TrialSource, slots: WorkerSlots, terms: Terms, say: Say) -> None:
        self.shipping = Shipping()
        self._backlog, self._slots, self._terms, self._say = backlog, slots, terms, say
        self._shrunk: set[tuple[int, int]] = set()

    def next_for(self, slot: WorkerSlot, suspects: Set[str], snapshot: bool) -> Order | None:
        """None if the worker has nothing to do. The trials that are `suspects` go one to a worker."""
        pace = ReportPace.among(len(self._slots))
        held = Counter(map(_CELL, slot.trials.values()))
        share, queued = self._share_of(slot), self._seconds_queued(held, pace)
        wanted = _seconds_to_hold(slot, pace, share)
        new: list[Trial] = []
        keep: int | None = 0  # if it holds any that are not to start
        if not any(map(self._backlog.is_withheld, held)):
            new = self._more_trials(slot, suspects, pace, room=wanted - queued, spare=min(wanted, share - wanted))
            keep = _most_to_keep(slot, pace, wanted, queued)
        piece = self.shipping.next_piece(slot)
        if not (slot.trials or piece):
            return None
        cells = dict.fromkeys(map(_CELL, new))
        return Order(
            jobs=[job for cell, trials in groupby(new, _CELL) for job in self._jobs(cell, trials, slot)],
            delivery=slot.instances.delivery_of(each.instance for cell in cells for each in cell.batch or [cell]),
            checkpoint_seconds=self._terms.checkpoint_seconds,
            snapshot=snapshot,
            shipments=self._shipments(slot, cells),
            pace=pace,
            keep=keep,
            last=not (self._backlog.due() or self._backlog.foreseen),
            piece=piece,
        )

    def _shipments(self, slot: WorkerSlot, cells: Iterable[Cell]) -> list[Shipment]:
        codes = {cell.algorithm.shipped for cell in cells}
        shipments = (self.shipping.shipment(slot, code) for code in codes if code)
        return [shipment for shipment in shipments if shipment]

    def _share_of(self, slot: WorkerSlot) -> float:
        """In seconds, of the work that is left."""
        left = max(0.0, self._backlog.cpu_seconds_to_share() - self._slots.unreported.seconds())
        return left / len(self._slots) / slot.slowness

    def _seconds_queued(self, held: Counter[Cell], pace: ReportPace) -> float:
        return sum(count * self._seconds_of_a_job(cell, pace) for cell, count in held.items())

    def _seconds_of_a_job(self, cell: Cell, pace: ReportPace) -> float:
        expected = self._backlog.expected_seconds(cell)
        return expected * (len(cell.batch) or 1) if expected else pace.order_seconds

    def _jobs(self, cell: Cell, trials: Iterable[Trial], slot: WorkerSlot) -> list[Job]:
        threads = min(cell.needs.threads, slot.cpus)
        wanted, given = cell.needs.threads * cell.needs.processes, threads + len(slot.helpers)
        if given < wanted and (wanted, given) not in self._shrunk:
            self._shrunk.add((wanted, given))
            self._say(f"note: trials that ask for {wanted} workers get the {given} to be had: same tours, other times")
        algorithm, instance_id, checkpoint_of = cell.algorithm.last_stage, cell.instance.id, self._terms.checkpoint_of
        return [
            Job(
                trial.id,
                algorithm,
                instance_id,
                trial.seed,
                trial.budget,
                threads,
                checkpoint_of(trial.id),
                cell.needs,
                cell.limit,
                trial.start.tour if trial.start else None,
                _members(trial) if cell.needs.batch_size else (),
            )
            for trial in trials
        ]

    def _more_trials(
        self, slot: WorkerSlot, suspects: Set[str], pace: ReportPace, room: float, spare: float
    ) -> list[Trial]:
        """Trials for so many seconds more, and at least one for a worker that has none.

        The `spare` seconds are for the rest of a candidate, so that no other worker need start a process for it.
        """
        backlog, slots = self._backlog, self._slots
        is_held_up = slot.report.occupied_seconds > pace.hold_seconds  # it would only hand them back
        if is_held_up or slot.helpers or (suspects and not suspects.isdisjoint(slot.trials)):
            return []
        new: list[Trial] = []
        unfit: set[Shape] = set()
        while shape := next(filterfalse(unfit.__contains__, backlog.due()), None):
            cell = backlog.next_cell(shape)
            if not self._suits(slot, shape, cell):
                unfit.add(shape)
                continue
            seconds = self._seconds_of_a_job(cell, pace)
            allowed = room + spare if _is_more_of_a_candidate(cell, new) else room
            is_full = seconds > allowed or len(slot.trials) >= MOST_TRIALS
            if slot.trials and (is_full or shape.processes > 1):
                break
            if not slots.memory.has_room(slot, cell.needs.memory) or not self._assign_helpers(slot, shape, cell):
                unfit.add(shape)
                continue
            trials = [backlog.take(cell, shape.alone)]
            stretch = int(min(min(room, STRETCH_SECONDS) / seconds, MOST_AHEAD * cell.replications))
            if stretch > 1 and not (shape.alone or slot.helpers):
                trials += backlog.take_further(cell, stretch - 1)
            slot.trials.update({trial.id: trial for trial in trials})
            if cell.needs.memory > slot.memory:
                slots.memory.reserve(slot, cell.needs.memory)
            new += trials
            room -= seconds * len(trials)
            if shape.alone or slot.helpers:
                break
        return new

    def _suits(self, slot: WorkerSlot, shape: Shape, cell: Cell) -> bool:
        is_of_its_size = self._slots.size_for(shape) == slot.size and shape.gpus <= self._slots.most_gpus
        if not is_of_its_size or slot.is_retiring or (shape.alone and slot.trials):
            return False
        return self.shipping.is_ready_for(slot, cell.algorithm)

    def _assign_helpers(self, slot: WorkerSlot, shape: Shape, cell: Cell) -> bool:
        """All of a trial's helpers at once or none, so that trials never hold some and wait for more."""
        if shape.processes == 1:
            return True
        slots, memory = self._slots, cell.needs.memory
        wanted = min(shape.processes, slots.available[slot.size]) - 1
        idle = [other for other in slots.resting if other is not slot and other.size == slot.size]
        if len(idle) < wanted:
            return False
        slots.memory.reserve(slot, memory)
        for helper in sorted(idle, key=lambda other: other.host != slot.host):  # the nearest first
            if len(slot.helpers) < wanted and slots.memory.has_room(helper, memory):
                helper.leader = slot
                slots.memory.reserve(helper, memory)
                del slots.resting[helper]
                slot.helpers.append(helper)
        return True


def _members(trial: Trial) -> list[Member]:
    """Its whole batch, also if some of that is stored."""
    wanted = {each.cell.id: each for each in (trial, *trial.mates)}
    members = []
    for cell in trial.cell.batch or [trial.cell]:
        member = wanted.get(cell.id) or Trial(cell, trial.replication)
        members.append(Member(member.id if cell.id in wanted else None, cell.instance.id, member.seed))
    return members


def _seconds_to_hold(slot: WorkerSlot, pace: ReportPace, share: float) -> float:
    """An order's, or less near the end, so that all finish together."""
    # Halving it again and again would end with a call for each trial, from all workers at once.
    near_the_end = max(share / 2, min(share, pace.report_seconds / slot.slowness))
    return min(pace.order_seconds / slot.slowness, near_the_end)


def _is_more_of_a_candidate(cell: Cell, new: list[Trial]) -> bool:
    return bool(new) and cell.algorithm.is_candidate and cell.algorithm is new[-1].cell.algorithm


def _most_to_keep(slot: WorkerSlot, pace: ReportPace, wanted_seconds: float, queued_seconds: float) -> int | None:
    """A slow worker, as it has turned out, would hold up the end."""
    enough = max(wanted_seconds, pace.report_seconds / slot.slowness)
    if queued_seconds <= 2 * enough:
        return None
    return max(1, int(len(slot.trials) * enough / queued_seconds))
