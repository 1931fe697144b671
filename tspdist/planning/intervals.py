"""`interval(a,b)`: the values of a parameter that `tspdist tune` draws from."""

import math
from dataclasses import dataclass, replace
from typing import Any

from tspdist.errors import InputError
from tspdist.execution.trial import shown
from tspdist.solvers.parameters import Parameter


@dataclass(frozen=True)
class Interval:
    """Both ends are in it."""

    low: float
    high: float
    log: bool = False
    whole: bool = False

    def __str__(self) -> str:
        text = f"interval({shown(self.low)},{shown(self.high)})"
        if self.whole:
            text = f"int({text})"
        return f"tag(log,{text})" if self.log else text

    def check(self, key: str) -> None:
        if not (math.isfinite(self.high - self.low) and self.low < self.high):
            raise InputError(f"{key}={self} needs two finite ends, the lower one first")
        if self.log and self.low <= 0:
            raise InputError(f"{key}={self}: a logarithmic interval must begin above 0")

    def of(self, parameter: Parameter, label: str) -> "Interval":
        """In the parameter's type. Its ends may be values that the parameter refuses, as in interval(0,1)."""
        if parameter.kind not in (int, float, Any):
            raise InputError(f"{label} is not a number, so it takes a list of values, not {self}")
        least = max((each for each in (parameter.least, parameter.above) if each is not None), default=-math.inf)
        # If all of it is out of range, the nearer end gives the parameter's own error.
        if self.high < least:
            parameter.checked(self.high, label)
        elif parameter.most is not None and self.low > parameter.most:
            parameter.checked(self.low, label)
        if parameter.kind is not int or self.whole:
            return self
        low, high = math.ceil(self.low), math.floor(self.high)
        if low > high:
            raise InputError(f"{label} must be a whole number, and {self} holds none")
        return replace(self, low=low, high=high, whole=True)

    def holds(self, value: Any) -> bool:
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        return is_number and self.low <= value <= self.high and not (self.whole and value != int(value))


def has_interval(values: list[Any]) -> bool:
    return any(isinstance(value, Interval) for value in values)
