"""Algorithms by name: a solver, and values for its parameters that a sweep may replace."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol, Self

from tspdist.errors import InputError, suggestion
from tspdist.execution.inspecting import Inspection, Inspector
from tspdist.execution.limit import ResourceLimit
from tspdist.execution.solver_setup import solver_class
from tspdist.execution.trial import Algorithm, canonical
from tspdist.folders import home_expanded
from tspdist.planning.file_parameters import FileParameters
from tspdist.planning.intervals import has_interval
from tspdist.planning.overrides import Pattern, Values, flattened
from tspdist.solvers.parameters import REQUIRED, Parameter, declared
from tspdist.usercode.code import Code
from tspdist.usercode.data_files import DIGEST_SUFFIX, DataFile, File

CopyOf = Callable[[Mapping[str, Any]], Code]  # a study's copy of the code that study.json describes so


class Stored(Protocol):
    """What the study that a sweep goes to has run."""

    location: Path

    def presets(self) -> Iterable[Mapping[str, Any]]:
        """Those of its last sweep."""

    def settings(self, algorithm: str) -> Iterable[tuple[str, Mapping[str, Any]]]:
        """Each version of it that has rows, with their parameters."""


@dataclass(frozen=True)
class Preset:
    name: str
    solver: str
    version: str
    values: Mapping[str, Any]
    own: Inspection | None = None  # of a user's code
    computed: frozenset[str] = frozenset()  # its defaults that are part of an id, as its source does not fix them
    stored_defaults: Mapping[str, Any] | None = None  # of a stored study, whose solver may since have changed
    outdated: str | None = None  # why it cannot run any more, where the store knows that
    is_candidate: bool = False  # whatever is wrong with its code fails its trials, and raises nothing
    stands_alone: bool = False  # it is no edit of another of its name, so neither supersedes the other
    gpus: float = 0.0
    files: FileParameters = field(default_factory=FileParameters)

    @property
    def stages(self) -> "list[Preset]":
        """Of a pipeline; or this alone."""
        return [self]

    @property
    def data_files(self) -> list[DataFile]:
        """Once it has been planned."""
        return [self.files.file(value, self.name) for value in self.files.known]

    @property
    def code(self) -> Code | None:
        return self.own.code if self.own else None

    @property
    def codes(self) -> list[Code]:
        """Once it has been planned."""
        return [self.code] if self.code else []

    @property
    def fault(self) -> str | None:
        return self.own.fault if self.own else None

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        if self.own:
            return self.own.signature.parameters()
        solver: type = solver_class(self.solver)
        return declared(solver)

    @property
    def _other_version(self) -> bool:
        return self.code is None and self.version != str(solver_class(self.solver).version)

    def why_outdated(self, algorithm: Algorithm) -> str | None:
        """Why a stored study's trials of this algorithm cannot be made any more, if they cannot."""
        if self._other_version:
            return f"this study ran version {self.version} of {self.name}, which this release does not have"
        return self.outdated

    @cached_property
    def defaults(self) -> Mapping[str, Any]:
        may_have_changed = self.own or self._other_version or self.outdated
        if may_have_changed and self.stored_defaults is not None:
            return self.stored_defaults
        if self.own:
            return self.own.signature.defaults
        given = {name: each for name, each in self.parameters.items() if each.default is not REQUIRED}
        return {name: each.checked(each.default, f"{self.name}'s default {name}") for name, each in given.items()}

    def checked(self, name: str, value: Any) -> Any:
        label = f"{self.name}'s {name}"
        if self.parameters[name].kind is File and value is not None:
            return self.files.checked(value, label)
        return self.parameters[name].checked(value, label)

    def names_files(self, parameter: str) -> bool:
        """Then its checked values no longer depend on the working folder."""
        return self.parameters[parameter].kind is File

    def axes(self, swept: Mapping[str, Values]) -> dict[str, Values]:
        """The checked values, each once, of this algorithm's parameters that `swept` names, but for intervals."""
        found = {}
        for name, values in swept.items():
            if name in self.parameters and not has_interval(values):
                if self.parameters[name].kind is File:
                    values = [path for value in flattened(values) for path in self.files.spelled_out(value)]
                alternatives = _alternatives(self.parameters[name], values, label=f"{self.name}'s {name}")
                checked = (self.checked(name, value) for value in alternatives)
                found[name] = list({canonical(value): value for value in checked}.values())
        for name in self.parameters:
            if not (name in swept or self.has_default(name) or self.is_candidate):
                raise InputError(f"{self.name} has no default for {name}. Add algorithm.{name}=…")
        return found

    def has_default(self, name: str) -> bool:
        return name in self.values or self.parameters[name].default is not REQUIRED

    def count(self, swept: Mapping[str, Values]) -> int:
        return math.prod(map(len, self.axes(swept).values()))

    def algorithms(self, swept: Mapping[str, Values]) -> Iterator[Algorithm]:
        axes = self.axes(swept)
        for combination in itertools.product(*axes.values()):
            yield self.algorithm(dict(zip(axes, combination, strict=True)))

    def algorithm(self, values: Mapping[str, Any]) -> Algorithm:
        """With these values, which have been checked."""
        params = {**self.defaults, **self.values, **values}
        named = [name for name, each in self.parameters.items() if each.kind is File and params.get(name)]
        files = {name: self.files.file(params[name], f"{self.name}'s {name}") for name in named}
        in_rows, in_ids = dict(params), dict(params)
        for name, file in files.items():
            in_rows |= {name: file.shown, name + DIGEST_SUFFIX: file.digest}
            in_ids[name] = {"sha256": file.digest}
        return Algorithm(
            name=self.name,
            solver=self.solver,
            version=self.version,
            params=canonical(in_rows),
            changed=self._changed(in_ids),
            code=self.code,
            is_candidate=self.is_candidate,
            fault=self.fault,
            files=files,
        )

    def values_behind(self, params: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        """Those for which `algorithm` may have given a stored row's parameters. Its id tells whether it did."""
        values = {name: params[name] for name in self.parameters if name in params}
        for value, file in self.files.known.items():
            values |= {name: value for name in values if params.get(name + DIGEST_SUFFIX) == file.digest}
        yield values

    def _changed(self, params: Mapping[str, Any]) -> str:
        """Those that are in an id."""
        differing = {key for key, value in params.items() if _differs(value, self.defaults.get(key, REQUIRED))}
        return canonical({key: value for key, value in params.items() if key in differing | self.computed})

    def with_ids_of(self, stored: Stored) -> Self:
        """A default that a stored study left out of its ids stays out of them, for as long as it keeps its value."""
        if not self.own:
            return self
        files = self.files
        if any(each.kind is File for each in self.parameters.values()):
            files = files.for_a_study(stored.location, (params for _, params in stored.settings(self.name)))
        for entry in stored.presets():
            if (entry["name"], entry["solver"], entry["version"]) == (self.name, self.solver, self.version):
                same = {key for key, value in entry["defaults"].items() if not _differs(value, self.defaults.get(key))}
                not_in_its_ids = same.difference(entry.get("computed", ()))
                return replace(self, files=files, computed=self.computed - not_in_its_ids)
        return replace(self, files=files)

    def to_json(self, grids: Iterable[Mapping[str, Values]]) -> dict[str, Any]:
        """`grids` are the swept parameters of those that it is in."""
        about: dict[str, Any] = {"name": self.name, "solver": self.solver, "version": self.version}
        unusual: dict[str, Any] = {"computed": sorted(self.computed), "fault": self.fault}
        unusual |= {"is_candidate": self.is_candidate, "stands_alone": self.stands_alone}
        for swept in grids:
            self._hash_the_files(swept)
        unusual |= {"gpus": self.gpus, "files": self.files.to_json()}
        about |= {key: value for key, value in unusual.items() if value}
        return about | {
            "values": dict(self.values),
            "defaults": dict(self.defaults),
            "code": self.code and self.code.to_json(),
        }

    def _hash_the_files(self, swept: Mapping[str, Values]) -> None:
        """Also those that a race has yet to try."""
        for name in (name for name, each in self.parameters.items() if each.kind is File):
            usual = [{**self.defaults, **self.values}.get(name)]
            for value in filter(None, self.axes(swept).get(name, usual)):
                self.files.file(value, f"{self.name}'s {name}")

    @classmethod
    def from_json(cls, entry: Mapping[str, Any], copy_of: CopyOf, inspector: Inspector, limit: ResourceLimit) -> Self:
        return cls(
            name=entry["name"],
            solver=entry["solver"],
            version=entry["version"],
            values=entry["values"],
            own=_inspected(entry, copy_of(entry["code"]), inspector, limit) if entry["code"] else None,
            computed=frozenset(entry.get("computed", ())),
            stored_defaults=entry["defaults"],
            outdated=entry.get("outdated"),
            is_candidate=entry.get("is_candidate", False),
            stands_alone=entry.get("stands_alone", False),
            gpus=entry.get("gpus", 0.0),
            files=FileParameters.from_json(entry.get("files", {})),
        )


def _inspected(entry: Mapping[str, Any], code: Code, inspector: Inspector, limit: ResourceLimit) -> Inspection:
    if fault := entry.get("fault"):  # its parameters were never known, so only its own loop can plan it anew
        return Inspection.of_a_fault(code, fault)
    if entry.get("is_candidate"):
        return inspector.of_candidate(code, entry["solver"], limit)
    return inspector.of_copy(code, entry["solver"])


def _differs(value: Any, default: Any) -> bool:
    return bool(value != default or type(value) is not type(default))


def _alternatives(parameter: Parameter, values: Values, label: str) -> Values:
    if parameter.is_list:  # one list is one value; a list of lists is a sweep
        takes_lists_of_lists = str(parameter.kind).count("[") > 1
        match values:
            case [list([list(), *_]) as lists] if not takes_lists_of_lists:
                return list(lists)
        return values
    choices = ["true", "false"] if parameter.kind is bool else list(map(str, parameter.choices))
    found: Values = []
    for value in flattened(values):
        found += value.among(choices, label) if isinstance(value, Pattern) else [value]
    if not found:
        raise InputError(f"{label} has an empty list of values")
    return found


def is_own(name: str) -> bool:
    return ".py:" in name


def file_of(name: str) -> Path:
    """Of FILE.py:NAME."""
    return Path(name.rpartition(":")[0])


def absolute_name(name: str, *folders: Path) -> str:
    """An algorithm's name, spelled so that the working folder does not matter."""
    if name.endswith(".py"):
        raise InputError(f"algorithm={name} must also name the function or class: {name}:NAME")
    if not is_own(name):
        return name
    file, _, attribute = name.rpartition(":")
    candidates = [(folder / home_expanded(file)).absolute() for folder in (*folders, Path())]
    found = next(filter(Path.exists, candidates), candidates[-1])
    return f"{found}:{attribute}"


def no_such_parameter(name: str, presets: list[Preset]) -> InputError:
    valid = list(dict.fromkeys(key for preset in presets for key in preset.parameters))
    names = list(dict.fromkeys(preset.name for preset in presets))
    who = f"{names[0]} has no" if len(names) == 1 else f"none of {', '.join(names)} has a"
    hint = f" For the budget, write budget.{name}." if name in ("seconds", "iterations", "evaluations") else ""
    return InputError(
        f"{who} parameter '{name}'.{suggestion(str(name), valid)}{hint} Valid: {', '.join(valid) or 'there are none'}"
    )
