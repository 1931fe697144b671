"""Cells gathered into configurations, and what the study's history says of each."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats
from tspdist.store.baselines import OPTIMUM
from tspdist.store.summary import CellSummary, Setting, short_version
from tspdist.store.timing import parsed
from tspdist.trials.result import MATCHED_TO_A_FAILURE
from tspdist.trials.trial import canonical, shown

Rows = NDArray[np.intp]
DECIMALS = 9  # gaps that agree this far differ only by the order of a sum


class Problem(NamedTuple):
    """An instance, and the length that its gaps are measured from."""

    n: int
    label: str
    id: str
    base: float
    basis: str  # what `base` is

    @property
    def known(self) -> bool:
        return self.basis == OPTIMUM

    def gaps(self, lengths: Floats) -> Floats:
        """NaN where there is none: a tour cannot be some percent longer than zero."""
        return gaps_to(lengths, np.asarray(self.base))


def gaps_to(lengths: Floats, bases: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = np.where(bases == 0, np.where(lengths == 0, 0.0, np.nan), 100.0 * (lengths - bases) / bases)
    return np.where(np.abs(gaps) < 10.0**-DECIMALS, 0.0, gaps)


@dataclass(eq=False)
class Configuration:
    """Cells that differ only in instance and seed. Nothing else is ever pooled."""

    algorithm: str
    solver: str
    version: str
    params: dict[str, Any]
    budget: dict[str, Any]
    distance: str
    reference: "Configuration | str | None"  # under budget.match; a cell id if none of its trials is stored
    label: str = ""
    superseded: bool = False
    failures: int = 0
    runs: dict[Problem, Rows] = field(default_factory=dict)  # empty if it is filtered out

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


def configurations_of(cells: Sequence[CellSummary], distances: Collection[str]) -> dict[str, list[Configuration]]:
    """By cell id. A cell that is one under both distances is in a configuration for each of `distances` in use."""
    in_use: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for setting, distance in {(cell.setting, cell.distance) for cell in cells if not cell.also_distance}:
        in_use[_algorithm(setting)].add(distance)
    anywhere = set().union(*in_use.values()).intersection(distances) or {min(distances)}
    by_key: dict[tuple[Any, ...], Configuration] = {}
    by_cell: dict[str, list[Configuration]] = {}
    for cell in sorted(cells, key=lambda cell: "match" in cell.budget):  # references first
        algorithm, reference_id = _algorithm(cell.setting), cell.budget.get("match_cell_id")
        owners = by_cell[cell.cell_id] = []
        for distance in sorted(in_use[algorithm] & anywhere or anywhere) if cell.also_distance else (cell.distance,):
            reference = reference_id
            if reference_id:
                reference = next((c for c in by_cell.get(reference_id, ()) if c.distance == distance), reference_id)
            key = (algorithm, cell.setting.budget, distance, reference)
            if key not in by_key:
                by_key[key] = Configuration(
                    algorithm=cell.algorithm,
                    solver=cell.solver,
                    version=cell.algorithm_version,
                    params=cell.params,
                    budget=parsed(cell.setting.budget),
                    distance=distance,
                    reference=reference,
                )
            owners.append(by_key[key])
    return by_cell


def _algorithm(setting: Setting) -> tuple[str, str, str, str]:
    return setting.algorithm, setting.solver, setting.version, setting.params


def mark_superseded(launches: Mapping[Configuration, NDArray[np.int64]], latest: Mapping[str, Any]) -> None:
    """`launches` are those of each one's rows, and `latest` the versions that each name was last asked for in."""
    lines: dict[tuple[str, str], dict[tuple[str, str], list[Configuration]]] = defaultdict(lambda: defaultdict(list))
    for each in launches:
        # Other programs may share a name, and then are not versions of each other.
        command = canonical(each.params.get("command")) if each.algorithm == "external" else ""
        lines[each.algorithm, command][each.solver, each.version].append(each)
    for (name, _), versions in lines.items():
        current = {tuple(pair) for pair in latest.get(name, ())} & versions.keys()
        ran = {version: np.concatenate([launches[each] for each in group]) for version, group in versions.items()}
        newest_began = max(int(numbers.min()) for numbers in ran.values())
        for version, group in versions.items():
            for each in group:
                each.superseded = version not in current if current else int(ran[version].max()) < newest_began


def count_failures(
    failures: Iterable[Mapping[str, Any]], by_cell: Mapping[str, list[Configuration]], everyone: Iterable[Configuration]
) -> None:
    alike = defaultdict(list)
    for each in everyone:
        alike[each.algorithm, canonical(each.params), canonical(each.budget)].append(each)
    for failure in (failure for failure in failures if not failure["error"].startswith(MATCHED_TO_A_FAILURE)):
        owners = by_cell.get(failure["cell_id"])
        if owners is None:  # every trial of its cell failed. Format 1 records less of such a one
            budget = {k: v for k, v in parsed(failure["budget"]).items() if v is not None and k != "match_cell_id"}
            owners = [
                each
                for each in alike[failure["algorithm"], failure["params"], canonical(budget)]
                if failure.get("algorithm_version", each.version) == each.version
                and failure.get("solver", each.solver) == each.solver
                and failure.get("distance", each.distance) == each.distance
            ]
            owners = owners if len({(each.solver, each.version) for each in owners}) == 1 else []
        for each in owners:
            each.failures += 1


def give_labels(everyone: Iterable[Configuration]) -> None:
    families: dict[str, list[Configuration]] = defaultdict(list)
    for each in everyone:
        families[each.algorithm].append(each)
    for name, family in families.items():
        for solver in (solvers := {each.solver for each in family}):
            members = [each for each in family if each.solver == solver]
            keys, versions = swept(members), {each.version for each in members}
            for each in members:
                words = [name, *([f"solver={solver or 'unknown'}"] if len(solvers) > 1 else [])]
                words += [f"{key}={shown(each.params[key])}" for key in keys if key in each.params]
                words += [f"version={short_version(each.version)}"] if len(versions) > 1 else []
                each.label = " ".join([*words, *(["(superseded)"] if each.superseded else [])])


def swept(family: list[Configuration]) -> list[str]:
    """The parameters that are not the same throughout."""
    keys = dict.fromkeys(key for each in family for key in each.params)
    return [key for key in keys if len({canonical(each.params.get(key)) for each in family}) > 1]
