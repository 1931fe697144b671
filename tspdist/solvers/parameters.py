"""A solver's parameters: declared once, as the fields of its dataclass, and checked from there."""

import dataclasses
import math
import types
import typing
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal, TypeVar

from tspdist.errors import InputError, unknown

T = TypeVar("T")
REQUIRED: Any = dataclasses.MISSING
_LARGEST_INTEGER = 10**18
_METADATA = ("doc", "least", "above", "most")  # of a field, as a Parameter has them


def parameter(
    default: T, doc: str, *, least: float | None = None, above: float | None = None, most: float | None = None
) -> T:
    """A field with its meaning and range. Choices are its `Literal` type; `None` stands for a derived default."""
    return field(default=default, metadata={"doc": doc, "least": least, "above": above, "most": most})


@dataclass(frozen=True)
class Parameter:
    name: str
    annotation: Any
    default: Any = None
    doc: str = ""
    least: float | None = None
    above: float | None = None
    most: float | None = None

    @property
    def _kinds(self) -> tuple[Any, ...]:
        union = typing.get_origin(self.annotation) in (typing.Union, types.UnionType)
        return typing.get_args(self.annotation) if union else (self.annotation,)

    @property
    def kind(self) -> Any:
        kinds = [kind for kind in self._kinds if kind is not type(None)]
        return kinds[0] if len(kinds) == 1 else Any

    @property
    def choices(self) -> tuple[Any, ...]:
        return typing.get_args(self.kind) if typing.get_origin(self.kind) is Literal else ()

    @property
    def is_list(self) -> bool:
        return (typing.get_origin(self.kind) or self.kind) in (list, tuple)

    def checked(self, value: Any, label: str) -> Any:
        """The value in its declared type, so that 1 and 1.0 are one setting. `label` names it in errors."""
        if value is None and (type(None) in self._kinds or self.default is None):
            return None
        if self.choices:
            return self._choice(value, label)
        if self.is_list:
            return self._list(value, label)
        if self.kind in (int, float):
            return self._number(value, label)
        if self.kind is bool:
            if str(value).lower() not in ("true", "false"):
                raise InputError(f"{label} must be true or false, not {value!r}")
            return str(value).lower() == "true"
        if self.kind is str:
            if not isinstance(value, str | int | float):
                raise InputError(f"{label} must be text, not {value!r}")
            return str(value)
        return _plain(value, label)

    def _choice(self, value: Any, label: str) -> Any:
        for choice in self.choices:
            if str(value) == str(choice):
                return choice
        raise unknown(label, "null" if value is None else str(value), map(str, self.choices))

    def _list(self, value: Any, label: str) -> list[Any]:
        if not isinstance(value, list | tuple):
            raise InputError(f"{label} must be a list such as [a,b], not {value!r}")
        item_kinds = typing.get_args(self.kind) or (Any,)
        item = Parameter(self.name, item_kinds[0], REQUIRED)
        return [item.checked(each, f"each item of {label}") for each in value]

    def _number(self, value: Any, label: str) -> float:
        number = _finite_number(value)
        if number is None or (self.kind is int and number != int(number)):
            wanted = "a whole number" if self.kind is int else "a number"
            raise InputError(f"{label} must be {wanted}, not {'null' if value is None else repr(value)}")
        most = _LARGEST_INTEGER if self.most is None and self.kind is int else self.most
        if self.least is not None and number < self.least:
            raise InputError(f"{label} must be at least {self.least:,}, not {value}")
        if self.above is not None and number <= self.above:
            raise InputError(f"{label} must be above {self.above:,}, not {value}")
        if most is not None and number > most:
            raise InputError(f"{label} must be at most {most:,}, not {value}")
        return int(number) if self.kind is int else float(number) + 0.0


def _finite_number(value: Any) -> Any:
    """None if it is none. It may come as text: from the environment, or from YAML, which reads 1e-7 so."""
    if isinstance(value, str):
        for convert in (int, float):
            with suppress(ValueError):
                return _finite_number(convert(value))
        return None
    with suppress(TypeError, OverflowError):
        if math.isfinite(value) and not isinstance(value, bool):
            return value
    return None


def _plain(value: Any, label: str) -> Any:
    """A value of no declared type must still go into JSON."""
    if isinstance(value, list | tuple):
        return [_plain(item, label) for item in value]
    if isinstance(value, Mapping):
        return {str(key): _plain(item, label) for key, item in value.items()}
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise InputError(f"{label} must be a finite number, text, true, false or a list of them, not {value!r}")


@lru_cache(maxsize=256)  # not all, as a loop may make classes without end
def declared(solver: type) -> dict[str, Parameter]:
    """The parameters of a solver's dataclass, in their order."""
    hints = typing.get_type_hints(solver)
    found = {}
    for each in dataclasses.fields(solver):
        default = each.default if each.default_factory is dataclasses.MISSING else each.default_factory()
        known = {key: each.metadata[key] for key in _METADATA if key in each.metadata}
        if each.init:
            name = each.name.removesuffix("_")  # the parameter `start` is the field `start_`, beside the method
            found[name] = Parameter(name, hints[each.name], default, **known)
    return found


def built(solver: type[T], values: Mapping[str, Any]) -> T:
    """The solver with these parameters, which have been checked."""
    fields = {each.name.removesuffix("_"): each.name for each in dataclasses.fields(typing.cast(Any, solver))}
    return solver(**{fields[name]: value for name, value in values.items()})
