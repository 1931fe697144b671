"""Positions as cells spell them, other than as plain numbers: 56°09′N, or POINT (10.2 56.15)."""

import re

from tspdist.formats.input_file import InputFile, shown
from tspdist.formats.values.numbers import is_number, is_value, parse
from tspdist.problem.headings import hemisphere

HEMISPHERES = {"lat": ("N", "S"), "lon": ("E", "W")}
SIDE_ROLES = {"lat": "ns", "lon": "ew"}
_PART = r"[0-9]{1,3}+(?:[.,][0-9]++)?+"
_ANGLE = re.compile(
    rf"""(?P<before>[NSEW])?\ ?(?P<sign>[-+])?
    (?P<degrees>{_PART})(?P<mark>\ ?(?:[°º˚]|deg|d))?
    (?:(?:(?(mark)\ ?|[\ :-]))(?P<minutes>{_PART})(?P<tick>\ ?[′'’´m])?
      (?:(?:(?(tick)\ ?|[\ :-]))(?P<seconds>{_PART})(?:\ ?(?:[″"”]|''|′′|’’|(?<=[0-9])(?(mark)s|(?!))))?)?
    )?
    \ ?(?P<after>[NSEWnsew]|(?i:north|south|east|west))?""",
    re.VERBOSE,
)
_NUMBER = r"[-+]?+[0-9.]++(?:[eE][-+]?+[0-9]++)?+"
_WKT = re.compile(rf"(?:SRID=[0-9]++;)?POINT ?(?:ZM?|M)? ?\( *+({_NUMBER}) ++({_NUMBER})(?: ++{_NUMBER})*+ *+\)", re.I)
_PAIR = re.compile(rf"[(\[]? *+({_NUMBER}) *+, *+({_NUMBER}) *+[)\]]?")
_TWO_ANGLES = re.compile(r"([0-9][^NS]{0,30}[NS])[, ]++([0-9][^EW]{0,30}[EW])")


def side_of(cell: str) -> str | None:
    """The hemisphere that an angle names."""
    match = _ANGLE.fullmatch(cell)
    return hemisphere(match["before"] or match["after"] or "") if match else None


def is_marked_angle(cell: str) -> bool:
    """Whether it can be nothing else. N5 and 12E could be names, and 9:30 a time."""
    if len(cell) > 40 or not (match := _ANGLE.fullmatch(cell)):
        return False
    if match["mark"] and match["mark"].strip() != "d":
        return True
    has_fraction = not match["degrees"].isdigit()
    return bool((match["after"] and (has_fraction or match["minutes"])) or (match["before"] and match["seconds"]))


def is_coordinate(cell: str) -> bool:
    return is_value(cell) or is_marked_angle(cell)


def is_wkt(cell: str) -> bool:
    return bool(_WKT.fullmatch(cell))


def pair_in(cell: str) -> tuple[str, str] | None:
    """The two coordinates that one cell holds. 10,5 is a number."""
    if match := _WKT.fullmatch(cell) or _PAIR.fullmatch(cell):
        return None if is_number(cell) else (match[1], match[2])
    if (match := _TWO_ANGLES.fullmatch(cell)) and all(map(is_marked_angle, match.groups())):
        return match[1], match[2]
    return None


def degrees(file: InputFile, line: int, axis: str, row: dict[str, str], decimal: str) -> float:
    """`row` has cells by their roles: the degrees, and any minutes, seconds and hemisphere."""
    cell = row[axis]
    if f"{axis}_sec" in row:
        row = {f"{axis}_min": "0"} | row
    parts = [row[role] for role in (axis, f"{axis}_min", f"{axis}_sec") if role in row]
    sides = [side for role, side in row.items() if role == SIDE_ROLES[axis]]
    match = None if is_number(cell) else _ANGLE.fullmatch(cell)
    if match:
        spelled = [part for part in match.group("degrees", "minutes", "seconds") if part]
        values = [float(part.replace(",", ".")) for part in spelled]
        values += parse(file, line, list(map(_without_ticks, parts[1:])), decimal)
        sides += filter(None, match.group("before", "after"))
    elif "°" in cell:
        raise file.at(line).error(
            f"cannot read the angle {shown(cell)}. Write it like 56°09′30″N, or in decimal degrees"
        )
    else:
        values = parse(file, line, parts, decimal)
    # The sign is the whole angle's, and in -0°30′ only the spelling has it.
    negative = match["sign"] == "-" if match else cell.startswith("-")
    negative = negative or (min(values) < 0 and values[0] == 0)
    if len(values) > 1:
        _check_parts(file, line, parts, values, negative)
    size = sum(abs(value) / 60**place for place, value in enumerate(values))
    return -size if _is_negative(file, line, axis, cell, sides, negative) else size


def _without_ticks(cell: str) -> str:
    return cell if is_number(cell) else cell.rstrip("′'″\"")


def _check_parts(file: InputFile, line: int, parts: list[str], values: list[float], negative: bool) -> None:
    fraction_before_more = any(value % 1 and any(values[place + 1 :]) for place, value in enumerate(values))
    lowest = -60 if negative else 0
    if fraction_before_more or len(values) > 3 or not all(lowest <= value <= 60 for value in values[1:]):
        raise file.at(line).error(
            f"{shown(' '.join(parts))} is not whole degrees, then minutes and seconds up to 60. Correct it; "
            "if a column is no part of the angle, call it skip in read.columns=…"
        )


def _is_negative(file: InputFile, line: int, axis: str, cell: str, sides: list[str], negative: bool) -> bool:
    named = set(map(hemisphere, sides))
    plus, minus = HEMISPHERES[axis]
    if named and named not in ({plus}, {minus}):
        what = "latitude" if axis == "lat" else "longitude"
        raise file.at(line).error(
            f"the {what} {shown(cell)} has the hemisphere {shown(' '.join(sides))}, but needs {plus} or {minus}. "
            "Correct it, or give the columns their roles with read.columns=…"
        )
    if negative and plus in named:
        raise file.at(line).error(f"{shown(cell)} has both a minus sign and the hemisphere {plus}. Keep the right one")
    return negative or minus in named
