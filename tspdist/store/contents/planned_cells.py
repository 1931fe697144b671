"""plan.arrow: the cells of the last sweep, and which of their replications this folder is to hold."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tspdist.errors import DamagedFile, InputError, command_on
from tspdist.execution.trial import Cell
from tspdist.store.files import writing
from tspdist.store.rows import opened

PLAN = pa.schema(
    [(name, pa.string()) for name in ("cell_id", "algorithm", "algorithm_version", "instance_id", "params", "budget")]
    + [("replications", pa.int64()), ("solver", pa.string()), ("distance", pa.string())]
    + [("first", pa.int64()), ("step", pa.int64())]
)


def batches_of(cells: Iterable[Cell]) -> Iterator[pa.RecordBatch]:
    remaining = iter(cells)
    while batch := list(islice(remaining, 20_000)):
        columns = {
            "cell_id": [cell.id for cell in batch],
            "algorithm": [cell.algorithm.name for cell in batch],
            "algorithm_version": [cell.algorithm.version for cell in batch],
            "instance_id": [cell.instance.id for cell in batch],
            "params": [cell.algorithm.params for cell in batch],
            "budget": [cell.budget_json for cell in batch],
            "replications": [cell.replications for cell in batch],
            "solver": [cell.algorithm.solver for cell in batch],
            "distance": [cell.instance.distance for cell in batch],
            "first": [cell.first for cell in batch],
            "step": [cell.step for cell in batch],
        }
        yield pa.record_batch(columns, schema=PLAN)


def write_plan(study: Path, batches: Iterable[pa.RecordBatch]) -> None:
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with writing(study, "plan.arrow") as file, pa.ipc.new_file(file, PLAN, options=options) as plan:
        for batch in batches:
            plan.write_batch(batch)


def read_plan(study: Path, info: Mapping[str, Any]) -> pa.Table:
    path = study / "plan.arrow"
    try:
        with opened(path) as file:
            table = pa.ipc.open_file(file).read_all()
        table.validate(full=True)
        return (table if "solver" in table.column_names else _of_format_1(table, info)).select(PLAN.names)
    except (OSError, KeyError, pa.ArrowException) as error:
        raise InputError(f"{DamagedFile(path, error)}. `{command_on(study, 'resume')}` writes it again") from None


def _of_format_1(table: pa.Table, info: Mapping[str, Any]) -> pa.Table:
    solvers = {entry["name"]: entry["solver"] for entry in info["sweep"]["algorithms"].values()}
    names = [solvers.get(name, name) for name in table["algorithm"].to_pylist()]
    distances = [info["instances"][key]["distance"] for key in table["instance_id"].to_pylist()]
    table = table.append_column("solver", pa.array(names, pa.string()))
    return of_all_shards(table.append_column("distance", pa.array(distances, pa.string())))


def of_all_shards(plan: pa.Table) -> pa.Table:
    columns = [*(plan[name] for name in PLAN.names[:-2]), pa.repeat(0, plan.num_rows), pa.repeat(1, plan.num_rows)]
    return pa.table(columns, schema=PLAN)


def planned_counts(plan: pa.Table) -> NDArray[np.int64]:
    """How many trials each cell is to have."""
    first, end, step = (plan[name].to_numpy() for name in ("first", "replications", "step"))
    return np.asarray(np.maximum(0, (end - first + step - 1) // step))


def planned_cells(rows: pa.Table, plan: pa.Table) -> NDArray[np.int64]:
    """For each row, the place of its cell in the plan, or -1 if the plan does not hold that trial."""
    places = pc.index_in(rows["cell_id"], value_set=plan["cell_id"].combine_chunks()).fill_null(-1).to_numpy()
    first, end, step = (np.append(plan[name].to_numpy(), 1)[places] for name in ("first", "replications", "step"))
    number = rows["replication"].to_numpy()
    return np.where((first <= number) & (number < end) & ((number - first) % step == 0), places, -1)
