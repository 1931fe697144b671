"""plan.arrow: the cells of the last sweep, and which of their replications this folder is to hold."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path

import pyarrow as pa

from tspdist.addresses import command_on
from tspdist.errors import DamagedFile, InputError
from tspdist.execution.trial import Cell
from tspdist.store.files import writing
from tspdist.store.rows import opened

PLAN_FILE = "plan.arrow"
BATCH_CELLS = 20_000
PLAN = pa.schema(
    [(name, pa.string()) for name in ("cell_id", "algorithm", "algorithm_version", "instance_id", "params", "budget")]
    + [("replications", pa.int64()), ("solver", pa.string()), ("distance", pa.string())]
    + [("first", pa.int64()), ("step", pa.int64())]
)


def batches_of(cells: Iterable[Cell]) -> Iterator[pa.RecordBatch]:
    remaining = iter(cells)
    while batch := list(islice(remaining, BATCH_CELLS)):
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
    write_cells(study, PLAN_FILE, PLAN, batches)


def write_cells(study: Path, name: str, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> None:
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with writing(study, name) as file, pa.ipc.new_file(file, schema, options=options) as plan:
        for batch in batches:
            plan.write_batch(batch)


def read_plan(study: Path, completed: Callable[[pa.Table], pa.Table]) -> pa.Table:
    """`completed` adds the columns that an older release did not write."""
    path = study / PLAN_FILE
    try:
        with opened(path) as file:
            table = pa.ipc.open_file(file).read_all()
        table.validate(full=True)
        return completed(table).select(PLAN.names)
    except (OSError, KeyError, pa.ArrowException) as error:
        raise InputError(f"{DamagedFile(path, error)}. `{command_on(study, 'resume')}` writes it again") from None


def of_all_shards(plan: pa.Table) -> pa.Table:
    """Each cell with all its replications."""
    columns = {name: plan[name] for name in PLAN.names if name not in ("first", "step")}
    return pa.table(columns | {"first": pa.repeat(0, plan.num_rows), "step": pa.repeat(1, plan.num_rows)}, schema=PLAN)
