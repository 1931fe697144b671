"""Which trials a command is about. All commands take the same filters."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tspdist.errors import InputError, unknown
from tspdist.store.instances import StoredSet
from tspdist.store.summary import CellSummary
from tspdist.trials.trial import shown

Filters = Mapping[str, list[Any]]
BUDGET_KEYS = ("seconds", "iterations", "evaluations", "target_gap", "target_length", "match", "clock")
ROW_KEYS = ("replications", "node", "launch", "starved")
MOST_LISTED = 40
_LACKING = object()


def described(filters: Filters) -> str:
    return " ".join(f"{key}={','.join(map(shown, values))}" for key, values in filters.items())


def chosen_rows(table: pa.Table, filters: Filters) -> NDArray[np.bool_]:
    """By the filters that tell a cell's trials apart."""
    kept = np.ones(table.num_rows, np.bool_)
    match filters.get("replications"):
        case [int(count)] if count >= 1 and not isinstance(count, bool):
            kept &= table["replication"].to_numpy() < min(count, 2**62)
        case [*_]:
            raise InputError("replications must be one whole number, at least 1: the first so many are kept")
    for key in (key for key in ROW_KEYS[1:] if key in filters):
        values = [True, False] if key == "starved" else pc.unique(table[key]).to_pylist()
        held = {shown(value): value for value in values}
        accepted = pa.array([held[name] for name in _accepted(key, filters[key], held)], table[key].type)
        kept &= pc.is_in(table[key], value_set=accepted).to_numpy()
    return kept


def note_sets(cells: Sequence[CellSummary], sets: Sequence[StoredSet]) -> None:
    """So that a set's name chooses its members."""
    names: dict[str, tuple[str, ...]] = {}
    for stored in sets:
        for member in stored.members:
            names[member] = (*names.get(member, ()), stored.name)
    for cell in cells if names else ():
        cell.sets = names.get(cell.instance_id, ())


def chosen(cells: Sequence[CellSummary], filters: Filters) -> list[CellSummary]:
    keys = ["algorithm", "version", "instance", "distance", "seed", *ROW_KEYS]
    keys += [f"budget.{key}" for key in BUDGET_KEYS]
    keys += sorted({f"algorithm.{key}" for cell in cells for key in cell.params})
    kept, valid = list(cells), []
    for key, wanted in filters.items():
        if key not in keys:
            raise unknown("filter", key, keys)
        if key in ROW_KEYS:
            continue
        if not cells:
            raise InputError(f"the study has no finished trial yet, so {key} matches nothing. Leave the filter out")
        held = {shown(value): value for cell in cells for value in _values(cell, key) if value is not _LACKING}
        accepted = _accepted(key, wanted, held)
        valid.append(f"{key}={','.join(_listed(held))}")
        kept = [cell for cell in kept if any(v is _LACKING or shown(v) in accepted for v in _values(cell, key))]
    if cells and not kept:
        raise InputError(f"no stored trial has all of {described(filters)}. Drop one. The study has {' '.join(valid)}")
    return kept


def _listed(held: Mapping[str, Any]) -> list[str]:
    names = sorted(held)
    return names if len(names) <= MOST_LISTED else [*names[:MOST_LISTED], f"… ({len(names)} in all)"]


def _accepted(key: str, wanted: Sequence[Any], held: Mapping[str, Any]) -> set[str]:
    accepted: set[str] = set()
    for one in wanted:
        if not (found := _matching(key, one, held)):
            raise unknown(key, shown(one), _listed(held))
        accepted |= found
    return accepted


def _values(cell: CellSummary, key: str) -> list[Any]:
    group, _, name = key.partition(".")
    if group == "budget":
        return [cell.budget.get(name, "wall" if name == "clock" else None)]
    if name:
        return [cell.params.get(name, _LACKING)]
    if key == "instance":
        return [cell.instance, *cell.sets]
    if key == "distance":
        return [cell.distance, *filter(None, [cell.also_distance])]
    return [getattr(cell, {"seed": "study_seed", "version": "algorithm_version"}.get(key, key))]


def _matching(key: str, wanted: Any, held: Mapping[str, Any]) -> set[str]:
    text = shown(wanted)
    if key in ("version", "node"):
        # Labels show the start of a hash. A built-in solver's version is a small number, and starts nothing.
        pattern = f"{text}*" if key == "version" and len(text) >= 4 else text
        return {text} & held.keys() or {each for each in held if fnmatchcase(each, pattern)}
    if key not in ("algorithm", "instance"):
        same = {k for k, v in held.items() if v == wanted and isinstance(v, bool) == isinstance(wanted, bool)}
        return same or {text} & held.keys()
    file = PurePath(text.removesuffix(".gz"))
    # As typed first: a name may itself hold brackets, dots or a star.
    for name in (text, text.rpartition(":")[2] if key == "algorithm" else text, file.name, file.stem):
        if found := {name} & held.keys() or {each for each in held if fnmatchcase(each, name)}:
            return found
    return set()
