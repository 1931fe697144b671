"""The trials of a report: their gaps, and the runs of each configuration on each instance."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tspdist.analysis import configurations
from tspdist.analysis.configurations import DECIMALS as DECIMALS
from tspdist.analysis.configurations import Configuration as Configuration
from tspdist.analysis.configurations import Problem as Problem
from tspdist.analysis.configurations import Rows as Rows
from tspdist.analysis.configurations import gaps_to
from tspdist.analysis.groups import MOST_LISTED_MEMBERS, bases_of, groups_of, set_groups
from tspdist.errors import InputError
from tspdist.problem.distances import Floats as Floats
from tspdist.problem.instance import DISTANCES
from tspdist.store.baselines import Baseline, baselines_of
from tspdist.store.filters import Filters, chosen, chosen_rows, described, note_sets
from tspdist.store.folder import StudyFolder
from tspdist.store.history import history_of
from tspdist.store.instances import StoredSet
from tspdist.store.rows import DamagedFile
from tspdist.store.spoilt import spoilt_rows, without_false_proofs
from tspdist.store.status import planned_rows, unresolved_failures
from tspdist.store.summary import COLUMNS, CellSummary, summarise
from tspdist.store.timing import has_target, with_timing

NEEDED = [*COLUMNS, "evaluations", "launch"]
READ = ["trial_id", *NEEDED, "node", "metrics"]


@dataclass(frozen=True)
class History:
    """What a study knows beside its rows, of all its sweeps."""

    failures: Sequence[Mapping[str, Any]] = ()
    latest_versions: Mapping[str, Any] = field(default_factory=dict)
    both_distances: frozenset[str] = frozenset()  # ids of instances that were asked for under both, and are one
    spoilt: Mapping[str, Any] = field(default_factory=dict)  # rows, by the fault that may have spoilt them
    sets: Sequence[StoredSet] = ()
    baselines: Mapping[str, Baseline] | None = None


def results_of(
    folder: StudyFolder,
    table: pa.Table,
    filters: Filters,
    damaged: list[DamagedFile],
    failures: list[dict[str, Any]] | None = None,
) -> "Results":
    """Of these rows, and of these failures or else all of the folder's."""
    spoilt, table = spoilt_rows(table, folder.instance), without_false_proofs(table, folder.instance)
    history = replace(
        _history(folder, baselines_of(table, folder.copies.best_known()), damaged),
        failures=unresolved_failures(folder.failures() if failures is None else failures, table),
        spoilt=spoilt,
    )
    return Results(table, folder.info["sweep"], filters, history)


def planned_results(folder: StudyFolder, plan: pa.Table) -> "Results":
    """Only the trials of the last sweep, with the gaps that they have in the whole study."""
    table, baselines = planned_rows(folder, plan, NEEDED)
    failures = unresolved_failures(found, folder.table(["trial_id"])) if (found := folder.failures()) else []
    return Results(table, folder.info["sweep"], {}, replace(_history(folder, baselines, []), failures=failures))


def _history(folder: StudyFolder, baselines: Mapping[str, Baseline], damaged: list[DamagedFile]) -> History:
    history, sets, both = history_of(folder.info), folder.copies.sets(damaged), set()
    members = {stored.id: stored.members for stored in sets}
    for instance_id in (each for key in history["euclidean"] for each in members.get(key, [key])):
        with suppress(DamagedFile):
            both |= {instance_id} if folder.instance(instance_id).rule == "euclidean" else set()
    return History(
        latest_versions=history["latest_versions"], both_distances=frozenset(both), sets=sets, baselines=baselines
    )


class Results:
    """The chosen trials of a table that has the columns NEEDED. Optima and best lengths come from all of it."""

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

        self.published = sweep.get("published") or ()
        everything = summarise(table, sweep, self.history.baselines)
        if "instance" in filters:
            note_sets(everything, self.history.sets)
        self._note_both_distances(everything)
        self.cells = self._chosen(everything, filters)
        by_cell = self._configurations(everything, filters.get("distance") or DISTANCES)
        self.configuration = {cell_id: owners[0] for cell_id, owners in by_cell.items()}
        self.problems: dict[str, Problem] = {}
        members: dict[Problem, list[Rows]] = defaultdict(list)
        for cell in self.cells:
            key = cell.instance_id
            if key not in self.problems:
                label = cell.instance_label.replace(" (euclidean)", "") if cell.also_distance else cell.instance_label
                self.problems[key] = Problem(cell.n, label, key, *cell.baseline)
            problem = self.problems[key]
            members[problem].append(cell.rows)
            for each in by_cell[cell.cell_id]:
                runs = each.runs
                runs[problem] = np.concatenate([runs[problem], cell.rows]) if problem in runs else cell.rows
        everyone = dict.fromkeys(each for owners in by_cell.values() for each in owners)
        self.configurations = sorted((each for each in everyone if each.runs), key=lambda each: each.order)
        self._mixed = len({each.conditions for each in self.configurations}) > 1

        self.rows = {problem: np.concatenate(members[problem]) for problem in sorted(members)}
        rows, counts = np.concatenate([np.zeros(0, np.intp), *self.rows.values()]), list(map(len, self.rows.values()))
        self.problem_places = np.full(table.num_rows, -1)  # of each row's, in `rows`
        self.problem_places[rows] = np.repeat(np.arange(len(counts)), counts)
        self.kept = self.problem_places >= 0
        self.bases: Floats = np.array([*(problem.base for problem in self.rows), np.nan])[self.problem_places]
        self.gaps = gaps_to(self.lengths, self.bases)
        self.gapless = set(self.problems_of(self.kept & np.isnan(self.gaps)))
        self.on_target = self._on_target()

        wanted = filters.get("instance")
        self.sets = set_groups(self.problems, [each for each in self.history.sets if not wanted or each.name in wanted])
        named_last = {entry["id"] for entry in sweep.get("sources", {}).values() if "members" not in entry}
        self.groups = groups_of(self.problems, self.sets, named_last.union(sweep.get("sets", ())))

    def problems_of(self, rows: Any) -> list[Problem]:
        places = np.unique(self.problem_places[rows])
        problems = list(self.rows) if len(places) else []
        return [problems[place] for place in places.tolist()]

    @cached_property
    def listed(self) -> set[Problem]:
        """The instances that get rows and tests of their own."""
        small = (group for group in self.groups if len(group.problems) <= MOST_LISTED_MEMBERS)
        return {problem for group in small for problem in group.problems}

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
    return f"gap to {bases_of(problems)} (%)"
