"""What each row says of its budget: how much of it was taken, and whether it was starved."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tspdist.analysis.frame.stored_cells import Rows, StoredCell, with_references
from tspdist.execution.overruns import Work, budget_share, is_over_budget
from tspdist.execution.result import is_starved
from tspdist.problem.distances import Floats
from tspdist.store.rows import charged_seconds, counts_cpu_time, has_time_limit, parsed

COLUMNS = ["seconds", "cpu_seconds", "wait_seconds", "evaluations", "target_seconds", "batch_size"]
Flags = NDArray[np.bool_]


class Marks(NamedTuple):
    """Each is an array, with an entry for each row."""

    seconds: Floats  # on the budget's clock
    until_target: Floats  # the same, but only until a program printed a length that met the target
    timed_at_its_end: Flags  # so it may have met its target sooner
    batched: Flags  # its time is, or includes, a share of a batch's
    allowed_seconds: Floats  # NaN without a time budget
    timed: Flags  # its time decides its tour, another's, or its rank
    starved: Flags
    over_budget: Flags
    budget_share: Floats


def is_a_program(solver: str | None) -> bool:
    """Or a pipeline that ends with one."""
    return _last_stage(solver) == "external"


def works_in_one_call(solver: str) -> bool:
    """Whether we can neither look into it, nor stop it at a target or a count."""
    return _last_stage(solver) in ("external", "exact")


def _last_stage(solver: str | None) -> str:
    return (solver or "").rpartition("+")[2]


def has_target(budget: Mapping[str, Any]) -> bool:
    return "target_gap" in budget or "target_length" in budget


def _is_timed(budget: Mapping[str, Any]) -> bool:
    return has_time_limit(budget) or has_target(budget)


def marks_of(table: pa.Table, cells: Sequence[StoredCell], cell_places: Rows) -> Marks:
    kinds = {budget: kind for kind, budget in enumerate(dict.fromkeys(cell.setting.budget for cell in cells))}
    budgets = list(map(parsed, kinds))
    kind = np.array([kinds[cell.setting.budget] for cell in cells], np.intp)[cell_places]

    def limits(key: str) -> Floats:
        return np.array([budget.get(key, np.nan) for budget in budgets], np.float64)[kind]

    seconds = charged_seconds(table)
    allowed_seconds = np.fmin(limits("seconds"), limits("seconds_per_city") * table["n"].to_numpy())
    timed = np.array(list(map(_is_timed, budgets)), np.bool_)[kind]
    matched, references = _matched_rows(table, cells)
    allowed_seconds[matched] = seconds[references]
    reference_ids = {cell.reference_id for cell in cells}
    timed |= np.array([cell.id in reference_ids for cell in cells], np.bool_)[cell_places]

    waited = np.where(counts_cpu_time(table), 0.0, table["wait_seconds"].fill_null(0.0).to_numpy())
    done = Work(seconds - waited, table["evaluations"].to_numpy())
    budget = Work(allowed_seconds, limits("evaluations"))
    printed_at = table["target_seconds"].to_numpy()
    in_one_call = np.array([works_in_one_call(cell.version.solver) for cell in cells], np.bool_)[cell_places]
    return Marks(
        seconds=seconds,
        until_target=np.fmin(seconds, printed_at),
        timed_at_its_end=in_one_call & np.isnan(printed_at),
        batched=table["batch_size"].is_valid().to_numpy(),
        allowed_seconds=allowed_seconds,
        timed=timed,
        starved=timed & is_starved(seconds, waited),
        over_budget=is_over_budget(done, budget),
        budget_share=budget_share(done, budget),
    )


def _matched_rows(table: pa.Table, cells: Sequence[StoredCell]) -> tuple[list[int], list[int]]:
    """The rows whose reference's row is stored, and those rows."""
    matched: list[int] = []
    references: list[int] = []
    pairs = with_references(cells)
    if not pairs:
        return matched, references
    replications = table["replication"].to_numpy()
    for cell, reference in pairs:
        theirs = dict(zip(replications[reference.rows].tolist(), reference.rows.tolist(), strict=True))
        for row, replication in zip(cell.rows.tolist(), replications[cell.rows].tolist(), strict=True):
            if replication in theirs:
                matched.append(row)
                references.append(theirs[replication])
    return matched, references
