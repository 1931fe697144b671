"""Which trials a command is about. All commands take the same filters."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from tspdist.analysis.frame.marks import Flags
from tspdist.analysis.frame.names import AlgorithmNames, InstanceNames
from tspdist.analysis.frame.stored_cells import StoredCell
from tspdist.analysis.frame.trials import Trials
from tspdist.analysis.wording import described
from tspdist.errors import InputError, unknown
from tspdist.execution.trial import shown
from tspdist.store.contents.history import Version
from tspdist.store.rows import coded
from tspdist.usercode.programs.program import EXTERNAL

Filters = Mapping[str, list[Any]]
BUDGET_KEYS = ["seconds", "seconds_per_city", "iterations", "evaluations", "target_gap", "target_length"]
BUDGET_KEYS += ["match", "clock"]
_LISTED_ROW_KEYS = ("node", "launch", "starved")  # whose filters list values
ROW_KEYS = ("replications", *_LISTED_ROW_KEYS)
MOST_LISTED = 40
_LACKING = object()


def chosen_rows(trials: Trials, filters: Filters) -> Flags:
    """A filter on a parameter leaves in the algorithms that do not have it."""
    cells = trials.cells
    keys = ["algorithm", "version", "instance", "distance", "seed", *ROW_KEYS]
    keys += [f"budget.{key}" for key in BUDGET_KEYS]
    if filters:
        keys += sorted({f"algorithm.{key}" for cell in cells for key in cell.params})
    kept = np.ones(len(cells), np.bool_)
    valid = []
    for key, wanted in filters.items():
        if key not in keys:
            raise unknown("filter", key, keys)
        if key in ROW_KEYS:
            continue
        if not cells:
            raise InputError(f"the study has no finished trial yet, so {key} matches nothing. Leave the filter out")
        flags, names = _chosen_cells(trials, key, wanted)
        kept &= flags
        valid.append(f"{key}={','.join(_listed(names))}")
    if cells and not kept.any():
        raise InputError(f"no stored trial has all of {described(filters)}. Drop one. The study has {' '.join(valid)}")
    return np.asarray(kept[trials.cell_places] & _chosen_within_cells(trials, filters))


def _chosen_cells(trials: Trials, key: str, wanted: Sequence[Any]) -> tuple[list[bool], Iterable[str]]:
    """Whether each cell has one of these values, and the values that there are."""
    if key == "algorithm":
        algorithms = AlgorithmNames(trials)
        versions = _found(key, wanted, algorithms)
        return [cell.version in versions for cell in trials.cells], algorithms.names
    if key == "instance":
        instances = InstanceNames(trials)
        ids = _found(key, wanted, instances)
        return [cell.instance_id in ids for cell in trials.cells], instances.names
    values = [_values(cell, params, key) for cell, params in zip(trials.cells, params_of(trials.cells), strict=True)]
    held = {shown(value): value for own in values for value in own if value is not _LACKING}
    accepted = _accepted(key, wanted, held)
    return [any(value is _LACKING or shown(value) in accepted for value in own) for own in values], held


def _found(key: str, wanted: Sequence[Any], names: AlgorithmNames | InstanceNames) -> set[Any]:
    found: set[Any] = set()
    for text in map(shown, wanted):
        matches = names.find(text)
        if not matches:
            raise unknown(key, text, _listed(names.names))
        found |= matches
    return found


def _chosen_within_cells(trials: Trials, filters: Filters) -> Flags:
    kept = np.ones(trials.table.num_rows, np.bool_)
    match filters.get("replications"):
        case [int(count)] if count >= 1 and not isinstance(count, bool):
            kept &= trials.column("replication") < min(count, 2**62)
        case [*_]:
            raise InputError("replications must be one whole number, at least 1: the first so many are kept")
    for key in _LISTED_ROW_KEYS:
        if key not in filters:
            continue
        places, values = _coded(trials, key)
        accepted = _accepted(key, filters[key], {shown(value): value for value in values})
        kept &= np.array([shown(value) in accepted for value in values], np.bool_)[places]
    return kept


def _coded(trials: Trials, key: str) -> tuple[Any, list[Any]]:
    if key == "starved":
        return trials.marks.starved.astype(np.intp), [False, True]
    if key == "node":
        return coded(trials.table["node"])
    launches, places = np.unique(trials.column("launch"), return_inverse=True)
    return places, launches.tolist()


def _listed(names: Iterable[str]) -> list[str]:
    names = sorted(names)
    if len(names) <= MOST_LISTED:
        return names
    return [*names[:MOST_LISTED], f"… ({len(names)} in all)"]


def _accepted(key: str, wanted: Sequence[Any], held: Mapping[str, Any]) -> set[str]:
    accepted: set[str] = set()
    for one in wanted:
        found = _matching(key, one, held)
        if not found:
            raise unknown(key, shown(one), _listed(held))
        accepted |= found
    return accepted


def params_of(cells: Sequence[StoredCell]) -> list[Mapping[str, Any]]:
    """With those of a program that are null, which its rows leave out."""
    nulls: dict[Version, dict[str, None]] = defaultdict(dict)
    for cell in cells:
        if EXTERNAL in cell.version.solver.split("+"):
            nulls[cell.version] |= dict.fromkeys(cell.params)
    return [nulls[cell.version] | cell.params if cell.version in nulls else cell.params for cell in cells]


def _values(cell: StoredCell, params: Mapping[str, Any], key: str) -> list[Any]:
    group, _, name = key.partition(".")
    if group == "budget":
        return [cell.budget.get(name, "wall" if name == "clock" else None)]
    if name:
        return [params.get(name, _LACKING)]
    if key == "distance":
        return [cell.distance, *filter(None, [cell.also_distance])]
    return [cell.study_seed if key == "seed" else cell.version.version]


def _matching(key: str, wanted: Any, held: Mapping[str, Any]) -> set[str]:
    text = shown(wanted)
    as_typed = {text} & held.keys()
    if key in ("version", "node"):
        # Labels show the start of a hash. A built-in solver's version is a small number, and starts nothing.
        starts_a_hash = key == "version" and len(text) >= 4
        pattern = f"{text}*" if starts_a_hash else text
        return as_typed or {each for each in held if fnmatchcase(each, pattern)}
    same = {name for name, value in held.items() if _is_same(value, wanted)}
    return same or as_typed


def _is_same(one: Any, other: Any) -> bool:
    """1 is 1.0, but not true."""
    return bool(one == other) and isinstance(one, bool) == isinstance(other, bool)
