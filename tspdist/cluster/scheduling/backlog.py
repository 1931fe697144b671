"""The trials still to run, which are made as they are asked for.

They go out a replication at a time, so that a busy hour hits all cells alike and a study that is stopped halfway is a
smaller whole one. Within a replication the longest go first, and those of like length an instance at a time.
"""

import heapq
import itertools
import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from tspdist.execution.trial import Cell, Trial

OVERHEAD_SECONDS = 2e-4  # what the shortest trial costs a worker
PHASES = 4  # trials that need workers of different sizes take turns so many times, as each change restarts workers

StoredSeconds = Mapping[str, Mapping[int, float]]  # of the trials that need not run, by cell and replication
_NONE: Mapping[int, float] = {}


class Shape(NamedTuple):
    """What a trial needs of the cluster. Each shape has a queue, so that one which does not fit holds up no other."""

    threads: int
    processes: int
    memory_class: int
    alone: bool = False  # it may have killed a worker, so it needs one that holds nothing else

    @classmethod
    def of(cls, cell: Cell) -> "Shape":
        needs = cell.needs
        return cls(needs.threads, needs.processes, memory_class=(needs.memory // 2**27).bit_length())

    @property
    def cpus(self) -> tuple[int, int]:
        return self.threads, self.processes


class TrialSource(Protocol):
    """Where a pool takes its trials from. `Backlog` says what each method is for."""

    planned: int
    unfinished: int
    foreseen: int

    @property
    def guessing(self) -> bool: ...
    def add(self, cells: Iterable[Cell], stored: StoredSeconds) -> None: ...
    def due(self) -> dict[Shape, int]: ...
    def next_cell(self, shape: Shape) -> Cell: ...
    def take(self, cell: Cell, alone: bool = False) -> Trial: ...
    def put_back(self, trial: Trial, alone: bool = False) -> None: ...
    def expected_seconds(self, cell: Cell) -> float | None: ...
    def succeeded(self, trial: Trial, seconds: float) -> None: ...
    def failed(self, trial: Trial) -> list[Trial]: ...
    def cpu_seconds_left(self) -> float | None: ...
    def cpu_seconds_to_share(self) -> float: ...


class _Entry(NamedTuple):
    """A cell's place in a queue."""

    progress: float  # the share of its replications before its next one
    shortness: float
    smallness: int
    instance: int
    serial: int
    pending: "_PendingCell"


@dataclass(slots=True, eq=False)
class _PendingCell:
    """One cell's part of the backlog."""

    cell: Cell
    shape: Shape
    stored: Mapping[int, float]
    cursor: int  # the next replication to hand out, unless that is stored
    instance: int  # its place in the plan
    runs: int  # that have been timed
    seconds: float  # which they took in all
    unfinished: int = 0
    unstarted: int = 0  # how many can be handed out from `cursor` on
    ready: deque[Trial] | None = None  # trials that came back, or whose reference has finished
    serial: int = -1  # of its one valid entry in the heap; -1 when it has none

    def lacks(self, replication: int) -> bool:
        return replication in self.cell.planned and replication not in self.stored

    def next_replication(self) -> int:
        if self.ready:
            return self.ready[0].replication
        while self.cursor in self.stored:
            self.cursor += self.cell.step
        return self.cursor

    @property
    def estimate(self) -> float | None:
        """Of one trial's seconds."""
        if self.runs:
            return self.seconds / self.runs
        return budgeted_seconds(self.cell)


def budgeted_seconds(cell: Cell) -> float | None:
    return cell.budget.seconds if cell.needs.timed else None


class _Forecast:
    """Of the CPU time that the unfinished trials will take."""

    def __init__(self) -> None:
        self.untimed_trials = 0  # of cells that have no estimate
        self._seconds_left = 0.0  # of all other cells
        self._runs, self._seconds_so_far = 0, 0.0
        self._last_seconds: dict[tuple[str, int], float] = {}  # by algorithm and size

    def count(self, pending: _PendingCell, sign: int) -> None:
        """A cell's part is taken out before the cell changes, and put in again afterwards."""
        estimate = pending.estimate
        if estimate is None:
            self.untimed_trials += sign * pending.unfinished
        else:
            self._seconds_left += sign * pending.unfinished * _cpu_seconds(pending.cell, estimate)

    def learn(self, cell: Cell, seconds: float) -> None:
        self._runs += 1
        self._seconds_so_far += _cpu_seconds(cell, seconds)
        self._last_seconds[cell.algorithm.name, cell.instance.n] = seconds

    def seconds_of_a_like(self, cell: Cell) -> float | None:
        return self._last_seconds.get((cell.algorithm.name, cell.instance.n))

    def cpu_seconds_left(self) -> float | None:
        if self.untimed_trials and not self._runs:
            return None
        usual = self._seconds_so_far / max(self._runs, 1)
        return max(0.0, self._seconds_left) + self.untimed_trials * usual


def _cpu_seconds(cell: Cell, seconds: float) -> float:
    return (seconds + OVERHEAD_SECONDS) * cell.needs.threads * cell.needs.processes


class Backlog:
    foreseen = 0  # trials that are yet to be chosen

    def __init__(self) -> None:
        self.planned = self.unfinished = 0
        self._waiting: Counter[Shape] = Counter()  # trials that could start now
        self._cells: dict[str, _PendingCell] = {}
        self._suspects: dict[str, _PendingCell] = {}  # a second queue for each cell that has such trials
        self._heaps: dict[Shape, list[_Entry]] = defaultdict(list)
        self._instances: dict[str, int] = {}  # their order in the plan
        self._matched: dict[str, list[_PendingCell]] = defaultdict(list)  # by their reference
        self._serials = itertools.count()
        self._forecast = _Forecast()

    def add(self, cells: Iterable[Cell], stored: StoredSeconds) -> None:
        """At any time. Of a cell that it has already, only the further replications are new."""
        for cell in cells:
            pending = self._cells.get(cell.id)
            new = cell.planned[len(pending.cell.planned) :] if pending else cell.planned
            its_stored = stored.get(cell.id, _NONE)
            missing = len(new) - sum(replication in new for replication in its_stored)
            self.planned += len(new)
            if pending and new:
                pending.cell, pending.stored = cell, its_stored
            if missing:
                self._add_trials(pending or self._new_pending(cell, its_stored), new, missing, stored)

    def _new_pending(self, cell: Cell, stored: Mapping[int, float]) -> _PendingCell:
        pending = self._cells[cell.id] = _PendingCell(
            cell=cell,
            shape=Shape.of(cell),
            stored=stored,
            cursor=cell.first,
            instance=self._instances.setdefault(cell.instance.id, len(self._instances)),
            runs=len(stored),
            seconds=sum(stored.values()),
        )
        if cell.reference:
            self._matched[cell.reference.id].append(pending)
        return pending

    def _add_trials(self, pending: _PendingCell, new: range, missing: int, stored: StoredSeconds) -> None:
        self._forecast.count(pending, -1)
        pending.unfinished += missing
        self._forecast.count(pending, +1)
        self.unfinished += missing
        reference = pending.cell.reference
        if reference is None:
            pending.unstarted += missing
            self._waiting[pending.shape] += missing
            self._queue(pending)
            return
        for replication, seconds in sorted(stored.get(reference.id, _NONE).items()):
            if replication in new and pending.lacks(replication):
                self.put_back(Trial(pending.cell, replication, seconds))

    def _queue(self, pending: _PendingCell) -> None:
        if not (pending.unstarted or pending.ready):
            pending.serial = -1
            return
        pending.serial = next(self._serials)
        progress = pending.next_replication() / pending.cell.replications
        smallness = -pending.cell.instance.n
        entry = _Entry(progress, _shortness(pending.estimate), smallness, pending.instance, pending.serial, pending)
        heapq.heappush(self._heaps[pending.shape], entry)

    def _first(self, shape: Shape) -> _Entry:
        heap = self._heaps[shape]
        while heap[0].serial != heap[0].pending.serial:
            heapq.heappop(heap)
        return heap[0]

    def due(self) -> dict[Shape, int]:
        """The shapes whose turn it is, the most urgent first, with the number of their trials that could start."""
        waiting = {shape: count for shape, count in self._waiting.items() if count}
        if len(waiting) < 2:
            return waiting
        firsts = {shape: self._first(shape) for shape in waiting}
        phases: dict[tuple[int, int], int] = {}
        for shape in sorted(firsts, key=firsts.__getitem__):
            if not shape.alone:
                phases.setdefault(shape.cpus, int(PHASES * firsts[shape].progress))
        earliest = min(phases.values(), default=0)
        shapes = [shape for shape in waiting if shape.alone or phases[shape.cpus] == earliest]
        # Those that need helpers come first, or no workers would ever be idle together.
        shapes.sort(key=lambda shape: (-shape.processes, not shape.alone, firsts[shape]))
        return {shape: waiting[shape] for shape in shapes}

    def next_cell(self, shape: Shape) -> Cell:
        """Of a shape that is due."""
        return self._first(shape).pending.cell

    def _queue_of(self, cell: Cell, alone: bool) -> _PendingCell:
        pending = self._cells[cell.id]
        if not alone:
            return pending
        if cell.id not in self._suspects:
            shape = pending.shape._replace(alone=True)
            self._suspects[cell.id] = replace(pending, shape=shape, unstarted=0, ready=None)
        return self._suspects[cell.id]

    def take(self, cell: Cell, alone: bool = False) -> Trial:
        pending = self._queue_of(cell, alone)
        if pending.ready:
            trial = pending.ready.popleft()
        else:
            trial = Trial(cell, pending.next_replication())
            pending.cursor += cell.step
            pending.unstarted -= 1
        self._waiting[pending.shape] -= 1
        self._queue(pending)
        return trial

    def put_back(self, trial: Trial, alone: bool = False) -> None:
        pending = self._queue_of(trial.cell, alone)
        pending.ready = pending.ready or deque()
        self._waiting[pending.shape] += 1
        if pending.ready and pending.ready[0].replication < trial.replication:
            pending.ready.append(trial)
        else:
            pending.ready.appendleft(trial)
            self._queue(pending)

    def expected_seconds(self, cell: Cell) -> float | None:
        """Measured on this cell, or else on the same algorithm at the same size."""
        estimate = self._cells[cell.id].estimate
        if estimate is None:
            estimate = self._forecast.seconds_of_a_like(cell)
        return None if estimate is None else estimate + OVERHEAD_SECONDS

    def succeeded(self, trial: Trial, seconds: float) -> None:
        pending = self._cells[trial.cell.id]
        self._forecast.learn(trial.cell, seconds)
        self._finish_one(pending, seconds)
        if pending.runs.bit_count() == 1:  # its place is revised each time that its evidence doubles
            self._queue(pending)
        for follower in self._followers(trial):
            self.put_back(Trial(follower.cell, trial.replication, seconds))

    def failed(self, trial: Trial) -> list[Trial]:
        """The trials that were waiting for this one's seconds, and now cannot run either."""
        dependants = [Trial(follower.cell, trial.replication) for follower in self._followers(trial)]
        for each in (trial, *dependants):
            self._finish_one(self._cells[each.cell.id], seconds=None)
        return dependants

    def _finish_one(self, pending: _PendingCell, seconds: float | None) -> None:
        self._forecast.count(pending, -1)
        pending.unfinished -= 1
        if seconds is not None:
            pending.runs += 1
            pending.seconds += seconds
        self._forecast.count(pending, +1)
        self.unfinished -= 1

    def _followers(self, trial: Trial) -> Sequence[_PendingCell]:
        matched = self._matched.get(trial.cell.id)
        return [pending for pending in matched if pending.lacks(trial.replication)] if matched else ()

    @property
    def guessing(self) -> bool:
        """Whether the time left counts cells that have not been timed yet."""
        return self._forecast.untimed_trials > 0

    def cpu_seconds_left(self) -> float | None:
        """Including trials that are running, in full."""
        return self._forecast.cpu_seconds_left()

    def cpu_seconds_to_share(self) -> float:
        """The work that workers can be given without waiting for a decision."""
        return self.cpu_seconds_left() or 0.0


def _shortness(seconds: float | None) -> float:
    """Cells of unknown length go first. Lengths within a factor of 2 count as alike."""
    if seconds is None:
        return -math.inf
    return -round(math.log2(seconds + OVERHEAD_SECONDS))
