"""Which of a study's algorithms or instances a name, a path or a pattern stands for."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path, PurePath
from typing import TypeVar

from tspdist.analysis.frame.baselines import SHOWN_OF_AN_ID
from tspdist.analysis.frame.labels import short_version
from tspdist.analysis.frame.trials import Trials
from tspdist.errors import InputError, first_of
from tspdist.folders import has_wildcards, home_expanded
from tspdist.formats.instance_files import stem
from tspdist.problem.instance import with_distance
from tspdist.sources.set_names import file_part
from tspdist.store.contents.history import Version

Thing = TypeVar("Thing")
MOST_NAMES = 5
_MEMBER = re.compile(r"(.*)#([0-9]+)(?: \(.*\))?", re.DOTALL)  # the name of an instance in a file of many


class AlgorithmNames:
    def __init__(self, trials: Trials) -> None:
        self._versions = {cell.version for cell in trials.cells}
        self.names: dict[str, set[Version]] = defaultdict(set)
        for version in self._versions:
            self.names[version.algorithm].add(version)
            self.names[trials.naming.name(version)].add(version)
        self._files: dict[str, set[Version]] = defaultdict(set)
        asked = [each for each in trials.records.history.asked if each.version in self._versions]
        for each in asked:
            if each.file:
                self._files[each.file].add(each.version)
        self._unrecorded = self._versions.difference(each.version for each in asked)

    def find(self, text: str) -> set[Version]:
        file, _, function = text.rpartition(":")
        if os.sep not in file:
            return _named(text, self.names) or {each for each in self._versions if each.solver == text}
        from_the_file = _of_files(file, self._files)
        found = {each for each in from_the_file if fnmatchcase(each.solver.rpartition(":")[2], function)}
        return found or self._by_name_alone(file, function)

    def _by_name_alone(self, file: str, function: str) -> set[Version]:
        """An older release did not record the files of earlier sweeps."""
        found = {each for each in self._unrecorded if each.algorithm in (f"{PurePath(file).name}:{function}", function)}
        hashes = sorted(short_version(each.version) for each in found)
        if len(hashes) > 1:
            raise InputError(
                f"the study has not recorded which of the versions {first_of(hashes, MOST_NAMES)} came from {file}. "
                "Leave out the folder, and choose with version=…"
            )
        return found


class InstanceNames:
    def __init__(self, trials: Trials) -> None:
        self._records, self._problems = trials.records, trials.problems
        self._own_names: dict[str, set[str]] = defaultdict(set)  # ids, by name
        for cell in trials.cells:
            self._own_names[cell.instance].add(cell.instance_id)
        self.names: dict[str, set[str]] = defaultdict(set, {name: set(ids) for name, ids in self._own_names.items()})
        for stored in self._records.sets:
            if members := self._problems.keys() & stored.members:
                self.names[stored.name] |= members
            for name, instance_id in stored.names.items():
                self._own_names[name].add(instance_id)
        self._labels = {problem.label: {key} for key, problem in self._problems.items()}

    def find(self, text: str) -> set[str]:
        """Ids."""
        if found := self.names.get(text) or self._labels.get(text):
            return found
        if part := file_part(text):
            file, places = part
            if isinstance(places, int):
                places = range(places, places + 1)
            return self._members(file, places)
        return _named(text, self.names) or self._of_file(text) or self._with_an_id(text)

    def _members(self, file: str, places: range) -> set[str]:
        is_name = os.sep not in file and any(name.startswith(f"{file}#") for name in self._own_names)
        candidates = self._problems.keys() if is_name else self._of_file(file)
        found = set()
        for name, ids in self._own_names.items():
            member = _MEMBER.fullmatch(name)
            if not member or int(member[2]) not in places:
                continue
            if member[1] == file or fnmatchcase(member[1], stem(Path(file))):
                found |= ids & candidates
        return found

    def _of_file(self, text: str) -> set[str]:
        files: dict[str, set[str]] = defaultdict(set)
        for source, ids in self._records.history.files.items():
            part = file_part(source)
            files[part[0] if part else source].update(self._records.members_of(ids))
        if declared := _of_files(text, files):
            return self._under_any_distance(declared)
        # An older release did not record the files of earlier sweeps, and a catalogued instance has none.
        name = stem(Path(text))
        recorded = self._under_any_distance(set().union(*files.values()))
        alike = self.names.get(name, set()) if os.sep in text else _named(name, self.names)
        unrecorded = alike - recorded
        labels = sorted(self._problems[key].label for key in unrecorded if self._has_a_namesake(key))
        if labels:
            raise InputError(
                f"the study has not recorded which of {first_of(labels, MOST_NAMES)} came from {text}. "
                f"Name one by the start of its id, or all of them with instance={name}"
            )
        return unrecorded

    def _has_a_namesake(self, instance_id: str) -> bool:
        return instance_id[:SHOWN_OF_AN_ID] in self._problems[instance_id].label

    def _under_any_distance(self, declared: set[str]) -> set[str]:
        ids = set(declared)
        for key in declared.intersection(self._records.members_of(self._records.history.euclidean)):
            with suppress(InputError):
                ids.add(with_distance(self._records.instance(key), "euclidean").id)
        return ids & self._problems.keys()

    def _with_an_id(self, text: str) -> set[str]:
        """Labels show the start of one."""
        if len(text) < SHOWN_OF_AN_ID:
            return set()
        return {key for key in self._problems if key.startswith(text)}


def _named(text: str, names: Mapping[str, set[Thing]]) -> set[Thing]:
    """As typed first: a name may itself hold brackets or a star."""
    if text in names:
        return names[text]
    return set().union(*(things for name, things in names.items() if fnmatchcase(name, text)))


def _of_files(text: str, files: Mapping[str, set[Thing]]) -> set[Thing]:
    """What came from this path. A study may have moved, so failing that, from one that ends as it does."""
    typed = home_expanded(text)
    spellings = {os.path.normpath(typed.absolute()), str(typed.parent.resolve() / typed.name)}
    found = [file for file in files if os.path.normpath(file) in spellings]
    if not found:
        found = [file for file in files if PurePath(file).parts[-len(typed.parts) :] == typed.parts]
        if typed.exists():  # then another file that is there too is not this one, moved
            found = [file for file in found if not Path(file).exists()]
        if len(found) > 1:
            raise InputError(f"{text} could be {first_of(sorted(found), MOST_NAMES)}. Give more of its path")
    if not found and has_wildcards(text):
        found = [file for file in files if PurePath(file).match(str(typed))]
    return set().union(*(files[file] for file in found))
