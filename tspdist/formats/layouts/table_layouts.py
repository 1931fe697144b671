"""Decides what a table holds, and has it read.

Every test asks for evidence that the later layouts cannot show. Coordinates are what remains, so their reader says what
it had to assume.
"""

import math
from typing import NamedTuple, NoReturn

from tspdist.formats.containers.cell_table import CellTable, usual_width
from tspdist.formats.containers.text_table import TextTable
from tspdist.formats.input_file import shown
from tspdist.formats.layouts.coordinates import read_coordinates
from tspdist.formats.layouts.edges import find_edges, read_edges
from tspdist.formats.layouts.matrices import find_square, read_matrix
from tspdist.formats.layouts.triangles import find_triangle, read_triangle
from tspdist.formats.values.ids import sizes_in
from tspdist.formats.values.numbers import CLOCK_TIME, TableRow, is_number, refuse_clock_time, whole_number
from tspdist.problem.headings import names_axes
from tspdist.problem.instance import Instance

_FEWEST_PLACES = 1_000  # on a grid with fewer points, a city may well lie at (rows, columns) by chance


class Reading(NamedTuple):
    kind: str
    found: Instance | list[Instance]
    may_mislead: bool = True  # False where the format itself defines every entry of a matrix

    @property
    def members(self) -> list[Instance]:
        return self.found if isinstance(self.found, list) else [self.found]


def read_table(table: CellTable, container: str = "") -> Reading:
    where = container and f", in {container}"
    if edges := find_edges(table):
        table.file.notes.extend(edges.table.notes)
        return Reading(f"an edge list{where}", read_edges(edges))
    if isinstance(table, TextTable):
        table.refuse_far_too_many_rows()
    if not table.body:
        _refuse_as_empty(table)
    table.file.notes.extend(table.notes)
    if triangle := find_triangle(table):
        return Reading(f"a triangle of a matrix{where}", read_triangle(table, triangle))
    _drop_line_of_sizes(table)
    if square := find_square(table):
        return Reading(f"a matrix{where}", read_matrix(table, square))
    return Reading(f"a table of coordinates{where}", read_coordinates(table))


def _refuse_as_empty(table: CellTable) -> NoReturn:
    for line, cells in table.head:
        times = [word for cell in cells for word in cell.replace(";", " ").split() if CLOCK_TIME.fullmatch(word)]
        if len(times) > 1:
            refuse_clock_time(table.file, line, times[-1])
    raise table.file.at(table.head[0].line if table.head else None).error(
        "found no cities. Expected a TSPLIB file, or a table of coordinates, distances or edges, in plain numbers"
    )


def _drop_line_of_sizes(table: CellTable) -> None:
    """Such as '6 2' above six rows of two numbers."""
    (line, cells), *rest = table.body
    sizes = sizes_in(cells)
    if len(sizes) != 2 or len(rest) < 3 or table.file.unit == "item":
        return
    is_under_a_header = any(names_axes(row.cells) for row in (table.comment_above(line), *table.above))
    if is_under_a_header or not any(table.is_data(row.cells) for row in rest):
        return
    headed = not table.is_data(rest[0].cells)
    data = rest[1:] if headed else rest
    rows, columns = sizes
    width = usual_width(data)
    leaves_out_labels = width > 2 and columns == width - 1
    if columns not in (0, width) and not leaves_out_labels:
        return
    following = sum(1 for _ in table.rows(data[0].line))
    if rows != following:
        if rows == columns == width > 2:
            raise table.file.at(line).error(f"this line announces {rows} rows, but {following} follow")
        return
    if width == 2 and not headed:
        if _could_be_a_city(rest):
            return
        table.file.at(line).warn(
            f"{shown(' '.join(cells[:2]))} is read as a line of sizes, since {rows} rows follow. Remove it if it is "
            "one; if it is a city, put a header above it"
        )
    table.file.notes.append(f"{table.file.place(line)}: the sizes")
    table.drop(line)


def _could_be_a_city(rest: list[TableRow]) -> bool:
    columns = [[cells[place] for _, cells in rest if len(cells) > 1 and is_number(cells[place])] for place in (0, 1)]
    wholes = [[number for number in map(whole_number, column) if number is not None] for column in columns]
    if 2 * sum(map(len, wholes)) < sum(map(len, columns)) or not all(wholes):
        return False
    return math.prod(max(column) - min(column) + 1 for column in wholes) < _FEWEST_PLACES
