"""A first line that gives a table's sizes, such as '6 2' above six rows of two numbers."""

import math

from tspdist.formats.containers.cell_table import CellTable, usual_width
from tspdist.formats.input_file import shown
from tspdist.formats.values.numbers import TableRow, is_number, whole_number
from tspdist.problem.headings import names_axes

_FEWEST_PLACES = 1_000  # on a grid with fewer points, a city may well lie at (rows, columns) by chance


def sizes_in(cells: list[str]) -> list[int]:
    """The one or two counts that are all this row holds, or nothing."""
    words = [word for cell in cells[:20] for word in cell.split()]
    counts = [count for word in words if word.isdecimal() and (count := whole_number(word)) is not None]
    return counts if len(counts) == len(words) <= 2 and not any(cells[20:]) else []


def drop_line_of_sizes(table: CellTable) -> None:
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
