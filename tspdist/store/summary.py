"""Rows gathered into cells, with what the closing table, MLflow and the report all say of them."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tspdist.store.baselines import Baseline, baselines_of
from tspdist.store.rows import rows_at, texts
from tspdist.store.solver_names import SolverNames
from tspdist.store.timing import parsed, with_timing
from tspdist.trials.result import FIGURES, gap
from tspdist.trials.trial import canonical, shown

CELL_COLUMNS = ["cell_id", "algorithm", "algorithm_version", "instance_id", "instance", "distance", "n", "study_seed"]
COLUMNS = [*CELL_COLUMNS, "params", "budget", "replication", "length", "optimum", "seconds", "stop_reason"]
COLUMNS += ["solver", "cpu_seconds", "wait_seconds", "cpu_model", "forbidden_trips"]
_FIRSTS = [*CELL_COLUMNS, "solver", "params", "budget"]


class Setting(NamedTuple):
    """What a cell shares with those on other instances."""

    algorithm: str
    solver: str
    version: str
    params: str  # JSON
    budget: str  # JSON of the keys that are set, without its reference's id
    seed: int


@dataclass(eq=False, slots=True)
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
    params: dict[str, Any]  # shared with other cells, as the budget is
    budget: dict[str, Any]  # the keys that are set
    setting: Setting
    rows: NDArray[np.intp]  # its places in the table, by replication
    lengths: NDArray[np.float64]
    seconds: NDArray[np.float64]  # on the budget's clock
    baseline: Baseline
    published: dict[str, float] = field(default_factory=dict)  # a paper's FIGURES for this cell
    label: str = ""  # the algorithm, with whatever tells it from others of that name
    instance_label: str = ""
    also_distance: str | None = None  # a table of coordinates is one instance under both
    sets: tuple[str, ...] = ()  # the names of those that its instance is in

    @property
    def basis(self) -> str:
        return self.baseline.basis

    def figures(self) -> dict[str, float]:
        """Best, mean and worst length and gap."""
        lengths = {"best": self.lengths.min(), "mean": self.lengths.mean(), "worst": self.lengths.max()}
        lengths["mean"] = min(max(lengths["mean"], lengths["best"]), lengths["worst"])  # rounding
        found = {f"{name}_length": float(value) for name, value in lengths.items()}
        gaps = {f"{name}_gap": gap(float(value), self.baseline.length) for name, value in lengths.items()}
        return found | {name: value for name, value in gaps.items() if value is not None}


def logged(metrics: pa.ChunkedArray) -> dict[str, list[float]]:
    """The values that these trials gave `log_metric`, by name."""
    found = defaultdict(list)
    for pairs in metrics.to_pylist():
        for name, value in pairs or ():
            found[name].append(value)
    return dict(sorted(found.items()))


def summarise(
    table: pa.Table, sweep: Mapping[str, Any] | None = None, baselines: Mapping[str, Baseline] | None = None
) -> list[CellSummary]:
    """The cells of a table that has COLUMNS. Pass `baselines` when the table is only part of a study."""
    if not table.num_rows:
        return []
    baselines, table = baselines_of(table, {}) if baselines is None else baselines, with_timing(table)
    sweep = sweep or {}
    published, solver_names = sweep.get("published") or (), SolverNames(sweep.get("algorithms") or {})
    order, bounds, first_places = _rows_by_cell(table)
    lengths, seconds = (table[name].to_numpy()[order] for name in ("length", "charged"))
    firsts = rows_at(table.select(_FIRSTS), first_places)
    columns = [
        firsts[name].to_numpy().tolist() if name in ("n", "study_seed") else texts(firsts[name]) for name in _FIRSTS
    ]
    cells = []
    for values, (start, end) in zip(zip(*columns, strict=True), pairwise(bounds), strict=True):
        cell_id, algorithm, version, instance_id, instance, distance, n, seed, solver, params, budget = values
        solver = solver or solver_names.of(dict(zip(_FIRSTS, values, strict=True)))
        limits, limits_json = _keys_that_are_set(budget)
        cell = CellSummary(
            cell_id=cell_id,
            algorithm=algorithm,
            algorithm_version=version,
            solver=solver,
            instance_id=instance_id,
            instance=instance,
            distance=distance,
            n=n,
            study_seed=seed,
            params=parsed(params),
            budget=limits,
            setting=Setting(algorithm, solver, version, params, limits_json, seed),
            rows=order[start:end],
            lengths=lengths[start:end],
            seconds=seconds[start:end],
            baseline=baselines[instance_id],
        )
        if published:
            cell.published = quoted(cell, instance, published)
        cells.append(cell)
    _label_algorithms(cells)
    _label_instances(cells)
    return cells


def _rows_by_cell(table: pa.Table) -> tuple[NDArray[np.intp], list[int], NDArray[np.intp]]:
    """Their places, by cell and replication; where each cell's begin and the last end; and each cell's first place.

    Each trial counts once, even if someone has copied a file.
    """
    cells = table["cell_id"].combine_chunks().dictionary_encode().indices.to_numpy().astype(np.int64)
    replications = table["replication"].to_numpy()
    order = np.unique(cells * (replications.max() + 1) + replications, return_index=True)[1]
    return order, [0, *np.bincount(cells[order]).cumsum().tolist()], np.unique(cells, return_index=True)[1]


@lru_cache(maxsize=4096)
def _keys_that_are_set(budget: str) -> tuple[dict[str, Any], str]:
    keys = {key: value for key, value in parsed(budget).items() if value is not None}
    return keys, canonical({key: value for key, value in keys.items() if key != "match_cell_id"})


def quoted(cell: CellSummary, name: str, published: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    """The first entry that is about this algorithm and these parameters, on the instance or set of this name."""
    for entry in published:
        same = entry["algorithm"] == cell.algorithm and entry.get("distance", "auto") == cell.distance
        if same and all(cell.params.get(key) == value for key, value in entry.get("params", {}).items()):
            figures = {figure: entry[figure][name] for figure in FIGURES if name in entry.get(figure, ())}
            if figures:
                return figures
    return {}


def short_version(version: str) -> str:
    return version[:8]


def _in_words(setting: Setting) -> dict[str, str]:
    budget = {f"budget.{key}": value for key, value in parsed(setting.budget).items()}
    about = {"seed": setting.seed, "version": short_version(setting.version), "solver": setting.solver}
    return {key: shown(value) for key, value in (parsed(setting.params) | budget | about).items()}


def _label_algorithms(cells: list[CellSummary]) -> None:
    families: dict[str, dict[Setting, dict[str, str]]] = defaultdict(dict)
    for setting in dict.fromkeys(cell.setting for cell in cells):
        families[setting.algorithm][setting] = _in_words(setting)
    labels = {}
    for name, family in families.items():
        keys = dict.fromkeys(key for words in family.values() for key in words)
        varying = [key for key in keys if len({words.get(key) for words in family.values()}) > 1]
        for setting, words in family.items():
            labels[setting] = " ".join([name, *(f"{key}={words[key]}" for key in varying if key in words)])
    for cell in cells:
        cell.label = labels[cell.setting]
    counts = Counter((cell.label, cell.instance_id) for cell in cells)
    for cell in cells if len(counts) < len(cells) else ():
        if counts[cell.label, cell.instance_id] > 1:  # matched to different settings of one reference
            cell.label += f" (cell {cell.cell_id[:6]})"


def _label_instances(cells: list[CellSummary]) -> None:
    instances = dict.fromkeys((cell.instance, cell.distance, cell.instance_id) for cell in cells)
    namesakes = Counter((name, distance) for name, distance, _ in instances)
    for cell in cells:
        shared = namesakes[cell.instance, cell.distance] > 1
        cell.instance_label = instance_label(cell.instance, cell.distance, cell.instance_id if shared else None)


def instance_label(name: str, distance: str, telling_id: str | None) -> str:
    """Of an instance or a set, with its id if another has the same name."""
    if distance == "auto" and telling_id is None:
        return name
    notes = ([distance] if distance != "auto" else []) + ([telling_id[:8]] if telling_id else [])
    return f"{name} ({', '.join(notes)})"
