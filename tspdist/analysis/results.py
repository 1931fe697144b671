"""The one object that reads a study. Every view prints what it gives, and works out nothing itself."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from tspdist.analysis.cautions import cautions_of
from tspdist.analysis.frame.baselines import BASES as BASES
from tspdist.analysis.frame.baselines import OPTIMUM as OPTIMUM
from tspdist.analysis.frame.baselines import Problem as Problem
from tspdist.analysis.frame.baselines import gap_title as gap_title
from tspdist.analysis.frame.baselines import note_on_bases as note_on_bases
from tspdist.analysis.frame.compact_tables import read_rows
from tspdist.analysis.frame.configurations import Configuration as Configuration
from tspdist.analysis.frame.filters import Filters as Filters
from tspdist.analysis.frame.filters import chosen_rows
from tspdist.analysis.frame.groups import MOST_LISTED_MEMBERS, groups_of, set_groups
from tspdist.analysis.frame.groups import Group as Group
from tspdist.analysis.frame.labels import Labels
from tspdist.analysis.frame.marks import Flags
from tspdist.analysis.frame.marks import is_a_program as is_a_program
from tspdist.analysis.frame.planned_trials import planned_cells
from tspdist.analysis.frame.presentation import FILE as PRESENTATION
from tspdist.analysis.frame.presentation import PAGE_WIDTH as PAGE_WIDTH
from tspdist.analysis.frame.records import Records
from tspdist.analysis.frame.stored_cells import Rows as Rows
from tspdist.analysis.frame.stored_cells import Setting, Variant, cells_with, joined
from tspdist.analysis.frame.stored_cells import StoredCell as StoredCell
from tspdist.analysis.frame.trials import NEEDED, Trials
from tspdist.analysis.ranking.comparisons import Comparison, Members, comparisons_of
from tspdist.analysis.ranking.standings import Standing
from tspdist.analysis.statistics import spread_out
from tspdist.analysis.summaries import CellLine, Summary
from tspdist.analysis.wording import counted, described, listed
from tspdist.errors import DamagedFile, InputError
from tspdist.problem.instance import DISTANCES
from tspdist.store.contents.failures import StoredFailure
from tspdist.store.contents.race_records import TuningRecord
from tspdist.store.contents.trial_facts import TrialFacts
from tspdist.store.folder import StudyFolder

READ = ["trial_id", *NEEDED, "node", "metrics"]


class BestTrial(NamedTuple):
    row: int
    length: float
    gap: float
    configuration: Configuration


class Machine(NamedTuple):
    node: str
    cpu_model: str | None
    trials: int
    starved: int


class Results:
    """The chosen trials of a study. Their labels and gaps are those that they have in the whole of it."""

    def __init__(self, trials: Trials, chosen: Flags, filters: Filters) -> None:
        self.trials, self._filters = trials, filters
        self.cells = cells_with(trials.cells, chosen)  # with those that only a race has run
        self.compared_cells = cells_with(self.cells, trials.purposes.compared)
        for cell in self.compared_cells:
            trials.configurations.add_runs(cell, trials.problem(cell))
        self.configurations = sorted((each for each in trials.configurations if each.runs), key=lambda each: each.order)

    @classmethod
    def read(cls, folder: StudyFolder, filters: Filters, damaged: list[DamagedFile]) -> "Results":
        """What cannot be read is left out, and added to `damaged`."""
        table = read_rows(folder, READ, damaged)
        folder.read_info_again()  # a running study lists by now the launch of every row that was read
        return cls.of(table, Records.of(folder, damaged), filters)

    @classmethod
    def of(cls, table: pa.Table, records: Records, filters: Filters) -> "Results":
        trials = Trials(table, records, distances=filters.get("distance") or DISTANCES)
        results = cls(trials, chosen_rows(trials, filters), filters)
        if filters and trials.cells and not results.compared_cells:
            only_raced = "; a race's trials are compared only in the race" if results.cells else ""
            raise InputError(f"no stored trial has all of {described(filters)}{only_raced}. Drop one")
        return results

    @classmethod
    def of_rows(cls, folder: StudyFolder, table: pa.Table) -> "Results":
        """The `table` is all that the folder had a moment before it was opened."""
        return cls.of(table, Records.of(folder, []), {})

    @classmethod
    def of_last_sweep(cls, folder: StudyFolder) -> "Results":
        trials = Trials(read_rows(folder, NEEDED), Records.of(folder, []))
        return cls(trials, planned_cells(trials.table, trials.records.plan) >= 0, {})

    def check_presentation(self) -> None:
        """For a view that is asked for. One that goes with a run only warns."""
        if faults := self.trials.presentation_faults:
            raise InputError(f"{PRESENTATION}: {faults[0]}")

    # What there is

    @property
    def figure_width(self) -> float:
        return self.trials.records.presentation.width

    @property
    def race(self) -> TuningRecord | None:
        """The last tuning's."""
        return self.trials.records.race

    @property
    def failures(self) -> list[StoredFailure]:
        """Of every sweep, but for those that have since succeeded."""
        return self.trials.failures

    @cached_property
    def summary(self) -> Summary:
        """Of all that is compared."""
        return Summary(self.trials, [cell.rows for cell in self.compared_cells])

    @property
    def trial_count(self) -> int:
        return sum(len(cell.rows) for cell in self.cells)

    @property
    def left_out(self) -> int:
        """How many of the study's trials are not chosen."""
        return sum(len(cell.rows) for cell in self.trials.cells) - self.trial_count

    @cached_property
    def problems(self) -> list[Problem]:
        """Those that are compared, the smallest first."""
        return sorted(set(map(self.trials.problem, self.compared_cells)))

    @cached_property
    def gapless(self) -> set[Problem]:
        cells = (cell for cell in self.compared_cells if self.trials.problem(cell).base == 0)
        return {self.trials.problem(cell) for cell in cells if np.isnan(self.trials.gaps[cell.rows]).any()}

    @cached_property
    def sets(self) -> list[Group]:
        """Under a filter on instances, only those that it names."""
        wanted = self._filters.get("instance")
        stored = [each for each in self.trials.records.sets if not wanted or each.name in wanted]
        return set_groups(self._problems_by_id, stored)

    @cached_property
    def groups(self) -> list[Group]:
        """The rows of a table of results."""
        sweep = self.trials.records.sweep
        named_last = {source.id for source in sweep.sources.values() if source.members is None}
        return groups_of(self._problems_by_id, self.sets, named_last.union(sweep.set_ids))

    @cached_property
    def _problems_by_id(self) -> dict[str, Problem]:
        return {cell.instance_id: self.trials.problem(cell) for cell in self.cells}

    @cached_property
    def listed(self) -> set[Problem]:
        """The instances that get rows and tests of their own."""
        small = (group for group in self.groups if len(group.problems) <= MOST_LISTED_MEMBERS)
        return {problem for group in small for problem in group.problems}

    @cached_property
    def named_alone(self) -> set[str]:
        """The ids of the instances that have a row of their own in a table of results."""
        return {group.problems[0].id for group in self.groups if not group.stored}

    def conditions(self, configuration: Configuration) -> str | None:
        """None where all have the same, so that they need no mention."""
        return configuration.conditions if self._has_mixed_conditions else None

    @cached_property
    def has_several_seeds(self) -> bool:
        return len({cell.study_seed for cell in self.compared_cells}) > 1

    @property
    def has_metrics(self) -> bool:
        return len(self.trials.metrics.values) > 0

    @cached_property
    def _has_mixed_conditions(self) -> bool:
        return len({each.conditions for each in self.configurations}) > 1

    def is_swept(self, configuration: Configuration) -> bool:
        """Whether a sweep has asked for it, and not only a tuning."""
        return self.trials.naming.is_swept(configuration.setting)

    def labels(self, trials: Sequence[TrialFacts]) -> list[str]:
        """Of the configurations of trials that have no row, as they have failed or are running."""
        of_incomplete = Labels({Variant.of_trial(each) for each in trials if not each.is_complete}, (), ())
        labels = []
        for trial in trials:
            if trial.cell_id and trial.cell_id in self.trials.configurations.by_cell:
                labels.append(self.trials.configuration(trial.cell_id).label)
            elif trial.is_complete:
                labels.append(self.trials.naming.of(Setting.of_trial(trial)))
            else:
                labels.append(of_incomplete.of(Variant.of_trial(trial)))
        return labels

    # Who won

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """The largest first; but a tuning's test comes first if that tuning is the last sweep, and otherwise last."""
        if self.test is None:
            return self.of_sweeps
        if self.trials.records.sweep.is_tuning:
            return [self.test, *self.of_sweeps]
        return [*self.of_sweeps, self.test]

    @cached_property
    def test(self) -> Comparison | None:
        """The winner of the last tuning, and the defaults, on the test's instances."""
        members = self._members(self.trials.purposes.tested)
        if not members:
            return None
        conditions = next(iter(members)).conditions
        title = f"the tuning's test, {conditions}" if self.of_sweeps else conditions
        return Comparison.of(title, members, self.trials, with_superseded="version" in self._filters)

    @cached_property
    def of_sweeps(self) -> list[Comparison]:
        members = self._members(self.trials.purposes.swept)
        return comparisons_of(members, self.trials, with_superseded="version" in self._filters)

    def _members(self, rows: Flags) -> Members:
        """The configurations that have any of these rows, each with the instances that they are on."""
        held: dict[Configuration, dict[Problem, None]] = {each: {} for each in self.configurations}
        for cell in cells_with(self.compared_cells, rows):
            problem = self.trials.problem(cell)
            if problem not in self.gapless:
                for each in self.trials.configurations.by_cell[cell.id]:
                    held[each][problem] = None
        return {each: list(problems) for each, problems in held.items() if problems}

    # Tables

    def cell_lines(self, cells: Iterable[StoredCell]) -> list[CellLine]:
        return [CellLine(self.trials, self.trials.configuration(cell.id), [cell]) for cell in cells]

    def set_lines(self, groups: Iterable[Group], cells: Iterable[StoredCell]) -> list[CellLine]:
        """Set by set, in the order of `groups`."""
        sets = [group for group in groups if group.stored]
        if not sets:
            return []
        on_instance = defaultdict(list)
        for cell in cells:
            on_instance[cell.instance_id].append(cell)
        lines = []
        for group in sets:
            its_cells = (cell for problem in group.problems for cell in on_instance[problem.id])
            members: dict[tuple[Configuration, int], list[StoredCell]] = defaultdict(list)
            for cell in its_cells:
                for each in self._owners(cell, group):
                    members[each, cell.study_seed].append(cell)
            lines += [CellLine(self.trials, each, own, of_set=group) for (each, _), own in members.items()]
        return lines

    def _owners(self, cell: StoredCell, group: Group) -> list[Configuration]:
        """A member that is one instance under both distances counts under its set's."""
        owners = self.trials.configurations.by_cell[cell.id]
        return [each for each in owners if group.stored and each.distance == group.stored.distance] or owners[:1]

    def lines_as_planned(self) -> list[CellLine]:
        """A line for each set and for each instance that was named alone, as report.yaml or the last sweep has them."""
        lines = self.set_lines(self.groups, self.cells)
        lines += self.cell_lines(cell for cell in self.cells if cell.instance_id in self.named_alone)
        places = planned_cells(self.trials.table, self.trials.records.plan)
        return sorted(lines, key=lambda line: (line.configuration.place, places[line.cells[0].rows[0]]))

    def on(self, group: Group, configuration: Configuration) -> Summary:
        """Under all seeds."""
        return Summary(self.trials, group.runs(configuration))

    def of_a_standing(self, standing: Standing) -> Summary:
        return Summary(self.trials, [standing.configuration.runs[problem] for problem in standing.problems])

    def best_trials(self, problems: Sequence[Problem]) -> dict[Problem, BestTrial]:
        trials = self.trials
        runs: dict[Problem, list[Rows]] = {problem: [] for problem in problems}
        for cell in self.compared_cells:
            if trials.problem(cell) in runs:
                runs[trials.problem(cell)].append(cell.rows)
        found = {}
        for problem, parts in runs.items():
            row = Summary(trials, parts).shortest_row
            finder = trials.configuration(trials.cells[trials.cell_places[row]].id)
            found[problem] = self._best_trial(row, finder)
        return found

    def best_of(self, configuration: Configuration, most: int) -> dict[Problem, BestTrial]:
        """Its shortest tours, on so many instances from the smallest to the largest."""
        found = {}
        for problem in spread_out(sorted(configuration.runs), most):
            row = Summary(self.trials, [configuration.runs[problem]]).shortest_row
            found[problem] = self._best_trial(row, configuration)
        return found

    def _best_trial(self, row: int, configuration: Configuration) -> BestTrial:
        return BestTrial(row, float(self.trials.lengths[row]), float(self.trials.gaps[row]), configuration)

    def machines(self) -> list[Machine]:
        rows, table = self.summary.rows, self.trials.table
        columns = {name: table[name].take(rows).cast(pa.string()) for name in ("node", "cpu_model")}
        by_machine = pa.table(columns | {"starved": self.trials.marks.starved[rows]}).group_by(list(columns))
        counts = by_machine.aggregate([("starved", "count"), ("starved", "sum")]).to_pylist()
        machines = [
            Machine(each["node"], each["cpu_model"], trials=each["starved_count"], starved=each["starved_sum"])
            for each in counts
        ]
        return sorted(machines, key=lambda machine: (machine.node, machine.cpu_model or ""))

    # What a reader must know

    def cautions(self, comparison: Comparison | None = None) -> list[str]:
        """Of its trials, or of all that are chosen."""
        if comparison:
            return cautions_of(self.trials, comparison.rows())
        unused = [f"{PRESENTATION} is not used in full: {fault}" for fault in self.trials.presentation_faults]
        return unused + cautions_of(self.trials, joined(cell.rows for cell in self.cells))

    def warnings(self) -> list[str]:
        """The cautions, and what the figures leave out."""
        found = self.cautions()
        if failed := Counter(failure.trial.algorithm for failure in self.trials.compared_failures):
            trials = counted(failed.total(), "trial")
            found.append(
                f"{trials} of {listed(sorted(failed))} failed, in this sweep or an earlier one. Figures leave them out."
            )
        if names := sorted(problem.label for problem in self.gapless):
            found.append(f"The best length on {listed(names)} is 0, so there is no gap and only lengths are given.")
        return found
