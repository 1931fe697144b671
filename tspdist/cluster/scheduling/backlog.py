"""The trials still to run, which are made as they are asked for.

They go out a replication at a time, so that a busy hour hits all cells alike and a study that is stopped halfway is a
smaller whole one. Within a replication the longest go first, and those of like length an instance at a time. But
candidates that no clock decides go one after another, as each costs every worker that meets it a new process. So do
the settings of a model.
"""

import heapq
import itertools
import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from tspdist.cluster.scheduling.faults import FailureCounts
from tspdist.cluster.scheduling.forecast import OVERHEAD_SECONDS, Forecast, budgeted_seconds
from tspdist.cluster.scheduling.trial_source import Shape, Starts, StoredSeconds
from tspdist.execution.result import TrialResult
from tspdist.execution.trial import Cell, Trial

PHASES = 4  # trials that need workers of different sizes take turns so many times, as each change restarts workers

_NONE: Mapping[int, float | None] = {}
_NO_STARTS: Starts = {}


class _Entry(NamedTuple):
    """A cell's place in a queue."""

    turn: int
    progress: float  # the share of its replications before its next one
    shortness: float
    smallness: int
    place: int
    serial: int
    pending: "_PendingCell"


@dataclass(slots=True, eq=False)
class _PendingCell:
    """One cell's part of the backlog."""

    cell: Cell
    shape: Shape
    stored: Mapping[int, float | None]
    turn: int  # of the cells that came with it
    cursor: int  # the next replication to hand out, unless that is stored
    place: int  # in the plan, of the cells that it goes out with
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


