"""The parameters of a user's function or class: as the planner sees them, and as the code is given them."""

import copy
import dataclasses
import enum
import inspect
import json
import typing
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from tspdist.errors import InputError
from tspdist.solvers.interface import Solver
from tspdist.solvers.parameters import REQUIRED, Parameter, declared
from tspdist.usercode.data_files import File
from tspdist.usercode.fixed_defaults import fixed_defaults
from tspdist.usercode.gpu_share import DECLARED, checked_share
from tspdist.usercode.kept_objects import KeptObjects, has_setup

_PLAIN_MODULES = ("builtins", "typing", "types", "collections.abc")


class Signature(NamedTuple):
    """It holds nothing of the user's own types, so a process that has not imported them can use it."""

    is_class: bool
    annotations: dict[str, Any]
    ranges: dict[str, dict[str, Any]]
    required: frozenset[str]
    nullable: frozenset[str]
    defaults: dict[str, Any]  # those that JSON can hold, as it holds them
    computed: frozenset[str]  # the defaults that the source alone does not fix
    gpus: float = 0.0

    def parameters(self) -> dict[str, Parameter]:
        found = {}
        for name, annotation in self.annotations.items():
            found[name] = Parameter(name, annotation, self._stand_in_default(name), **self.ranges[name])
        return found

    def _stand_in_default(self, name: str) -> Any:
        """Checking a value needs to know only whether there is a default, and whether that is None."""
        if name in self.required:
            return REQUIRED
        return None if name in self.nullable else ...


def own_parameters(target: Any, label: str) -> dict[str, Parameter]:
    if inspect.isclass(target):
        return _parameters_of_class(target, label)
    if not callable(target):
        raise InputError(f"{label} is not a function or a class")
    function = getattr(target, "py_func", target)  # a Numba function
    arguments = list(inspect.signature(function).parameters.values())
    if len(arguments) < 2 or any(each.kind > each.POSITIONAL_OR_KEYWORD for each in arguments[:2]):
        raise InputError(f"{label} must take (instance, rng), and then its parameters")
    return _parameters_among(arguments[2:], function)


def _lacking_methods(target: Any) -> list[str]:
    return [
        method for method in ("start", "advance") if getattr(target, method, None) in (None, getattr(Solver, method))
    ]


def solves_batches(target: Any) -> bool:
    return callable(getattr(target, "solve_batch", None)) and bool(_lacking_methods(target))


def _parameters_of_class(target: Any, label: str) -> dict[str, Parameter]:
    for method in _lacking_methods(target) if not solves_batches(target) else ():
        raise InputError(f"{label} has no method {method}. A solver class needs start and advance, or solve_batch")
    if dataclasses.is_dataclass(target) and isinstance(target, type):
        return declared(target)
    return _parameters_among(inspect.signature(target).parameters.values(), target.__init__)


def _parameters_among(arguments: Iterable[inspect.Parameter], annotated: Any) -> dict[str, Parameter]:
    hints: dict[str, Any] = {}
    with suppress(NameError, TypeError):  # then the defaults' types serve
        hints = typing.get_type_hints(annotated)
    found = {}
    for each in arguments:
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            default = REQUIRED if each.default is each.empty else each.default
            # Without an annotation, a default of 1 does not rule out 0.5.
            guess = type(default) if isinstance(default, bool | float | str | list | tuple) else Any
            found[each.name] = Parameter(each.name, hints.get(each.name, guess), default)
    return found


