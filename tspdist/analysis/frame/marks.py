"""What each row says of its budget: how much of it was taken, and whether it was starved."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tspdist.analysis.frame.compact_tables import by_blocks
from tspdist.analysis.frame.stored_cells import Places, Rows, StoredCell, joined, with_references
from tspdist.execution.overruns import Work, budget_share, is_over_budget
from tspdist.execution.result import is_starved
from tspdist.problem.distances import Floats
from tspdist.store.rows import charged_seconds, counts_cpu_time, has_time_limit
from tspdist.usercode.programs.program import EXTERNAL

COLUMNS = ["seconds", "cpu_seconds", "wait_seconds", "evaluations", "target_seconds", "batch_size"]
Flags = NDArray[np.bool_]


def is_a_program(solver: str | None) -> bool:
    """Or a pipeline that ends with one."""
    return _last_stage(solver) == EXTERNAL


def works_in_one_call(solver: str) -> bool:
    """Whether we can neither look into it, nor stop it at a target or a count."""
    return _last_stage(solver) in (EXTERNAL, "exact")


def _last_stage(solver: str | None) -> str:
    return (solver or "").rpartition("+")[2]


def has_target(budget: Mapping[str, Any]) -> bool:
    return "target_gap" in budget or "target_length" in budget


def _is_timed(budget: Mapping[str, Any]) -> bool:
    return has_time_limit(budget) or has_target(budget)


class Marks:
    """Each is an array, with an entry for each row. It is worked out when it is first asked for."""

    def __init__(self, table: pa.Table, cells: Sequence[StoredCell], cell_places: Places) -> None:
        self._table, self._cells, self._cell_places = table, cells, cell_places

    @cached_property
    def seconds(self) -> Floats:
        """On the budget's clock."""
        return self._by_blocks(lambda block: charged_seconds(self._table[block]))

    @cached_property
    def until_target(self) -> Floats:
        """The same, but only until a program printed a length that met the target."""
        return np.asarray(np.fmin(self.seconds, self._table["target_seconds"].to_numpy()))

    @cached_property
    def timed_at_its_end(self) -> Flags:
        """So it may have met its target sooner."""
        in_one_call = self._of_cells(lambda cell: works_in_one_call(cell.version.solver))
        return np.asarray(in_one_call & self._table["target_seconds"].is_null().to_numpy())

    @cached_property
    def batched(self) -> Flags:
        """Its time is, or includes, a share of a batch's."""
        return np.asarray(self._table["batch_size"].is_valid().to_numpy())

    @cached_property
    def timed(self) -> Flags:
        """Its time decides its tour, another's, or its rank."""
        reference_ids = {cell.reference_id for cell in self._cells}
        return self._of_cells(lambda cell: _is_timed(cell.budget) or cell.id in reference_ids)

    @cached_property
    def starved(self) -> Flags:
        return self._by_blocks(lambda block: self.timed[block] & is_starved(self.seconds[block], self._waited(block)))

    @cached_property
    def allowed_seconds(self) -> Floats:
        """NaN without a time budget."""
        return self._by_blocks(lambda block: self._budget(block).seconds)

    @cached_property
    def over_budget(self) -> Flags:
        return self._by_blocks(lambda block: is_over_budget(self._done(block), self._budget(block)))

    @cached_property
    def budget_share(self) -> Floats:
        return self._by_blocks(lambda block: budget_share(self._done(block), self._budget(block)))

    def _of_cells(self, flag: Callable[[StoredCell], bool]) -> Flags:
        return np.array(list(map(flag, self._cells)), np.bool_)[self._cell_places]

    def _by_blocks(self, of_block: Callable[[slice], Any]) -> NDArray[Any]:
        return by_blocks(self._table.num_rows, of_block)

    def _waited(self, block: slice) -> Floats:
        rows = self._table[block]
        return np.where(counts_cpu_time(rows), 0.0, rows["wait_seconds"].fill_null(0.0).to_numpy())

    def _done(self, block: slice) -> Work:
        return Work(self.seconds[block] - self._waited(block), self._table[block]["evaluations"].to_numpy())

    def _budget(self, block: slice) -> Work:
        places, (matched, references) = self._cell_places[block], self._matches
        seconds = self._budgets_of_cells.seconds[places]
        inside = (block.start <= matched) & (matched < block.stop)
        seconds[matched[inside] - block.start] = self.seconds[references[inside]]
        return Work(seconds, self._budgets_of_cells.evaluations[places])

    @cached_property
    def _budgets_of_cells(self) -> Work:
        def limits(key: str) -> Floats:
            return np.array([cell.budget.get(key, np.nan) for cell in self._cells], np.float64)

        for_its_size = limits("seconds_per_city") * np.array([cell.n for cell in self._cells])
        return Work(np.fmin(limits("seconds"), for_its_size), limits("evaluations"))

    @cached_property
    def _matches(self) -> tuple[Rows, Rows]:
        """The rows whose reference's row is stored, and those rows."""
        matched, references = [], []
        if pairs := with_references(self._cells):
            replications = self._table["replication"].to_numpy()
            for cell, reference in pairs:
                ours, theirs = replications[cell.rows], replications[reference.rows]
                _, in_ours, in_theirs = np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)
                matched.append(cell.rows[in_ours])
                references.append(reference.rows[in_theirs])
        return joined(matched), joined(references)
