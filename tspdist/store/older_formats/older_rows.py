"""The rows and the plan of formats 1 and 2, which releases 0.1.0 and 0.2.0 wrote."""

from collections.abc import Mapping

import pyarrow as pa

from tspdist.store.contents.instance_copies import InstanceCopies
from tspdist.store.contents.planned_cells import of_all_shards
from tspdist.store.rows import SCHEMA

RELEASE = "release 0.1.0"
# The columns that each format added. They are read as null from an older file, which is how rows of format 1 are told.
_ADDED = {
    2: ("solver", "wait_seconds", "cpu_model", "forbidden_trips", "metrics", "best_known"),
    3: ("target_seconds", "batch_size", "gpu_model", "start_cell_id"),
}


def columns_of_format(number: int) -> list[str]:
    later = {name for added_in, names in _ADDED.items() if added_in > number for name in names}
    return [name for name in SCHEMA.names if name not in later]


def columns_held(schema: pa.Schema) -> list[str]:
    """Those that a file with this schema must have."""
    return columns_of_format(max((number for number, names in _ADDED.items() if names[0] in schema.names), default=1))


def doubtful_release(rows: pa.Table) -> str | None:
    """The name of the release, if any of the rows are from one whose results may be wrong. It reads `solver`."""
    return RELEASE if rows["solver"].null_count else None


def completed_plan(plan: pa.Table, solvers: Mapping[str, str], copies: InstanceCopies) -> pa.Table:
    """`solvers` are those of the sweep, by algorithm."""
    if "solver" in plan.column_names:
        return plan
    names = [solvers.get(name, name) for name in plan["algorithm"].to_pylist()]
    distances = [copies.listed(key).distance for key in plan["instance_id"].to_pylist()]
    plan = plan.append_column("solver", pa.array(names, pa.string()))
    plan = plan.append_column("distance", pa.array(distances, pa.string()))
    return of_all_shards(plan)
