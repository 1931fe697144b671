"""The trials still to run, which are made as they are asked for.

They go out a replication at a time, so that a busy hour hits all cells alike and a study that is stopped halfway is a
smaller whole one. Within a replication the longest go first, and those of like length an instance at a time.
"""

import heapq
import itertools
import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

from tspdist.execution.trial import Cell, Trial

OVERHEAD_SECONDS = 2e-4  # what the shortest trial costs a worker
PHASES = 4  # trials that need workers of different sizes take turns so many times, as each change restarts workers
_NONE: Mapping[int, float] = {}


class Shape(NamedTuple):
    """What a trial needs of the cluster. Each shape has a queue, so that one which does not fit holds up no other."""

    threads: int
    processes: int
    memory_class: int
    alone: bool = False  # it may have killed a worker, so it needs one that holds nothing else

    @classmethod
    def of(cls, cell: Cell) -> "Shape":
        return cls(cell.needs.threads, cell.needs.processes, (cell.needs.memory >> 27).bit_length())


class TrialSource(Protocol):
    """Where a pool takes its trials from. `Backlog` says what each method is for."""

    planned: int
    unfinished: int
    foreseen: int

    @property
    def guessing(self) -> bool: ...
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
    unfinished: int
    runs: int
    seconds: float
    unstarted: int = 0  # how many can be handed out from `cursor` on
    cursor: int = 0
    smallness: int = 0
    instance: int = 0
    ready: deque[Trial] | None = None  # trials that came back, or whose reference has finished
    serial: int = -1  # of its one valid entry in the heap; -1 when it has none
    seconds_left: float | None = field(default=None)  # its part of the seconds left, once there is an estimate

    @property
    def available(self) -> int:
        return self.unstarted + len(self.ready or ())

    def next_replication(self) -> int:
        if self.ready:
            return self.ready[0].replication
        while self.cursor in self.stored:
            self.cursor += self.cell.step
        return self.cursor

    @property
    def estimate(self) -> float | None:
        return self.seconds / self.runs if self.runs else self.cell.budget.seconds if self.cell.needs.timed else None


