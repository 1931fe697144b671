"""Algorithms by name: a solver, and values for its parameters that a sweep may replace."""

import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from tspdist.errors import InputError, suggestion
from tspdist.planning.configs import Configs
from tspdist.planning.overrides import Pattern, Values, flattened
from tspdist.solvers.own.adapters import own_parameters
from tspdist.solvers.own.code import Code, gather, importable
from tspdist.solvers.parts.parameters import REQUIRED, Parameter, declared
from tspdist.solvers.parts.programs import program_digest
from tspdist.solvers.registry import solver_class
from tspdist.trials.solving import own_target
from tspdist.trials.trial import Algorithm, canonical


@dataclass(frozen=True)
class Preset:
    name: str
    solver: str
    version: str
    values: Mapping[str, Any]
    code: Code | None = None
    stored_defaults: Mapping[str, Any] | None = None  # of a stored study, whose solver may since have changed
    stored_programs: Mapping[str, str] = field(default_factory=dict)  # and the digests of its programs, by command

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        if self.code is None:
            solver: type = solver_class(self.solver)
            return declared(solver)
        with importable(self.code):
            return own_parameters(own_target(self.code, self.solver), self.solver)

    @property
    def _other_version(self) -> bool:
        return self.code is None and self.version != str(solver_class(self.solver).version)

    @property
    def _old_lkh(self) -> bool:
        stored = self.stored_defaults
        return (self.name, self.solver) == ("lkh", "external") and stored is not None and "fit_lkh" not in stored

    def why_outdated(self, algorithm: Algorithm) -> str | None:
        """Why a stored study's trials of this algorithm cannot be made any more, if they cannot."""
        if self._other_version:
            return f"this study ran version {self.version} of {self.name}, which this release does not have"
        if self._old_lkh:
            return "this study ran release 0.1.0's preset of lkh, which did not give LKH its budget"
        for command in self._commands(json.loads(algorithm.params) if self.stored_programs else {}):
            if (now := program_digest(command)) and now != self._program(command):
                return f"the program of {self.name} has changed since this study ran it"
        return None

    def _commands(self, params: Mapping[str, Any]) -> list[list[str]]:
        return [params[name] for name, each in self.parameters.items() if each.command and params.get(name)]

    def _program(self, command: list[str]) -> str:
        return self.stored_programs.get(canonical(command)) or program_digest(command)

    @cached_property
    def defaults(self) -> Mapping[str, Any]:
        if (self._other_version or self._old_lkh) and self.stored_defaults is not None:
            return self.stored_defaults
        found = {}
        for name, parameter in self.parameters.items():
            # A user's default may be nothing that JSON holds (infinity, a function). It is then simply left alone.
            with suppress(InputError) if self.code else nullcontext():
                if parameter.default is not REQUIRED:
                    found[name] = parameter.checked(parameter.default, f"{self.name}'s default {name}")
        return found

    def axes(self, swept: Mapping[str, Values]) -> dict[str, Values]:
        """The checked values of each of this algorithm's parameters that `swept` names."""
        found = {}
        for name in filter(self.parameters.__contains__, swept):
            parameter, label = self.parameters[name], f"{self.name}'s {name}"
            values = _alternatives(parameter, swept[name], label)
            found[name] = list(
                {canonical(v): v for v in (parameter.checked(value, label) for value in values)}.values()
            )
        for name in self.parameters.keys() - found.keys() - self.values.keys():
            if self.parameters[name].default is REQUIRED:
                raise InputError(f"{self.name} has no default for {name}. Add algorithm.{name}=…")
        return found

    def count(self, swept: Mapping[str, Values]) -> int:
        return math.prod(map(len, self.axes(swept).values()))

    def algorithms(self, swept: Mapping[str, Values]) -> Iterator[Algorithm]:
        axes, defaults = self.axes(swept), self.defaults
        base = {**defaults, **self.values}
        for combination in itertools.product(*axes.values()):
            params = base | dict(zip(axes, combination, strict=True))
            changed = {key: value for key, value in params.items() if _differs(value, defaults.get(key, REQUIRED))}
            version = "+".join([self.version, *map(self._program, self._commands(params))])
            yield Algorithm(self.name, self.solver, version, canonical(params), canonical(changed), self.code)

    def to_json(self, grids: Iterable[Mapping[str, Values]]) -> dict[str, Any]:
        """`grids` are the swept parameters of those that it is in."""
        code = self.code and {"digest": self.code.digest, "files": sorted(self.code.files)}
        about: dict[str, Any] = {"name": self.name, "solver": self.solver, "version": self.version}
        if any(each.command for each in self.parameters.values()):
            settings = (json.loads(each.params) for swept in grids for each in self.algorithms(swept))
            commands = {canonical(command): command for params in settings for command in self._commands(params)}
            about["programs"] = {key: self._program(command) for key, command in commands.items()}
        return about | {"values": dict(self.values), "defaults": dict(self.defaults), "code": code}

    @classmethod
    def from_json(cls, entry: Mapping[str, Any], code: Code | None) -> "Preset":
        stored = entry["defaults"], entry.get("programs", {})
        return cls(entry["name"], entry["solver"], entry["version"], entry["values"], code, *stored)