class Backlog:
    """It holds a cell only until that cell's last trial has ended."""

    foreseen = 0  # trials that are yet to be chosen

    def __init__(self) -> None:
        self.planned = self.unfinished = 0
        self.withheld = 0  # trials that limit.failures has kept from starting. They no longer count as planned
        self._failures = FailureCounts()
        self._serials = itertools.count()
        self._taken = 0
        self.clear()

    def clear(self) -> None:
        """Give up the unfinished trials. None may be on a worker."""
        self.planned -= self.unfinished
        self.unfinished = 0
        self._waiting: Counter[Shape] = Counter()  # trials that could start now
        self._cells: dict[str, _PendingCell] = {}
        self._suspects: dict[str, _PendingCell] = {}  # a second queue for each cell that has such trials
        self._heaps: dict[Shape, list[_Entry]] = defaultdict(list)
        self._awaiting: dict[str, list[_PendingCell]] = defaultdict(list)  # by the cell that they await
        self._forecast = Forecast()

    def __contains__(self, cell_id: str) -> bool:
        return cell_id in self._cells

    def add(self, cells: Iterable[Cell], stored: StoredSeconds, starts: Starts = _NO_STARTS) -> None:
        """At any time, but no cell that it holds, and each after the one that it awaits.

        A few trials go before many that came earlier, and those wait for no more than their own number of others.
        """
        cells = list(cells)
        turn = self._taken + sum(len(cell.planned) for cell in cells)
        places: dict[str, int] = {}
        added = []
        for cell in cells:
            self.planned += len(cell.planned)
            place = places.setdefault(_companions(cell), len(places))
            if pending := self._new_pending(cell, stored.get(cell.id, _NONE), turn, place):
                added.append(pending)
        for pending in added:
            self._release(pending, stored, starts)
        if self._failures:
            self._withhold(added)

    def _new_pending(
        self, cell: Cell, stored: Mapping[int, float | None], turn: int, place: int
    ) -> _PendingCell | None:
        planned, runs, total = cell.planned, 0, 0.0
        missing = len(planned)
        for replication, seconds in stored.items():
            missing -= replication in planned
            if seconds is None:
                self._failures.count(Trial(cell, replication))
            else:
                runs, total = runs + 1, total + seconds
        if not missing:
            return None
        pending = self._cells[cell.id] = _PendingCell(
            cell=cell,
            shape=Shape.of(cell),
            stored=stored,
            turn=turn,
            cursor=cell.first,
            place=place,
            runs=runs,
            seconds=total,
            unfinished=missing,
        )
        self.unfinished += missing
        self._forecast.count(cell, missing, pending.estimate)
        if (awaited := cell.awaited) and awaited.id in self._cells:
            self._awaiting[awaited.id].append(pending)
        return pending

    def _release(self, pending: _PendingCell, stored: StoredSeconds, starts: Starts) -> None:
        """Those of its trials that wait for no other."""
        cell, awaited = pending.cell, pending.cell.awaited
        if awaited is None:
            pending.unstarted = pending.unfinished
            self._waiting[pending.shape] += pending.unstarted
            self._queue(pending)
            return
        for replication, seconds in sorted(stored.get(awaited.id, _NONE).items()):
            if not pending.lacks(replication):
                continue
            if seconds is None:
                self._give_up(Trial(cell, replication))
            elif cell.reference:
                self.put_back(Trial(cell, replication, seconds))
            else:
                self.put_back(Trial(cell, replication, start=starts[awaited.id, replication]))

    def _queue(self, pending: _PendingCell) -> None:
        if not (pending.unstarted or pending.ready):
            pending.serial = -1
            return
        pending.serial = next(self._serials)
        progress = pending.next_replication() / pending.cell.replications
        smallness = -pending.cell.instance.n
        shortness = _shortness(pending.estimate)
        entry = _Entry(pending.turn, progress, shortness, smallness, pending.place, pending.serial, pending)
        heapq.heappush(self._heaps[pending.shape], entry)

    def _first(self, shape: Shape) -> _Entry:
        heap = self._heaps[shape]
        while heap[0].serial != heap[0].pending.serial:
            heapq.heappop(heap)
        return heap[0]

    def due(self) -> dict[Shape, int]:
        """The shapes whose turn it is, the most urgent first, with the number of their jobs that could start."""
        waiting = {shape: -(-count // shape.batch_size) for shape, count in self._waiting.items() if count}
        if len(waiting) < 2:
            return waiting
        firsts = {shape: self._first(shape) for shape in waiting}
        phases: dict[tuple[int, int, float], int] = {}
        earliest: dict[bool, int] = {}  # with and without GPUs, which run side by side
        for shape in sorted(firsts, key=firsts.__getitem__):
            if not shape.alone:
                phase = phases.setdefault(shape.workers, int(PHASES * firsts[shape].progress))
                earliest[bool(shape.gpus)] = min(phase, earliest.get(bool(shape.gpus), phase))
        shapes = [shape for shape in waiting if shape.alone or phases[shape.workers] == earliest[bool(shape.gpus)]]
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
            if cell.batch:
                trial.mates = self._take_the_mates(trial)
        self._note_taken(pending)
        return trial

    def take_further(self, cell: Cell, most: int) -> list[Trial]:
        """Its next replications, out of their turn. For trials that are shorter than the choice among cells."""
        pending = self._cells[cell.id]
        if pending.ready or cell.batch or not pending.unstarted:
            return []
        lacking = itertools.filterfalse(pending.stored.__contains__, itertools.count(pending.cursor, cell.step))
        trials = [Trial(cell, each) for each in itertools.islice(lacking, min(most, pending.unstarted))]
        pending.cursor = trials[-1].replication + cell.step
        pending.unstarted -= len(trials)
        self._note_taken(pending, len(trials))
        return trials

    def _take_the_mates(self, trial: Trial) -> list[Trial]:
        mates, replication = [], trial.replication
        for cell in trial.cell.batch:
            pending = self._cells.get(cell.id)
            if pending and pending.cell is cell and replication >= pending.cursor and pending.lacks(replication):
                if replication == pending.next_replication() and not pending.ready:
                    pending.cursor += cell.step
                else:
                    pending.stored = {**pending.stored, replication: None}
                pending.unstarted -= 1
                self._note_taken(pending)
                mates.append(Trial(cell, replication))
        return mates

    def _note_taken(self, pending: _PendingCell, count: int = 1) -> None:
        self._taken += count
        self._waiting[pending.shape] -= count
        self._queue(pending)
        if not self._waiting[pending.shape]:
            self._heaps[pending.shape].clear()  # or its stale entries would keep their cells' code in memory

    def put_back(self, trial: Trial, alone: bool = False) -> None:
        if self.is_withheld(trial.cell):
            self._give_up(trial)
            return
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
        pending = self._cells.get(cell.id)
        estimate = pending.estimate if pending else None
        if estimate is None:
            estimate = self._forecast.seconds_of_a_like(cell)
        return None if estimate is None else estimate + OVERHEAD_SECONDS

    def succeeded(self, cell: Cell, results: Mapping[Trial, TrialResult]) -> None:
        pending, clock, awaiting = self._cells[cell.id], cell.budget.clock, self._awaiting.get(cell.id, ())
        seconds = sum(result.seconds_on(clock) for result in results.values())
        seconds -= sum(trial.start.seconds_on(clock) for trial in results if trial.start)
        self._forecast.learn(cell, len(results), seconds)
        runs_before = pending.runs
        self._finish(pending, len(results), seconds)
        if pending.runs.bit_length() > runs_before.bit_length():  # its place is revised as its evidence doubles
            self._queue(pending)
        for follower in awaiting:
            for trial, result in results.items():
                if follower.lacks(trial.replication):
                    self.put_back(_after(result, follower.cell, trial.replication, clock))

    def failed(self, trial: Trial) -> list[Trial]:
        """The trials that were waiting for this one, and now cannot run either."""
        dependants = self._finish_with_dependants(trial)
        was_withheld = self.is_withheld(trial.cell)
        self._failures.count(trial)
        if self.is_withheld(trial.cell) and not was_withheld:
            self._withhold(list(self._cells.values()))
        return dependants

    def is_withheld(self, cell: Cell) -> bool:
        """Whether its configuration has failed as often as it may."""
        return self._failures.have_reached_the_limit(cell)

    def _withhold(self, among: Iterable[_PendingCell]) -> None:
        for pending in among:
            if not self.is_withheld(pending.cell):
                continue
            for queue in filter(None, (pending, self._suspects.get(pending.cell.id))):
                while queue.unstarted or queue.ready:
                    self._give_up(self.take(queue.cell, queue.shape.alone))

    def _give_up(self, trial: Trial) -> None:
        count = sum(1 + len(self._finish_with_dependants(each)) for each in (trial, *trial.mates))
        self.planned -= count
        self.withheld += count

    def _finish_with_dependants(self, trial: Trial) -> list[Trial]:
        followers = [Trial(follower.cell, trial.replication) for follower in self._followers(trial)]
        self._finish(self._cells[trial.cell.id], 1, seconds=None)
        return [each for follower in followers for each in (follower, *self._finish_with_dependants(follower))]

    def _finish(self, pending: _PendingCell, count: int, seconds: float | None) -> None:
        cell = pending.cell
        self._forecast.count(cell, -pending.unfinished, pending.estimate)
        pending.unfinished -= count
        if seconds is not None:
            pending.runs += count
            pending.seconds += seconds
        self._forecast.count(cell, pending.unfinished, pending.estimate)
        self.unfinished -= count
        if not pending.unfinished:
            del self._cells[cell.id]
            self._suspects.pop(cell.id, None)
            self._awaiting.pop(cell.id, None)

    def _followers(self, trial: Trial) -> Sequence[_PendingCell]:
        awaiting = self._awaiting.get(trial.cell.id)
        return [pending for pending in awaiting if pending.lacks(trial.replication)] if awaiting else ()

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


def _after(awaited: TrialResult, cell: Cell, replication: int, clock: str) -> Trial:
    if cell.reference:
        return Trial(cell, replication, awaited.seconds_on(clock))
    return Trial(cell, replication, start=awaited)


def _companions(cell: Cell) -> str:
    if cell.algorithm.is_candidate and not cell.timed:
        return cell.algorithm.version
    if cell.batch or cell.algorithm.files:
        return cell.algorithm.version + cell.algorithm.params
    return cell.instance.id


def _shortness(seconds: float | None) -> float:
    """Cells of unknown length go first. Lengths within a factor of 2 count as alike."""
    if seconds is None:
        return -math.inf
    return -round(math.log2(seconds + OVERHEAD_SECONDS))
