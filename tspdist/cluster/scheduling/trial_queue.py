"""Trials that are planned while others run. The oldest goes out first, as a decision waits for it."""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping

from tspdist.cluster.scheduling.forecast import OVERHEAD_SECONDS, budgeted_seconds
from tspdist.cluster.scheduling.trial_source import Shape, Starts, StoredSeconds
from tspdist.execution.result import TrialResult
from tspdist.execution.trial import Cell, Trial

MEMORY = 200  # trials, over which the usual time is averaged


class TrialQueue:
    withheld = 0  # a race itself decides which of its candidates go on

    def __init__(self) -> None:
        self.planned = self.unfinished = 0  # both count the foreseen trials too
        self.foreseen = 0
        self._heaps: dict[Shape, list[tuple[int, Trial]]] = defaultdict(list)
        self._places: dict[str, int] = {}  # of the unfinished trials
        self._serials = itertools.count()
        self._seconds: dict[tuple[str, int], float] = {}  # by parameters and size
        self._usual_seconds, self._runs = 0.0, 0

    def add(self, cells: Iterable[Cell], stored: StoredSeconds, starts: Starts) -> None:
        for cell in cells:
            for replication in cell.planned:
                trial = Trial(cell, replication)
                if trial.id not in self._places and replication not in stored.get(cell.id, ()):
                    self.add_trial(trial)

    def add_trial(self, trial: Trial) -> None:
        self._places[trial.id] = next(self._serials)
        self.unfinished += 1
        self.put_back(trial)

    def foresee(self, planned: int, foreseen: int) -> None:
        """Of the `planned` trials, the `foreseen` ones are yet to be chosen."""
        self.planned, self.foreseen = planned, foreseen
        self.unfinished = len(self._places) + foreseen

    def due(self) -> dict[Shape, int]:
        oldest = {shape: heap[0] for shape, heap in self._heaps.items() if heap}
        shapes = sorted(oldest, key=oldest.__getitem__)
        # Workers of one size at a time, so that the oldest trial never waits behind younger ones for its CPUs.
        return {shape: len(self._heaps[shape]) for shape in shapes if shape.workers == shapes[0].workers}

    def next_cell(self, shape: Shape) -> Cell:
        _, trial = self._heaps[shape][0]
        return trial.cell

    def take(self, cell: Cell, alone: bool = False) -> Trial:
        _, trial = heapq.heappop(self._heap_of(cell, alone))
        return trial

    def take_further(self, cell: Cell, most: int) -> list[Trial]:
        return []

    def put_back(self, trial: Trial, alone: bool = False) -> None:
        heapq.heappush(self._heap_of(trial.cell, alone), (self._places[trial.id], trial))

    def _heap_of(self, cell: Cell, alone: bool) -> list[tuple[int, Trial]]:
        return self._heaps[Shape.of(cell)._replace(alone=alone)]

    def expected_seconds(self, cell: Cell) -> float | None:
        if not self._runs:
            return budgeted_seconds(cell)
        return self._seconds.get((cell.algorithm.params, cell.instance.n), self._usual_seconds) + OVERHEAD_SECONDS

    def succeeded(self, cell: Cell, results: Mapping[Trial, TrialResult]) -> None:
        for trial, result in results.items():
            seconds = result.seconds_on(cell.budget.clock)
            self._runs += 1
            self._usual_seconds += (seconds - self._usual_seconds) / min(self._runs, MEMORY)
            self._seconds[cell.algorithm.params, cell.instance.n] = seconds
            self._ended(trial)

    def failed(self, trial: Trial) -> list[Trial]:
        self._ended(trial)
        return []

    def is_withheld(self, cell: Cell) -> bool:
        return False

    def _ended(self, trial: Trial) -> None:
        del self._places[trial.id]
        self.unfinished -= 1

    @property
    def guessing(self) -> bool:
        return not self._runs

    def cpu_seconds_left(self) -> float | None:
        return self.unfinished * (self._usual_seconds + OVERHEAD_SECONDS) if self._runs else None

    def cpu_seconds_to_share(self) -> float:
        return len(self._places) * (self._usual_seconds + OVERHEAD_SECONDS)
