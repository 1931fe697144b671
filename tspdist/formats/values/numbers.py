"""Numbers as files spell them. Python's float() alone is too kind: it takes 'nan', 'inf' and '1_0'."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from tspdist.formats.input_file import InputFile, shown


class StoredNumber(str):
    """A cell that its file holds as a number. It is spelled exactly, and no decimal mark is in question."""

    __slots__ = ()


class TableRow(NamedTuple):
    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """The number of cells, without the empty ones at the end."""
        return next((len(self.cells) - place for place, cell in enumerate(reversed(self.cells)) if cell), 0)

    def cell(self, place: int) -> str:
        """Blank beyond the row's end."""
        return self.cells[place] if place < len(self.cells) else ""


def _spelling(grouping: str, decimal: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9][0-9]{{0,2}}(?:[{grouping} '’\u00a0\u202f][0-9]{{3}})+|[0-9]+)"
    return re.compile(rf"[+-]?(?:{decimal.format(whole=whole)})(?:[eEdD][+-]?[0-9]+)?")


_SPELLINGS = {
    "point": _spelling(",", r"{whole}(?:\.[0-9]*)?|\.[0-9]+"),
    # With digits on both sides only: in '1, 2' and '1 ,2' the comma separates.
    "comma": _spelling(".", r"{whole}(?:,[0-9]+)?"),
}
_TO_PYTHON = {
    "point": str.maketrans("dD", "ee", ", '’\u00a0\u202f"),
    "comma": str.maketrans("dD,", "ee.", ". '’\u00a0\u202f"),
}
_EXACT_BELOW = 2**53  # a float holds every whole number up to here
_PLAIN = re.compile(r"[0-9eE.+-]*")
SPREADSHEET_ERRORS = ("#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!")
CLOCK_TIME = re.compile(r"[0-9]{1,4}(?::[0-5][0-9]){1,2}(?:[.,][0-9]+)?")
_GAP = re.compile(r"\s")
_INFINITY = {"inf", "+inf", "infinity", "+infinity", ".inf", "∞"}
_FORBIDDEN = {"", *_INFINITY}
_NOTHING = {"nan", "-nan", "na", "n/a", "null", "none", "-", "–", "?"}
_NO_NUMBERS = {*_INFINITY, "-inf", *_NOTHING, *SPREADSHEET_ERRORS}


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return isinstance(cell, StoredNumber) or any(spelling.fullmatch(cell) for spelling in _SPELLINGS.values())


def is_plain_number(cell: str) -> bool:
    """Whether float() reads it as a number, which it does not do for 1.250.000."""
    return bool(_PLAIN.fullmatch(cell) and _SPELLINGS["point"].fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether the cell is a number, or what programs write in place of one."""
    return is_number(cell) or cell.lower() in _NO_NUMBERS


def holds_numbers(cells: list[str]) -> bool:
    return len(list(islice(filter(is_value, cells), 2))) == 2


def is_blank(cell: str) -> bool:
    """Whether the cell is empty, or holds what tables write for nothing, such as a dash."""
    return cell.lower() in ("", "x") or cell.lower() in _NOTHING


def whole_number(cell: str) -> int | None:
    """An id or a count. Arrays of floats save them as 1.0 or 1.000e+00."""
    if cell.isascii() and cell.isdigit():
        return int(cell) if len(cell) <= 18 else None
    if not is_plain_number(cell):
        return None
    value = float(cell)
    return int(value) if value.is_integer() and abs(value) < _EXACT_BELOW else None


def stated_size(file: InputFile, key: str, cell: str, most: int) -> int:
    """The number of cities that a key such as DIMENSION gives."""
    n = whole_number(cell)
    if n is None or not 1 <= n <= most:
        raise file.error(f"{key} is {shown(cell)}, but must be a whole number from 1 to {most:,}")
    return n


def parse(file: InputFile, line: int, cells: Sequence[str], decimal: str = "point") -> list[float]:
    """The cells' values, all finite."""
    if decimal == "point" and _PLAIN.fullmatch("".join(cells)):
        with suppress(ValueError):  # the slow way names the cell
            values = list(map(float, cells))
            if math.isfinite(sum(values)):
                return values
    return [_parse_cell(file, line, cell, decimal) for cell in cells]


def parse_distances(file: InputFile, line: int, cells: Sequence[str], decimal: str) -> list[float]:
    """The same, but a blank cell or infinity is a forbidden trip."""
    if all(cells) and _PLAIN.fullmatch("".join(cells)):
        return parse(file, line, cells, decimal)
    return [math.inf if cell.lower() in _FORBIDDEN else _parse_cell(file, line, cell, decimal) for cell in cells]


def _parse_cell(file: InputFile, line: int, cell: str, decimal: str) -> float:
    if not cell:
        raise file.at(line).error("a cell is empty where a number is needed. Fill it in")
    if isinstance(cell, StoredNumber):
        decimal = "point"
    if _SPELLINGS[decimal].fullmatch(cell):
        value = float(cell.translate(_TO_PYTHON[decimal]))
        if math.isfinite(value):
            return value
    elif is_number(cell):
        raise file.at(line).error(
            f"{shown(cell)} does not fit a decimal {decimal}. "
            "Use one decimal mark throughout, and name it with read.decimal=point or read.decimal=comma"
        )
    refuse_clock_time(file, line, cell)
    if "°" in cell:
        raise file.at(line).error(
            f"{shown(cell)} is in degrees. Head the columns lat and lon, or say so in read.columns"
        )
    raise file.at(line).error(f"{shown(cell)} is not a finite number. Write one there, with no unit")


def refuse_negative(file: InputFile, line: int, distance: float) -> None:
    if distance < 0:
        raise file.at(line).error(f"the distance {distance:g} is negative. Mark a forbidden trip with inf")


def refuse_clock_time(file: InputFile, line: int, cell: str) -> None:
    if CLOCK_TIME.fullmatch(cell):
        raise file.at(line).error(
            f"{shown(cell)} is a time or an angle, written with colons. Write travel times as plain numbers in one "
            "unit, such as seconds; put angles under the headings lat and lon"
        )


def decimal_mark(file: InputFile, rows: Iterable[TableRow], usual: str, *, small: bool = False) -> str:
    """The decimal mark that the cells use. In 1.234 or 1,234 it could also set off thousands.

    `usual` is the mark that this kind of file is expected to have; `small` says that no value reaches 1,000.
    """
    doubtful: tuple[int, str] | None = None
    marks: set[str] = set()
    whole = False
    for line, cells in rows:
        for cell in cells:
            if "." not in cell and "," not in cell:
                whole = whole or cell.strip("0") != ""
                continue
            if isinstance(cell, StoredNumber):
                return "point"
            fits = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(cell)]
            if len(fits) == 1:
                return fits[0]
            if fits:
                doubtful = doubtful or (line, cell)
                marks.add("point" if "." in cell else "comma")
    if doubtful is None:
        return "point"
    line, cell = doubtful
    # Three decimals on every value is a format. On some values only, it looks like thousands.
    if len(marks) == 1 and (small or (usual in marks and not whole)):
        return marks.pop()
    raise file.at(line).error(
        f"the mark in {shown(cell)} could set off decimals or thousands. Set read.decimal=point or read.decimal=comma"
    )


def pieces(line: str, gap: re.Pattern[str] = _GAP) -> Iterator[str]:
    """A line in parts that are cheap to split, cut at gaps: a whole matrix may be on one line."""
    start = 0
    while cut := gap.search(line, start + 2**16):
        yield line[start : cut.start()]
        start = cut.end()
    yield line[start:]


def spelled(value: float) -> str:
    """The shortest text that reads back as exactly this value."""
    if isinstance(value, float) and value.is_integer() and abs(value) < _EXACT_BELOW:
        return str(int(value))
    return repr(value)
