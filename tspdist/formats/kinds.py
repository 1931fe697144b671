"""Decides what kind of file this is, from its contents and never from its suffix, and has it read.

Every test here asks for evidence that the later kinds cannot show. A table in plain text is what remains.
"""

from dataclasses import replace

from tspdist.errors import InputError
from tspdist.formats.aisearch import is_aisearch, read_aisearch
from tspdist.formats.containers.cell_table import CellTable
from tspdist.formats.containers.json_files import is_json, json_tables, parse_json, without_remarks
from tspdist.formats.containers.npy import NPY_START, array_in, arrays_in
from tspdist.formats.containers.printed_lists import bracketed_table, networkx_table
from tspdist.formats.containers.text_table import TextTable
from tspdist.formats.containers.workbooks import sheet_of
from tspdist.formats.containers.xml_files import TSPLIB_ROOT, gpx_table, is_xml, root_of
from tspdist.formats.foreign import PICKLE, refuse_foreign_text
from tspdist.formats.input_file import InputFile, listed, shown
from tspdist.formats.layouts.array_layouts import read_array
from tspdist.formats.layouts.table_layouts import Reading, read_table
from tspdist.formats.lines import has_instances_as_lines, read_lines
from tspdist.formats.text import GUESS, ZIP_START, Text, ZipArchive, decode
from tspdist.formats.tsplib import read_tsplib, read_tsplib_xml
from tspdist.formats.tsplib_outline import is_tsplib


def read_any(data: bytes, file: InputFile) -> Reading:
    """It adds to the file's notes."""
    if data.startswith(NPY_START):
        return Reading("a NumPy array", read_array(array_in(data, file.label), file, tours={}))
    if data.startswith(ZIP_START):
        return _read_archive(ZipArchive(data, file))
    text = replace(decode(data, file.label, file.options.encoding), options=file.options)
    reading = _read_text(text)
    file.notes.extend(text.notes)
    names = reading.members[0].city_names or ()
    if text.encoding == GUESS and (odd := [name for name in names if not name.isascii()]):
        file.warn(
            f"this is not UTF-8, so it is read as Windows-1252. If the name {shown(odd[0])} is wrong, "
            "set read.encoding=… (such as cp1250 or shift_jis); the distances are not affected"
        )
    return reading


def _read_archive(archive: ZipArchive) -> Reading:
    label, names = archive.file.label, list(archive.sizes)
    if names and names[0].endswith(".npy"):
        return Reading("NumPy arrays", read_array(*arrays_in(archive)))
    if "xl/workbook.xml" in names:
        return read_table(sheet_of(archive), "a workbook")
    if any(name.endswith(".pkl") for name in names):
        raise InputError(f"{label} holds {PICKLE}")
    if "content.xml" in names or "xl/workbook.bin" in names:
        raise InputError(f"{label} is an OpenDocument or binary spreadsheet. Save it as .xlsx or CSV")
    raise InputError(f"{label} is a zip archive of {listed(names, 3)}. Unpack it, and name one file")


def _read_text(text: Text) -> Reading:
    if is_xml(text):
        if root_of(text) == TSPLIB_ROOT:
            return Reading("TSPLIB's XML", read_tsplib_xml(text), may_mislead=False)
        return read_table(gpx_table(text), "GPX")
    if reading := _read_lists(without_remarks(text)):
        return reading
    if is_tsplib(text):
        return Reading("TSPLIB", read_tsplib(text), may_mislead=False)
    if is_aisearch(text):
        return Reading("AI Search", read_aisearch(text), may_mislead=False)
    refuse_foreign_text(text.content, text.label)
    if table := networkx_table(text):
        return read_table(table, "NetworkX's format")
    if has_instances_as_lines(text):
        return Reading("one instance to a line", read_lines(text))
    return read_table(TextTable(text))


def _read_lists(text: Text) -> Reading | None:
    """JSON, or else the rows in brackets that Python, NumPy and C write, which look much like it."""
    if is_json(text):
        try:
            value = parse_json(text)
        except InputError:
            if table := bracketed_table(text):
                return read_table(table, "brackets")
            raise
        return _read_json(text, value)
    table = bracketed_table(text)
    return read_table(table, "brackets") if table else None


def _read_json(file: InputFile, value: object) -> Reading:
    tables = json_tables(file, value)
    if isinstance(tables, CellTable):
        return read_table(tables, "JSON")
    members = [member for table in tables for member in read_table(table, "JSON").members]
    return Reading("a list of instances, in JSON", members)
