"""The labels of a study's configurations and cells."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from tspdist.analysis.frame.given_labels import GivenLabels
from tspdist.analysis.frame.labels import SUPERSEDED_MARK, Labels, in_words, varying
from tspdist.analysis.frame.purposes import purposes_of
from tspdist.analysis.frame.records import Records, as_table
from tspdist.analysis.frame.stored_cells import Setting, StoredCell, Variant
from tspdist.store.contents.failures import StoredFailure
from tspdist.store.contents.history import Version

_OF_A_VARIANT = ["algorithm", "solver", "algorithm_version", "params"]


class Naming:
    """What has failed or is planned counts too, so that no label changes as the trials come in.

    A tuning's candidates change no label of a sweep.
    """

    def __init__(
        self,
        cells: Sequence[StoredCell],
        swept_cells: Sequence[StoredCell],
        failures: list[StoredFailure],
        records: Records,
        superseded: Collection[Version],
    ) -> None:
        self._cells, self._records, self._superseded = cells, records, superseded
        failures = [failure for failure in failures if failure.trial.is_complete]
        in_sweeps = purposes_of(as_table(failures), records).swept.tolist()
        swept_failures = [failure for failure, is_swept in zip(failures, in_sweeps, strict=True) if is_swept]
        self._swept = _settings(swept_cells, swept_failures)
        self._tested = _tested_settings(cells, failures, records)

        planned = _variants_in(records.plan)
        self._planned_in_a_sweep = {} if records.sweep.is_tuning else planned
        asked = records.history.asked
        swept = dict.fromkeys(setting.variant for setting in self._swept) | self._planned_in_a_sweep
        self._of_sweeps = Labels(swept, asked, superseded, is_brief=True)
        everyone = dict.fromkeys(setting.variant for setting in _settings(cells, failures)) | planned
        self._of_candidates = Labels(everyone, asked, superseded)

    def is_swept(self, setting: Setting) -> bool:
        return setting in self._swept or setting.variant in self._planned_in_a_sweep

    def name(self, version: Version) -> str:
        return self._of_candidates.name(version)

    def of_version(self, version: Version) -> str:
        return self._of_sweeps.of_version(version)

    @cached_property
    def given(self) -> GivenLabels:
        records, shown = self._records, self._records.presentation
        usual = {}
        if shown.rules or shown.gap_to:
            planned = () if records.sweep.is_tuning else _settings_in(records.plan)
            usual = {each: self._usual(each) for each in (*self._swept, *self._tested, *planned)}
        return GivenLabels(shown.rules, usual, records.history.asked, self._superseded)

    def of(self, setting: Setting) -> str:
        given = self.given.by_setting.get(setting)
        return given.text if given else self._usual(setting)

    def place(self, setting: Setting) -> float:
        """Among the labels of report.yaml."""
        given = self.given.by_setting.get(setting)
        return given.place if given else math.inf

    def _usual(self, setting: Setting) -> str:
        variant = setting.variant
        if setting not in self._tested:
            labels = self._of_sweeps if self.is_swept(setting) else self._of_candidates
            return labels.of(variant)
        assert self._records.race
        role = "(defaults)" if variant.params == self._records.race.defaults else "(tuned)"
        if self.is_swept(setting):
            words = [self._of_sweeps.of(variant).removesuffix(f" {SUPERSEDED_MARK}"), role]
        else:
            words = [self.name(variant.version), role]
        if variant.version in self._superseded:
            words.append(SUPERSEDED_MARK)
        return " ".join(words)

    def of_cell(self, cell: StoredCell) -> str:
        """Its configuration's, and whatever budget and seed tell it from others of that name on its instance."""
        label = self._with_conditions[cell.setting, cell.study_seed]
        if cell.reference_id and self._matched_namesakes[label, cell.instance_id] > 1:
            return f"{label} (cell {cell.id[:6]})"
        return label

    @cached_property
    def _with_conditions(self) -> dict[tuple[Setting, int], str]:
        families: dict[tuple[str, bool], dict[tuple[Setting, int], dict[str, Any]]] = defaultdict(dict)
        for key, cell in {(cell.setting, cell.study_seed): cell for cell in self._cells}.items():
            conditions = {f"budget.{name}": value for name, value in cell.budget.items()} | {"seed": cell.study_seed}
            families[self.name(cell.version), self.is_swept(cell.setting)][key] = conditions
        labels = {}
        for family in families.values():
            keys = varying(family.values())
            for (setting, seed), conditions in family.items():
                labels[setting, seed] = " ".join([self.of(setting), *in_words(conditions, keys)])
        return labels

    @cached_property
    def _matched_namesakes(self) -> Counter[tuple[str, str]]:
        """Cells that are matched to different settings of one reference."""
        matched = (cell for cell in self._cells if cell.reference_id)
        return Counter((self._with_conditions[cell.setting, cell.study_seed], cell.instance_id) for cell in matched)


def _settings(cells: Sequence[StoredCell], failures: Sequence[StoredFailure]) -> dict[Setting, None]:
    return dict.fromkeys([*(cell.setting for cell in cells), *(Setting.of_trial(each.trial) for each in failures)])


def _variants_in(plan: pa.Table) -> dict[Variant, None]:
    different = plan.group_by(_OF_A_VARIANT, use_threads=False).aggregate([])
    return dict.fromkeys(map(Variant.of, different.to_pylist()))


def _settings_in(plan: pa.Table) -> set[Setting]:
    different = plan.group_by([*_OF_A_VARIANT, "budget"], use_threads=False).aggregate([])
    return set(map(Setting.of, different.to_pylist()))


def _tested_settings(cells: Sequence[StoredCell], failures: Sequence[StoredFailure], records: Records) -> set[Setting]:
    if not records.race or not records.race.test_cells:
        return set()
    ids = set(records.race.test_cells)
    planned = records.plan.filter(pc.is_in(records.plan["cell_id"], value_set=pa.array(ids, pa.string())))
    tested = _settings([cell for cell in cells if cell.id in ids], [each for each in failures if each.cell_id in ids])
    return {*tested, *map(Setting.of, planned.to_pylist())}
