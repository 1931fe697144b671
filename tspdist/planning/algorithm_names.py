"""What `algorithm=` names: patterns spelled out, and names that would be taken for each other."""

import os
from collections.abc import Container, Mapping
from fnmatch import fnmatchcase
from itertools import product

from tspdist.errors import InputError, Say
from tspdist.folders import has_wildcards
from tspdist.planning.configs import Configs
from tspdist.planning.given import is_a_key
from tspdist.planning.overrides import Pattern, Values, flattened
from tspdist.planning.pipelines import stages_in
from tspdist.planning.presets import Preset, absolute_name, file_of, is_own
from tspdist.sources import loading


def algorithm_names(values: Values, configs: Configs, stored: Container[str] = ()) -> list[str]:
    """With patterns spelled out, and files by their absolute paths."""
    names: list[str] = []
    for value in flattened(values):
        if isinstance(value, Pattern):
            candidates = [found for pattern in value.include for found in _matches(pattern, configs, needed=False)]
            excluded = {found for pattern in value.exclude for found in _matches(pattern, configs, needed=False)}
            if excluded.issuperset(candidates):
                raise InputError(f"algorithm=glob({','.join(value.include)}) matches nothing")
            names += [name for name in candidates if name not in excluded]
        elif isinstance(value, str) and value in stored:
            names.append(value)
        else:
            stages = stages_in(str(value), configs.names("algorithm"))
            names += map("+".join, product(*(_matches(stage, configs, needed=True) for stage in stages)))
    return list(dict.fromkeys(names))


def _matches(text: str, configs: Configs, needed: bool) -> list[str]:
    name = absolute_name(text)
    if is_own(text):
        file, _, function = text.rpartition(":")
        if not has_wildcards(file) or file_of(name).exists():
            return [name]
        return [f"{path}:{function}" for path in loading.matching_files(file)]
    if configs.is_by_path("algorithm", text):
        is_pattern = has_wildcards(text) and not os.path.lexists(text)
        return list(map(str, loading.matching_files(text))) if is_pattern else [text]
    presets = configs.names("algorithm")
    if text in presets or (needed and not has_wildcards(text)):
        return [text]
    found = [preset for preset in presets if fnmatchcase(preset, text)]
    if needed and not found:
        raise InputError(f"algorithm={text} matches nothing. `tspdist algorithms` shows the names")
    return found


def note_equal_files(presets: Mapping[str, Preset], say: Say) -> None:
    firsts: dict[tuple[str, str], str] = {}
    for name, preset in presets.items():
        first = firsts.setdefault((preset.name, preset.version), name)
        if first != name and not is_a_key(name):
            say(f"note: {name} has the same code as {first}, so they are one algorithm")


def check_names_differ(presets: Mapping[str, Preset]) -> None:
    """Users' code is told apart by its folders, but two presets of one name would be taken for one algorithm."""
    firsts: dict[str, str] = {}
    for name, preset in presets.items():
        if is_a_key(name) or any(stage.name == stage.solver and stage.own for stage in preset.stages):
            continue
        if (first := firsts.setdefault(preset.name, name)) != name:
            raise InputError(f"{first} and {name} would both be called {preset.name}. Rename one of them")
