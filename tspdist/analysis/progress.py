"""How far each configuration has come, with those of the last sweep that have no row yet."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from tspdist.analysis.frame.configurations import Configuration
from tspdist.analysis.frame.planned_trials import planned_cells, planned_counts
from tspdist.analysis.frame.records import as_table
from tspdist.analysis.frame.stored_cells import Rows
from tspdist.analysis.results import Results
from tspdist.analysis.summaries import CellLine, Summary
from tspdist.store.rows import texts

_OF_A_CELL = ("cell_id", "algorithm", "solver", "algorithm_version", "params", "budget", "distance", "instance_id")


@dataclass
class Counts:
    runs: list[Rows] = field(default_factory=list)  # of each of its cells, a race's too
    failed: int = 0
    pending: int = 0  # in the last sweep

    @property
    def done(self) -> int:
        return sum(map(len, self.runs))


class Completion:
    def __init__(self, results: Results) -> None:
        self._trials = trials = results.trials
        self.counts: dict[Configuration, Counts] = defaultdict(Counts)
        self._pending_cells: set[str] = set()
        self._failed_cells = {failure.cell_id for failure in trials.failures}
        # By instance id too, as a set's line does not have the cells that have no row
        self._pending_instances: dict[Configuration, set[str]] = defaultdict(set)
        self._failed_instances: dict[Configuration, set[str]] = defaultdict(set)
        self.planned = int(planned_counts(trials.records.plan).sum())
        for cell in results.cells:
            for each in trials.configurations.by_cell[cell.id]:
                self.counts[each].runs.append(cell.rows)
        for failure in trials.failures:
            for each in trials.configurations.of_failure(failure):
                self.counts[each].failed += 1
                self._failed_instances[each].add(failure.trial.instance_id or "")
        self._add_the_plan()

    def configuration(self, cell_id: str) -> Configuration | None:
        return next(iter(self._trials.configurations.by_cell.get(cell_id, ())), None)

    def in_the_race(self) -> list[Configuration]:
        """Those of the last tuning. Once a sweep has replaced its plan, they are known by its test's conditions."""
        records = self._trials.records
        if records.sweep.is_tuning:
            return self._configurations(texts(records.plan["cell_id"]))
        if records.race is None:
            return []
        kinds = {(each.version, each.conditions) for each in self._configurations(records.race.test_cells)}
        return [each for each in self.counts if (each.version, each.conditions) in kinds]

    def _configurations(self, cell_ids: Iterable[str]) -> list[Configuration]:
        return [each for each in dict.fromkeys(map(self.configuration, cell_ids)) if each]

    def lacking(self, line: CellLine) -> tuple[bool, bool]:
        """Whether any of its trials are pending, and whether any have failed."""
        if line.of_set is None or line.of_set.stored is None:
            return line.cells[0].id in self._pending_cells, line.cells[0].id in self._failed_cells
        members = line.of_set.stored.members
        pending = self._pending_instances[line.configuration]
        failed = self._failed_instances[line.configuration]
        return not pending.isdisjoint(members), not failed.isdisjoint(members)

    def summary(self, configuration: Configuration) -> Summary:
        return Summary(self._trials, self.counts[configuration].runs)

    def _add_the_plan(self) -> None:
        trials, plan = self._trials, self._trials.records.plan
        places = planned_cells(trials.table, plan)
        lacking = planned_counts(plan) - np.bincount(places[places >= 0], minlength=plan.num_rows)
        failed = Counter(planned_cells(as_table(trials.failures), plan).tolist())
        unfinished = np.flatnonzero(lacking > 0)
        columns = (texts(plan[name].filter(lacking > 0)) for name in _OF_A_CELL)
        # A reference stands before the cells that are matched to it.
        for place, values in zip(unfinished.tolist(), zip(*columns, strict=True), strict=True):
            cell = dict(zip(_OF_A_CELL, values, strict=True))
            configuration = trials.configurations.of_planned(cell)[0]
            counts = self.counts[configuration]
            pending = int(lacking[place]) - failed[place]
            if pending > 0:
                counts.pending += pending
                self._pending_cells.add(cell["cell_id"])
                self._pending_instances[configuration].add(cell["instance_id"])
