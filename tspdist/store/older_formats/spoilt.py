"""Rows of format 1 that a fault of release 0.1.0 may have spoilt."""

import re
from collections.abc import Callable, Mapping

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tspdist.errors import DamagedFile
from tspdist.execution.trial import Cell
from tspdist.problem.instance import Instance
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


def spoilt_rows(table: pa.Table, instance_of: Instances) -> dict[str, NDArray[np.bool_]]:
    """By what that release did, which rows of a table with COLUMNS it may have spoilt."""
    found: dict[str, NDArray[np.bool_]] = {}
    if not table["solver"].null_count:
        return found
    old = table["solver"].is_null().to_numpy()
    places, rows = np.flatnonzero(old), table.select(COLUMNS).filter(old)
    for _, members in groups(rows["cell_id"]):
        row = rows.slice(int(members[0]), 1).to_pylist()[0]
        try:
            fault = None if _OWN_CODE.fullmatch(row["algorithm_version"]) else _fault(row, instance_of)
        except DamagedFile:  # which is reported where the instance is needed
            continue
        if fault:
            found.setdefault(fault, np.zeros(table.num_rows, np.bool_))[places[members]] = True
    return found


def _fault(row: dict[str, str], instance_of: Instances) -> str | None:
    instance, params = instance_of(row["instance_id"]), parsed(row["params"])
    length, n = float(row["length"]), instance.n
    is_program = "command" in params
    if is_program and not (params.get("whole_numbers") or params.get("transform")):
        return None
    if instance.forbidden:
        return MARKS
    if (
        row["stop_reason"] == "optimal"
        and not instance.integral
        and n * n * instance.longest_edge > 2**50 / 1e8 * length
    ):
        return COARSE
    if row["algorithm"] == "lkh" and is_program:
        budget = parsed(row["budget"])
        if budget.get("seconds") or budget.get("match"):
            return LKH
        return OVERFLOW if instance.integral and instance.longest_edge > 10**7 else None
    if is_program and params.get("tour_format") == "concorde":
        if instance.symmetric:
            return OVERFLOW if instance.integral and max(length, instance.longest_edge) > 2**30 else None
        return OVERFLOW if not instance.integral or n * n * instance.longest_edge > 2**30 else None
    return None


def mixed_rows(table: pa.Table, planned: Mapping[str, Cell]) -> dict[str, NDArray[np.bool_]]:
    """Rows of a user's code whose parameters are not their cell's, as when a default came from a file."""
    if not table["solver"].null_count:
        return {}
    cells = map(planned.get, table["cell_id"].to_pylist())
    pairs = zip(cells, table["params"].to_pylist(), strict=True)
    return {MIXED: np.array([bool(c and c.algorithm.code and c.algorithm.params != params) for c, params in pairs])}
