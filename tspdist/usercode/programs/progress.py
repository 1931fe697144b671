"""The lengths that a program prints while it runs, and what its tour says of them."""

import math
import re
from array import array
from collections.abc import Callable

import numpy as np

from tspdist.errors import InputError
from tspdist.solvers.interface import Claims

LONGEST_LINE = 2**16  # bytes
TOLERANCE = 1e-4  # of a length that is printed with few digits. Tables show no finer gap
# Where a program ran for a while, but several lengths all came at its end, they had waited in its buffer.
BUFFERED_COUNT, BUFFERED_SECONDS, BUFFERED_SHARE = 3, 0.1, 0.98


def progress_pattern(text: str) -> re.Pattern[str]:
    example = "such as 'best (?P<length>[0-9.]+)'"
    try:
        pattern = re.compile(text)
    except re.error as error:
        raise InputError(f"progress must be a regular expression, {example}: {error}") from None
    if "length" not in pattern.groupindex:
        raise InputError(f"progress must mark the length in a line, {example}")
    return pattern


class Progress:
    """In the program's own units."""

    def __init__(self, pattern: re.Pattern[str]) -> None:
        self._pattern = pattern
        self._unfinished_line = b""
        self._seconds, self._lengths = array("d"), array("d")
        self._shortest = math.inf
        self._is_whole = False  # the shortest was printed as a whole number

    def read(self, printed: bytes, now: Callable[[], float]) -> None:
        """It has just been printed."""
        printed = self._unfinished_line + printed.replace(b"\r", b"\n")
        lines, _, rest = printed.rpartition(b"\n")
        self._unfinished_line = rest[-LONGEST_LINE:]
        before = len(self._lengths)
        for match in filter(None, map(self._pattern.search, lines.decode(errors="replace").split("\n"))):
            self._note(match["length"] or "")
        if new := len(self._lengths) - before:
            self._seconds.extend([now()] * new)

    def _note(self, text: str) -> None:
        text = text.strip().removesuffix(".")  # a sentence may end there
        try:
            length = float(text)
        except ValueError:
            return
        if -math.inf < length < self._shortest:
            self._shortest, self._is_whole = length, text.isdecimal()
            self._lengths.append(length)

    def so_far(self) -> Claims:
        return Claims(np.array(self._seconds), np.array(self._lengths))

    def checked(self, length: float, are_whole: bool, seconds: float, was_cut_short: bool) -> Claims:
        """Against the `length` of the tour that it wrote. One that `was_cut_short` may have had a better one."""
        times, lengths = self.so_far()[:2]
        if not len(lengths):
            return _disbelieved("no line of its output matches `progress` with a number")
        if len(lengths) >= BUFFERED_COUNT and seconds > BUFFERED_SECONDS and times[0] > BUFFERED_SHARE * seconds:
            return _disbelieved("all its progress came as it ended. Let it flush each line")
        tolerance = 0.0 if are_whole and self._is_whole else TOLERANCE * abs(length)
        nearest = int(np.abs(lengths - length).argmin())
        is_matched = abs(lengths[nearest] - length) <= tolerance
        if self._shortest < length - tolerance and not (was_cut_short and is_matched):
            return _disbelieved(f"it claimed a length of {self._shortest:.10g}, but its tour has {length:.10g}")
        if not is_matched:
            return Claims(times, lengths)
        return Claims(times[:nearest], lengths[:nearest], found_at=float(times[nearest]))


def _disbelieved(doubt: str) -> Claims:
    return Claims(np.zeros(0), np.zeros(0), doubt=doubt)
