"""The settings that a tuning searches: an interval or a list for each parameter."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from tspdist.errors import InputError
from tspdist.execution.trial import canonical, shown
from tspdist.planning.intervals import Interval, has_interval
from tspdist.planning.overrides import Values
from tspdist.planning.presets import Preset

Setting = dict[str, Any]  # a value for each axis


@dataclass(frozen=True)
class Space:
    axes: Mapping[str, Interval | Values]
    fixed: Setting  # parameters that were given one value

    @classmethod
    def of(cls, preset: Preset, swept: Mapping[str, Values]) -> "Space":
        intervals: dict[str, Interval | Values] = {}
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
        lengths = (
            len(axis) if isinstance(axis, list) else axis.high - axis.low + 1 if axis.whole else math.inf
            for axis in self.axes.values()
        )
        return math.prod(lengths)

    def settings(self) -> Iterator[Setting]:
        """All of them, if its size is finite."""
        lists = [a if isinstance(a, list) else range(int(a.low), int(a.high) + 1) for a in self.axes.values()]
        return (dict(zip(self.axes, values, strict=True)) for values in itertools.product(*lists))

    def setting_in(self, params: Mapping[str, Any]) -> Setting | None:
        """The setting that these parameters are, if it is in the space."""
        for name, axis in self.axes.items():
            if name not in params:
                return None
            inside = (
                canonical(params[name]) in map(canonical, axis) if isinstance(axis, list) else axis.holds(params[name])
            )
            if not inside:
                return None
        return {name: params[name] for name in self.axes}

    def described(self) -> dict[str, str]:
        return {name: ",".join(map(shown, a)) if isinstance(a, list) else str(a) for name, a in self.axes.items()}
