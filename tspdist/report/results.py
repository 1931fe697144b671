"""The trials of a report: their gaps, and the runs of each configuration on each instance."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tspdist.problem.distances import Floats as Floats
from tspdist.report.filters import Filters, chosen, replications_kept
from tspdist.store.summary import COLUMNS, CellSummary, groups, known_optima, shown, summarise
from tspdist.trials.result import gap
from tspdist.trials.trial import canonical

Rows = NDArray[np.intp]
READ = ["trial_id", *COLUMNS, "evaluations"]
DECIMALS = 9  # gaps that agree this far differ only by the order of a sum


class Problem(NamedTuple):
    """An instance, and the length that its gaps are measured from."""

    n: int
    label: str
    id: str
    base: float
    known: bool  # whether `base` is the optimum, rather than the study's best

    @property
    def basis(self) -> str:
        return "optimum" if self.known else "study's best"

    def gaps(self, lengths: Floats) -> Floats:
        """NaN where there is none: a tour cannot be some percent longer than zero."""
        if self.base == 0:
            return np.where(lengths == 0, 0.0, np.nan)
        gaps = np.asarray(gap(lengths, self.base))  # type: ignore[arg-type]
        return np.where(np.abs(gaps) < 10.0**-DECIMALS, 0.0, gaps)


@dataclass(eq=False)
class Configuration:
    """Cells that differ only in instance and seed. Nothing else is ever pooled."""

    algorithm: str
    version: str
    params: dict[str, Any]
    budget: dict[str, Any]
    distance: str
    reference: "Configuration | str | None"  # under budget.match; a cell id if none of its trials is stored
    label: str = ""
    runs: dict[Problem, Rows] = field(default_factory=dict)  # empty if it is filtered out

    @cached_property
    def order(self) -> list[Any]:
        """By label, with 50 before 100."""
        return [float(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+(?:\.\d+)?)", self.label))]

    @cached_property
    def conditions(self) -> str:
        """Its budget and distance, in words."""
        parts = [f"{key}={shown(value)}" for key, value in self.budget.items() if key != "match"]
        if isinstance(self.reference, Configuration):
            inherited = f" ({self.reference.conditions})" if self.reference.budget else ""
            parts.insert(0, f"time of {self.reference.label}{inherited}")
        elif self.reference:
            parts.insert(0, f"time of {self.budget['match']} (cell {self.reference[:6]})")
        return ", ".join([*(parts or ["no budget"]), *([self.distance] if self.distance != "auto" else [])])


class Results:
    """The chosen cells of a table that has the columns READ. Optima and best lengths come from all of it."""

    def __init__(self, table: pa.Table, sweep: Mapping[str, Any], filters: Filters) -> None:
        optima, lengths = known_optima(table), table["length"].to_numpy()
        best = {key: float(lengths[places].min()) for key, places in groups(table["instance_id"])}
        if most := replications_kept(filters):
            table = table.filter(pc.less(table["replication"], min(most, 2**62)))
        self.table = table
        self.lengths: Floats = table["length"].to_numpy()
        self.seconds: Floats = table["seconds"].to_numpy()
        self.evaluations = table["evaluations"].to_numpy()
        # Runs with one number, on one instance, were given the same seed.
        seeds = np.unique(table["study_seed"].to_numpy(), return_inverse=True)[1]
        replications = table["replication"].to_numpy()
        self.run_numbers = seeds * (replications.max(initial=0) + 1) + replications

        everything = summarise(table, sweep.get("published") or (), optima)
        self.cells = chosen(everything, filters)
        self.configuration = _configurations(everything)  # by cell id
        self.problems: dict[str, Problem] = {}
        for cell in self.cells:
            key = cell.instance_id
            if key not in self.problems:
                self.problems[key] = Problem(
                    cell.n, cell.instance_label, key, optima.get(key, best[key]), key in optima
                )
            runs, problem = self.configuration[cell.cell_id].runs, self.problems[key]
            runs[problem] = np.concatenate([runs[problem], cell.rows]) if problem in runs else cell.rows
        self.configurations = [each for each in dict.fromkeys(self.configuration.values()) if each.runs]
        self.configurations.sort(key=lambda each: each.order)
        self._mixed = len({each.conditions for each in self.configurations}) > 1

        members: dict[Problem, list[Rows]] = defaultdict(list)
        for cell in self.cells:
            members[self.problems[cell.instance_id]].append(cell.rows)
        self.rows = {problem: np.concatenate(members[problem]) for problem in sorted(members)}
        self.gaps: Floats = np.full(table.num_rows, np.nan)
        for problem, rows in self.rows.items():
            self.gaps[rows] = problem.gaps(self.lengths[rows])
        self.gapless = {problem for problem, rows in self.rows.items() if np.isnan(self.gaps[rows]).any()}

    def conditions(self, configuration: Configuration) -> str | None:
        """None where all have the same, so that they need no mention."""
        return configuration.conditions if self._mixed else None


def _configurations(cells: list[CellSummary]) -> dict[str, Configuration]:
    by_key: dict[tuple[Any, ...], Configuration] = {}
    by_cell: dict[str, Configuration] = {}
    for cell in sorted(cells, key=lambda cell: "match" in cell.budget):  # references first
        budget = dict(cell.budget)
        reference_id = budget.pop("match_cell_id", None)
        reference = by_cell.get(reference_id, reference_id)
        name, version = cell.algorithm, cell.algorithm_version
        key = (name, version, canonical(cell.params), canonical(budget), cell.distance, reference)
        if key not in by_key:
            by_key[key] = Configuration(name, version, cell.params, budget, cell.distance, reference)
        by_cell[cell.cell_id] = by_key[key]

    families: dict[str, list[Configuration]] = defaultdict(list)
    for each in by_key.values():
        families[each.algorithm].append(each)
    for name, family in families.items():
        keys, versions = swept(family), len({each.version for each in family})
        for each in family:
            settings = [f"{key}={shown(each.params[key])}" for key in keys if key in each.params]
            each.label = " ".join([name, *settings, *([f"version={each.version[:8]}"] if versions > 1 else [])])
    return by_cell


def swept(family: list[Configuration]) -> list[str]:
    """The parameters that are not the same throughout."""
    keys = dict.fromkeys(key for each in family for key in each.params)
    return [key for key in keys if len({canonical(each.params.get(key)) for each in family}) > 1]


def gap_title(problems: list[Problem]) -> str:
    bases = sorted({problem.basis for problem in problems})
    return f"gap to {' or '.join(bases)} (%)"
