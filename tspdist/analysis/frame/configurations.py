"""Cells gathered into configurations."""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from tspdist.analysis.frame.baselines import Problem
from tspdist.analysis.frame.naming import Naming
from tspdist.analysis.frame.stored_cells import Rows, Setting, StoredCell, Variant, joined
from tspdist.execution.result import MATCHED_TO_A_FAILURE
from tspdist.execution.trial import canonical, shown
from tspdist.store.contents.failures import StoredFailure
from tspdist.store.contents.history import Version
from tspdist.store.contents.trial_facts import TrialFacts
from tspdist.store.rows import parsed


@dataclass(eq=False)
class Configuration:
    """Cells that differ only in instance and seed. Nothing else is ever pooled."""

    setting: Setting
    distance: str
    reference: "Configuration | str | None"  # under budget.match; a cell id if the study no longer has that cell
    label: str
    place: float = math.inf  # among the labels of report.yaml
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
    def is_labelled(self) -> bool:
        """By report.yaml."""
        return self.place < math.inf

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
        """As in report.yaml, and then by label, with 50 before 100."""
        parts: list[Any] = re.split(r"(\d+(?:\.\d+)?)", self.label)  # texts and numbers in turn
        parts[1::2] = map(float, parts[1::2])
        return [self.place, *parts]

    @cached_property
    def conditions(self) -> str:
        """Its budget and distance, in words."""
        parts = [f"{key}={shown(value)}" for key, value in self.budget.items() if key != "match"]
        if isinstance(self.reference, Configuration):
            inherited = f" ({self.reference.conditions})" if self.reference.budget else ""
            parts.insert(0, f"time of {self.reference.label}{inherited}")
        elif self.reference:
            parts.insert(0, f"time of {self.budget['match']} (cell {self.reference[:6]})")
        parts = parts or ["no budget"]
        if self.distance != "auto":
            parts.append(self.distance)
        return ", ".join(parts)


class Configurations:
    """A study's, and which of them each cell is in. Only this class changes a configuration."""

    def __init__(self, cells: Sequence[StoredCell], distances: Collection[str], naming: Naming) -> None:
        """A cell that is one under both distances is in a configuration for each of `distances` in use."""
        self._naming = naming
        self._by_key: dict[tuple[Setting, str, Configuration | str | None], Configuration] = {}
        self.by_cell: dict[str, list[Configuration]] = {}
        in_use: dict[Variant, set[str]] = defaultdict(set)
        for setting, distance in {(cell.setting, cell.distance) for cell in cells if not cell.also_distance}:
            in_use[setting.variant].add(distance)
        anywhere = set().union(*in_use.values()).intersection(distances) or {min(distances)}
        references_first = sorted(cells, key=lambda cell: cell.reference_id is not None)
        for cell in references_first:
            own = [cell.distance]
            if cell.also_distance:
                own = sorted(in_use[cell.setting.variant] & anywhere or anywhere)
            self.by_cell[cell.id] = [self._of(cell.setting, distance, cell.reference_id) for distance in own]

    def __iter__(self) -> Iterator[Configuration]:
        return iter(self._by_key.values())

    def of_planned(self, cell: Mapping[str, Any]) -> list[Configuration]:
        """Those of a line of the plan, whose cell may have no row. Ask for references first."""
        cell_id = cell["cell_id"]
        if cell_id not in self.by_cell:
            reference_id = parsed(cell["budget"]).get("match_cell_id")
            self.by_cell[cell_id] = [self._of(Setting.of(cell), cell["distance"], reference_id)]
        return self.by_cell[cell_id]

    def of_failure(self, failure: StoredFailure) -> list[Configuration]:
        if failure.cell_id in self.by_cell:
            return self.by_cell[failure.cell_id]
        if not failure.trial.is_complete:
            return self._only_possible(failure.trial)
        return self.of_planned(failure.trial.as_row())

    def add_failures(self, failures: Sequence[StoredFailure], compared: Sequence[StoredFailure]) -> None:
        """Those that are `compared` count against their configurations."""
        for failure in sorted(failures, key=_is_matched):
            self.of_failure(failure)
        for failure in compared:
            if not failure.error.startswith(MATCHED_TO_A_FAILURE):
                for configuration in self.of_failure(failure):
                    configuration.failures += 1

    def mark_superseded(self, versions: Collection[Version]) -> None:
        for configuration in self:
            configuration.superseded = configuration.version in versions

    def add_runs(self, cell: StoredCell, problem: Problem) -> None:
        """Those of a cell that is chosen and compared."""
        for each in self.by_cell[cell.id]:
            earlier = each.runs.get(problem)
            each.runs[problem] = cell.rows if earlier is None else joined([earlier, cell.rows])

    def _of(self, setting: Setting, distance: str, reference_id: str | None) -> Configuration:
        references = self.by_cell.get(reference_id or "", ())
        reference = next((each for each in references if each.distance == distance), reference_id)
        key = (setting, distance, reference)
        if key not in self._by_key:
            self._by_key[key] = Configuration(*key, label=self._naming.of(setting), place=self._naming.place(setting))
        return self._by_key[key]

    def _only_possible(self, trial: TrialFacts) -> list[Configuration]:
        """It names no version, so it counts only if there is just one that it could be."""
        alike = []
        for each in self:
            if each.algorithm != trial.algorithm:
                continue
            as_this = replace(trial, solver=each.version.solver, algorithm_version=each.version.version)
            if Setting.of_trial(as_this) == each.setting:
                alike.append(each)
        return alike if len({each.version for each in alike}) == 1 else []


def _is_matched(failure: StoredFailure) -> bool:
    return "match_cell_id" in (failure.trial.budget or "")
