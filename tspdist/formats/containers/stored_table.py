"""Rows out of a workbook, JSON or XML, written as a table, so that they are understood just as a CSV file is."""

import io
from collections.abc import Iterable
from typing import NamedTuple

from tspdist.errors import InputError
from tspdist.formats.options import ReadOptions
from tspdist.formats.text import MAX_FILE_BYTES, Text, one_line
from tspdist.formats.values.numbers import spelled

_LONGEST_CELL = 1_000  # a workbook stores a text once, however many cells repeat it


class Extract(NamedTuple):
    text: Text  # with commas between the cells
    options: ReadOptions
    names: list[str] | None = None  # of the rows, where the file keeps them apart


def extract(
    rows: Iterable[Iterable[object]],
    label: str,
    options: ReadOptions,
    notes: list[str],
    *,
    unit: str = "item",
    added_lines: int = 0,
) -> Extract:
    content = io.StringIO()
    for row in rows:
        cells = [_cell(value, options.decimal) for value in row]
        if cells and cells[0].startswith("#") and any(cells[1:]):  # not a comment
            cells[0] = f'"{cells[0]}"'
        content.write(",".join(cells) + "\n")
        if content.tell() > MAX_FILE_BYTES:
            raise InputError(f"{label}, as a table, is larger than the limit of {MAX_FILE_BYTES:,} bytes")
    return Extract(Text(label, content.getvalue(), notes=notes, unit=unit, added_lines=added_lines), options)


def _cell(value: object, decimal: str | None) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # `read.decimal` is for numbers that were stored as text, and must not change these.
        cell = spelled(value)
        cell += "0" * (len(cell.partition(".")[2]) == 3 and "e" not in cell)  # 1.234 could be thousands
        cell = cell.replace(".", ",") if decimal == "comma" else cell
    else:
        cell = one_line(str(value)[:_LONGEST_CELL].replace("−", "-"))
    return '"' + cell.replace('"', '""') + '"' if "," in cell or '"' in cell else cell
