"""Some trials, summed up in plain numbers: a cell's, a set's or a configuration's."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from tspdist.analysis.cautions import cautions_of
from tspdist.analysis.frame.baselines import Problem, bases_of, gaps_to
from tspdist.analysis.frame.configurations import Configuration
from tspdist.analysis.frame.groups import Group
from tspdist.analysis.frame.stored_cells import Rows, StoredCell, joined
from tspdist.analysis.frame.trials import Trials
from tspdist.analysis.statistics import Spread, spread
from tspdist.execution.result import FIGURES as FIGURES
from tspdist.problem.distances import Floats
from tspdist.sources.generators import uniform_estimate


class Range(NamedTuple):
    best: float
    mean: float
    worst: float


class Metric(NamedTuple):
    """What trials gave `log_metric` under one name. The figures leave out NaN, and are None if that is all."""

    runs: int
    nans: int
    mean: float | None = None
    deviation: float | None = None
    least: float | None = None
    most: float | None = None


@dataclass(eq=False)
class Summary:
    """Over several instances, a figure is each instance's, averaged. So each weighs the same."""

    trials: Trials
    runs: Sequence[Rows]  # on each instance

    @cached_property
    def rows(self) -> Rows:
        return self.runs[0] if len(self.runs) == 1 else joined(self.runs)

    @property
    def count(self) -> int:
        return len(self.rows)

    @cached_property
    def _counts(self) -> Rows:
        return np.array([len(rows) for rows in self.runs])

    def _starts(self) -> Rows:
        """The place in `rows` of the first on each instance."""
        return np.asarray(self._counts.cumsum() - self._counts)

    def _by_instance(self, values: Floats) -> Floats:
        """The best, mean and worst, in three rows."""
        own = values[self.rows]
        starts = self._starts()
        best = np.minimum.reduceat(own, starts)
        worst = np.maximum.reduceat(own, starts)
        mean = np.add.reduceat(own, starts) / self._counts
        return np.array([best, np.minimum(np.maximum(mean, best), worst), worst])  # rounding must not pass either

    @cached_property
    def lengths(self) -> Range:
        return Range(*self._by_instance(self.trials.lengths).mean(axis=1).tolist())

    @cached_property
    def gaps(self) -> Range | None:
        """None if an instance's best length is 0, and another is not."""
        found = Range(*self._by_instance(self.trials.gaps).mean(axis=1).tolist())
        return None if math.isnan(found.mean) else found

    def by_instance(self) -> list[tuple[Range, Range]]:
        """Each one's lengths and gaps."""
        lengths, gaps = (self._by_instance(values).T.tolist() for values in (self.trials.lengths, self.trials.gaps))
        return list(zip(map(Range._make, lengths), map(Range._make, gaps), strict=True))

    def every_gap(self) -> list[float]:
        return list(self.trials.gaps[self.rows].tolist())

    @property
    def median_gap(self) -> float:
        return median(self.every_gap())

    @property
    def optimal_percent(self) -> float:
        return 100 * self.every_gap().count(0) / self.count

    @property
    def spread_over_runs(self) -> Spread:
        return spread(self.trials.gaps[self.rows])

    @property
    def spread_over_instances(self) -> Spread:
        return spread(self._by_instance(self.trials.gaps)[1])

    @property
    def mean_seconds(self) -> float:
        totals = np.add.reduceat(self.trials.marks.seconds[self.rows], self._starts())
        return float((totals / self._counts).mean())

    @property
    def total_seconds(self) -> float:
        return float(self.trials.marks.seconds[self.rows].sum())

    @property
    def is_batched(self) -> bool:
        return bool(self.trials.marks.batched[self.rows].any())

    @property
    def seconds_of_a_pass(self) -> float:
        """Of one run on each instance."""
        return self.mean_seconds * len(self._counts)

    @property
    def starved(self) -> int:
        return int(self.trials.marks.starved[self.rows].sum())

    @property
    def over_budget(self) -> int:
        return int(self.trials.marks.over_budget[self.rows].sum())

    @property
    def shortest_row(self) -> int:
        return int(self.rows[self.trials.lengths[self.rows].argmin()])

    def cautions(self) -> list[str]:
        return cautions_of(self.trials, self.rows)

    def metrics(self) -> dict[str, Metric]:
        if not len(self.trials.metrics.values):
            return {}
        logged = defaultdict(list)
        for pairs in self.trials.metrics.take(self.rows).to_pylist():
            for name, value in pairs or ():
                logged[name].append(value)
        return {name: _metric(np.array(logged[name])) for name in sorted(logged)}


def _metric(values: Floats) -> Metric:
    numbers = np.sort(values[~np.isnan(values)])  # sorted, so that no sum depends on the order of the rows
    if not len(numbers):
        return Metric(runs=len(values), nans=len(values))
    with np.errstate(invalid="ignore"):  # infinities
        return Metric(
            runs=len(values),
            nans=len(values) - len(numbers),
            mean=float(numbers.mean()),
            deviation=spread(numbers).deviation,
            least=float(numbers[0]),
            most=float(numbers[-1]),
        )


@dataclass(eq=False)
class CellLine:
    """A line of a table: a cell, or all the cells that a configuration has on a set under one seed."""

    trials: Trials
    configuration: Configuration
    cells: list[StoredCell]
    of_set: Group | None = None

    @cached_property
    def summary(self) -> Summary:
        return Summary(self.trials, [cell.rows for cell in self.cells])

    @property
    def label(self) -> str:
        return self.trials.naming.of_cell(self.cells[0])

    @property
    def problem(self) -> Problem:
        """The first, in a set."""
        return self.trials.problem(self.cells[0])

    @property
    def instance(self) -> str:
        """Its name, or its set's."""
        if self.of_set and self.of_set.stored:
            return self.of_set.stored.name
        return self.cells[0].instance

    @property
    def instance_label(self) -> str:
        return self.of_set.label_for(len(self.cells)) if self.of_set else self.problem.label

    @property
    def seed(self) -> int:
        return self.cells[0].study_seed

    @property
    def basis(self) -> str:
        return bases_of(list(map(self.trials.problem, self.cells)))

    @cached_property
    def published(self) -> dict[str, float]:
        """A paper's FIGURES: from the first entry about this algorithm with these parameters, on this instance."""
        for entry in self.trials.records.sweep.published:
            figures = {name: entry[name][self.instance] for name in FIGURES if self.instance in entry.get(name, ())}
            if figures and _is_about(entry, self.cells[0]):
                return figures
        return {}

    def estimate(self) -> tuple[float, float] | None:
        """Of a uniform instance with no known optimum: an estimate of that, and the mean gap to it."""
        if self.problem.known:
            return None
        length = uniform_estimate(self.instance)
        if not length:
            return None
        return length, float(gaps_to(np.asarray(self.summary.lengths.mean), np.asarray(length)))


def _is_about(entry: Mapping[str, Any], cell: StoredCell) -> bool:
    if (entry["algorithm"], entry.get("distance", "auto")) != (cell.version.algorithm, cell.distance):
        return False
    return all(cell.params.get(key) == value for key, value in entry.get("params", {}).items())
