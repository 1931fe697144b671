"""One sheet of an Excel workbook, through openpyxl."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from tspdist.errors import InputError, unknown
from tspdist.formats.containers.cell_table import StoredTable
from tspdist.formats.containers.xml_files import check_part
from tspdist.formats.input_file import InputFile, listed, one_line, shown
from tspdist.formats.text import ZipArchive

MAX_ROWS = 1_048_576  # Excel's own limit
MAX_CELLS = 50_000_000  # with the empty ones left of a filled one, which take no room in the file
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


def sheet_of(archive: ZipArchive) -> StoredTable:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no cities
            return _chosen_sheet(_repacked(archive), archive.file)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged part, and raises a dozen kinds
        cause = one_line(str(error.__cause__ or error))[:100]
        raise InputError(f"{archive.file.label} is a damaged workbook ({cause}). Save it again, or as CSV") from None


def _repacked(archive: ZipArchive) -> bytes:
    """Its XML parts, unzipped within our limit, so that openpyxl unzips nothing."""
    names = [name for name in archive.sizes if name.endswith((".xml", ".rels"))]
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as plain:
        for name, content in zip(names, archive.read(names), strict=True):
            check_part(content, archive.file.label)
            plain.writestr(name, content)
    return packed.getvalue()


def _sheets(data: bytes, *, values: bool) -> dict[str, Any]:
    from openpyxl import load_workbook

    sheets = load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # the size that a sheet states may be false
    return {sheet.title: sheet for sheet in sheets}


def _chosen_sheet(data: bytes, file: InputFile) -> StoredTable:
    sheets = _sheets(data, values=True)
    if file.options.sheet is not None and file.options.sheet not in sheets:
        raise file.error(str(unknown("sheet", file.options.sheet, sheets)))
    formulas = _sheets(data, values=False) if _FORMULA.search(data) else {}
    visible = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
    candidates = visible if file.options.sheet is None else [file.options.sheet]
    found: dict[str, StoredTable] = {}
    for name in candidates:
        part = replace(file, label=f"{file.label}, sheet {shown(name)}")
        table = StoredTable(part, _rows(sheets[name], part.label, formulas.get(name)), unit="row")
        if len(candidates) == 1 or _has_numbers(table):
            found[name] = table
        if len(found) > 1:
            raise InputError(f"{file.label} has the sheets {listed(visible)}. Choose one with read.sheet=NAME")
    if not found:
        raise InputError(f"{file.label} has no visible sheet with a table of numbers")
    name, table = found.popitem()
    file.notes.append(f"sheet: {shown(name)}")
    if others := [other for other in sheets if other != name]:
        file.notes.append(f"sheets not used: {listed(others)}")
    return table


def _has_numbers(table: StoredTable) -> bool:
    """In two rows or more, unlike a sheet of remarks with a date."""
    rows = (row for row in table.all_rows() if re.search("[0-9][^0-9]*+[0-9]", "".join(row.cells)))
    return len(list(islice(rows, 2))) == 2


def _rows(sheet: Any, where: str, formulas: Any) -> Iterator[list[object]]:
    """All as wide as the widest, since a sheet does not store the empty cells at the end of a row."""
    written = formulas.iter_rows() if formulas else iter(())
    rows, count = list[list[object]](), 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells)
        if number > MAX_ROWS or count > MAX_CELLS:
            raise InputError(f"{where} has over {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Save its table as CSV")
        for cell, source in zip(cells, next(written, ()), strict=False):
            if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"{where}: the formula in {source.coordinate} was never worked out. "
                    "Open the workbook in a spreadsheet program, and save it"
                )
        values = [cell.value for cell in cells]
        while values and values[-1] is None:
            values.pop()
        rows.append(values)
    width = max(map(len, rows), default=0)
    if width * sum(map(bool, rows)) > MAX_CELLS:
        raise InputError(f"{where} has over {MAX_CELLS:,} cells. Save its table as CSV")
    return (row and row + [None] * (width - len(row)) for row in rows)