class Arguments:
    """Of one function or class. Make it before any trial has had the chance to change a default."""

    def __init__(self, target: Any, label: str, given: Mapping[str, Any] | None = None, main: Any = None) -> None:
        """What is `given` goes to every trial as it is, and is no parameter. `main` is the module that names it."""
        self._modules = [main, inspect.getmodule(target)]
        is_kept = inspect.isclass(target) and (has_setup(target) or solves_batches(target))
        self.kept = KeptObjects() if is_kept else None
        self.target, self._given = target, dict(given or {})
        self._parameters = {k: each for k, each in own_parameters(target, label).items() if k not in self._given}
        self._defaults: dict[str, Any] = {}
        self._mutable: dict[str, Any] = {}
        for name, each in self._parameters.items():
            # A default may be nothing that JSON holds (infinity, a function). It is then simply left alone.
            with suppress(InputError):
                if each.default is not REQUIRED:
                    is_a_path = each.kind is File and isinstance(each.default, Path)
                    default = str(each.default) if is_a_path else each.default
                    self._defaults[name] = json.loads(json.dumps(each.checked(default, name)))
            if isinstance(each.default, list | dict | set) and name in self._defaults:
                self._mutable[name] = copy.deepcopy(each.default)

    def signature(self) -> Signature:
        parameters = self._parameters.values()
        return Signature(
            is_class=inspect.isclass(self.target),
            annotations={each.name: _portable(each) for each in parameters},
            ranges={each.name: {"least": each.least, "above": each.above, "most": each.most} for each in parameters},
            required=frozenset(each.name for each in parameters if each.default is REQUIRED),
            nullable=frozenset(each.name for each in parameters if each.default is None),
            defaults=self._defaults,
            computed=frozenset(self._defaults.keys() - fixed_defaults(self.target)),
            gpus=self._gpus(),
        )

    def _gpus(self) -> float:
        declared = (getattr(module, DECLARED) for module in self._modules if hasattr(module, DECLARED))
        return checked_share(next(declared, 0), DECLARED)

    def for_trial(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Only what differs from the code's own defaults, and a new copy of any default that a trial could change."""
        given = self._given | (copy.deepcopy(self._mutable) if self._mutable else {})
        for name, value in params.items():
            default = self._defaults.get(name, REQUIRED)
            if value != default or type(value) is not type(default) or self._parameters[name].kind is File:
                given[name] = _as_declared(value, self._parameters[name])
        return given


def _enum_of(parameter: Parameter) -> Any:
    kinds = (parameter.kind, type(parameter.default))
    return next((kind for kind in kinds if isinstance(kind, enum.EnumType) and not issubclass(kind, enum.Flag)), None)


def _portable(parameter: Parameter) -> Any:
    if members := _enum_of(parameter):
        values = [each.value for each in members if isinstance(each.value, str | int | float)]
        choices: Any = Literal[(*values, *members.__members__)]
        return choices | None if type(None) in typing.get_args(parameter.annotation) else choices
    if _is_plain(parameter.annotation):
        return parameter.annotation
    return list if parameter.is_list else Any


def _is_plain(annotation: Any) -> bool:
    if arguments := typing.get_args(annotation):
        return _is_plain(typing.get_origin(annotation)) and all(map(_is_plain, arguments))
    if isinstance(annotation, type):
        return annotation.__module__ in _PLAIN_MODULES or annotation is File
    return annotation in (Any, Literal, typing.Union, None, ...) or type(annotation) in (str, int, float, bool)


def _as_declared(value: Any, parameter: Parameter) -> Any:
    """Undo what JSON has done to a value, by the type of its annotation or its default."""
    if value is not None and parameter.kind is File:
        return File(value)
    if value is not None and (members := _enum_of(parameter)):
        return members[value] if value in members.__members__ else members(value)
    default, kind = parameter.default, typing.get_origin(parameter.kind) or parameter.kind
    if isinstance(value, list) and (kind is tuple or isinstance(default, tuple)):
        return tuple(value)
    if isinstance(value, dict) and _has_number_keys(parameter):
        with suppress(ValueError):
            return {json.loads(key): item for key, item in value.items()}
    return value


def _has_number_keys(parameter: Parameter) -> bool:
    if isinstance(parameter.default, Mapping) and parameter.default:
        key_types = set(map(type, parameter.default))
    else:
        key_types = set(typing.get_args(parameter.kind)[:1])
    return bool(key_types) and key_types <= {int, float}
