"""From Python's arguments to the overrides of a sweep."""

import os
import re
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tspdist.errors import InputError, suggestion
from tspdist.execution.inspecting import Handed
from tspdist.planning import keys
from tspdist.planning.configs import Configs
from tspdist.planning.given import Given, GivenAlgorithm
from tspdist.planning.loading_presets import load_preset
from tspdist.planning.overrides import INSTANCES, MAX_VALUES, Overrides, Values, parse_overrides, parse_values
from tspdist.planning.presets import Preset, file_of
from tspdist.problem.instance import Instance
from tspdist.problem.instance_set import InstanceSet
from tspdist.runner.single_trial import DEFAULT_ALGORITHM
from tspdist.tracking.uri import without_password
from tspdist.usercode.in_memory.source_text import Source

KEYWORDS = ["params", *dict.fromkeys(key.partition(".")[0] for key in keys.ALL)]
_GROUPS = {key.partition(".")[0] for key in keys.ALL if "." in key}
_HYDRA_FUNCTION = re.compile(r"(interval|tag|int|range|choice|glob|sort)\(.*\)")


def as_overrides(texts: Sequence[str], keywords: Mapping[str, Any], given: Given) -> Overrides:
    """Objects go into `given`, and their keys stand for them."""
    found = parse_overrides(texts)
    for keyword, value in keywords.items():
        for key, setting in _keys_in(keyword, value).items():
            if key in found:
                raise InputError(f"{key} is given twice")
            found[key] = _values(key, setting, given)
    return found


def _keys_in(keyword: str, value: Any) -> dict[str, Any]:
    if keyword not in KEYWORDS and "." not in keyword:
        raise _unknown(keyword)
    if value is None:
        return {"tracking": "none"} if keyword == "tracking" else {}
    if keyword != "params" and keyword not in _GROUPS:
        return {keyword: value}
    if isinstance(value, Mapping):
        group = "algorithm" if keyword == "params" else keyword
        members = dict(_members(group, value))
        for key in members:
            _check_member(key)
        return members
    if keyword in keys.LAUNCH and isinstance(value, str):  # such as cluster="inline"
        return {keyword: value}
    example = "rounds" if keyword == "params" else _members_of(keyword)[0]
    raise InputError(f'{keyword} takes a dict, such as {keyword}={{"{example}": …}}, not {reprlib.repr(value)}')


def _members(group: str, value: Mapping[str, Any]) -> Iterable[tuple[str, Any]]:
    for name, each in value.items():
        key = f"{group}.{name}".removesuffix(".backend")
        if keys.is_a_condition(key) and isinstance(each, Mapping):
            yield from _members(key, each)
        else:
            yield key, each


def _members_of(group: str) -> list[str]:
    return [key.partition(".")[2] for key in (*keys.ALL, keys.WHEN) if key.startswith(f"{group}.")]


def _check_member(key: str) -> None:
    group, _, name = key.partition(".")
    if group != "algorithm" and key not in keys.ALL and not keys.is_a_condition(key):
        valid = _members_of(group)
        raise InputError(f"{group} has no key '{name}'.{suggestion(name, valid)} Valid: {', '.join(valid)}")


def _unknown(keyword: str) -> InputError:
    group = next((each for each in KEYWORDS if keyword in _members_of(each)), None)
    hint = suggestion(keyword, KEYWORDS) or f' For an algorithm\'s parameter, write params={{"{keyword}": …}}.'
    if group:
        hint = f' Did you mean {group}={{"{keyword}": …}}?'
    return InputError(f"unknown keyword '{keyword}'.{hint} Valid: {', '.join(KEYWORDS)}")


def _values(key: str, value: Any, given: Given) -> Values:
    if key == "algorithm":
        return _algorithms(value, given)
    if key in INSTANCES:
        return _instances(key, value, given)
    if isinstance(value, str) and key not in keys.LAUNCH and _HYDRA_FUNCTION.fullmatch(value):
        return parse_values(key, value)
    return [_plain(key, value)]


