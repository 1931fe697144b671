"""The one table that every container gives and every layout reads: numbered rows of cells, and where the data begins.

A cell is text, or a `StoredNumber` where the file itself says that it is a number.
"""

import copy
import math
import re
import sys
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import chain, islice

from tspdist.formats.input_file import InputFile, one_line
from tspdist.formats.options import ReadOptions
from tspdist.formats.text import check_size, is_comment, is_decoration
from tspdist.formats.values.numbers import StoredNumber, TableRow, decimal_mark, holds_numbers, is_value, spelled
from tspdist.formats.values.positions import is_coordinate, is_marked_angle, pair_in
from tspdist.problem.headings import names_axes
from tspdist.problem.instance import MAX_CITIES

SAMPLE_ROWS = 100
LONGEST_TRIP = 2_000  # characters in a row of an edge list
_SAMPLE_LENGTH = 200_000
_MOST_POSITION_CELLS = 100
_PIECE_OF_A_POSITION = re.compile(r"[0-9]°|°[0-9]|POINT ?\(|^\(?-?[0-9]++\.[0-9]++,")
IsData = Callable[[list[str]], bool]
_LONGEST_CELL = 1_000  # a workbook stores a text once, however many cells repeat it
Value = str | float
StoredRows = Iterable[Sequence[object]]


class CellTable(ABC):
    """Cells are made anew on each pass, so that a large table never exists as strings."""

    separator: str | None = None  # in text
    notes: tuple[str, ...] = ()  # for the file, if it is read as this table
    names: list[str] | None = None  # of the rows of data, if the file lists them elsewhere
    _may_have_commas: bool  # in its cells. False spares a pass over the rows

    def __init__(self, file: InputFile, is_data: IsData, head_size: int) -> None:
        self.file, self.options, self.is_data = file, file.options, is_data
        self._head_size = head_size
        self._dropped: int | None = None
        self._find_data()

    @abstractmethod
    def _rows(self) -> Iterator[TableRow]:
        """All but comments and decoration, such as a rule under the header."""

    @abstractmethod
    def recut(self, is_data: IsData) -> Iterator["CellTable"]:
        """The tables that the file could be, if its rows of data are short ones of this other kind."""

    def comment_above(self, line: int) -> TableRow:
        """NumPy and gnuplot put the header there. It has no cells if there is none."""
        return TableRow(0, [])

    def _find_data(self) -> None:
        self._margin = 0
        self.has_plain_numbers = self.is_data is holds_numbers
        head = list(islice(self.all_rows(), self._head_size))
        headers = [row for row in head[:5] if names_axes(row.cells)]
        data = [row for row in head if self._may_be_data(row.cells)]
        if headers and not data:  # the reader of coordinates will know the cells, or name the first that it does not
            data = [row for row in head if row.line > headers[0].line]
        if data:
            # Spreadsheets leave empty columns on both sides. One that has a heading stays.
            widest = max(row.width for row in data)
            aligned = [row for row in headers if row.width >= widest]
            self._margin = min(next(place for place, cell in enumerate(row.cells) if cell) for row in data + aligned)
        first_line = data[0].line if data else sys.maxsize
        self.head = [self._without_margin(row) for row in head]  # the first rows, titles and header included
        self.above = [row for row in self.head if row.line < first_line]  # those before the data
        self.body = self.head_from(first_line)  # and the rest

    def _may_be_data(self, cells: list[str]) -> bool:
        """A first row with a slip in it is no title."""
        pieces = (_PIECE_OF_A_POSITION.search(cell) or is_marked_angle(cell) for cell in cells)
        return self.is_data(cells) or (self.is_data is holds_a_position and any(pieces))

    def _without_margin(self, row: TableRow) -> TableRow:
        if not self._margin or any(row.cells[: self._margin]):
            return row
        return TableRow(row.line, row.cells[self._margin :])

    def drop(self, line: int) -> None:
        """Leave out the one line that gives the table's sizes."""
        self._dropped = line
        self._find_data()

    def head_from(self, first_line: int) -> list[TableRow]:
        return [row for row in self.head if row.line >= first_line]

    def all_rows(self, first_line: int = 0) -> Iterator[TableRow]:
        for row in self._rows():
            if row.line >= first_line and row.line != self._dropped and any(row.cells):
                yield self._without_margin(row)

    def rows(self, first_line: int) -> Iterator[TableRow]:
        """The same, where each row stands for a city."""
        for count, row in enumerate(self.all_rows(first_line), 1):
            self.file.check_limit("an instance", count, MAX_CITIES, "cities", row.line)
            yield row

    def decimal(self, rows: Iterator[TableRow], *, small: bool = False) -> str:
        """The decimal mark of these rows, which hold only the cells that are numbers."""
        if self.options.decimal:
            return self.options.decimal
        if not self._may_have_commas:
            return "point"
        if self.separator in (None, ",", " "):  # no spreadsheet writes these with points between thousands
            rows = (row for row in rows if "," in "".join(row.cells))
        return decimal_mark(self.file, rows, usual="comma" if self.separator == ";" else "point", small=small)


