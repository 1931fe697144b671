"""`A+B`: an algorithm whose second stage starts from the first one's tour."""

import hashlib
import json
import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from fnmatch import filter as matching
from functools import cached_property
from typing import Any, Self

from tspdist.execution.trial import Algorithm, canonical
from tspdist.folders import home_expanded
from tspdist.planning.configs import is_a_path
from tspdist.planning.overrides import Values
from tspdist.planning.presets import Preset, Stored
from tspdist.solvers.parameters import Parameter
from tspdist.usercode.code import Code
from tspdist.usercode.data_files import DataFile
from tspdist.usercode.in_memory.source_text import is_in_a_module

_OWN_FIRST = re.compile(r"(?P<first>(?P<file>.*?\.py):\w+)(\+(?P<rest>.*))?", re.DOTALL)


def stages_in(text: str, presets: Collection[str]) -> list[str]:
    """Their names. A + in the name of a preset or in the path of a file divides nothing."""
    if "+" not in text or text in presets or _is_one_path(text):
        return [text]
    own = _OWN_FIRST.fullmatch(text)
    if not (own and home_expanded(own["file"]).is_file()):
        for plus in reversed([found.start() for found in re.finditer(r"\+", text)]):
            first = text[:plus]
            if matching(presets, first) or is_in_a_module(first) or _is_one_path(first):
                return [first, *stages_in(text[plus + 1 :], presets)]
    if own:
        return [text] if own["rest"] is None else [own["first"], *stages_in(own["rest"], presets)]
    return text.split("+")


def _is_one_path(text: str) -> bool:
    return is_a_path(text) and ("+" not in text or os.path.lexists(text))


@dataclass(frozen=True, kw_only=True)
class Pipeline(Preset):
    """A parameter goes to each stage that has it."""

    first: Preset
    last: Preset

    @classmethod
    def of(cls, first: Preset, last: Preset) -> "Pipeline":
        return cls(
            name=f"{first.name}+{last.name}",
            solver=f"{first.solver}+{last.solver}",
            version=_joined(first.version, last.version),
            values={},
            is_candidate=first.is_candidate or last.is_candidate,
            first=first,
            last=last,
        )

    @property
    def stages(self) -> list[Preset]:
        return [*self.first.stages, self.last]

    @property
    def codes(self) -> list[Code]:
        return [*self.first.codes, *self.last.codes]

    @property
    def data_files(self) -> list[DataFile]:
        return [*self.first.data_files, *self.last.data_files]

    @property
    def fault(self) -> str | None:
        return self.first.fault or self.last.fault

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return self.first.parameters | self.last.parameters

    @cached_property
    def defaults(self) -> Mapping[str, Any]:
        return {**self.first.defaults, **self.first.values, **self.last.defaults, **self.last.values}

    def checked(self, name: str, value: Any) -> Any:
        """Each stage checks it again, in its own way."""
        return value

    def names_files(self, parameter: str) -> bool:
        return any(stage.names_files(parameter) for stage in self.stages if parameter in stage.parameters)

    def axes(self, swept: Mapping[str, Values]) -> dict[str, Values]:
        return self.first.axes(swept) | self.last.axes(swept)

    def algorithm(self, values: Mapping[str, Any]) -> Algorithm:
        first, last = (stage.algorithm(_own_values(stage, values)) for stage in (self.first, self.last))
        return self.of_stages(first, last)

    def of_stages(self, first: Algorithm, last: Algorithm) -> Algorithm:
        early, late = json.loads(first.params), json.loads(last.params)
        params = {f"{first.name}.{name}" if name in late else name: value for name, value in early.items()} | late
        return replace(
            last,
            name=self.name,
            solver=self.solver,
            version=_joined(first.version, last.version),
            params=canonical(params),
            changed=canonical({"first": json.loads(first.changed), "last": json.loads(last.changed)}),
            stages=(first, last),
        )

    def why_outdated(self, algorithm: Algorithm) -> str | None:
        assert algorithm.stages
        first, last = algorithm.stages
        return self.first.why_outdated(first) or self.last.why_outdated(last)

    def with_ids_of(self, stored: Stored) -> Self:
        return replace(self, first=self.first.with_ids_of(stored), last=self.last.with_ids_of(stored))

    def to_json(self, grids: Iterable[Mapping[str, Values]]) -> dict[str, Any]:
        grids = list(grids)
        return {
            "name": self.name,
            "solver": self.solver,
            "version": self.version,
            "versions": sorted({each.version for swept in grids for each in self.algorithms(swept)}),
            "stages": [self.first.to_json(grids), self.last.to_json(grids)],
        }


def _own_values(stage: Preset, values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: stage.checked(name, value) for name, value in values.items() if name in stage.parameters}


def _joined(first_version: str, last_version: str) -> str:
    return hashlib.sha256(f"{first_version} {last_version}".encode()).hexdigest()[:24]
