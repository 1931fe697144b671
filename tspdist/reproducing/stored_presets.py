"""The algorithms behind stored rows, made again from the study's copies."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from tspdist.errors import InputError
from tspdist.planning.loading_presets import stored_preset
from tspdist.planning.presets import Preset
from tspdist.planning.sweep import Sweep
from tspdist.solvers.registry import FOLDERS
from tspdist.store.contents.history import Version, versions_of
from tspdist.store.folder import StudyFolder
from tspdist.store.stored_algorithms import StoredAlgorithms


class StoredPresets:
    def __init__(self, folder: StudyFolder, sweep: Sweep) -> None:
        """Of the `sweep`, only its inspector and its limit are used."""
        self._folder, self._sweep = folder, sweep
        self._stored = StoredAlgorithms(folder.location)
        self._made: dict[str, Preset | InputError] = {}  # by their entries

    def of(self, version: Version) -> Iterator[Preset]:
        """Each that a sweep has had. They differ in their values, files or commands."""
        made = []
        for key, entry in self._entries[version].items():
            if key not in self._made:
                self._made[key] = self._preset(entry)
            made.append(self._made[key])
            if isinstance(preset := self._made[key], Preset):
                yield preset
        if version.solver in FOLDERS:
            yield Preset(version.algorithm, version.solver, version.version, values={})
        elif not made:
            raise InputError("the study does not say how it was set up, as older releases kept only the last sweep")
        elif isinstance(made[0], InputError):
            raise made[0]

    def _preset(self, entry: Mapping[str, Any]) -> Preset | InputError:
        sweep = self._sweep
        try:
            preset = stored_preset(entry, self._folder.code, sweep.inspector, sweep.launch.limit)
        except InputError as error:
            return error
        if preset.fault:
            return InputError(preset.fault)
        return preset.with_ids_of(self._stored)

    @cached_property
    def _entries(self) -> dict[Version, dict[str, Mapping[str, Any]]]:
        info = self._folder.info
        launched = filter(None, map(self._folder.sweep_of, reversed(info.launches)))
        found: dict[Version, dict[str, Mapping[str, Any]]] = defaultdict(dict)
        for sweep in (*launched, info.sweep, *(each.sweep for each in info.submissions)):
            for entry in sweep.presets.values():
                for version in versions_of(entry):
                    found[Version(entry["name"], entry["solver"], version)][json.dumps(entry)] = entry
        return found
