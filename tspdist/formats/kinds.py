"""Decides what kind of file this is, from its contents and never from its suffix. Each kind has its own reader.

Every test here asks for evidence that the later kinds cannot show. Only a table of coordinates is what remains, so its
reader says what it had to assume.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from tspdist.errors import InputError
from tspdist.formats.aisearch import is_aisearch, read_aisearch
from tspdist.formats.containers.brackets import bracketed_rows
from tspdist.formats.containers.json_files import json_tables
from tspdist.formats.containers.json_syntax import is_json, parse_json, without_remarks
from tspdist.formats.containers.networkx_edges import is_networkx, networkx_rows
from tspdist.formats.containers.npy import is_npy, read_npy, read_npz
from tspdist.formats.containers.stored_table import Extract, extract
from tspdist.formats.containers.text_table import MIXED, Table, ids_then_pairs, refuse_far_too_many_rows
from tspdist.formats.containers.workbooks import is_workbook, sheet_of
from tspdist.formats.containers.xml_files import TSPLIB_ROOT, gpx_points, is_xml, read_tsplib_xml, root_of
from tspdist.formats.containers.zips import ZipArchive, is_zip
from tspdist.formats.foreign import PICKLE, refuse_foreign_text
from tspdist.formats.layouts.coordinates import read_coordinates
from tspdist.formats.layouts.edge_evidence import find_edges
from tspdist.formats.layouts.edges import read_edges
from tspdist.formats.layouts.matrices import find_square, read_matrix
from tspdist.formats.layouts.sizes import drop_line_of_sizes
from tspdist.formats.layouts.triangles import find_triangle, read_triangle
from tspdist.formats.lines import has_instances_as_lines, read_lines
from tspdist.formats.options import ReadOptions
from tspdist.formats.text import Text, decode, listed, one_line, shown
from tspdist.formats.tsplib import read_tsplib
from tspdist.formats.tsplib_outline import is_tsplib
from tspdist.formats.values.numbers import CLOCK_TIME, clock_time_error
from tspdist.problem.instance import Instance, changed

Found = Instance | list[Instance]


@dataclass(frozen=True)
class Kind:
    name: str
    read: Callable[[], Found]
    notes: list[str]  # which `read` adds to
    may_mislead: bool = True  # False where the format itself defines every entry of a matrix


def identify(data: bytes, label: str, options: ReadOptions) -> Kind:
    if is_npy(data):
        return Kind("a NumPy array", partial(read_npy, data, label, options), [])
    if is_zip(data):
        return _of_archive(ZipArchive(data, label), options)
    text = decode(data, label, options.encoding)
    kind = _of_text(text, options)
    return replace(kind, read=lambda: _with_names_checked(text, kind.read())) if text.guessed_encoding else kind


def _of_archive(archive: ZipArchive, options: ReadOptions) -> Kind:
    notes: list[str] = []
    if archive.names and archive.names[0].endswith(".npy"):
        return Kind("NumPy arrays", partial(read_npz, archive, options, notes), notes)
    if is_workbook(archive):
        return _of_extract("a workbook", sheet_of(archive, options, notes))
    if any(name.endswith(".pkl") for name in archive.names):
        raise InputError(f"{archive.label} holds {PICKLE}")
    if "content.xml" in archive.names or "xl/workbook.bin" in archive.names:
        raise InputError(f"{archive.label} is an OpenDocument or binary spreadsheet. Save it as .xlsx or CSV")
    raise InputError(f"{archive.label} is a zip archive of {listed(archive.names, 3)}. Unpack it, and name one file")


def _of_text(text: Text, options: ReadOptions) -> Kind:
    if is_xml(text):
        if root_of(text) == TSPLIB_ROOT:
            return Kind("TSPLIB's XML", partial(read_tsplib_xml, text, options), text.notes, may_mislead=False)
        return _of_extract("GPX", gpx_points(text))
    if kind := _of_lists(text, options):
        return kind
    if is_tsplib(text):
        return Kind("TSPLIB", partial(read_tsplib, text, options), text.notes, may_mislead=False)
    if is_aisearch(text):
        return Kind("AI Search", partial(read_aisearch, text), text.notes, may_mislead=False)
    refuse_foreign_text(text.content, text.label)
    if is_networkx(text):
        table = extract(networkx_rows(text), text.label, replace(options, decimal="point"), text.notes, added_lines=1)
        return _of_extract("NetworkX's format", table._replace(text=replace(table.text, unit="row")))
    if has_instances_as_lines(text, options):
        return Kind("one instance to a line", partial(read_lines, text, options.decimal), text.notes)
    may_be_pairs = options.decimal != "comma" and (not options.roles or len(options.roles) == 3)
    if may_be_pairs and ids_then_pairs(text, told=bool(options.roles)):
        return _of_table(Table(text, MIXED), options)
    return _of_table(Table(text), options)


def _of_lists(text: Text, options: ReadOptions) -> Kind | None:
    """JSON, or else the rows in brackets that Python, NumPy and C write, which look much like it."""
    invalid, text = None, without_remarks(text)
    if is_json(text):
        try:
            value = parse_json(text)
        except InputError as error:
            invalid = error
        else:
            tables = json_tables(text, value, options)
            return _of_extract("JSON", tables) if isinstance(tables, Extract) else _of_extracts("JSON", tables)
    if rows := bracketed_rows(text):
        return _of_extract("brackets", extract(rows, text.label, replace(options, decimal="point"), text.notes))
    if invalid:
        raise invalid
    return None


def _of_table(table: Table, options: ReadOptions) -> Kind:
    notes = table.text.notes
    if edges := find_edges(table, options):
        edges.table.note_separator()
        return Kind("an edge list", partial(read_edges, edges, options), notes)
    refuse_far_too_many_rows(table.text)
    if not table.body:
        raise _no_cities(table)
    table.note_separator()
    if triangle := find_triangle(table, options):
        return Kind("a triangle of a matrix", partial(read_triangle, table, triangle, options), notes)
    drop_line_of_sizes(table)
    if square := find_square(table, options):
        return Kind("a matrix", partial(read_matrix, table, square, options), notes)
    return Kind("a table of coordinates", partial(read_coordinates, table, options), notes)


def _of_extract(container: str, found: Extract) -> Kind:
    table = Table(found.text, ",")
    table.names = found.names
    kind = _of_table(table, found.options)

    def read() -> Found:
        instance, names = kind.read(), found.names
        if names and isinstance(instance, Instance) and len(names) == instance.n and not instance.city_names:
            return changed(instance, city_names=tuple(map(one_line, names)))
        return instance

    return replace(kind, name=f"{kind.name}, in {container}", read=read)


def _of_extracts(container: str, tables: list[Extract]) -> Kind:
    def read() -> Found:
        members = [_of_extract(container, table).read() for table in tables]
        return [each for member in members for each in ([member] if isinstance(member, Instance) else member)]

    return Kind(f"a list of instances, in {container}", read, tables[0].text.notes)


def _no_cities(table: Table) -> InputError:
    for line, cells in table.head:
        times = [word for cell in cells for word in cell.replace(";", " ").split() if CLOCK_TIME.fullmatch(word)]
        if len(times) > 1:
            return clock_time_error(table.text, line, times[-1])
    return table.text.error(
        table.head[0][0] if table.head else None,
        "found no cities. Expected a TSPLIB file, or a table of coordinates, distances or edges, in plain numbers",
    )


def _with_names_checked(text: Text, found: Found) -> Found:
    first = found if isinstance(found, Instance) else found[0]
    if odd := [name for name in first.city_names or () if not name.isascii()]:
        text.warn(
            None,
            f"this is not UTF-8, so it is read as Windows-1252. If the name {shown(odd[0])} is wrong, "
            "set read.encoding=… (such as cp1250 or shift_jis); the distances are not affected",
        )
    return found
