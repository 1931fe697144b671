"""From an algorithm's name, or an object that Python has given, to its preset."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

from tspdist.errors import InputError, InputWarning
from tspdist.execution.inspecting import Handed, Inspection, Inspector
from tspdist.execution.limit import ResourceLimit
from tspdist.execution.solver_setup import solver_class
from tspdist.planning.configs import Configs
from tspdist.planning.file_parameters import FileParameters
from tspdist.planning.overrides import Values
from tspdist.planning.pipelines import Pipeline, stages_in
from tspdist.planning.presets import CopyOf, Preset, absolute_name, is_own, no_such_parameter
from tspdist.planning.programs.program_preset import ProgramPreset
from tspdist.usercode.gpu_share import checked_share, version_of
from tspdist.usercode.in_memory import pickling
from tspdist.usercode.in_memory.source_text import Source, code_of, is_in_a_module, source_importing
from tspdist.usercode.programs.program import EXTERNAL
from tspdist.usercode.signature import Arguments

_NO_LIMIT = ResourceLimit()
_COPY = re.compile(r"(.*/)?(?P<folder>(code|files)/[0-9a-f]{24})/(?P<name>.*)")


def load_preset(name: str, configs: Configs, limit: ResourceLimit = _NO_LIMIT) -> Preset:
    """The `limit` also bounds how long a candidate may take to import."""
    own_name, what = configs.given.algorithms.get(name, (None, name))
    loader = _Loader(configs, limit)
    if isinstance(what, Handed):
        assert own_name
        return Preset(own_name, own_name, version="0", values={}, own=configs.inspector.of_object(what, own_name))
    if isinstance(what, Source):
        preset = replace(loader.of_source(what, is_candidate=True), stands_alone=True)
    elif isinstance(what, str):
        preset = loader.of_stages(stages_in(what, configs.names("algorithm")))
    else:
        preset = loader.of_object(what, own_name or pickling.name_of(what))
    return replace(preset, name=own_name) if own_name else preset


def with_typed_params(preset: Preset, typed: Values | None) -> Preset:
    """`typed` is algorithm.params, which declares a program's parameters where it has no file to do so."""
    if typed is None or not isinstance(preset, ProgramPreset):
        return preset
    if len(typed) > 1:
        raise InputError("algorithm.params takes one value, such as '{kick:8}'. To sweep, add algorithm.kick=4,8")
    return preset.with_params(typed[0])


class _Loader:
    def __init__(self, configs: Configs, limit: ResourceLimit) -> None:
        self._configs, self._inspector, self._limit = configs, configs.inspector, limit
        self._as_candidates = configs.given.as_candidates

    def of_stages(self, names: list[str]) -> Preset:
        first, *later = (self.of_name(absolute_name(name)) for name in names)
        for stage in later:
            _warn_if_it_ignores_its_start(stage)
        return reduce(Pipeline.of, later, first)

    def of_name(self, name: str) -> Preset:
        if is_own(name) or is_in_a_module(name):
            return self._of_solver(name)
        values = self._configs.algorithm(name)
        path = self._configs.path("algorithm", name)
        if not isinstance(values, dict):
            values = {}
        values = {key: _in_its_study(value, path.parent.parent.parent) for key, value in values.items()}
        solver = values.pop("solver", None)
        if not isinstance(solver, str):
            raise InputError(f"{path} must name its solver: add `solver: leapfrog`, say, or `defaults: [leapfrog]`")
        is_alone = self._configs.is_by_path("algorithm", name)
        folders = (path.parent,) if is_alone else (path.parent, path.parent.parent)
        name = self._configs.shown_name("algorithm", name)
        try:
            if solver == EXTERNAL:
                return _configured(_of_a_program(values), name, values, folders)
            return _configured(self._of_solver(absolute_name(solver, *folders)), name, values, folders)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def _of_solver(self, solver: str) -> Preset:
        if is_in_a_module(solver):
            return replace(self.of_source(source_importing(solver), self._as_candidates), name=solver)
        if not is_own(solver):
            return Preset(solver, solver, version=str(solver_class(solver).version), values={})
        file, _, attribute = solver.rpartition(":")
        solver = f"{Path(file).name}:{attribute}"
        if self._as_candidates:
            own = self._inspector.of_candidate_file(Path(file), solver, self._limit)
        else:
            own = self._inspector.of_file(Path(file), solver)
        return _of_own(solver, solver, own, self._as_candidates)

    def of_source(self, source: Source, is_candidate: bool) -> Preset:
        if is_candidate:
            own = self._inspector.of_candidate(code_of(source), source.solver, self._limit)
        else:
            own = self._inspector.of_copy(code_of(source), source.solver)
        return _of_own(source.function, source.solver, own, is_candidate)

    def of_object(self, target: Callable[..., Any], name: str) -> Preset:
        signature = Arguments(target, name).signature()
        # Its defaults are no part of any text that we keep, so they are all in its ids.
        signature = signature._replace(computed=frozenset(signature.defaults))
        code, version = pickling.pickled(target, name)
        preset = _of_own(name, pickling.SOLVER, Inspection(code, signature, []), self._as_candidates)
        return replace(preset, version=version, stands_alone=pickling.is_one_of_many(target))


