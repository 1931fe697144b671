"""From the arguments of `tspdist.solve` to the overrides of a sweep."""

from collections.abc import Callable, Mapping
from typing import Any

from tspdist.errors import InputError
from tspdist.execution.inspecting import Handed
from tspdist.planning.configs import Configs
from tspdist.planning.keys import GRID
from tspdist.planning.presets import absolute_name, load_preset
from tspdist.runner.single_trial import DEFAULT_ALGORITHM


def as_overrides(
    algorithm: str | Callable[..., Any] | None, keywords: Mapping[str, Any], configs: Configs
) -> dict[str, Any]:
    """A function or a class itself is put among the `configs`, with the arguments that are its own."""
    name = _name_of(algorithm)
    handed = None
    if callable(algorithm):
        handed = configs.objects[name] = Handed(algorithm, {})
    parameters = load_preset(absolute_name(name), configs).parameters
    overrides: dict[str, Any] = {"algorithm": [name]}
    for key, value in keywords.items():
        if handed and key in parameters:
            handed.given[key] = value  # as it is: it may be an array or a model
            continue
        is_of_the_budget = key not in parameters and f"budget.{key}" in GRID
        group = "budget" if is_of_the_budget else "algorithm"
        overrides[f"{group}.{key}"] = [list(value) if isinstance(value, tuple) else value]
    return overrides


def _name_of(algorithm: object) -> str:
    if callable(algorithm):
        own_name = getattr(algorithm, "__name__", type(algorithm).__name__)
        return f"<{own_name.strip('<>')}>"
    if not isinstance(algorithm, str | None):
        raise InputError(f"algorithm must be a name, 'FILE.py:NAME', a function or a class, not {algorithm!r}")
    return algorithm or DEFAULT_ALGORITHM
