"""The trials of a report: their gaps, and the runs of each configuration on each instance."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tspdist.analysis import configurations
from tspdist.analysis.configurations import DECIMALS as DECIMALS
from tspdist.analysis.configurations import Configuration as Configuration
from tspdist.analysis.configurations import Problem as Problem
from tspdist.analysis.configurations import Rows as Rows
from tspdist.errors import InputError
from tspdist.problem.distances import Floats as Floats
from tspdist.problem.instance import DISTANCES
from tspdist.store.filters import Filters, chosen, chosen_rows, described
from tspdist.store.folder import StudyFolder
from tspdist.store.history import history_of
from tspdist.store.rows import DamagedFile, groups
from tspdist.store.spoilt import spoilt_rows, without_false_proofs
from tspdist.store.status import unresolved_failures
from tspdist.store.summary import COLUMNS, CellSummary, known_optima, summarise
from tspdist.store.timing import has_target, with_timing

READ = ["trial_id", *COLUMNS, "evaluations", "node", "launch", "metrics"]


@dataclass(frozen=True)
class History:
    """What a study knows beside its rows, of all its sweeps."""

    failures: Sequence[Mapping[str, Any]] = ()
    latest_versions: Mapping[str, Any] = field(default_factory=dict)
    both_distances: frozenset[str] = frozenset()  # ids of instances that were asked for under both, and are one
    spoilt: Mapping[str, Any] = field(default_factory=dict)  # rows, by the fault that may have spoilt them


def read_results(folder: StudyFolder, filters: Filters, damaged: list[DamagedFile]) -> "Results":
    table, history, both = folder.table(READ, damaged), history_of(folder.info), set()
    for instance_id in history["euclidean"]:
        with suppress(DamagedFile):
            both |= {instance_id} if folder.instance(instance_id).rule == "euclidean" else set()
    known = History(
        failures=unresolved_failures(folder.failures(), table),
        latest_versions=history["latest_versions"],
        both_distances=frozenset(both),
        spoilt=spoilt_rows(table, folder.instance),
    )
    return Results(without_false_proofs(table, folder.instance), folder.info["sweep"], filters, known)


class Results:
    """The chosen trials of a table that has the columns READ. Optima and best lengths come from all of it."""

    def __init__(
        self, table: pa.Table, sweep: Mapping[str, Any], filters: Filters, history: History | None = None
    ) -> None:
        self.table = table = with_timing(table)
        self.history = history or History()
        self.wants_superseded = "version" in filters
        self.lengths: Floats = table["length"].to_numpy()
        self.seconds: Floats = table["charged"].to_numpy()
        self.allowed: Floats = table["allowed"].to_numpy()
        self.over_budget = table["over_budget"].to_numpy()
        self.evaluations = table["evaluations"].to_numpy()
        # Runs with one number, on one instance, were given the same seed.
        seeds = np.unique(table["study_seed"].to_numpy(), return_inverse=True)[1]
        replications = table["replication"].to_numpy()
        self.run_numbers = seeds * (replications.max(initial=0) + 1) + replications

        optima = known_optima(table)
        everything = summarise(table, sweep, optima)
        self._note_both_distances(everything)
        self.cells = self._chosen(everything, filters)
        by_cell = self._configurations(everything, filters.get("distance") or DISTANCES)
        self.configuration = {cell_id: owners[0] for cell_id, owners in by_cell.items()}
        best = {key: float(self.lengths[places].min()) for key, places in groups(table["instance_id"])}
        self.problems: dict[str, Problem] = {}
        members: dict[Problem, list[Rows]] = defaultdict(list)
        for cell in self.cells:
            key = cell.instance_id
            if key not in self.problems:
                label = cell.instance_label.replace(" (euclidean)", "") if cell.also_distance else cell.instance_label
                self.problems[key] = Problem(cell.n, label, key, optima.get(key, best[key]), key in optima)
            problem = self.problems[key]
            members[problem].append(cell.rows)
            for runs in (each.runs for each in by_cell[cell.cell_id]):
                runs[problem] = np.concatenate([runs[problem], cell.rows]) if problem in runs else cell.rows
        everyone = dict.fromkeys(each for owners in by_cell.values() for each in owners)
        self.configurations = sorted((each for each in everyone if each.runs), key=lambda each: each.order)
        self._mixed = len({each.conditions for each in self.configurations}) > 1

        self.rows = {problem: np.concatenate(members[problem]) for problem in sorted(members)}
        self.gaps: Floats = np.full(table.num_rows, np.nan)
        self.kept = np.zeros(table.num_rows, np.bool_)
        for problem, rows in self.rows.items():
            self.gaps[rows], self.kept[rows] = problem.gaps(self.lengths[rows]), True
        self.gapless = {problem for problem, rows in self.rows.items() if np.isnan(self.gaps[rows]).any()}
        self.on_target = self._on_target()

    def _note_both_distances(self, cells: list[CellSummary]) -> None:
        under = {distance: {cell.instance_id for cell in cells if cell.distance == distance} for distance in DISTANCES}
        both = under["auto"] & (under["euclidean"] | self.history.both_distances)
        for cell in (cell for cell in cells if cell.instance_id in both):
            cell.also_distance = "euclidean" if cell.distance == "auto" else "auto"

    def _chosen(self, everything: list[CellSummary], filters: Filters) -> list[CellSummary]:
        cells, kept = chosen(everything, filters), chosen_rows(self.table, filters)
        if kept.all():
            return cells
        parts = ((cell, cell.rows[kept[cell.rows]]) for cell in cells)
        cells = [replace(c, rows=r, lengths=self.lengths[r], seconds=self.seconds[r]) for c, r in parts if len(r)]
        if not cells:
            raise InputError(f"no stored trial has all of {described(filters)}. Drop one")
        return cells

    def _configurations(self, cells: list[CellSummary], distances: Sequence[str]) -> dict[str, list[Configuration]]:
        by_cell, launch = configurations.configurations_of(cells, distances), self.table["launch"].to_numpy()
        rows: dict[Configuration, list[Rows]] = defaultdict(list)
        for cell in cells:
            for each in by_cell[cell.cell_id]:
                rows[each].append(cell.rows)
        launches = {each: launch[np.concatenate(parts)] for each, parts in rows.items()}
        configurations.mark_superseded(launches, self.history.latest_versions)
        configurations.count_failures(self.history.failures, by_cell, rows)
        configurations.give_labels(rows)
        return by_cell

    def _on_target(self) -> Any:
        """Which rows reached their target within their budget. A construction may do so without stopping for it."""
        reached = pc.equal(self.table["stop_reason"], "target").to_numpy().copy()
        for cell in (cell for cell in self.cells if has_target(cell.budget)):
            reached[cell.rows] |= cell.lengths <= cell.budget.get("target_length", -np.inf)
            reached[cell.rows] |= self.gaps[cell.rows] <= cell.budget.get("target_gap", -np.inf) + 10.0**-DECIMALS
        return reached & ~self.over_budget

    def conditions(self, configuration: Configuration) -> str | None:
        """None where all have the same, so that they need no mention."""
        return configuration.conditions if self._mixed else None


def gap_title(problems: list[Problem]) -> str:
    bases = sorted({problem.basis for problem in problems})
    return f"gap to {' or '.join(bases)} (%)"
