"""The frame: every stored trial of a study, with its label, reference length, gap and marks.

It is always made from the whole study, so no choice of trials changes a label or a gap.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tspdist.analysis.frame import marks, stored_cells
from tspdist.analysis.frame.baselines import DECIMALS, Baselines, ClaimedOptimum, Problem, gaps_to
from tspdist.analysis.frame.configurations import Configuration, Configurations
from tspdist.analysis.frame.marks import Flags, marks_of
from tspdist.analysis.frame.naming import Naming
from tspdist.analysis.frame.purposes import as_table, purposes_of
from tspdist.analysis.frame.records import Failure, Records
from tspdist.analysis.frame.stored_cells import Rows, StoredCell, Variant, cells_of
from tspdist.analysis.frame.versions import superseded_versions
from tspdist.analysis.status import unresolved_failures
from tspdist.errors import DamagedFile
from tspdist.execution.result import MATCHED_TO_A_FAILURE
from tspdist.problem.distances import Floats
from tspdist.problem.instance import DISTANCES
from tspdist.store.folder import StudyFolder
from tspdist.store.older_formats.spoilt import spoilt_rows
from tspdist.store.rows import SCHEMA, coded

NEEDED = [
    *stored_cells.COLUMNS,
    *marks.COLUMNS,
    "length",
    "optimum",
    "stop_reason",
    "launch",
    "cpu_model",
    "forbidden_trips",
]
_REPEATED = (
    "params",
    "budget",
    "algorithm",
    "algorithm_version",
    "solver",
    "instance",
    "distance",
    "cpu_model",
    "node",
)


def read_rows(folder: StudyFolder, columns: Sequence[str], damaged: list[DamagedFile] | None = None) -> pa.Table:
    tables = (compact(table) for _, table in folder.tables(columns, damaged))
    return pa.concat_tables([compact(SCHEMA.empty_table().select(columns)), *tables])


def compact(rows: pa.Table) -> pa.Table:
    """With each long text held once, and not once a row."""
    for name in set(_REPEATED).intersection(rows.column_names):
        rows = rows.set_column(rows.schema.get_field_index(name), name, rows[name].dictionary_encode())
    return rows


class Trials:
    """Its arrays have an entry for each row of the table."""

    def __init__(self, table: pa.Table, records: Records, distances: Collection[str] = DISTANCES) -> None:
        """The table has at least the columns NEEDED."""
        self.table, self.records = compact(table), records
        self._columns: dict[str, Any] = {}
        self.cells, self.cell_places = cells_of(self.table, records.sweep)
        self._note_both_distances()
        self.marks = marks_of(self.table, self.cells, self.cell_places)
        self.purposes = purposes_of(self.table, records)
        self.spoilt = spoilt_rows(self.table, records.instance)  # rows, by the fault of release 0.1.0 that they had
        self.failures = unresolved_failures(records.failures, self.table)
        compared = purposes_of(as_table(self.failures), records).compared
        self.compared_failures = list(compress(self.failures, compared))  # a race counts its own as the worst results

        self.configurations = Configurations(self.cells, distances)
        self._count_failures()
        superseded = superseded_versions(self._last_launches(), records)
        self.naming = Naming(self.cells, self.cells_at(self.purposes.swept), self.failures, records, superseded)
        for configuration in self.configurations:
            configuration.label = self.naming.of(configuration.setting)
            configuration.superseded = configuration.version in superseded

        self.lengths: Floats = self.table["length"].to_numpy()
        baselines = Baselines(self.table, records.best_known, list(self._proofs()), superseded)
        self.problems, self.false_proofs = baselines.problems(self.cells), baselines.false_proofs
        self.bases: Floats = np.array([self.problem(cell).base for cell in self.cells], np.float64)[self.cell_places]
        self.gaps = gaps_to(self.lengths, self.bases)

    def problem(self, cell: StoredCell) -> Problem:
        return self.problems[cell.instance_id]

    def configuration(self, cell_id: str) -> Configuration:
        return self.configurations.by_cell[cell_id][0]

    def cells_at(self, rows: Rows | Flags) -> list[StoredCell]:
        return [self.cells[place] for place in np.unique(self.cell_places[rows]).tolist()]

    def column(self, name: str) -> Any:
        """One of numbers, as an array."""
        if name not in self._columns:
            self._columns[name] = self.table[name].to_numpy()
        return self._columns[name]

    @cached_property
    def cpu_models(self) -> tuple[Any, list[str]]:
        """Each row's place among them, or -1; and their names."""
        return coded(self.table["cpu_model"])

    @cached_property
    def metrics(self) -> pa.MapArray:
        return self.table["metrics"].combine_chunks()

    @cached_property
    def run_numbers(self) -> Rows:
        """Runs with one number, on one instance, were given the same seed."""
        seeds = np.unique(self.column("study_seed"), return_inverse=True)[1]
        replications = self.column("replication")
        return np.asarray(seeds * (replications.max(initial=0) + 1) + replications)

    @cached_property
    def on_target(self) -> Flags:
        """Which rows reached their target within their budget. A construction may do so without stopping for it."""

        def targets(key: str) -> Floats:
            return np.array([cell.budget.get(key, -np.inf) for cell in self.cells], np.float64)[self.cell_places]

        reached = pc.equal(self.table["stop_reason"], "target").to_numpy() | (self.lengths <= targets("target_length"))
        reached |= self.gaps <= targets("target_gap") + 10.0**-DECIMALS
        return np.asarray(reached & ~self.marks.over_budget)

    def add_planned(self, cell: Mapping[str, Any]) -> Configuration:
        """That of a line of the plan, which may have no row yet."""
        configuration = self.configurations.add(cell)[0]
        configuration.label = configuration.label or self.naming.of(configuration.setting)
        return configuration

    def _note_both_distances(self) -> None:
        under: dict[str, set[str]] = defaultdict(set)
        for cell in self.cells:
            under[cell.distance].add(cell.instance_id)
        for instance_id in self.records.members_of(self.records.history.euclidean):
            with suppress(DamagedFile):
                if instance_id in under["auto"] and self.records.instance(instance_id).rule == "euclidean":
                    under["euclidean"].add(instance_id)
        both = under["auto"] & under["euclidean"]
        for cell in (cell for cell in self.cells if cell.instance_id in both):
            cell.also_distance = "euclidean" if cell.distance == "auto" else "auto"

    def _count_failures(self) -> None:
        for failure in sorted(self.failures, key=_is_matched):
            self.configurations.add(failure)
        for failure in self.compared_failures:
            if not failure["error"].startswith(MATCHED_TO_A_FAILURE):
                for configuration in self.configurations.add(failure):
                    configuration.failures += 1

    def _last_launches(self) -> dict[Variant, int]:
        of_cells = np.full(len(self.cells), -1)
        np.maximum.at(of_cells, self.cell_places, self.column("launch"))
        launches = [(cell.setting.variant, launch) for cell, launch in zip(self.cells, of_cells.tolist(), strict=True)]
        launches += [(Variant.of(failure), failure["launch"]) for failure in self.failures if "solver" in failure]
        return dict(sorted(launches, key=lambda pair: pair[1]))

    def _proofs(self) -> Iterator[ClaimedOptimum]:
        proved = pc.equal(self.table["stop_reason"], "optimal").to_numpy()
        for spoilt in self.spoilt.values():
            proved = proved & ~spoilt
        for cell in self.cells_at(proved):
            lengths = self.lengths[cell.rows[proved[cell.rows]]]
            yield ClaimedOptimum(cell.version, cell.instance_id, float(lengths.max(initial=0.0)))


def _is_matched(failure: Failure) -> bool:
    return "match_cell_id" in failure["budget"]
