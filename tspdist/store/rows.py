"""The Parquet files of trials/: their columns, and reading one."""

import json
import os
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import ArrayLike, NDArray

from tspdist.errors import DamagedFile, RunError
from tspdist.execution.result import TrialResult, gap
from tspdist.execution.trial import Trial
from tspdist.store.files import writing

_POINT = pa.struct([("seconds", pa.float64()), ("evaluations", pa.int64()), ("length", pa.float64())])
FORMAT_1 = pa.schema(
    [(name, pa.string()) for name in ("trial_id", "cell_id", "instance_id", "algorithm", "algorithm_version")]
    + [(name, pa.string()) for name in ("instance", "distance", "params", "budget")]
    + [(name, pa.int64()) for name in ("n", "replication", "launch", "iterations", "evaluations", "study_seed", "seed")]
    + [(name, pa.float64()) for name in ("length", "optimum", "gap", "seconds", "cpu_seconds")]
    + [("stop_reason", pa.string()), ("node", pa.string()), ("finished_at", pa.timestamp("us", "UTC"))]
    + [("tour", pa.list_(pa.field("element", pa.int32()))), ("trace", pa.list_(pa.field("element", _POINT)))]
)
# These are null in the rows of format 1, which is how such rows are told.
_ADDED = [("solver", pa.string()), ("wait_seconds", pa.float64()), ("cpu_model", pa.string())]
_ADDED += [
    ("forbidden_trips", pa.int64()),
    ("metrics", pa.map_(pa.string(), pa.float64())),
    ("best_known", pa.float64()),
]
SCHEMA = pa.schema([*FORMAT_1, *_ADDED])
_REPEATED = ["cell_id", "instance_id", "algorithm", "instance", "distance", "params", "budget", "stop_reason", "node"]
_REPEATED += ["solver", "cpu_model"]


class Row(NamedTuple):
    trial: Trial
    result: TrialResult
    node: str
    finished_at: float  # seconds since 1970
    cpu_model: str = ""
    output: str = ""  # which goes to logs/


def described(trial: Trial) -> dict[str, Any]:
    """What its row would say of a trial that has none."""
    cell, algorithm, instance = trial.cell, trial.cell.algorithm, trial.cell.instance
    return {
        "trial_id": trial.id,
        "cell_id": cell.id,
        "replication": trial.replication,
        "seed": trial.seed,
        "study_seed": cell.study_seed,
        "algorithm": algorithm.name,
        "algorithm_version": algorithm.version,
        "solver": algorithm.solver,
        "params": algorithm.params,
        "budget": cell.budget_json,
        "instance": instance.name,
        "instance_id": instance.id,
        "distance": instance.distance,
        "n": instance.n,
    }


def to_table(rows: Sequence[Row], launch: int) -> pa.Table:
    cells, results = [row.trial.cell for row in rows], [row.result for row in rows]
    values: dict[str, list[Any]] = {
        "trial_id": [row.trial.id for row in rows],
        "cell_id": [cell.id for cell in cells],
        "instance_id": [cell.instance.id for cell in cells],
        "algorithm": [cell.algorithm.name for cell in cells],
        "algorithm_version": [cell.algorithm.version for cell in cells],
        "solver": [cell.algorithm.solver for cell in cells],
        "instance": [cell.instance.name for cell in cells],
        "distance": [cell.instance.distance for cell in cells],
        "params": [cell.algorithm.params for cell in cells],
        "budget": list(map({cell: cell.budget_json for cell in set(cells)}.get, cells)),
        "n": [cell.instance.n for cell in cells],
        "replication": [row.trial.replication for row in rows],
        "launch": [launch] * len(rows),
        "study_seed": [cell.study_seed for cell in cells],
        "seed": [row.trial.seed for row in rows],
        "optimum": [cell.instance.optimum for cell in cells],
        "best_known": [cell.instance.best_known for cell in cells],
        "gap": [gap(row.result.length, row.trial.cell.instance.optimum) for row in rows],
        "forbidden_trips": [row.trial.cell.instance.forbidden_trips(row.result.tour) for row in rows],
        "node": [row.node for row in rows],
        "cpu_model": [row.cpu_model or None for row in rows],
        "finished_at": [int(row.finished_at * 1e6) for row in rows],
        "metrics": [list(result.metrics.items()) for result in results],
    }
    for name in ("iterations", "evaluations", "length", "seconds", "cpu_seconds", "wait_seconds", "stop_reason"):
        values[name] = [getattr(result, name) for result in results]
    columns = {name: pa.array(each, SCHEMA.field(name).type) for name, each in values.items()}
    tours, traces = [row.result.tour for row in rows], [row.result.trace for row in rows]
    points = np.frombuffer(b"".join(trace.tobytes() for trace in traces), traces[0].dtype)
    flat = pa.StructArray.from_arrays([np.ascontiguousarray(points[f.name]) for f in _POINT], fields=list(_POINT))
    for name, parts, items in (("tour", tours, pa.array(np.concatenate(tours))), ("trace", traces, flat)):
        offsets = np.cumsum([0, *map(len, parts)], dtype=np.int32)
        columns[name] = pa.ListArray.from_arrays(offsets, items, type=SCHEMA.field(name).type)
    return pa.table(columns, schema=SCHEMA)


