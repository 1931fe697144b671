"""The rows and the plan of format 1, which release 0.1.0 wrote."""

from collections.abc import Mapping

import pyarrow as pa

from tspdist.store.contents.instance_copies import InstanceCopies
from tspdist.store.contents.planned_cells import of_all_shards
from tspdist.store.rows import SCHEMA

RELEASE = "release 0.1.0"
# These are read as null from a file of format 1, which is how its rows are told.
_ADDED_SINCE = ("solver", "wait_seconds", "cpu_model", "forbidden_trips", "metrics", "best_known")
_COLUMNS = [name for name in SCHEMA.names if name not in _ADDED_SINCE]


def columns_of_format(number: int) -> list[str]:
    return list(_COLUMNS if number == 1 else SCHEMA.names)


def columns_held(schema: pa.Schema) -> list[str]:
    """Those that a file with this schema must have."""
    return list(SCHEMA.names if "solver" in schema.names else _COLUMNS)


def in_their_own_format(rows: pa.Table) -> pa.Table:
    """The rows are all from one file."""
    if rows["solver"].null_count == rows.num_rows:
        return rows.select(_COLUMNS)
    return rows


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
