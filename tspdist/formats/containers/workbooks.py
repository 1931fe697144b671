"""One sheet of an Excel workbook, through openpyxl."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from tspdist.errors import InputError, unknown
from tspdist.formats.containers.stored_table import Extract, extract
from tspdist.formats.containers.xml_files import check_part
from tspdist.formats.containers.zips import ZipArchive
from tspdist.formats.options import ReadOptions
from tspdist.formats.text import listed, one_line, shown

MAX_ROWS = 1_048_576  # Excel's own limit
MAX_CELLS = 50_000_000  # with the empty ones left of a filled one, which take no room in the file
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


def is_workbook(archive: ZipArchive) -> bool:
    return "xl/workbook.xml" in archive.names


def sheet_of(archive: ZipArchive, options: ReadOptions, notes: list[str]) -> Extract:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no cities
            return _chosen_sheet(*_repacked(archive), archive.label, options, notes)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged part, and raises a dozen kinds
        cause = one_line(str(error.__cause__ or error))[:100]
        raise InputError(f"{archive.label} is a damaged workbook ({cause}). Save it again, or as CSV") from None


def _repacked(archive: ZipArchive) -> tuple[bytes, bool]:
    """Its XML parts, unzipped within our limit, so that openpyxl unzips nothing; and whether any has a formula."""
    names = [name for name in archive.names if name.endswith((".xml", ".rels"))]
    packed, has_formulas = io.BytesIO(), False
    with zipfile.ZipFile(packed, "w") as plain:
        for name, content in zip(names, archive.read(names), strict=True):
            check_part(content, archive.label)
            plain.writestr(name, content)
            has_formulas = has_formulas or bool(_FORMULA.search(content))
    return packed.getvalue(), has_formulas


def _open(data: bytes, *, values: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)


def _chosen_sheet(data: bytes, has_formulas: bool, label: str, options: ReadOptions, notes: list[str]) -> Extract:
    sheets = {sheet.title: sheet for sheet in _open(data, values=True).worksheets}
    if options.sheet is not None and options.sheet not in sheets:
        raise InputError(f"{label}: {unknown('sheet', options.sheet, sheets)}")
    formulas = _open(data, values=False) if has_formulas else None
    visible = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
    found: dict[str, Extract] = {}
    for name in visible if options.sheet is None else [options.sheet]:
        where = f"{label}, sheet {shown(name)}"
        rows = _rows(sheets[name], where, formulas and formulas[name])
        table = extract(rows, where, options, notes, unit="row")
        if options.sheet is not None or len(visible) == 1 or _has_numbers(table):
            found[name] = table
        if len(found) > 1:
            raise InputError(f"{label} has the sheets {listed(visible)}. Choose one with read.sheet=NAME")
    if not found:
        raise InputError(f"{label} has no visible sheet with a table of numbers")
    ((name, table),) = found.items()
    notes.append(f"sheet: {shown(name)}")
    if others := [other for other in sheets if other != name]:
        notes.append(f"sheets not used: {listed(others)}")
    return table


def _has_numbers(table: Extract) -> bool:
    """In two rows or more, unlike a sheet of remarks with a date."""
    lines = (line for _, line in table.text.lines() if re.search("[0-9][^0-9]*+[0-9]", line))
    return next(lines, None) is not None and next(lines, None) is not None


def _rows(sheet: Any, where: str, formulas: Any) -> Iterator[list[object]]:
    """All as wide as the widest, since a sheet does not store the empty cells at the end of a row."""
    sheet.reset_dimensions()  # the size that a sheet states may be false
    if formulas is not None:
        formulas.reset_dimensions()
    written = formulas.iter_rows() if formulas is not None else None
    rows, count = list[list[object]](), 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells)
        if number > MAX_ROWS or count > MAX_CELLS:
            raise InputError(f"{where} has over {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Save its table as CSV")
        for cell, source in zip(cells, next(written), strict=True) if written else ():
            if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"{where}: the formula in {source.coordinate} was never worked out. "
                    "Open the workbook in a spreadsheet program, and save it"
                )
        values = [_value(cell.value) for cell in cells]
        while values and values[-1] is None:
            values.pop()
        rows.append(values)
    width = max(map(len, rows), default=0)
    if width * sum(map(bool, rows)) > MAX_CELLS:
        raise InputError(f"{where} has over {MAX_CELLS:,} cells. Save its table as CSV")
    return (row and row + [None] * (width - len(row)) for row in rows)


def _value(value: object) -> object:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return value