def _in_its_study(value: Any, study: Path) -> Any:
    """A tuning's preset names copies of files in its study, which may have moved since."""
    if isinstance(value, list):
        return [_in_its_study(each, study) for each in value]
    copy = _COPY.fullmatch(value) if isinstance(value, str) else None
    if copy and (study / copy["folder"]).is_dir():
        return f"{study / copy['folder']}/{copy['name']}"
    return value


def _of_a_program(values: dict[str, Any]) -> Preset:
    params = values.pop("params", None) or {}
    return ProgramPreset(EXTERNAL, EXTERNAL, str(solver_class(EXTERNAL).version), values).with_params(params)


def _configured(preset: Preset, name: str, values: dict[str, Any], folders: tuple[Path, ...]) -> Preset:
    """By the values in a file of conf/algorithm/."""
    files = FileParameters((*folders, *preset.files.folders))
    preset = replace(preset, name=name, files=files)
    values = {**preset.values, **values}
    if "gpus" in values and "gpus" not in preset.parameters:
        preset = replace(preset, gpus=checked_share(values.pop("gpus"), "gpus"))
    return replace(preset, values=_checked_values(preset, values))


def _of_own(name: str, solver: str, own: Inspection, is_candidate: bool) -> Preset:
    code = own.code
    return Preset(
        name=name,
        solver=solver,
        version=version_of(code),
        values={},
        own=own,
        computed=own.signature.computed,
        is_candidate=is_candidate,
        gpus=own.signature.gpus,
        files=FileParameters([Path(code.home, code.folder)] if code.home else []),
    )


def _warn_if_it_ignores_its_start(stage: Preset) -> None:
    code = stage.code
    is_all_ours_to_read = code and not stage.fault and not is_in_a_module(stage.name)
    if code and is_all_ours_to_read and not any(b"start_tour" in text for text in code.files.values()):
        message = f"{stage.name} seems not to read tspdist.get_context().start_tour, so it does not start from that"
        warnings.warn(message, InputWarning, stacklevel=1)


def stored_preset(entry: Mapping[str, Any], copy_of: CopyOf, inspector: Inspector, limit: ResourceLimit) -> Preset:
    if "stages" in entry:
        stages = (stored_preset(stage, copy_of, inspector, limit) for stage in entry["stages"])
        return replace(Pipeline.of(*stages), name=entry["name"])
    kind = ProgramPreset if entry["solver"] == EXTERNAL else Preset
    return kind.from_json(entry, copy_of, inspector, limit)


def _checked_values(preset: Preset, values: Mapping[str, Any]) -> dict[str, Any]:
    if preset.fault:
        return {}
    for key in values:
        if key not in preset.parameters:
            raise no_such_parameter(key, [preset])
    return {key: preset.checked(key, value) for key, value in values.items()}
