"""Decides what a table holds, and has it read.

Every test asks for evidence that the later layouts cannot show. Coordinates are what remains, so their reader says what
it had to assume.
"""

from typing import NamedTuple, NoReturn

from tspdist.formats.containers.cell_table import CellTable
from tspdist.formats.containers.text_table import TextTable
from tspdist.formats.layouts.coordinates import read_coordinates
from tspdist.formats.layouts.edges import find_edges, read_edges
from tspdist.formats.layouts.matrices import find_square, read_matrix
from tspdist.formats.layouts.sizes import drop_line_of_sizes
from tspdist.formats.layouts.triangles import find_triangle, read_triangle
from tspdist.formats.values.numbers import CLOCK_TIME, refuse_clock_time
from tspdist.problem.instance import Instance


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
    drop_line_of_sizes(table)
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