def _plain(key: str, value: Any) -> Any:
    """As a study file would hold it."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, range) and len(value[: MAX_VALUES + 1]) > MAX_VALUES:
        raise InputError(f"{key} may have at most {MAX_VALUES:,} values")
    if isinstance(value, list | tuple | range):
        return [_plain(key, each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _algorithms(value: Any, given: Given) -> Values:
    if isinstance(value, str) and not os.path.isfile(file_of(value)):  # noqa: PTH113 (any text)
        return parse_values("algorithm", value)
    if isinstance(value, Mapping):
        return [[_algorithm(each, given, _checked_name(name)) for name, each in value.items()]]
    is_several = isinstance(value, Iterable) and not isinstance(value, str | type)
    return [[_algorithm(each, given) for each in (value if is_several else [value])]]


def _algorithm(value: Any, given: Given, name: str | None = None) -> str:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, str) and name is None:
        return value
    if not (isinstance(value, str | Source) or callable(value)):
        raise InputError(
            "an algorithm is a name, 'FILE.py:NAME', 'package.module:NAME', a function, a class, or what "
            f"tspdist.from_source gives; not {reprlib.repr(value)}"
        )
    return given.key_of_algorithm(GivenAlgorithm(name, value))


def _checked_name(name: object) -> str:
    if not (isinstance(name, str) and name.strip() and name.isprintable()):
        raise InputError(f"an algorithm's name must be a line of text, not {reprlib.repr(name)}")
    return name


def _instances(key: str, value: Any, given: Given) -> Values:
    if isinstance(value, str):
        return parse_values(key, value)
    return [list(_sources(value, given))]


def _sources(value: Any, given: Given) -> Iterable[str]:
    if isinstance(value, Instance | InstanceSet):
        yield given.key_of_instance(value)
    elif isinstance(value, str):
        yield value
    elif isinstance(value, Path):
        yield str(value.expanduser().absolute())
    elif isinstance(value, Iterable) and not isinstance(value, Mapping | bytes) and not hasattr(value, "shape"):
        for each in value:
            yield from _sources(each, given)
    elif value is not None:
        raise InputError(
            f"an instance is a name, a path, an Instance or what load_set gives, not {reprlib.repr(value)}. "
            "For an array, use Instance.from_coordinates or Instance.from_matrix"
        )


def as_a_call(function: str, texts: Sequence[object], keywords: Mapping[str, Any]) -> str:
    """For the launch's record."""
    shown = reprlib.Repr()
    shown.maxstring = shown.maxother = 10_000  # so that no password is cut off from what marks it as one
    arguments = [*map(repr, texts), *(f"{name}={shown.repr(value)}" for name, value in keywords.items())]
    return f"tspdist.{function}({', '.join(map(without_password, arguments))})"


def overrides_of_one_trial(
    algorithm: str | Source | Callable[..., Any] | None, keywords: Mapping[str, Any], configs: Configs
) -> tuple[Overrides, Any]:
    """For `solve`, with any tour to start from. A function or a class runs as it is, with its own arguments."""
    handed = None
    if callable(algorithm):
        handed = Handed(algorithm, {})
        own_name = getattr(algorithm, "__name__", type(algorithm).__name__)
        name = configs.given.key_of_algorithm(GivenAlgorithm(f"<{own_name.strip('<>')}>", handed))
    elif isinstance(algorithm, Source):
        name = configs.given.key_of_algorithm(GivenAlgorithm(None, algorithm))
    elif isinstance(algorithm, str | None):
        name = algorithm or DEFAULT_ALGORITHM
    else:
        raise InputError(f"algorithm must be a name, 'FILE.py:NAME', a function or a class, not {algorithm!r}")
    preset = load_preset(name, configs)
    if preset.fault:
        raise InputError(f"{preset.name}: {preset.fault}")
    overrides: Overrides = {"algorithm": [name]}
    keywords = dict(keywords)
    start = keywords.pop("start", None) if _is_a_tour_to_start_from(keywords.get("start"), preset) else None
    for key, value in keywords.items():
        if handed and key in preset.parameters:
            handed.given[key] = value  # as it is: it may be an array or a model
            continue
        is_of_the_budget = key not in preset.parameters and f"budget.{key}" in keys.GRID
        group = "budget" if is_of_the_budget else "algorithm"
        overrides[f"{group}.{key}"] = [list(value) if isinstance(value, tuple) else value]
    return overrides, start


def _is_a_tour_to_start_from(value: Any, preset: Preset) -> bool:
    """Our solvers' own parameter `start` is a name, and a user's may be anything."""
    is_a_user_s_parameter = any(stage.own and "start" in stage.parameters for stage in preset.stages)
    return not (is_a_user_s_parameter or isinstance(value, str | int))