class Backlog:
    foreseen = 0  # trials that are yet to be chosen

    def __init__(self, cells: Iterable[Cell], finished: Mapping[str, Mapping[int, float]]) -> None:
        self.planned = self.unfinished = 0
        self.waiting: Counter[Shape] = Counter()  # trials that could start now
        self._cells: dict[str, _PendingCell] = {}
        self._suspects: dict[str, _PendingCell] = {}  # a second queue for each cell that has such trials
        self._heaps: dict[Shape, list[_Entry]] = defaultdict(list)
        self._instances: dict[str, int] = {}  # their order in the plan
        self._matched: dict[str, list[_PendingCell]] = defaultdict(list)
        self._serials = itertools.count()
        self._last_seconds: dict[tuple[str, int], float] = {}
        self._estimated_seconds = self._seconds = 0.0
        self._unestimated = self._runs = 0
        for cell in cells:
            self._add(cell, finished)

    def _add(self, cell: Cell, finished: Mapping[str, Mapping[int, float]]) -> None:
        stored = finished.get(cell.id, _NONE)
        planned = cell.planned
        missing = len(planned) - sum(map(planned.__contains__, stored))
        self.planned += len(planned)
        if not missing:
            return
        pending = self._cells[cell.id] = _PendingCell(
            cell, Shape.of(cell), stored, missing, len(stored), sum(stored.values())
        )
        pending.cursor, pending.smallness = cell.first, -cell.instance.n
        pending.instance = self._instances.setdefault(cell.instance.id, len(self._instances))
        self.unfinished += missing
        self._unestimated += missing
        if cell.reference is None:
            pending.unstarted = missing
        else:
            self._matched[cell.reference.id].append(pending)
            times = sorted(finished.get(cell.reference.id, _NONE).items())
            pending.ready = deque(Trial(cell, r, seconds) for r, seconds in times if self._lacks(pending, r))
        self.waiting[pending.shape] += pending.available
        self._update_estimate(pending)
        self._queue(pending)

    @staticmethod
    def _lacks(pending: _PendingCell, replication: int) -> bool:
        return replication in pending.cell.planned and replication not in pending.stored

    def _queue(self, pending: _PendingCell) -> None:
        if not (pending.unstarted or pending.ready):
            pending.serial = -1
            return
        cell, estimate, pending.serial = pending.cell, pending.estimate, next(self._serials)
        progress = pending.next_replication() / cell.replications
        # Cells of unknown length go first. Lengths within a factor of 2 count as alike.
        shortness = -math.inf if estimate is None else -round(math.log2(estimate + OVERHEAD_SECONDS))
        entry = _Entry(progress, shortness, pending.smallness, pending.instance, pending.serial, pending)
        heapq.heappush(self._heaps[pending.shape], entry)

    def _update_estimate(self, pending: _PendingCell, finished: int = 0) -> None:
        if pending.seconds_left is None:
            self._unestimated -= pending.unfinished
        else:
            self._estimated_seconds -= pending.seconds_left
        pending.unfinished -= finished
        self.unfinished -= finished
        estimate = pending.estimate
        pending.seconds_left = (
            None if estimate is None else (estimate + OVERHEAD_SECONDS) * pending.unfinished * _cpus(pending.cell)
        )
        if pending.seconds_left is None:
            self._unestimated += pending.unfinished
        else:
            self._estimated_seconds += pending.seconds_left

    def _first(self, shape: Shape) -> _Entry:
        heap = self._heaps[shape]
        while heap[0].serial != heap[0].pending.serial:
            heapq.heappop(heap)
        return heap[0]

    def due(self) -> dict[Shape, int]:
        """The shapes whose turn it is, the most urgent first, with the number of their trials that could start."""
        waiting = {shape: count for shape, count in self.waiting.items() if count}
        if len(waiting) < 2:
            return waiting
        firsts = {shape: self._first(shape) for shape in waiting}
        phases: dict[tuple[int, int], int] = {}
        for shape in sorted(firsts, key=firsts.__getitem__):
            if not shape.alone:
                phases.setdefault((shape.threads, shape.processes), int(PHASES * firsts[shape].progress))
        earliest = min(phases.values(), default=0)
        shapes = [shape for shape in waiting if shape.alone or phases[shape.threads, shape.processes] == earliest]
        # Those that need helpers come first, or no workers would ever be idle together.
        shapes.sort(key=lambda shape: (-shape.processes, not shape.alone, firsts[shape]))
        return {shape: waiting[shape] for shape in shapes}

    def next_cell(self, shape: Shape) -> Cell:
        """Of a shape that is due."""
        return self._first(shape).pending.cell

    def _queue_of(self, cell: Cell, alone: bool) -> _PendingCell:
        pending = self._cells[cell.id]
        if alone and cell.id not in self._suspects:
            self._suspects[cell.id] = replace(
                pending, shape=pending.shape._replace(alone=True), unstarted=0, ready=None
            )
        return self._suspects[cell.id] if alone else pending

    def take(self, cell: Cell, alone: bool = False) -> Trial:
        pending = self._queue_of(cell, alone)
        if pending.ready:
            trial = pending.ready.popleft()
        else:
            trial = Trial(cell, pending.next_replication())
            pending.cursor, pending.unstarted = pending.cursor + cell.step, pending.unstarted - 1
        self.waiting[pending.shape] -= 1
        self._queue(pending)
        return trial

    def put_back(self, trial: Trial, alone: bool = False) -> None:
        pending = self._queue_of(trial.cell, alone)
        pending.ready = pending.ready or deque()
        self.waiting[pending.shape] += 1
        if pending.ready and pending.ready[0].replication < trial.replication:
            pending.ready.append(trial)
        else:
            pending.ready.appendleft(trial)
            self._queue(pending)

    def expected_seconds(self, cell: Cell) -> float | None:
        """Measured on this cell, or else on the same algorithm at the same size."""
        estimate = self._cells[cell.id].estimate
        estimate = self._last_seconds.get((cell.algorithm.name, cell.instance.n)) if estimate is None else estimate
        return None if estimate is None else estimate + OVERHEAD_SECONDS

    def succeeded(self, trial: Trial, seconds: float) -> None:
        cell, pending = trial.cell, self._cells[trial.cell.id]
        pending.runs, pending.seconds = pending.runs + 1, pending.seconds + seconds
        self._runs, self._seconds = self._runs + 1, self._seconds + (seconds + OVERHEAD_SECONDS) * _cpus(cell)
        self._last_seconds[cell.algorithm.name, cell.instance.n] = seconds
        self._update_estimate(pending, finished=1)
        if pending.runs & (pending.runs - 1) == 0:  # its place is revised each time its evidence doubles
            self._queue(pending)
        for follower in self._followers(trial) if cell.id in self._matched else ():
            self.put_back(Trial(follower.cell, trial.replication, seconds))

    def failed(self, trial: Trial) -> list[Trial]:
        """The trials that were waiting for this one's seconds, and now cannot run either."""
        dependants = [Trial(follower.cell, trial.replication) for follower in self._followers(trial)]
        for each in (trial, *dependants):
            self._update_estimate(self._cells[each.cell.id], finished=1)
        return dependants

    def _followers(self, trial: Trial) -> Iterator[_PendingCell]:
        return (pending for pending in self._matched.get(trial.cell.id, ()) if self._lacks(pending, trial.replication))

    @property
    def guessing(self) -> bool:
        """Whether the time left counts cells that have not been timed yet."""
        return self._unestimated > 0

    def cpu_seconds_left(self) -> float | None:
        """Including trials that are running, in full."""
        if self._unestimated and not self._runs:
            return None
        return max(0.0, self._estimated_seconds) + self._unestimated * self._seconds / max(self._runs, 1)

    def cpu_seconds_to_share(self) -> float:
        """The work that workers can be given without waiting for a decision."""
        return self.cpu_seconds_left() or 0.0


def _cpus(cell: Cell) -> int:
    return cell.needs.threads * cell.needs.processes
