"""The settings that a tuning searches: an interval or a list for each parameter."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from tspdist.errors import InputError
from tspdist.execution.trial import canonical, shown
from tspdist.planning.intervals import Interval, has_interval
from tspdist.planning.overrides import Values
from tspdist.planning.presets import Preset

Axis = Interval | Values
Setting = dict[str, Any]  # a value for each axis


@dataclass(frozen=True)
class Space:
    axes: Mapping[str, Axis]
    fixed: Setting  # parameters that were given one value

    @classmethod
    def of(cls, preset: Preset, swept: Mapping[str, Values]) -> "Space":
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
        if not axes:
            raise InputError(
                f"there is nothing to tune. Give a parameter of {preset.name} a list or an interval, as in "
                f"'algorithm.NAME=interval(0,1)'. It has: {', '.join(preset.parameters) or 'none'}"
            )
        return cls(axes, dict(sorted(fixed.items())))

    @property
    def size(self) -> float:
        """How many settings it has."""
        return math.prod(map(_size, self.axes.values()))

    def settings(self) -> Iterator[Setting]:
        """All of them, if its size is finite."""
        for values in itertools.product(*map(_every_value, self.axes.values())):
            yield dict(zip(self.axes, values, strict=True))

    def setting_in(self, params: Mapping[str, Any]) -> Setting | None:
        """The setting that these parameters are, if it is in the space."""
        if all(name in params and _holds(axis, params[name]) for name, axis in self.axes.items()):
            return {name: params[name] for name in self.axes}
        return None

    def described(self) -> dict[str, str]:
        return {name: _as_typed(axis) for name, axis in self.axes.items()}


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
        return canonical(value) in map(canonical, axis)
    return axis.holds(value)


def _as_typed(axis: Axis) -> str:
    if isinstance(axis, list):
        return ",".join(map(shown, axis))
    return str(axis)