def _differs(value: Any, default: Any) -> bool:
    return bool(value != default or type(value) is not type(default))


def _alternatives(parameter: Parameter, values: Values, label: str) -> Values:
    if parameter.is_list:  # one list is one value; a list of lists is a sweep
        nested = len(values) == 1 and isinstance(values[0], list) and values[0] and isinstance(values[0][0], list)
        return list(values[0]) if nested and not str(parameter.kind).count("[") > 1 else values
    found: Values = []
    for value in flattened(values):
        choices = ("true", "false") if parameter.kind is bool else map(str, parameter.choices)
        found += value.among(choices, label) if isinstance(value, Pattern) else [value]
    if not found:
        raise InputError(f"{label} has an empty list of values")
    return found


def is_own(name: str) -> bool:
    return ".py:" in name


def absolute_name(name: str, *folders: Path) -> str:
    """An algorithm's name, spelled so that the working folder does not matter."""
    if name.endswith(".py"):
        raise InputError(f"algorithm={name} must also name the function or class: {name}:NAME")
    if not is_own(name):
        return name
    file, _, attribute = name.rpartition(":")
    candidates = [(folder / Path(file).expanduser()).absolute() for folder in (*folders, Path())]
    return f"{next((path for path in candidates if path.exists()), candidates[-1])}:{attribute}"


def load_preset(name: str, configs: Configs) -> Preset:
    if is_own(name):
        return _preset(None, name, {})
    values, path = configs.algorithm(name), configs.path("algorithm", name)
    if not isinstance(values, dict) or not isinstance(solver := values.pop("solver", None), str):
        raise InputError(f"{path} must name its solver: add `solver: leapfrog`, say, or `defaults: [leapfrog]`")
    try:
        return _preset(name, absolute_name(solver, path.parent, path.parent.parent), values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _preset(name: str | None, solver: str, values: Mapping[str, Any]) -> Preset:
    if is_own(solver):
        file, _, attribute = solver.rpartition(":")
        code, solver = gather(Path(file)), f"{Path(file).name}:{attribute}"
        preset = Preset(name or solver, solver, code.digest, {}, code)
    else:
        preset = Preset(name or solver, solver, str(solver_class(solver).version), {})
    for key in values.keys() - preset.parameters.keys():
        raise no_such_parameter(key, [preset])
    checked = {key: preset.parameters[key].checked(value, key) for key, value in values.items()}
    return Preset(preset.name, solver, preset.version, checked, preset.code)


def no_such_parameter(name: str, presets: list[Preset]) -> InputError:
    valid = list(dict.fromkeys(key for preset in presets for key in preset.parameters))
    names = list(dict.fromkeys(preset.name for preset in presets))
    who = f"{names[0]} has no" if len(names) == 1 else f"none of {', '.join(names)} has a"
    hint = f" For the budget, write budget.{name}." if name in ("seconds", "iterations", "evaluations") else ""
    return InputError(
        f"{who} parameter '{name}'.{suggestion(str(name), valid)}{hint} Valid: {', '.join(valid) or 'there are none'}"
    )
