"""The preset of a program: it has parameters of its own, and its files are part of its version."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from tspdist.errors import InputError
from tspdist.execution.inspecting import Inspector
from tspdist.execution.limit import ResourceLimit
from tspdist.execution.trial import Algorithm, canonical
from tspdist.planning.overrides import Values
from tspdist.planning.presets import CopyOf, Preset, Stored
from tspdist.planning.programs.program_params import check_nulls, check_value, own_parameters, warn_of_strays
from tspdist.planning.programs.spelling import Spelling, StoredCommand, spelling_of
from tspdist.solvers.parameters import Parameter, declared
from tspdist.usercode.code import Code
from tspdist.usercode.programs.external import External
from tspdist.usercode.programs.identity import Identity, identity_of
from tspdist.usercode.programs.known_programs import LKH_KEYWORDS
from tspdist.usercode.programs.paths import anchored_entry, anchored_word, kept_part, links_of
from tspdist.usercode.programs.program import Program
from tspdist.usercode.programs.progress import progress_pattern

SETTINGS = declared(External)
_SHOWN_ONLY_IF_SET = ("files", "progress")  # so that a setting has the same row in every release


class KnownProgram(NamedTuple):
    """What a command with its files has turned out to be."""

    identity: Identity
    spelling: Spelling
    is_stored: bool = False  # as the study that is resumed has it


@dataclass(frozen=True)
class ProgramPreset(Preset):
    params: Mapping[str, Any] | None = field(default_factory=dict)  # its own, as declared. None for an older release
    stored_commands: Sequence[StoredCommand] = ()
    programs: dict[str, KnownProgram] = field(default_factory=dict)  # by `_key`, once they have been looked for
    warned_of: set[tuple[str, ...]] = field(default_factory=set)

    def with_params(self, params: Any) -> Self:
        """With these too. The caller checks its other values."""
        own_parameters(params, SETTINGS)
        changed = replace(self, params={**(self.params or {}), **params})
        return replace(
            changed, values={**self.values, **{name: changed.checked(name, params[name]) for name in params}}
        )

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return self._own_parameters | SETTINGS

    @cached_property
    def _own_parameters(self) -> dict[str, Parameter]:
        return self._keywords | own_parameters(self.params or {}, SETTINGS)

    @property
    def _keywords(self) -> dict[str, Parameter]:
        is_lkh = str(self.values.get("fit_lkh")).lower() == "true"
        return LKH_KEYWORDS if is_lkh and self.params is not None else {}

    @cached_property
    def defaults(self) -> Mapping[str, Any]:
        """Its own parameters have none here, as its preset may be edited: they are in all its ids."""
        left_out = {*self._own_parameters, *_SHOWN_ONLY_IF_SET}
        return {name: value for name, value in super().defaults.items() if name not in left_out}

    @property
    def codes(self) -> list[Code]:
        return [code for each in self.programs.values() if (code := each.identity.code)]

    def checked(self, name: str, value: Any) -> Any:
        value = super().checked(name, value)
        if name == "command":
            return [anchored_word(word, self.files.folders) for word in value]
        if name == "files":
            return [anchored_entry(entry, self.files.folders) for entry in value]
        if name == "progress" and value:
            progress_pattern(value)
        if name in self._own_parameters:
            check_value(value, f"{self.name}'s {name}")
        return value

    def names_files(self, parameter: str) -> bool:
        return parameter in ("command", "files")

    def algorithm(self, values: Mapping[str, Any]) -> Algorithm:
        settings = {**self.defaults, **self.values, **values}
        command, files = settings["command"], settings.get("files", [])
        if not command:
            return replace(super().algorithm(values), program=Program())
        own = {name: settings.get(name) for name in self._own_parameters}
        check_nulls(self.name, command, own)
        self._warn_once((*command, *settings["parameter_file"]))
        identity, spelling, is_stored = self._known(command, files)

        shown = settings | {"files": list(map(kept_part, files))}
        unset = {name for name, value in own.items() if value is None}
        unset |= {name for name in _SHOWN_ONLY_IF_SET if shown.get(name) in (None, [])}
        shown = {name: value for name, value in shown.items() if name not in unset}
        is_gone = is_stored and identity.is_missing(command)
        return Algorithm(
            name=self.name,
            solver=self.solver,
            version=f"{self.version}+{identity.digest}",
            params=canonical(shown | {"command": spelling.in_rows}),
            changed=self._changed(shown | {"command": spelling.in_ids}),
            program=Program(command, identity.links, identity.code, own, was_found=bool(identity.digest)),
            fault=f"this machine has no program '{command[0]}', and the study has no copy of it" if is_gone else None,
        )

    def values_behind(self, params: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        (values,) = super().values_behind(params)
        values = dict.fromkeys([*self._own_parameters, "progress"]) | values
        for key in map(json.loads, list(self.programs)):
            command, files = key if isinstance(key[0], list) else (key, [])
            yield values | {"command": command, "files": files}
        if not self.programs:
            yield values

    def _warn_once(self, texts: tuple[str, ...]) -> None:
        if texts not in self.warned_of:
            self.warned_of.add(texts)
            warn_of_strays(self.name, texts, self.params or {}, others=self._keywords)

    def _known(self, command: Sequence[str], files: Sequence[str]) -> KnownProgram:
        key = _key(command, files)
        known = self.programs.get(key)
        if known is None:
            _check_runnable(command[0])
            identity = identity_of(command, links_of(files))
            known = KnownProgram(identity, spelling_of(command, identity, self.stored_commands))
        elif known.is_stored and known.identity.installed is None:
            known = _with_a_copy(known, command)
        self.programs[key] = known
        return known

    def why_outdated(self, algorithm: Algorithm) -> str | None:
        if why := super().why_outdated(algorithm):
            return why
        assert algorithm.program
        its_own = (each for each in self.programs.values() if algorithm.version.endswith(f"+{each.identity.digest}"))
        if any(each.is_stored and each.identity.has_changed(algorithm.program.command) for each in its_own):
            return f"the program of {self.name} has changed since this study ran it"
        return None

    def with_ids_of(self, stored: Stored) -> Self:
        settings = stored.settings(self.name)
        commands = {(version.partition("+")[2], tuple(params.get("command", ()))) for version, params in settings}
        return replace(self, stored_commands=list(map(StoredCommand._make, commands)))

    def to_json(self, grids: Iterable[Mapping[str, Values]]) -> dict[str, Any]:
        used: dict[str, KnownProgram] = {}
        for swept in grids:
            axes = self.axes(swept)
            for command in filter(None, axes.get("command", [self.values.get("command")])):
                for files in axes.get("files", [self.values.get("files", [])]):
                    used[_key(command, files)] = self._known(command, files)
        return super().to_json(()) | {
            "params": self.params,
            "programs": {key: each.identity.digest for key, each in used.items()},
            "program_codes": {key: code.to_json() for key, each in used.items() if (code := each.identity.code)},
            "program_details": {key: each.identity.details() | each.spelling._asdict() for key, each in used.items()},
        }

    @classmethod
    def from_json(cls, entry: Mapping[str, Any], copy_of: CopyOf, inspector: Inspector, limit: ResourceLimit) -> Self:
        digests = entry.get("programs", {})
        programs = {key: _stored_program(entry, key, copy_of) for key, digest in digests.items() if digest}
        return replace(
            super().from_json(entry, copy_of, inspector, limit), params=entry.get("params"), programs=programs
        )


def _key(command: Sequence[str], files: Sequence[str]) -> str:
    return canonical([command, files] if files else command)


def _stored_program(entry: Mapping[str, Any], key: str, copy_of: CopyOf) -> KnownProgram:
    code = entry.get("program_codes", {}).get(key)
    identity = Identity(entry["programs"][key], code and copy_of(code))
    details = entry.get("program_details", {}).get(key)
    if details is None:
        return KnownProgram(identity, Spelling(json.loads(key), json.loads(key)), is_stored=True)
    identity = identity._replace(links=details["links"], carried=details["carried"], installed=details["installed"])
    return KnownProgram(identity, Spelling(details["in_rows"], details["in_ids"]), is_stored=True)


def _with_a_copy(known: KnownProgram, command: Sequence[str]) -> KnownProgram:
    """An older release kept no copy of a binary. One can be made for as long as the binary is the same."""
    if known.identity.code:
        return known
    now = identity_of(command, {})
    return known._replace(identity=now) if now.digest == known.identity.digest else known


def _check_runnable(program: str) -> None:
    """One that is looked for on the PATH may be missing: its trials are then left out."""
    if "/" not in program:
        return
    if not os.path.isfile(program):  # noqa: PTH113 (any text)
        raise InputError(f"there is no program '{program}'. Build it, or correct its path in the command")
    if not os.access(program, os.X_OK):
        raise InputError(f"{program} may not be run. Use chmod +x, and a folder that is not mounted noexec")
