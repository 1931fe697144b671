"""The traces as a CSV file for IOHanalyzer.

Its reader needs every run of an algorithm and an instance at the same evaluation counts: a hole freezes that run's
curve, and counts as reaching every target. So each run's best length is carried forward onto one grid.
"""

from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from tspdist.analysis.results import Results
from tspdist.analysis.traces import Traces
from tspdist.report.escaping import csv_text

MOST_ROWS = 5_000_000  # a grid has every count of every run, and so grows with the square of the runs
FEWEST_COUNTS = 50
_BATCH_ROWS = 100_000
_SCHEMA = pa.schema(
    [("evaluations", pa.int64()), ("length", pa.float64()), ("instance", pa.string()), ("algorithm", pa.string())]
    + [(name, pa.int64()) for name in ("cities", "run")]
)


def write_iohanalyzer_csv(path: Path, results: Results, traces: Traces) -> None:
    most_counts = max(FEWEST_COUNTS, MOST_ROWS // results.summary.count)
    # IOHanalyzer pools the runs of one name, so the name must tell budgets apart.
    names = [f"{c.label} ({c.conditions})" if results.conditions(c) else c.label for c in results.configurations]
    algorithms = pa.array(map(csv_text, names), pa.string())
    instances = pa.array([csv_text(problem.label) for problem in results.problems], pa.string())
    places, cities = {p: place for place, p in enumerate(results.problems)}, np.array([p.n for p in results.problems])
    batch: list[tuple[NDArray[np.generic], ...]] = []

    def write_batch() -> None:
        counts, lengths, instance, algorithm, run = map(np.concatenate, zip(*batch, strict=True))
        columns = [counts, lengths, instances.take(instance), algorithms.take(algorithm), cities[instance], run]
        writer.write_table(pa.table(columns, schema=_SCHEMA))
        batch.clear()

    with path.open("wb") as file, csv.CSVWriter(file, _SCHEMA) as writer:
        waiting = 0
        for number, configuration in enumerate(results.configurations):
            for problem, rows in configuration.runs.items():
                if points := traces.on_one_grid(rows, most_counts):
                    counts, lengths, runs = points
                    size = len(lengths)
                    batch.append((counts, lengths, np.full(size, places[problem]), np.full(size, number), runs + 1))
                    waiting += size
                if waiting > _BATCH_ROWS:
                    write_batch()
                    waiting = 0
        if batch:
            write_batch()
