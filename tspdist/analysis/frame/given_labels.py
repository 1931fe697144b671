"""Which configurations the labels of report.yaml are for."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

from tspdist.analysis.frame.labels import SUPERSEDED_MARK
from tspdist.analysis.frame.presentation import LabelRule, number_in
from tspdist.analysis.frame.stored_cells import Setting
from tspdist.analysis.wording import listed
from tspdist.errors import InputError
from tspdist.execution.trial import shown
from tspdist.store.contents.history import Asked, Version
from tspdist.store.rows import parsed

SHORTEST_START = 4  # of a hash


class GivenLabel(NamedTuple):
    text: str
    place: int


class GivenLabels:
    """A label may stand for one setting under each budget, as those never stand side by side."""

    def __init__(
        self,
        rules: Sequence[LabelRule],
        usual: Mapping[Setting, str],
        asked: Sequence[Asked],
        superseded: Collection[Version],
    ) -> None:
        """`usual` has our own labels of all that is compared, or is planned to be."""
        self._usual, self._asked, self._superseded = usual, asked, superseded
        self.by_setting: dict[Setting, GivenLabel] = {}
        self._by_label: dict[str, list[Setting]] = {}
        self.faults: list[str] = []  # of the rules that are not used
        for place, rule in enumerate(rules):
            try:
                self._add(rule, place)
            except InputError as error:
                self.faults.append(str(error))
        self.faults += self._clashes_with_our_own()

    def named(self, name: str) -> list[Setting]:
        """Those with this label or else, of this algorithm."""
        as_we_label_them = [setting for setting, label in self._usual.items() if label == name]
        return self._by_label.get(name) or as_we_label_them or self._matching({"algorithm": name})

    def _add(self, rule: LabelRule, place: int) -> None:
        found = self._matching(rule.wanted)
        if not found:
            alike = self._matching({"algorithm": rule.wanted["algorithm"]}) or self._usual
            raise InputError(f"the label {rule.label} matches no configuration. The study has {self._listed(alike)}")
        for setting in found:
            if earlier := self.by_setting.get(setting):
                raise InputError(f"the labels {earlier.text} and {rule.label} both match {self._usual[setting]}")
        every = self._by_label.get(rule.label, []) + found
        for setting in found:
            side_by_side = [each for each in every if each.budget == setting.budget]
            if len(side_by_side) > 1:
                raise InputError(
                    f"the label {rule.label} matches {len(side_by_side)} configurations: {self._listed(side_by_side)}. "
                    "Add the parameters that tell them apart"
                )
        self._by_label[rule.label] = every
        for setting in found:
            is_superseded = setting.variant.version in self._superseded
            text = f"{rule.label} {SUPERSEDED_MARK}" if is_superseded else rule.label
            self.by_setting[setting] = GivenLabel(text, place)

    def _clashes_with_our_own(self) -> list[str]:
        ours = {(label, setting.budget) for setting, label in self._usual.items() if setting not in self.by_setting}
        clashing = {given.text for setting, given in self.by_setting.items() if (given.text, setting.budget) in ours}
        return [f"the label {text} is also that of another configuration. Label that too" for text in sorted(clashing)]

    def _listed(self, settings: Collection[Setting]) -> str:
        return listed(sorted({self._usual[setting] for setting in settings}), most=8) or "none yet"

    def _matching(self, wanted: Mapping[str, Any]) -> list[Setting]:
        """After an edit, a label goes to the new version."""
        found = [each for each in self._usual if all(self._has(each, *pair) for pair in wanted.items())]
        return [each for each in found if each.variant.version not in self._superseded] or found

    def _has(self, setting: Setting, key: str, written: Any) -> bool:
        version = setting.variant.version
        group, _, name = key.partition(".")
        if key == "algorithm":
            return written == version.algorithm or self._is_from(version, written)
        if key == "version":
            starts_it = len(written) >= SHORTEST_START and version.version.startswith(str(written))
            return starts_it or written == version.version
        values = parsed(setting.variant.params) if group == "algorithm" else {"clock": "wall"} | parsed(setting.budget)
        return _is_written_so(values.get(name), written)

    def _is_from(self, version: Version, path_and_name: str) -> bool:
        path, _, name = path_and_name.rpartition(":")
        parts = PurePath(path).parts
        if not parts or name != version.solver.rpartition(":")[2]:
            return False
        files = (PurePath(each.file) for each in self._asked if each.file and each.version == version)
        return any(file.parts[-len(parts) :] == parts for file in files)


def _is_written_so(value: Any, written: Any) -> bool:
    if isinstance(value, list) and isinstance(written, list):
        return len(value) == len(written) and all(map(_is_written_so, value, written))
    if isinstance(value, dict) and isinstance(written, dict):
        return value.keys() == written.keys() and all(_is_written_so(value[key], written[key]) for key in value)
    if value is None or isinstance(value, bool):
        return str(written).lower() == shown(value)
    if isinstance(value, int | float):
        return written == shown(value) or number_in(written) == value
    return bool(written == shown(value))
