"""Which of a cell's trials need not run, in eight bytes each."""

import math
from array import array
from collections.abc import Iterator, Mapping

_LACKING, _FAILED = math.nan, math.inf


class StoredTimes(Mapping[int, float | None]):
    """By replication, a stored trial's seconds on its clock, or None for a failure that stands."""

    __slots__ = ("_seconds",)

    def __init__(self) -> None:
        self._seconds = array("d")

    def add(self, replication: int, seconds: float | None) -> None:
        if (gap := replication + 1 - len(self._seconds)) > 0:
            self._seconds.extend([_LACKING] * gap)
        self._seconds[replication] = _FAILED if seconds is None else seconds

    def __contains__(self, replication: object) -> bool:
        is_in_range = isinstance(replication, int) and 0 <= replication < len(self._seconds)
        return is_in_range and not math.isnan(self._seconds[replication])  # type: ignore[call-overload]

    def __getitem__(self, replication: int) -> float | None:
        if replication not in self:
            raise KeyError(replication)
        seconds = self._seconds[replication]
        return None if seconds == _FAILED else seconds

    def __iter__(self) -> Iterator[int]:
        return (replication for replication, seconds in enumerate(self._seconds) if not math.isnan(seconds))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __bool__(self) -> bool:
        return bool(self._seconds)
