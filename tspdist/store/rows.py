"""The Parquet files of trials/: their columns, and reading one."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import ArrayLike

from tspdist.errors import InputError, RunError
from tspdist.trials.result import Result, gap
from tspdist.trials.trial import Trial

_POINT = pa.struct([("seconds", pa.float64()), ("evaluations", pa.int64()), ("length", pa.float64())])
SCHEMA = pa.schema(
    [(name, pa.string()) for name in ("trial_id", "cell_id", "instance_id", "algorithm", "algorithm_version")]
    + [(name, pa.string()) for name in ("instance", "distance", "params", "budget")]
    + [(name, pa.int64()) for name in ("n", "replication", "launch", "iterations", "evaluations", "study_seed", "seed")]
    + [(name, pa.float64()) for name in ("length", "optimum", "gap", "seconds", "cpu_seconds")]
    + [("stop_reason", pa.string()), ("node", pa.string()), ("finished_at", pa.timestamp("us", "UTC"))]
    + [("tour", pa.list_(pa.field("element", pa.int32()))), ("trace", pa.list_(pa.field("element", _POINT)))]
)
SCALARS = SCHEMA.names[:-2]


class Row(NamedTuple):
    trial: Trial
    result: Result
    node: str
    finished_at: float  # seconds since 1970


class DamagedFile(InputError):
    def __init__(self, path: Path, cause: object) -> None:
        self.path = path
        super().__init__(f"{path} is damaged ({' '.join(str(cause).split())[:120]})")


def to_table(rows: Sequence[Row], launch: int) -> pa.Table:
    scalars = []
    for trial, result, node, finished_at in rows:
        cell, algorithm, instance = trial.cell, trial.cell.algorithm, trial.cell.instance
        scalars.append(
            (
                *(trial.id, cell.id, instance.id, algorithm.name, algorithm.version),
                *(instance.name, instance.distance, algorithm.params, cell.budget_json),
                *(instance.n, trial.replication, launch, result.iterations, result.evaluations),
                *(cell.study_seed, trial.seed),
                *(result.length, instance.optimum, gap(result.length, instance.optimum)),
                *(result.seconds, result.cpu_seconds, result.stop_reason, node, int(finished_at * 1e6)),
            )
        )
    columns = [pa.array(values, SCHEMA.field(i).type) for i, values in enumerate(zip(*scalars, strict=True))]
    tours, traces = [row.result.tour for row in rows], [row.result.trace for row in rows]
    points = np.frombuffer(b"".join(trace.tobytes() for trace in traces), traces[0].dtype)
    flat = pa.StructArray.from_arrays([np.ascontiguousarray(points[f.name]) for f in _POINT], fields=list(_POINT))
    for name, parts, values in (("tour", tours, pa.array(np.concatenate(tours))), ("trace", traces, flat)):
        offsets = np.cumsum([0, *map(len, parts)], dtype=np.int32)
        columns.append(pa.ListArray.from_arrays(offsets, values, type=SCHEMA.field(name).type))
    return pa.Table.from_arrays(columns, schema=SCHEMA)


def rows_at(table: pa.Table, places: ArrayLike) -> pa.Table:
    """In the table's order. Arrow's `take` joins each column's chunks first, and fails past 2 GB of text."""
    wanted = np.zeros(table.num_rows, np.bool_)
    wanted[np.asarray(places, np.intp)] = True
    return table.filter(wanted)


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
                table = parquet.read(names, use_threads=False)
            if table.schema != pa.schema([SCHEMA.field(name) for name in names]):
                raise ValueError("its columns are not those of a study")
            if table.num_rows != parquet.metadata.num_rows:
                raise ValueError("some of its rows are missing")
            return table
        except MemoryError:  # no sign of damage, for which the file would be set aside
            raise RunError(f"out of memory while reading {path}. Free some, or ask the job for more") from None
        except (OSError, ValueError, KeyError, pa.ArrowException) as error:
            if getattr(error, "errno", None) is None:
                raise DamagedFile(path, error) from None
            if not attempts_left:  # NFS calls a replaced file stale, once
                raise RunError(f"cannot read {path}: {error}") from None
    raise AssertionError("unreachable")
