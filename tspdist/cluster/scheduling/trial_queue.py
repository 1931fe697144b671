"""Trials that are planned while others run. The oldest goes out first, as a decision waits for it."""

import heapq
import itertools
from collections import defaultdict

from tspdist.cluster.scheduling.backlog import OVERHEAD_SECONDS, Shape
from tspdist.execution.trial import Cell, Trial

MEMORY = 200  # trials, over which the usual time is averaged


class TrialQueue:
    def __init__(self) -> None:
        self.planned = self.unfinished = 0  # both count the foreseen trials too
        self.foreseen = 0
        self._heaps: dict[Shape, list[tuple[int, Trial]]] = defaultdict(list)
        self._places: dict[str, int] = {}  # of the unfinished trials
        self._serials = itertools.count()
        self._seconds: dict[tuple[str, int], float] = {}  # by parameters and size
        self._usual_seconds, self._runs = 0.0, 0

    def add(self, trial: Trial) -> None:
        if trial.id not in self._places:
            self._places[trial.id] = next(self._serials)
            self.unfinished += 1
            self.put_back(trial)

    def foresee(self, planned: int, foreseen: int) -> None:
        """Of the `planned` trials, the `foreseen` ones are yet to be chosen."""
        self.planned, self.foreseen, self.unfinished = planned, foreseen, len(self._places) + foreseen

    def due(self) -> dict[Shape, int]:
        shapes = sorted((shape for shape, heap in self._heaps.items() if heap), key=lambda each: self._heaps[each][0])
        # Workers of one size at a time, so that the oldest trial never waits behind younger ones for its CPUs.
        return {shape: len(self._heaps[shape]) for shape in shapes if shape[:2] == shapes[0][:2]}

    def next_cell(self, shape: Shape) -> Cell:
        return self._heaps[shape][0][1].cell

    def take(self, cell: Cell, alone: bool = False) -> Trial:
        return heapq.heappop(self._heaps[Shape.of(cell)._replace(alone=alone)])[1]

    def put_back(self, trial: Trial, alone: bool = False) -> None:
        heapq.heappush(self._heaps[Shape.of(trial.cell)._replace(alone=alone)], (self._places[trial.id], trial))

    def expected_seconds(self, cell: Cell) -> float | None:
        if not self._runs:
            return cell.budget.seconds if cell.needs.timed else None
        return self._seconds.get((cell.algorithm.params, cell.instance.n), self._usual_seconds) + OVERHEAD_SECONDS

    def succeeded(self, trial: Trial, seconds: float) -> None:
        self._runs += 1
        self._usual_seconds += (seconds - self._usual_seconds) / min(self._runs, MEMORY)
        self._seconds[trial.cell.algorithm.params, trial.cell.instance.n] = seconds
        self._ended(trial)

    def failed(self, trial: Trial) -> list[Trial]:
        self._ended(trial)
        return []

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
