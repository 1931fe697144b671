"""What a cell's run and a trial's run hold. The same rows always give the same contents."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from tspdist.problem.distances import Floats
from tspdist.problem.formats.tours import tour_text
from tspdist.store.cautions import cautions
from tspdist.store.summary import CellSummary, logged, shown
from tspdist.tracking.picture import tour_png
from tspdist.trials.result import gap

Point = tuple[str, float, int, int]  # a metric's name, value, time in milliseconds and step
REPLICATION = ["replication", "length", "seconds", "iterations", "evaluations", "stop_reason", "seed", "trial_id"]
_OUR_METRICS = {"length", "best_length", "gap", "seconds", "cpu_seconds", "wait_seconds", "iterations", "evaluations"}


@dataclass
class Contents:
    params: dict[str, str]
    metrics: list[Point] = field(default_factory=list)
    tags: dict[str, str] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)


def cell_name(cell: CellSummary) -> str:
    return f"{cell.label} on {cell.instance_label}"[:230]


def signature(*parts: Any) -> str:
    """Stands in a run's tags once it is complete, and differs when the run should."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()[:16]


def _params(cell: CellSummary) -> dict[str, str]:
    about = {"algorithm": cell.algorithm, "algorithm_version": cell.algorithm_version, "instance": cell.instance}
    about |= {"distance": cell.distance, "n": str(cell.n), "study_seed": str(cell.study_seed)}
    budget = {f"budget.{key}": shown(value) for key, value in cell.budget.items()}
    # A user's parameter may be called `n`, or have letters that MLflow refuses in a name.
    names = (f"algorithm.{key}" if key in (*about, "replication", "seed") else key for key in cell.params)
    own = {re.sub(r"[^\w.]", "_", name)[:250]: shown(v) for name, v in zip(names, cell.params.values(), strict=True)}
    return {key: value[:6000] for key, value in (about | own | budget).items()}


def _metric_name(name: str) -> str:
    """A user's metric never takes the place of one of ours, or of another whose odd letters MLflow refuses."""
    plain = re.sub(r"[^\w-]", "_", name, flags=re.ASCII)
    if plain != name and not re.fullmatch(r"[\w-]+([ ./][\w-]+)*", name, re.ASCII):
        return f"{plain}_{signature(name)[:4]}"
    return f"metrics.{name}" if name in _OUR_METRICS else name


def cell_contents(cell: CellSummary, rows: pa.Table, tour: Any, positions: Floats | None, now: int) -> Contents:
    figures = cell.figures() | {"replications": len(cell.rows), "mean_seconds": float(cell.seconds.mean())}
    figures |= {f"published_{name}": value for name, value in cell.published.items()}
    figures |= {
        f"mean_{_metric_name(name)}": float(np.mean(values)) for name, values in logged(rows["metrics"]).items()
    }
    counts = {flag: rows[flag].to_pylist().count(True) for flag in ("starved", "over_budget")}
    figures |= {f"{flag}_trials": count for flag, count in counts.items() if count}
    contents = Contents(_params(cell), [(name, float(value), now, 0) for name, value in figures.items()])
    if warning := " ".join(cautions(rows)):
        contents.tags["warning"] = warning
    contents.files["best.tour"] = tour_text(cell.instance, tour, f"Length {figures['best_length']!r}").encode()
    if positions is not None:
        contents.files["best.png"] = tour_png(positions, tour)
    names, columns = [*REPLICATION[:2], "gap", *REPLICATION[2:]], rows.to_pydict()
    columns["gap"] = [gap(length, cell.optimum) for length in columns["length"]]
    lines = (",".join("" if v is None else str(v) for v in row) for row in zip(*map(columns.get, names), strict=True))
    contents.files["replications.csv"] = "\n".join([",".join(names), *lines]).encode() + b"\n"
    return contents


def trial_contents(cell: CellSummary, row: Mapping[str, Any], began: int, ended: int) -> Contents:
    figures = {name: row[name] for name in ("length", "seconds", "cpu_seconds", "iterations", "evaluations")}
    figures |= {"gap": gap(row["length"], cell.optimum), "wait_seconds": row["wait_seconds"]}
    figures |= {_metric_name(name): value for name, value in row["metrics"] or ()}
    contents = Contents(_params(cell) | {"replication": str(row["replication"]), "seed": str(row["seed"])})
    contents.metrics = [(name, float(value), ended, 0) for name, value in figures.items() if value is not None]
    # MLflow shows the last point of the highest step, and of equal steps the largest value.
    curve = {point["evaluations"]: point for point in row["trace"]}
    contents.metrics += [("best_length", p["length"], began + int(1000 * p["seconds"]), at) for at, p in curve.items()]
    contents.files["tour.tour"] = tour_text(cell.instance, row["tour"], f"Length {row['length']!r}").encode()
    return contents
