"""The frame: every stored trial of a study, with its label, reference length, gap and marks.

It is made from the whole study, so no choice of trials changes a label or a gap. `submitted` makes one of a part.
"""

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tspdist.analysis.frame import marks, stored_cells
from tspdist.analysis.frame.baselines import (
    DECIMALS,
    STUDY_BEST,
    Baselines,
    ClaimedOptimum,
    Problem,
    gaps_to,
    least_by_instance,
)
from tspdist.analysis.frame.chosen_bases import from_an_algorithm, from_the_bound
from tspdist.analysis.frame.compact_tables import by_blocks, compact, numbers
from tspdist.analysis.frame.configurations import Configuration, Configurations
from tspdist.analysis.frame.marks import Flags, Marks
from tspdist.analysis.frame.naming import Naming
from tspdist.analysis.frame.purposes import purposes_of
from tspdist.analysis.frame.records import Records, as_table, unresolved_failures
from tspdist.analysis.frame.stored_cells import Rows, StoredCell, Variant, cells_of, cells_with
from tspdist.analysis.frame.versions import superseded_versions
from tspdist.errors import InputError
from tspdist.problem.distances import Floats
from tspdist.problem.instance import DISTANCES
from tspdist.store.contents.failures import StoredFailure
from tspdist.store.older_formats.spoilt import spoilt_rows
from tspdist.store.rows import coded

NEEDED = [*stored_cells.COLUMNS, *marks.COLUMNS]
NEEDED += ["length", "optimum", "stop_reason", "launch", "cpu_model", "gpu_model", "forbidden_trips"]