def write_file(table: pa.Table, file: BinaryIO) -> None:
    repeated = [name for name in _REPEATED if name in table.column_names]
    options = {"compression": "zstd", "use_dictionary": repeated, "write_statistics": False}
    pq.write_table(table, file, write_page_checksum=True, **options)


def save_rows(study: Path, name: str, table: pa.Table) -> None:
    """Rows that were read from one file, in the format that they had."""
    with writing(study, name) as file:
        write_file(table.select(FORMAT_1.names) if table["solver"].null_count == table.num_rows else table, file)


@lru_cache(maxsize=4096)
def parsed(text: str) -> dict[str, Any]:
    """A row's parameters or budget. Do not change it."""
    return dict(json.loads(text))


def counts_cpu_time(rows: pa.Table) -> NDArray[np.bool_]:
    """Which rows' budgets are on the CPU's clock."""
    places, budgets = coded(rows["budget"])
    return np.array([parsed(budget).get("clock") == "cpu" for budget in budgets], np.bool_)[places]


def charged_seconds(rows: pa.Table) -> NDArray[np.float64]:
    """Each row's time, on its budget's clock."""
    return np.asarray(np.where(counts_cpu_time(rows), rows["cpu_seconds"].to_numpy(), rows["seconds"].to_numpy()))


def coded(column: pa.ChunkedArray) -> tuple[NDArray[np.int32], list[Any]]:
    """Each row's place among the column's different values, or -1 for null; and those values."""
    if not len(column):
        return np.zeros(0, np.int32), []
    encoded = column.dictionary_encode().combine_chunks()
    return encoded.indices.fill_null(-1).to_numpy(), texts(encoded.dictionary)


def rows_at(table: pa.Table, places: ArrayLike) -> pa.Table:
    """In the table's order. Arrow's `take` joins each column's chunks first, and fails past 2 GB of text."""
    wanted = np.zeros(table.num_rows, np.bool_)
    wanted[np.asarray(places, np.intp)] = True
    return table.filter(wanted)


def texts(column: pa.ChunkedArray) -> list[Any]:
    """`to_pylist` of a column of text, several times as fast."""
    return list(column.cast(pa.string()).to_numpy(zero_copy_only=False))


def groups(column: pa.ChunkedArray) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """Each value of a column, in order of appearance, with the places where it stands."""
    if len(column):
        encoded = column.combine_chunks().dictionary_encode()
        codes = encoded.indices.to_numpy()
        order, ends = np.argsort(codes, kind="stable"), np.bincount(codes).cumsum().tolist()
        places = (order[start:end] for start, end in pairwise([0, *ends]))
        yield from zip(texts(encoded.dictionary), places, strict=True)


def opened(path: Path) -> pa.NativeFile:
    """Never hand Arrow a Python file to read: a thread that still holds one aborts the interpreter as it exits."""
    return pa.OSFile(os.fsencode(path))


def read_file(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    """One file's rows. Its pages carry checksums, so damage in the columns that are read is never silent."""
    names = list(columns or SCHEMA.names)
    for attempts_left in (2, 1, 0):
        try:
            # One open file throughout: a driver may rename a grown version over this one meanwhile.
            with opened(path) as file:
                parquet = pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
                held = SCHEMA if "solver" in parquet.schema_arrow.names else FORMAT_1
                present = [name for name in names if name in held.names]
                table = parquet.read(present, use_threads=False)
            if table.schema != pa.schema([SCHEMA.field(name) for name in present]):
                raise ValueError("its columns are not those of a study")
            if table.num_rows != parquet.metadata.num_rows:
                raise ValueError("some of its rows are missing")
            for name in (name for name in names if name not in present):
                table = table.append_column(name, pa.nulls(table.num_rows, SCHEMA.field(name).type))
            return table.select(names)
        except MemoryError:  # no sign of damage, for which the file would be set aside
            raise RunError(f"out of memory while reading {path}. Free some, or ask the job for more") from None
        except (OSError, ValueError, KeyError, pa.ArrowException) as error:
            if getattr(error, "errno", None) is None:
                raise DamagedFile(path, error) from None
            if not attempts_left:  # NFS calls a replaced file stale, once
                raise RunError(f"cannot read {path}: {error}") from None
    raise AssertionError("unreachable")
