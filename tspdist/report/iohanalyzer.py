"""The traces as a CSV file for IOHanalyzer.

Its reader needs every run of an algorithm and an instance at the same evaluation counts: a hole freezes that run's
curve, and counts as reaching every target. So each run's best length is carried forward onto one grid.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from tspdist.analysis.results import Configuration, Results
from tspdist.analysis.traces import Traces
from tspdist.report.escaping import csv_text

MOST_ROWS = 5_000_000  # a grid has every count of every run, and so grows with the square of the runs
FEWEST_COUNTS = 50
_BATCH_ROWS = 100_000
_SCHEMA = pa.schema(
    [("evaluations", pa.int64()), ("length", pa.float64()), ("instance", pa.string()), ("algorithm", pa.string())]
    + [(name, pa.int64()) for name in ("cities", "run")]
)


class _Lines(NamedTuple):
    """Some of the file's, by column."""

    evaluations: NDArray[np.int64]
    length: NDArray[np.float64]
    instance: NDArray[np.intp]  # its place in the results
    algorithm: NDArray[np.intp]  # likewise
    run: NDArray[np.intp]


def write_iohanalyzer_csv(path: Path, results: Results, traces: Traces) -> None:
    algorithms = pa.array([csv_text(_name(each, results)) for each in results.configurations], pa.string())
    instances = pa.array([csv_text(problem.label) for problem in results.problems], pa.string())
    cities = np.array([problem.n for problem in results.problems])
    with path.open("wb") as file, csv.CSVWriter(file, _SCHEMA) as writer:
        for lines in _in_batches(_lines(results, traces)):
            columns = {
                "evaluations": lines.evaluations,
                "length": lines.length,
                "instance": instances.take(lines.instance),
                "algorithm": algorithms.take(lines.algorithm),
                "cities": cities[lines.instance],
                "run": lines.run,
            }
            writer.write_table(pa.table(columns, schema=_SCHEMA))


def _name(configuration: Configuration, results: Results) -> str:
    """IOHanalyzer pools the runs of one name, so the name must tell budgets apart."""
    if conditions := results.conditions(configuration):
        return f"{configuration.label} ({conditions})"
    return configuration.label


def _lines(results: Results, traces: Traces) -> Iterator[_Lines]:
    """Those of each configuration on each instance."""
    most_counts = max(FEWEST_COUNTS, MOST_ROWS // results.summary.count)
    places = {problem: place for place, problem in enumerate(results.problems)}
    for number, configuration in enumerate(results.configurations):
        for problem, rows in configuration.runs.items():
            if points := traces.on_one_grid(rows, most_counts):
                counts, lengths, runs = points
                size = len(lengths)
                yield _Lines(counts, lengths, np.full(size, places[problem]), np.full(size, number), runs + 1)


def _in_batches(parts: Iterator[_Lines]) -> Iterator[_Lines]:
    batch: list[_Lines] = []
    size = 0
    for part in parts:
        batch.append(part)
        size += len(part.length)
        if size > _BATCH_ROWS:
            yield _joined(batch)
            batch, size = [], 0
    if batch:
        yield _joined(batch)


def _joined(parts: list[_Lines]) -> _Lines:
    return _Lines._make(map(np.concatenate, zip(*parts, strict=True)))