class Trials:
    """Its arrays have an entry for each row of the table."""

    def __init__(
        self,
        table: pa.Table,
        records: Records,
        distances: Collection[str] = DISTANCES,
        of_the_whole: Baselines | None = None,
    ) -> None:
        """The table has at least the columns NEEDED. A part of a study comes with that study's baselines."""
        self._is_a_part = of_the_whole is not None
        self.table = compact(table)
        self.records = records
        self._columns: dict[str, Any] = {}
        self.cells, self.cell_places = cells_of(self.table, records)
        self.marks = Marks(self.table, self.cells, self.cell_places)
        self.purposes = purposes_of(self.table, records)
        self.spoilt = spoilt_rows(self.table, records.instance)  # rows, by the fault of their release
        self.failures = unresolved_failures(records.failures, self.table)

        self.superseded = superseded = superseded_versions(self._last_launches(), records)
        self.naming = Naming(self.cells, self.cells_at(self.purposes.swept), self.failures, records, superseded)
        self.configurations = Configurations(self.cells, distances, self.naming)
        self.configurations.add_failures(self.failures, self.compared_failures)
        self.configurations.mark_superseded(superseded)

        self.proofs = list(self._proofs())
        baselines = of_the_whole or Baselines(self.table, records.best_known, self.proofs, superseded)
        self.false_proofs = baselines.false_proofs
        self.presentation_faults = [*filter(None, [records.presentation.fault]), *self.naming.given.faults]
        self.known_problems = baselines.problems(self.cells)  # as they are without gap_to
        self.problems = self._with_chosen_bases()

    def _with_chosen_bases(self) -> dict[str, Problem]:
        name = self.records.presentation.gap_to
        try:
            if name == "bound":
                return from_the_bound(self.known_problems, self.records.instance)
            if name:
                compared = cells_with(self.cells, self.purposes.compared)
                return from_an_algorithm(name, self.known_problems, compared, self.lengths, self.naming)
        except InputError as error:
            self.presentation_faults.append(str(error))
        return self.known_problems

    @cached_property
    def lengths(self) -> Floats:
        return np.asarray(self.table["length"].to_numpy())

    @cached_property
    def bases(self) -> Floats:
        """What the gaps are measured from."""
        return self._bases_of_cells(self.problems)[self.cell_places]

    def _bases_of_cells(self, problems: Mapping[str, Problem]) -> Floats:
        return np.array([problems[cell.instance_id].base for cell in self.cells], np.float64)

    def _gaps_to(self, bases_of_cells: Floats) -> Floats:
        def of_block(block: slice) -> Floats:
            return gaps_to(self.lengths[block], bases_of_cells[self.cell_places[block]])

        return by_blocks(self.table.num_rows, of_block)

    @cached_property
    def gaps(self) -> Floats:
        return self._gaps_to(self._bases_of_cells(self.problems))

    @cached_property
    def known_gaps(self) -> Floats:
        """As they are without gap_to. A target is one of these."""
        if self.problems is self.known_problems:
            return self.gaps
        return self._gaps_to(self._bases_of_cells(self.known_problems))

    @cached_property
    def ranking_gaps(self) -> Floats:
        """A part is ranked against its own shortest tours, so that no later trial changes what a loop has chosen."""
        if not self._is_a_part:
            return self.gaps
        shortest = least_by_instance(self.table, "length")
        problems = map(self.problem, self.cells)
        bases = [shortest[each.id] if each.basis == STUDY_BEST else each.base for each in problems]
        return self._gaps_to(np.array(bases, np.float64))

    @cached_property
    def compared_failures(self) -> list[StoredFailure]:
        """A race counts its own as the worst results."""
        return list(compress(self.failures, purposes_of(as_table(self.failures), self.records).compared))

    def problem(self, cell: StoredCell) -> Problem:
        return self.problems[cell.instance_id]

    def configuration(self, cell_id: str) -> Configuration:
        return self.configurations.by_cell[cell_id][0]

    def cells_at(self, rows: Rows | Flags) -> list[StoredCell]:
        return [self.cells[place] for place in np.unique(self.cell_places[rows]).tolist()]

    def column(self, name: str) -> Any:
        """One of numbers, as an array."""
        if name not in self._columns:
            self._columns[name] = numbers(self.table[name])
        return self._columns[name]

    @cached_property
    def cpu_models(self) -> tuple[Any, list[str]]:
        """Each row's place among them, or -1; and their names."""
        return coded(self.table["cpu_model"])

    @cached_property
    def gpu_models(self) -> tuple[Any, list[str]]:
        return coded(self.table["gpu_model"])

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

        stopped_for_it = pc.equal(self.table["stop_reason"], "target").to_numpy()
        reached = stopped_for_it | (self.lengths <= targets("target_length"))
        reached |= self.known_gaps <= targets("target_gap") + 10.0**-DECIMALS
        return np.asarray(reached & ~self.marks.over_budget)

    @cached_property
    def spent_on_target(self) -> Floats:
        """Each row's seconds until it reached its target, or ended."""
        return np.where(self.on_target, self.marks.until_target, self.marks.seconds)

    @cached_property
    def on_target_perhaps_sooner(self) -> Flags:
        at_its_end = self.marks.timed_at_its_end
        return at_its_end & self.on_target if at_its_end.any() else at_its_end

    def _last_launches(self) -> dict[Variant, int]:
        of_cells = np.full(len(self.cells), -1)
        np.maximum.at(of_cells, self.cell_places, self.column("launch"))
        launches = [(cell.setting.variant, launch) for cell, launch in zip(self.cells, of_cells.tolist(), strict=True)]
        for failure in self.failures:
            if failure.trial.is_complete:
                launches.append((Variant.of_trial(failure.trial), failure.launch_number))
        return dict(sorted(launches, key=lambda pair: pair[1]))  # of a variant's launches, the last stays

    def _proofs(self) -> Iterator[ClaimedOptimum]:
        proved = pc.equal(self.table["stop_reason"], "optimal").to_numpy()
        for spoilt in self.spoilt.values():
            proved = proved & ~spoilt
        for cell in self.cells_at(proved):
            lengths = self.lengths[cell.rows[proved[cell.rows]]]
            yield ClaimedOptimum(cell.version, cell.instance_id, float(lengths.max(initial=0.0)))
