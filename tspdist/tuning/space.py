"""The settings that a tuning searches: an interval or a list for each parameter."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from tspdist.errors import InputError
from tspdist.execution.trial import canonical, shown
from tspdist.planning.intervals import Interval, has_interval
from tspdist.planning.overrides import Values
from tspdist.planning.presets import Preset
from tspdist.planning.sweep import Conditions
from tspdist.tuning.conditions import checked_conditions, counts, is_among

DIGITS = 3  # of an interval's width, beyond its first, to which a proposal is rounded
Axis = Interval | Values
Setting = dict[str, Any]  # a value for each axis that counts


@dataclass(frozen=True)
class Space:
    axes: Mapping[str, Axis]
    fixed: Setting  # parameters that were given one value
    conditions: Conditions = field(default_factory=dict)  # among the axes, each after those that it depends on
    never_counting: Sequence[str] = ()  # parameters that were to be tuned

    @classmethod
    def of(cls, preset: Preset, swept: Mapping[str, Values], when: Conditions | None = None) -> "Space":
        intervals: dict[str, Axis] = {}
        for name, values in swept.items():
            if has_interval(values):
                interval = values[0].of(preset.parameters[name], f"{preset.name}'s {name}")
                is_one_value = interval.low == interval.high
                intervals[name] = [interval.low] if is_one_value else interval
        every = intervals | preset.axes(swept)
        fixed = {name: axis[0] for name, axis in every.items() if isinstance(axis, list) and len(axis) == 1}
        # In the solver's order, so that the order in which they were typed changes nothing.
        axes = {name: every[name] for name in preset.parameters if name in every and name not in fixed}
        constants = {**preset.defaults, **preset.values, **fixed}
        conditions, never_counting = _among_axes(checked_conditions(preset, when or {}), axes, constants)
        axes = {name: axis for name, axis in axes.items() if name not in never_counting}
        if not axes:
            raise InputError(
                f"there is nothing to tune. Give a parameter of {preset.name} a list or an interval, as in "
                f"'algorithm.NAME=interval(0,1)'. It has: {', '.join(preset.parameters) or 'none'}"
            )
        return cls(axes, dict(sorted(fixed.items())), conditions, never_counting)

    @cached_property
    def order(self) -> list[str]:
        """The axes, each after those that it depends on."""
        return [*(name for name in self.axes if name not in self.conditions), *self.conditions]

    def counts(self, name: str, setting: Setting) -> bool:
        return counts(name, self.conditions, setting)

    def counting(self, values: Mapping[str, Any]) -> Setting:
        """Without those that do not count."""
        found: Setting = {}
        for name in self.order:
            if name in values and self.counts(name, found):
                found[name] = values[name]
        return {name: found[name] for name in self.axes if name in found}

    @cached_property
    def size(self) -> float:
        """How many settings it has."""
        return self._size_of(self.order, {})

    def _size_of(self, names: Sequence[str], chosen: Setting) -> float:
        if not names:
            return 1
        name, *rest = names
        if not self.counts(name, chosen):
            return self._size_of(rest, chosen)
        named = {canonical(value): value for others in self.conditions.values() for value in others.get(name, ())}
        size = sum(self._size_of(rest, chosen | {name: value}) for value in named.values())
        if unnamed := _size(self.axes[name]) - len(named):  # which all meet no condition
            size += unnamed * self._size_of(rest, chosen)
        return size

    def settings(self) -> Iterator[Setting]:
        """All of them, if its size is finite."""
        return map(self.counting, self._settings_of(self.order, {}))

    def _settings_of(self, names: Sequence[str], chosen: Setting) -> Iterator[Setting]:
        if not names:
            yield chosen
        elif not self.counts(names[0], chosen):
            yield from self._settings_of(names[1:], chosen)
        else:
            for value in _every_value(self.axes[names[0]]):
                yield from self._settings_of(names[1:], chosen | {names[0]: value})

    def setting_in(self, params: Mapping[str, Any]) -> Setting | None:
        """The setting that these parameters are, if it is in the space."""
        setting = self.counting({name: params.get(name) for name in self.axes})
        if all(name in params and _holds(self.axes[name], value) for name, value in setting.items()):
            return setting
        return None

    def first_value(self, name: str) -> Any:
        axis = self.axes[name]
        return axis[0] if isinstance(axis, list) else axis.low

    def described(self) -> dict[str, str]:
        return {name: _as_typed(axis) + self._condition_on(name) for name, axis in self.axes.items()}

    def _condition_on(self, name: str) -> str:
        parts = [f"{other}={_as_typed(values)}" for other, values in self.conditions.get(name, {}).items()]
        return f" when {' and '.join(parts)}" if parts else ""


def _among_axes(conditions: Conditions, axes: Mapping[str, Axis], constants: Setting) -> tuple[Conditions, list[str]]:
    """A condition on a parameter that is not tuned holds always or never. Gives those axes too that never count."""
    found: Conditions = {}
    never: set[str] = set()
    for name, others in conditions.items():
        found[name] = {}
        for other, values in others.items():
            if other in never or not (other in axes or is_among(constants.get(other), values)):
                never.add(name)
            elif other in axes:
                _check_reachable(f"tune.when.{name}.{other}", axes[other], values)
                found[name] = _both(found[name], {other: values})
            else:  # which may itself count only at times
                found[name] = _both(found[name], found.get(other, {}))
    kept = {name: others for name, others in found.items() if others and name in axes and name not in never}
    return kept, [name for name in axes if name in never]


def _both(first: dict[str, Values], second: dict[str, Values]) -> dict[str, Values]:
    shared = {name: [each for each in first[name] if is_among(each, second[name])] for name in first.keys() & second}
    return first | second | shared


def _check_reachable(key: str, axis: Axis, values: Values) -> None:
    if math.isinf(_size(axis)):
        raise InputError(f"{key}: a condition needs a list or whole numbers to choose from, not {axis}")
    for value in values:
        if not _holds(axis, value):
            raise InputError(f"{key} names {shown(value)}, which is not among the values tuned: {_as_typed(axis)}")


def rounded(axis: Interval, value: float) -> float:
    """So that a paper can print the winner."""
    if axis.whole:
        return int(min(axis.high, max(axis.low, round(value))))
    scale = min(axis.high - axis.low, value if axis.log else math.inf)
    return float(min(axis.high, max(axis.low, round(value, DIGITS - math.floor(math.log10(scale))))))


def _size(axis: Axis) -> float:
    if isinstance(axis, list):
        return len(axis)
    return axis.high - axis.low + 1 if axis.whole else math.inf


def _every_value(axis: Axis) -> Iterable[Any]:
    if isinstance(axis, list):
        return axis
    return range(int(axis.low), int(axis.high) + 1)


def _holds(axis: Axis, value: Any) -> bool:
    if isinstance(axis, list):
        return is_among(value, axis)
    return axis.holds(value)


def _as_typed(axis: Axis) -> str:
    if isinstance(axis, list):
        return ",".join(map(shown, axis))
    return str(axis)
