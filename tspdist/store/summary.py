"""Rows gathered into cells, with what the closing table, MLflow and the report all say of them."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tspdist.store.rows import groups, rows_at
from tspdist.store.solver_names import SolverNames
from tspdist.store.timing import parsed, with_timing
from tspdist.trials.result import FIGURES, gap

CELL_COLUMNS = ["cell_id", "algorithm", "algorithm_version", "instance_id", "instance", "distance", "n", "study_seed"]
COLUMNS = [*CELL_COLUMNS, "params", "budget", "replication", "length", "optimum", "seconds", "stop_reason"]
COLUMNS += ["solver", "cpu_seconds", "wait_seconds", "cpu_model", "forbidden_trips"]


@dataclass(eq=False)
class CellSummary:
    cell_id: str
    algorithm: str
    algorithm_version: str
    solver: str
    instance_id: str
    instance: str
    distance: str
    n: int
    study_seed: int
    params: dict[str, Any]
    budget: dict[str, Any]  # the keys that are set
    rows: NDArray[np.intp]  # its places in the table, by replication
    lengths: NDArray[np.float64]
    seconds: NDArray[np.float64]  # on the budget's clock
    optimum: float | None  # from the catalogue, or proved by a trial of this study
    published: dict[str, float] = field(default_factory=dict)  # a paper's FIGURES for this cell
    label: str = ""  # the algorithm, with whatever tells it from others of that name
    instance_label: str = ""
    also_distance: str | None = None  # a table of coordinates is one instance under both

    def figures(self) -> dict[str, float]:
        """Best, mean and worst length, and gap where there is an optimum."""
        lengths = {"best": self.lengths.min(), "mean": self.lengths.mean(), "worst": self.lengths.max()}
        lengths["mean"] = min(max(lengths["mean"], lengths["best"]), lengths["worst"])  # rounding
        found = {f"{name}_length": float(value) for name, value in lengths.items()}
        gaps = {f"{name}_gap": gap(float(value), self.optimum) for name, value in lengths.items()}
        return found | {name: value for name, value in gaps.items() if value is not None}


def logged(metrics: pa.ChunkedArray) -> dict[str, list[float]]:
    """The values that these trials gave `log_metric`, by name."""
    found = defaultdict(list)
    for pairs in metrics.to_pylist():
        for name, value in pairs or ():
            found[name].append(value)
    return dict(sorted(found.items()))


def known_optima(table: pa.Table) -> dict[str, float]:
    """By instance id: the catalogue's, or else the length of a trial that ended with a proof."""
    optima: dict[str, float] = {}
    proved = table.select(["instance_id", "length"]).filter(pc.equal(table["stop_reason"], "optimal"))
    listed = table.select(["instance_id", "optimum"]).drop_null()
    for rows in (proved, listed):
        values = rows.column(1).to_numpy()
        optima |= {key: float(values[places].min()) for key, places in groups(rows["instance_id"])}
    return optima


def summarise(
    table: pa.Table, sweep: Mapping[str, Any] | None = None, optima: Mapping[str, float] | None = None
) -> list[CellSummary]:
    """The cells of a table that has COLUMNS. Pass `optima` when the table is only part of a study."""
    optima, table = known_optima(table) if optima is None else optima, with_timing(table)
    sweep = sweep or {}
    published, solver_names = sweep.get("published") or (), SolverNames(sweep.get("algorithms") or {})
    lengths, seconds, replications = (table[name].to_numpy() for name in ("length", "charged", "replication"))
    # In order of replication, and each once, even if someone has copied a file.
    members = [places[np.unique(replications[places], return_index=True)[1]] for _, places in groups(table["cell_id"])]
    firsts = rows_at(table.select([*CELL_COLUMNS, "solver", "params", "budget"]), [places.min() for places in members])
    cells = []
    for first, rows in zip(firsts.to_pylist(), members, strict=True):
        first["solver"] = first["solver"] or solver_names.of(first)
        params, budget = parsed(first.pop("params")), parsed(first.pop("budget"))
        budget = {key: value for key, value in budget.items() if value is not None}
        measured = {"rows": rows, "lengths": lengths[rows], "seconds": seconds[rows]}
        cell = CellSummary(**first, **measured, params=params, budget=budget, optimum=optima.get(first["instance_id"]))
        cell.published = _quoted(cell, published)
        cells.append(cell)
    _label(cells)
    return cells


def _quoted(cell: CellSummary, published: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    """The first entry that is about this algorithm, these parameters and this instance."""
    for entry in published:
        same = entry["algorithm"] == cell.algorithm and entry.get("distance", "auto") == cell.distance
        if same and all(cell.params.get(key) == value for key, value in entry.get("params", {}).items()):
            figures = {name: entry[name][cell.instance] for name in FIGURES if cell.instance in entry.get(name, {})}
            if figures:
                return figures
    return {}


def shown(value: Any) -> str:
    """A value as it would be typed."""
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value)
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def short_version(version: str) -> str:
    return version[:8]


def _label(cells: list[CellSummary]) -> None:
    def settings(cell: CellSummary) -> dict[str, str]:
        budget = {f"budget.{key}": value for key, value in cell.budget.items() if key != "match_cell_id"}
        everything = cell.params | budget | {"seed": cell.study_seed, "version": short_version(cell.algorithm_version)}
        everything["solver"] = cell.solver
        return {key: shown(value) for key, value in everything.items()}

    by_algorithm: dict[str, list[CellSummary]] = defaultdict(list)
    ids: dict[tuple[str, str], set[str]] = defaultdict(set)
    for cell in cells:
        by_algorithm[cell.algorithm].append(cell)
        ids[cell.instance, cell.distance].add(cell.instance_id)
    for name, family in by_algorithm.items():
        values = [settings(cell) for cell in family]
        keys = dict.fromkeys(key for each in values for key in each)
        varying = [key for key in keys if len({each.get(key) for each in values}) > 1]
        alike: dict[tuple[str, str], list[CellSummary]] = defaultdict(list)
        for cell, each in zip(family, values, strict=True):
            cell.label = " ".join([name, *(f"{key}={each[key]}" for key in varying if key in each)])
            alike[cell.label, cell.instance_id].append(cell)
        for twins in alike.values():  # matched to different settings of one reference
            for cell in twins if len(twins) > 1 else ():
                cell.label += f" (cell {cell.cell_id[:6]})"
    for cell in cells:
        notes = [cell.distance] if cell.distance != "auto" else []
        notes += [cell.instance_id[:8]] if len(ids[cell.instance, cell.distance]) > 1 else []
        cell.instance_label = f"{cell.instance} ({', '.join(notes)})" if notes else cell.instance
