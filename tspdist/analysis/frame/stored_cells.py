"""Rows gathered into cells."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tspdist.analysis.frame.compact_tables import by_blocks
from tspdist.analysis.frame.records import Records
from tspdist.errors import DamagedFile
from tspdist.execution.trial import canonical
from tspdist.store.contents.history import Version
from tspdist.store.contents.trial_facts import TrialFacts
from tspdist.store.older_formats.solver_names import SolverNames, completed_params
from tspdist.store.rows import coded, parsed, rows_at, texts

Rows = NDArray[np.intp]
Places = NDArray[np.int32]
_TEXTS = ["cell_id", "algorithm", "solver", "algorithm_version", "params", "budget", "instance_id", "instance"]
_TEXTS += ["distance"]
_NUMBERS = ["n", "study_seed"]
COLUMNS = [*_TEXTS, *_NUMBERS, "replication"]


class Variant(NamedTuple):
    """One version of an algorithm with its parameters: what a label names."""

    version: Version
    params: str  # JSON

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "Variant":
        """`row` may also be a line of the plan."""
        return _variant(row["algorithm"], row["solver"], row["algorithm_version"], row["params"])

    @classmethod
    def of_trial(cls, trial: TrialFacts) -> "Variant":
        return _variant(*trial.version, trial.params)


class Setting(NamedTuple):
    """What a cell shares with those on other instances and under other seeds."""

    variant: Variant
    budget: str  # JSON of the keys that are set, without its reference's id

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "Setting":
        return _setting(Variant.of(row), row["budget"])

    @classmethod
    def of_trial(cls, trial: TrialFacts) -> "Setting":
        """Its facts must be complete."""
        return cls.of(trial.as_row())


@lru_cache(maxsize=4096)
def _variant(algorithm: str, solver: str, version: str, params: str) -> Variant:
    return Variant(Version(algorithm, solver, version), completed_params(solver, params))


@lru_cache(maxsize=4096)
def _setting(variant: Variant, budget: str) -> Setting:
    keys = {key: value for key, value in parsed(budget).items() if value is not None and key != "match_cell_id"}
    return Setting(variant, canonical(keys))


@dataclass(eq=False, slots=True)
class StoredCell:
    id: str
    setting: Setting
    reference_id: str | None  # of the cell that it is matched to
    instance_id: str
    instance: str
    distance: str
    n: int
    study_seed: int
    rows: Rows  # its places in the table, by replication
    also_distance: str | None = None  # a table of coordinates is one instance under both

    @property
    def version(self) -> Version:
        return self.setting.variant.version

    @property
    def params(self) -> dict[str, Any]:
        return parsed(self.setting.variant.params)

    @property
    def budget(self) -> dict[str, Any]:
        return parsed(self.setting.budget)


def cells_of(table: pa.Table, records: Records) -> tuple[list[StoredCell], Places]:
    """In the order of their first rows; and each row's place among them."""
    if not table.num_rows:
        return [], np.zeros(0, np.int32)
    places, ids = coded(table["cell_id"])
    order = _by_cell_and_replication(places, table["replication"].to_numpy())
    bounds = places[order].searchsorted(np.arange(len(ids) + 1, dtype=places.dtype)).tolist()
    first_rows = np.minimum.reduceat(order, bounds[:-1])
    firsts = rows_at(table.select([*_TEXTS, *_NUMBERS]), first_rows).take(first_rows.argsort().argsort())
    columns = [*(_shared_texts(firsts[name]) for name in _TEXTS), *(firsts[name].to_pylist() for name in _NUMBERS)]
    solver_names = SolverNames(records.sweep.solvers)
    cells = []
    for values, (start, end) in zip(zip(*columns, strict=True), pairwise(bounds), strict=True):
        row = dict(zip(firsts.column_names, values, strict=True))
        row["solver"] = row["solver"] or solver_names.of(row)
        cell = StoredCell(
            id=row["cell_id"],
            setting=Setting.of(row),
            reference_id=parsed(row["budget"]).get("match_cell_id"),
            instance_id=row["instance_id"],
            instance=row["instance"],
            distance=row["distance"],
            n=row["n"],
            study_seed=row["study_seed"],
            rows=order[start:end],
        )
        cells.append(cell)
    _note_both_distances(cells, records)
    return cells, places


def _by_cell_and_replication(places: Places, replications: NDArray[np.int64]) -> Rows:
    """Each trial counts once, even if someone has copied a file."""
    order = np.lexsort((replications, places))
    is_new = np.ones(len(order), np.bool_)
    is_new[1:] = by_blocks(
        len(order) - 1, lambda block: _differ(order[:-1][block], order[1:][block], places, replications)
    )
    return order if is_new.all() else order[is_new]


def _differ(rows: Rows, others: Rows, *columns: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(np.logical_or.reduce([column[rows] != column[others] for column in columns]))


def _note_both_distances(cells: list[StoredCell], records: Records) -> None:
    under: dict[str, set[str]] = defaultdict(set)  # instance ids, by distance
    for cell in cells:
        under[cell.distance].add(cell.instance_id)
    for instance_id in records.members_of(records.history.euclidean):
        with suppress(DamagedFile):
            if instance_id in under["auto"] and records.instance(instance_id).rule == "euclidean":
                under["euclidean"].add(instance_id)
    both = under["auto"] & under["euclidean"]
    for cell in cells:
        if cell.instance_id in both:
            cell.also_distance = "euclidean" if cell.distance == "auto" else "auto"


def _shared_texts(column: pa.ChunkedArray) -> list[Any]:
    """Equal texts are one object, so that many cells take little memory."""
    if not pa.types.is_dictionary(column.type):
        return texts(column)
    places, values = coded(column)
    return list(np.array([*values, None], object)[places])


def cells_with(cells: Sequence[StoredCell], rows: NDArray[np.bool_]) -> list[StoredCell]:
    """With only these rows."""
    if rows.all():
        return list(cells)
    if not rows.any():
        return []
    found = []
    for cell in cells:
        own = cell.rows[rows[cell.rows]]
        if len(own) == len(cell.rows):
            found.append(cell)
        elif len(own):
            found.append(replace(cell, rows=own))
    return found


def with_references(cells: Sequence[StoredCell]) -> list[tuple[StoredCell, StoredCell]]:
    """Each cell that is matched to another of these, with that one."""
    matched = [cell for cell in cells if cell.reference_id]
    if not matched:
        return []
    by_id: dict[str | None, StoredCell] = {cell.id: cell for cell in cells}
    return [(cell, by_id[cell.reference_id]) for cell in matched if cell.reference_id in by_id]


def joined(parts: Any) -> Rows:
    return np.concatenate([np.zeros(0, np.intp), *parts])
