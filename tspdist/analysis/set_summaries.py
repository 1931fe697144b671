"""One configuration's trials on a set, under one seed, summed up as a cell's are."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tspdist.analysis.groups import Group
from tspdist.analysis.results import Configuration, Floats, Results, Rows
from tspdist.store.summary import CellSummary, quoted


@dataclass(eq=False)
class SetSummary:
    group: Group
    configuration: Configuration
    cells: list[CellSummary]  # in the set's order
    results: Results

    @property
    def label(self) -> str:
        return self.cells[0].label

    @property
    def instance_label(self) -> str:
        return self.group.label_for(len(self.cells))

    @property
    def basis(self) -> str:
        return " or ".join(sorted({cell.basis for cell in self.cells}))

    @property
    def published(self) -> dict[str, float]:
        assert self.group.stored
        return quoted(self.cells[0], self.group.stored.name, self.results.published)

    @cached_property
    def rows(self) -> Rows:
        return np.concatenate([cell.rows for cell in self.cells])

    @property
    def seconds(self) -> Floats:
        return self.results.seconds[self.rows]

    def by_instance(self, values: Floats) -> dict[str, Floats]:
        """The best, mean and worst of each instance's runs."""
        counts = np.array([len(cell.rows) for cell in self.cells])
        values, starts = values[self.rows], counts.cumsum() - counts
        return {
            "best": np.minimum.reduceat(values, starts),
            "mean": np.add.reduceat(values, starts) / counts,
            "worst": np.maximum.reduceat(values, starts),
        }

    def figures(self) -> dict[str, float]:
        """Means over the instances, each of which weighs the same."""
        found: dict[str, float] = {}
        for measure, values in (("length", self.results.lengths), ("gap", self.results.gaps)):
            found |= {f"{name}_{measure}": float(each.mean()) for name, each in self.by_instance(values).items()}
        return {name: value for name, value in found.items() if not np.isnan(value)}


def set_summaries(results: Results, groups: Iterable[Group]) -> list[SetSummary]:
    found: list[SetSummary] = []
    if not (sets := [group for group in groups if group.stored]):
        return found
    on_instance = defaultdict(list)
    for cell in results.cells:
        on_instance[cell.instance_id].append(cell)
    for group in sets:
        members: dict[tuple[Configuration, int], list[CellSummary]] = defaultdict(list)
        for problem in group.problems:
            for cell in on_instance[problem.id]:
                members[results.configuration[cell.cell_id], cell.study_seed].append(cell)
        found += [SetSummary(group, configuration, cells, results) for (configuration, _), cells in members.items()]
    return found
