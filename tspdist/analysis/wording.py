"""Names and numbers as a reader is shown them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from tspdist.execution.trial import shown


def printable(text: str) -> str:
    """On one line, with nothing that XML refuses or that turns the text round."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in text)


def shortened(text: str, most: int = 44) -> str:
    """The middle goes, since settings of one algorithm differ at the end."""
    text = printable(text)
    if len(text) <= most:
        return text
    head = most // 3
    tail = most - head - 1
    return f"{text[:head]}…{text[-tail:]}"


def significant(value: float, digits: int = 3) -> str:
    """Never with an exponent, and never rounding whole digits away."""
    if value == 0 or not math.isfinite(value):
        return f"{abs(value):g}"
    exponent = math.floor(math.log10(abs(value)))
    decimals = max(0, digits - 1 - exponent)
    return f"{value:,.{decimals}f}"


def fixed(value: float) -> str:
    """Two decimals, but more rather than show 0.00 for what is not zero."""
    return significant(value, 1) if 0 < abs(value) < 0.005 else f"{value + 0.0:,.2f}"


def whole(value: float) -> str:
    return f"{value:,.0f}"


def fractional(value: float) -> str:
    return fixed(value) if abs(value) >= 100 else significant(value, 5)


def length(value: float) -> str:
    return whole(value) if float(value).is_integer() else fractional(value)


def mean_length(value: float) -> str:
    """To four digits at least, as papers give it."""
    return significant(value, 4)


def elapsed(seconds: float) -> str:
    for unit, name in ((3600, "h"), (60, "min")):
        if seconds >= 2 * unit:
            return f"{significant(seconds / unit, 2)} {name}"
    return f"{significant(seconds, 2)} s"


def share(percent: float) -> str:
    """Only all is 100, and only none is 0."""
    if percent in (0, 100) or 1 <= percent <= 99:
        return f"{percent:.3g}"
    to_the_nearer_end = min(abs(percent), abs(100 - percent))
    decimals = max(3, math.ceil(-math.log10(to_the_nearer_end)))
    return f"{percent:.{decimals}f}".rstrip("0").rstrip(".")


def probability(p: float) -> str:
    if p < 1e-300:  # too small for a float, but not zero
        return "below 1e-300"
    if p < 0.0001:
        return f"{p:.1e}"
    is_borderline = 0.045 < p < 0.055
    return significant(p, 3 if is_borderline else 2)


def stated(p: float) -> str:
    return f"p = {probability(p)}".replace("= below", "<")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str], most: int = 5) -> str:
    if len(names) > most:
        names = [*names[: most - 1], counted(len(names) - most + 1, "other")]
    if len(names) < 2:
        return "".join(names)
    return f"{', '.join(names[:-1])} and {names[-1]}"


def described(filters: Mapping[str, list[Any]]) -> str:
    return " ".join(f"{key}={','.join(map(shown, values))}" for key, values in filters.items())
