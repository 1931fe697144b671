"""Cells gathered into configurations."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from tspdist.analysis.frame.baselines import Problem
from tspdist.analysis.frame.stored_cells import Rows, Setting, StoredCell, Variant
from tspdist.execution.trial import canonical, shown
from tspdist.store.contents.history import Version
from tspdist.store.rows import parsed


@dataclass(eq=False)
class Configuration:
    """Cells that differ only in instance and seed. Nothing else is ever pooled."""

    setting: Setting
    distance: str
    reference: "Configuration | str | None"  # under budget.match; a cell id if the study no longer has that cell
    label: str = ""
    superseded: bool = False
    failures: int = 0  # that count against it
    runs: dict[Problem, Rows] = field(default_factory=dict)  # those that are chosen and compared

    @property
    def version(self) -> Version:
        return self.setting.variant.version

    @property
    def algorithm(self) -> str:
        return self.version.algorithm

    @property
    def params(self) -> dict[str, Any]:
        return parsed(self.setting.variant.params)

    @property
    def budget(self) -> dict[str, Any]:
        return parsed(self.setting.budget)

    @cached_property
    def id(self) -> str:
        """MLflow's runs are found by it, so it stays the same in every release."""
        reference = self.reference.id if isinstance(self.reference, Configuration) else self.reference
        parts = (*self.version, canonical([self.params, self.budget]), self.distance, reference)
        return hashlib.sha256("".join(map(repr, parts)).encode()).hexdigest()[:16]

    @cached_property
    def order(self) -> list[Any]:
        """By label, with 50 before 100."""
        return [float(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+(?:\.\d+)?)", self.label))]

    @cached_property
    def conditions(self) -> str:
        """Its budget and distance, in words."""
        parts = [f"{key}={shown(value)}" for key, value in self.budget.items() if key != "match"]
        if isinstance(self.reference, Configuration):
            inherited = f" ({self.reference.conditions})" if self.reference.budget else ""
            parts.insert(0, f"time of {self.reference.label}{inherited}")
        elif self.reference:
            parts.insert(0, f"time of {self.budget['match']} (cell {self.reference[:6]})")
        return ", ".join([*(parts or ["no budget"]), *([self.distance] if self.distance != "auto" else [])])


class Configurations:
    """A study's, and which of them each cell is in."""

    def __init__(self, cells: Sequence[StoredCell], distances: Collection[str]) -> None:
        """A cell that is one under both distances is in a configuration for each of `distances` in use."""
        self._by_key: dict[tuple[Setting, str, Configuration | str | None], Configuration] = {}
        self.by_cell: dict[str, list[Configuration]] = {}
        in_use: dict[Variant, set[str]] = defaultdict(set)
        for setting, distance in {(cell.setting, cell.distance) for cell in cells if not cell.also_distance}:
            in_use[setting.variant].add(distance)
        anywhere = set().union(*in_use.values()).intersection(distances) or {min(distances)}
        for cell in sorted(cells, key=lambda cell: cell.reference_id is not None):
            own = sorted(in_use[cell.setting.variant] & anywhere or anywhere) if cell.also_distance else [cell.distance]
            self.by_cell[cell.id] = [self._of(cell.setting, distance, cell.reference_id) for distance in own]

    def __iter__(self) -> Iterator[Configuration]:
        return iter(self._by_key.values())

    def add(self, cell: Mapping[str, Any]) -> list[Configuration]:
        """Those of a failure or a line of the plan, whose cell may have no row. Add references first."""
        if cell["cell_id"] in self.by_cell:
            return self.by_cell[cell["cell_id"]]
        if "solver" not in cell:
            return self._of_format_1(cell)
        found = [self._of(Setting.of(cell), cell["distance"], parsed(cell["budget"]).get("match_cell_id"))]
        self.by_cell[cell["cell_id"]] = found
        return found

    def _of(self, setting: Setting, distance: str, reference_id: str | None) -> Configuration:
        references = self.by_cell.get(reference_id or "", ())
        reference = next((each for each in references if each.distance == distance), reference_id)
        if (key := (setting, distance, reference)) not in self._by_key:
            self._by_key[key] = Configuration(*key)
        return self._by_key[key]

    def _of_format_1(self, failure: Mapping[str, Any]) -> list[Configuration]:
        """It names no version, so it counts only if there is just one that it could be."""
        alike = []
        for each in (each for each in self if each.algorithm == failure["algorithm"]):
            as_this = {**failure, "solver": each.version.solver, "algorithm_version": each.version.version}
            if Setting.of(as_this) == each.setting:
                alike.append(each)
        return alike if len({each.version for each in alike}) == 1 else []