def sampled(lines: Iterable[str]) -> list[str]:
    """The first lines, from which a table's shape is judged."""
    sample, length = list[str](), 0
    for line in islice(lines, SAMPLE_ROWS):
        sample.append(line)
        length += len(line)
        if length > _SAMPLE_LENGTH and len(sample) > 5:
            break
    return sample


def holds_a_position(cells: list[str]) -> bool:
    """Also where it is written as two angles, or as a pair in one cell."""
    cells = cells[:_MOST_POSITION_CELLS]
    in_one = any(pair_in(cell) and (len(cells) > 1 or cell[0].isalpha()) for cell in cells)
    return in_one or sum(map(is_coordinate, cells)) >= 2


def kind_of_data(cuts: list[list[list[str]]]) -> IsData:
    """Plain numbers, unless they would leave most positions out. Each cut is a few rows, under one separator."""
    plain = max(sum(map(holds_numbers, rows)) for rows in cuts)
    if plain >= 5 or 2 * plain >= max(sum(map(holds_a_position, rows)) for rows in cuts):
        return holds_numbers
    return holds_a_position


def usual_width(rows: list[TableRow]) -> int:
    return Counter(row.width for row in rows).most_common(1)[0][0]


def column_of(rows: list[TableRow], place: int) -> list[str]:
    """Its cells that are not blank."""
    return [cell for row in rows if (cell := row.cell(place))]


def column_kind(rows: list[TableRow], place: int) -> str:
    cells = column_of(rows, place)
    if not cells:
        return "empty"
    return "number" if 2 * sum(map(is_value, cells)) > len(cells) else "text"


class StoredTable(CellTable):
    """Its file keeps its cells apart and says which are numbers, as a workbook and JSON do."""

    def __init__(self, file: InputFile, rows: StoredRows, header: Sequence[str] = (), unit: str = "item") -> None:
        """`header` is for a file that names its columns in some other way than by a row."""
        self._values = list(_filled_rows(file, chain([header], rows)))
        self._may_have_commas = any(type(value) is str and "," in value for _, row in self._values for value in row)
        head_size = len(sampled(",".join(row.cells) for row in self._rows()))
        sample = [row.cells for row in islice(self._rows(), head_size)]
        self._has_short_rows = bool(sample) and len(sample[-1]) > 1 and len(",".join(sample[-1])) <= LONGEST_TRIP
        super().__init__(replace(file, unit=unit), kind_of_data([sample[-10:]]), head_size)

    def _rows(self) -> Iterator[TableRow]:
        for line, values in self._values:
            cells = [value if isinstance(value, str) else StoredNumber(spelled(value)) for value in values]
            yield TableRow(line, cells)

    def recut(self, is_data: IsData) -> Iterator[CellTable]:
        if self._has_short_rows:
            other = copy.copy(self)
            other.is_data = is_data
            other._find_data()
            yield other


def points_table(file: InputFile, points: StoredRows, *axes: str) -> StoredTable:
    """Names and positions, in a format that leaves nothing for the options to say."""
    return StoredTable(replace(file, options=ReadOptions(decimal="point")), points, ["name", *axes])


def _filled_rows(file: InputFile, rows: StoredRows) -> Iterator[tuple[int, list[Value]]]:
    size = 0
    for line, row in enumerate(rows):
        values = list(map(_value, row))
        texts = [value for value in values if isinstance(value, str)]
        size += len(values) + sum(map(len, texts))
        check_size(f"{file.label}, as a table,", size)
        has_numbers = len(texts) < len(values)
        if has_numbers or not _is_remark(texts):
            yield line, values


def _value(stored: object) -> Value:
    if stored is None:
        return ""
    if type(stored) is int or (isinstance(stored, float) and math.isfinite(stored)):
        return stored
    if isinstance(stored, timedelta):
        minutes, seconds = divmod(round(stored.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return one_line(str(stored)[:_LONGEST_CELL].replace("−", "-"))


def _is_remark(cells: list[str]) -> bool:
    """A row that holds nothing, a rule or a comment. '# lat, lon' is none: it may head a column of pairs."""
    line = ",".join(cells)
    if not line or is_decoration(line):
        return True
    return is_comment(line) and not any(cells[1:]) and "," not in cells[0] and '"' not in cells[0]
