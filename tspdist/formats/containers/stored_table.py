"""A table whose file keeps its cells apart and says which are numbers, as a workbook and JSON do."""

import copy
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import chain, islice

from tspdist.formats.containers.cell_table import LONGEST_TRIP, CellTable, IsData, kind_of_data, sampled
from tspdist.formats.input_file import InputFile, one_line
from tspdist.formats.options import ReadOptions
from tspdist.formats.text import check_size, is_comment, is_decoration
from tspdist.formats.values.numbers import StoredNumber, TableRow, spelled

_LONGEST_CELL = 1_000  # a workbook stores a text once, however many cells repeat it
Value = str | float
Rows = Iterable[Sequence[object]]


class StoredTable(CellTable):
    def __init__(self, file: InputFile, rows: Rows, header: Sequence[str] = (), unit: str = "item") -> None:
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


def points_table(file: InputFile, points: Rows, *axes: str) -> StoredTable:
    """Names and positions, in a format that leaves nothing for the options to say."""
    return StoredTable(replace(file, options=ReadOptions(decimal="point")), points, ["name", *axes])


def _filled_rows(file: InputFile, rows: Rows) -> Iterator[tuple[int, list[Value]]]:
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
