"""Rows of format 1 that a fault of release 0.1.0 may have spoilt."""

import re
from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tspdist.errors import DamagedFile
from tspdist.execution.trial import Cell
from tspdist.problem.instance import Instance
from tspdist.store.older_formats.older_rows import RELEASE
from tspdist.store.rows import groups, parsed

COLUMNS = ["cell_id", "instance_id", "algorithm", "algorithm_version", "params", "budget", "solver", "stop_reason"]
COLUMNS += ["length"]
MARKS = "let the size of a forbidden trip's mark change tours and proofs"
COARSE = "claimed proofs from coarsened distances"
OVERFLOW = "gave other programs numbers too large for them"
LKH = "did not give LKH its time budget"
MIXED = "put trials with different defaults in one cell"
_OWN_CODE = re.compile(r"[0-9a-f]{24}")

Instances = Callable[[str], Instance]


def blamed(faults: Iterable[str]) -> str:
    """A clause that says who did what."""
    return f"{RELEASE} {' and '.join(faults)}"


def spoilt_rows(table: pa.Table, instance_of: Instances) -> dict[str, NDArray[np.bool_]]:
    """By what that release did, which rows of a table with COLUMNS it may have spoilt."""
    found: dict[str, NDArray[np.bool_]] = {}
    if not table["solver"].null_count:
        return found
    old = table["solver"].is_null().to_numpy()
    places, rows = np.flatnonzero(old), table.select(COLUMNS).filter(old)
    for _, members in groups(rows["cell_id"]):
        row = rows.slice(int(members[0]), 1).to_pylist()[0]
        if _OWN_CODE.fullmatch(row["algorithm_version"]):
            continue
        try:
            fault = _fault(row, instance_of(row["instance_id"]))
        except DamagedFile:  # which is reported where the instance is needed
            continue
        if fault:
            found.setdefault(fault, np.zeros(table.num_rows, np.bool_))[places[members]] = True
    return found


def _fault(row: dict[str, str], instance: Instance) -> str | None:
    params, length = parsed(row["params"]), float(row["length"])
    is_program = "command" in params
    if is_program and not (params.get("whole_numbers") or params.get("transform")):
        return None
    if instance.forbidden:
        return MARKS
    if row["stop_reason"] == "optimal" and _was_coarsened(instance, length):
        return COARSE
    if is_program and row["algorithm"] == "lkh":
        return _fault_with_lkh(instance, parsed(row["budget"]))
    if is_program and params.get("tour_format") == "concorde" and _overflowed_concorde(instance, length):
        return OVERFLOW
    return None


def _was_coarsened(instance: Instance, length: float) -> bool:
    return not instance.integral and instance.n**2 * instance.longest_edge > 2**50 / 1e8 * length


def _fault_with_lkh(instance: Instance, budget: Mapping[str, object]) -> str | None:
    if budget.get("seconds") or budget.get("match"):
        return LKH
    if instance.integral and instance.longest_edge > 10**7:
        return OVERFLOW
    return None


def _overflowed_concorde(instance: Instance, length: float) -> bool:
    if instance.symmetric:
        return instance.integral and max(length, instance.longest_edge) > 2**30
    return not instance.integral or instance.n**2 * instance.longest_edge > 2**30


def spoilt_and_due(
    table: pa.Table, instance_of: Instances, planned: Mapping[str, Cell]
) -> dict[str, NDArray[np.bool_]]:
    """Of the `spoilt_rows`, those whose cells are about to run, and any that only such a cell shows up."""
    if not table["solver"].null_count:
        return {}
    cells = list(map(planned.get, table["cell_id"].to_pylist()))
    faults = spoilt_rows(table, instance_of)
    faults[MIXED] = np.array(list(map(_has_other_defaults, cells, table["params"].to_pylist())), np.bool_)
    due = np.array([cell is not None for cell in cells], np.bool_)
    return {fault: rows & due for fault, rows in faults.items() if (rows & due).any()}


def _has_other_defaults(cell: Cell | None, params: str) -> bool:
    """A row of a user's code may not have its cell's parameters, as when a default came from a file."""
    return bool(cell and cell.algorithm.code and cell.algorithm.params != params)
