"""tune.when: a parameter that counts only where others have certain values."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from tspdist.errors import InputError
from tspdist.execution.trial import canonical
from tspdist.planning.presets import Preset, no_such_parameter
from tspdist.planning.sweep import Conditions


def checked_conditions(preset: Preset, typed: Conditions) -> Conditions:
    """In the parameters' types. Each parameter comes after those that it depends on."""
    for name in (*typed, *(other for others in typed.values() for other in others)):
        if name not in preset.parameters:
            raise InputError(f"tune.when: {no_such_parameter(name, [preset])}")
    try:
        order = list(TopologicalSorter({name: sorted(typed[name]) for name in sorted(typed)}).static_order())
    except CycleError as error:
        raise InputError(f"tune.when goes in a circle: {', '.join(error.args[1])}") from None
    found: Conditions = {name: {} for name in order if name in typed}
    for name, others in found.items():
        for other in sorted(typed[name]):
            values = {canonical(value): value for value in (preset.checked(other, each) for each in typed[name][other])}
            others[other] = [values[key] for key in sorted(values)]
    return found


def counts(name: str, conditions: Conditions, values: Mapping[str, Any]) -> bool:
    """`values` lack the parameters that do not count."""
    others = conditions.get(name, {})
    return all(other in values and is_among(values[other], wanted) for other, wanted in others.items())


def is_among(value: Any, values: list[Any]) -> bool:
    return canonical(value) in map(canonical, values)
