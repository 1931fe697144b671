"""Rows gathered into cells."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tspdist.execution.trial import canonical
from tspdist.store.contents.history import Version
from tspdist.store.older_formats.solver_names import SolverNames, completed_params
from tspdist.store.rows import coded, parsed, rows_at, texts

Rows = NDArray[np.intp]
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
        """`row` may also be a line of the plan, a failure or a running trial."""
        return _variant(row["algorithm"], row["solver"], row["algorithm_version"], row["params"])


class Setting(NamedTuple):
    """What a cell shares with those on other instances and under other seeds."""

    variant: Variant
    budget: str  # JSON of the keys that are set, without its reference's id

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "Setting":
        return _setting(Variant.of(row), row["budget"])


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


def cells_of(table: pa.Table, sweep: Mapping[str, Any]) -> tuple[list[StoredCell], Rows]:
    """In the order of their first rows; and each row's place among them."""
    if not table.num_rows:
        return [], np.zeros(0, np.intp)
    places = coded(table["cell_id"])[0].astype(np.intp)
    replications = table["replication"].to_numpy()
    # Each trial counts once, even if someone has copied a file.
    order = np.unique(places * (replications.max() + 1) + replications, return_index=True)[1]
    bounds = [0, *np.bincount(places[order]).cumsum().tolist()]
    firsts = rows_at(table.select([*_TEXTS, *_NUMBERS]), np.unique(places, return_index=True)[1])
    columns = [*(_shared_texts(firsts[name]) for name in _TEXTS), *(firsts[name].to_pylist() for name in _NUMBERS)]
    solver_names, cells = SolverNames(sweep.get("algorithms") or {}), []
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
    return cells, places


def _shared_texts(column: pa.ChunkedArray) -> list[Any]:
    """Equal texts are one object, so that many cells take little memory."""
    if not pa.types.is_dictionary(column.type):
        return texts(column)
    places, values = coded(column)
    return list(np.array([*values, None], object)[places])


def joined(parts: Any) -> Rows:
    return np.concatenate([np.zeros(0, np.intp), *parts])
