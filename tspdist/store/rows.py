"""A study's rows: their columns, making them from results, and reading columns fast."""

import json
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from tspdist.execution.result import TRACE, TrialResult, gap
from tspdist.execution.trial import Cell, Trial

_POINT = pa.struct([("seconds", pa.float64()), ("evaluations", pa.int64()), ("length", pa.float64())])
SCHEMA = pa.schema(
    [(name, pa.string()) for name in ("trial_id", "cell_id", "instance_id", "algorithm", "algorithm_version")]
    + [(name, pa.string()) for name in ("instance", "distance", "params", "budget")]
    + [(name, pa.int64()) for name in ("n", "replication", "launch", "iterations", "evaluations", "study_seed", "seed")]
    + [(name, pa.float64()) for name in ("length", "optimum", "gap", "seconds", "cpu_seconds")]
    + [("stop_reason", pa.string()), ("node", pa.string()), ("finished_at", pa.timestamp("us", "UTC"))]
    + [("tour", pa.list_(pa.field("element", pa.int32()))), ("trace", pa.list_(pa.field("element", _POINT)))]
    + [("solver", pa.string()), ("wait_seconds", pa.float64()), ("cpu_model", pa.string())]
    + [("forbidden_trips", pa.int64()), ("metrics", pa.map_(pa.string(), pa.float64())), ("best_known", pa.float64())]
    + [("target_seconds", pa.float64()), ("batch_size", pa.int64()), ("gpu_model", pa.string())]
    + [("start_cell_id", pa.string())]
)
_OF_A_RESULT = ["iterations", "evaluations", "length", "seconds", "cpu_seconds", "wait_seconds", "stop_reason"]
_OF_A_RESULT += ["target_seconds", "batch_size", "gpu_model"]
RESULT_COLUMNS = [*_OF_A_RESULT, "tour", "trace", "metrics"]


class Row(NamedTuple):
    trial: Trial
    result: TrialResult
    node: str
    finished_at: float  # seconds since 1970
    cpu_model: str = ""
    output: str = ""  # which goes to logs/


def to_table(rows: Sequence[Row], launch: int) -> pa.Table:
    trials, results, nodes, ends, cpu_models, _ = zip(*rows, strict=True)
    cells: dict[Cell, int] = {}
    places = pa.array([cells.setdefault(trial.cell, len(cells)) for trial in trials], pa.int32())
    columns = {name: column.take(places) for name, column in _columns(_of_cells(cells, launch)).items()}
    instances = [trial.cell.instance for trial in trials]
    values: dict[str, Sequence[Any]] = {
        "trial_id": [trial.id for trial in trials],
        "replication": [trial.replication for trial in trials],
        "seed": [trial.seed for trial in trials],
        "gap": [gap(result.length, each.optimum) for result, each in zip(results, instances, strict=True)],
        "forbidden_trips": [each.forbidden_trips(result.tour) for result, each in zip(results, instances, strict=True)],
        "node": nodes,
        "cpu_model": [model or None for model in cpu_models],
        "finished_at": (np.array(ends) * 1e6).astype(np.int64),
        "metrics": [list(result.metrics.items()) if result.metrics else () for result in results],
    }
    columns |= _columns(values | {name: list(map(attrgetter(name), results)) for name in _OF_A_RESULT})
    tours = [result.tour for result in results]
    columns["tour"] = _list_column("tour", tours, pa.array(np.concatenate(tours)))
    traces = [result.trace for result in results]
    columns["trace"] = _list_column("trace", traces, _points_of(traces))
    return pa.table(columns, schema=SCHEMA)


def _of_cells(cells: Collection[Cell], launch: int) -> dict[str, Sequence[Any]]:
    return {
        "cell_id": [cell.id for cell in cells],
        "instance_id": [cell.instance.id for cell in cells],
        "algorithm": [cell.algorithm.name for cell in cells],
        "algorithm_version": [cell.algorithm.version for cell in cells],
        "solver": [cell.algorithm.solver for cell in cells],
        "instance": [cell.instance.name for cell in cells],
        "distance": [cell.instance.distance for cell in cells],
        "params": [cell.algorithm.params for cell in cells],
        "budget": [cell.budget_json for cell in cells],
        "n": [cell.instance.n for cell in cells],
        "launch": [launch] * len(cells),
        "study_seed": [cell.study_seed for cell in cells],
        "optimum": [cell.instance.optimum for cell in cells],
        "best_known": [cell.instance.best_known for cell in cells],
        "start_cell_id": [cell.first_stage and cell.first_stage.id for cell in cells],
    }


def _columns(values: Mapping[str, Sequence[Any]]) -> dict[str, pa.Array]:
    return {name: pa.array(each, SCHEMA.field(name).type) for name, each in values.items()}


def result_of(row: Mapping[str, Any]) -> TrialResult:
    return TrialResult(
        tour=np.array(row["tour"], np.int32),
        trace=np.array([tuple(point.values()) for point in row["trace"]], TRACE),
        metrics=dict(row["metrics"] or ()),
        **{name: row[name] for name in _OF_A_RESULT},
    )


def _list_column(name: str, lists: Sequence[NDArray[Any]], end_to_end: pa.Array) -> pa.ListArray:
    offsets = np.cumsum([0, *map(len, lists)], dtype=np.int32)
    return pa.ListArray.from_arrays(offsets, end_to_end, type=SCHEMA.field(name).type)


def _points_of(traces: Sequence[NDArray[Any]]) -> pa.StructArray:
    points = np.frombuffer(b"".join(trace.tobytes() for trace in traces), traces[0].dtype)
    fields = [np.ascontiguousarray(points[field.name]) for field in _POINT]
    return pa.StructArray.from_arrays(fields, fields=list(_POINT))


@lru_cache(maxsize=4096)
def parsed(text: str) -> dict[str, Any]:
    """A row's parameters or budget. Do not change it."""
    return dict(json.loads(text))


def has_time_limit(budget: Mapping[str, Any]) -> bool:
    """Of a row's. The clock then decides its tour."""
    return any(map(budget.get, ("seconds", "seconds_per_city", "match")))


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


def without_repeats(rows: pa.Table) -> pa.Table:
    """One row per trial, even if someone has copied a file."""
    if pc.count_distinct(rows["trial_id"]).as_py() == rows.num_rows:
        return rows
    codes = rows["trial_id"].combine_chunks().dictionary_encode().indices.to_numpy()
    return rows_at(rows, np.unique(codes, return_index=True)[1])


def texts(column: pa.ChunkedArray) -> list[Any]:
    """`to_pylist` of a column of text, several times as fast."""
    return list(column.cast(pa.string()).to_numpy(zero_copy_only=False))


def groups(column: pa.ChunkedArray) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """Each value of a column, in order of appearance, with the places where it stands."""
    if not len(column):
        return
    encoded = column.cast(pa.string()).combine_chunks().dictionary_encode()
    codes = encoded.indices.to_numpy()
    order = np.argsort(codes, kind="stable")
    ends = np.bincount(codes).cumsum().tolist()
    places = (order[start:end] for start, end in pairwise([0, *ends]))
    yield from zip(texts(encoded.dictionary), places, strict=True)


def opened(path: Path) -> pa.NativeFile:
    """Never hand Arrow a Python file to read: a thread that still holds one aborts the interpreter as it exits."""
    return pa.OSFile(os.fsencode(path))
