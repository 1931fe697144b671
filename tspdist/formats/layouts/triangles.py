"""Tables that give one triangle of a symmetric matrix, with or without its diagonal, labels and size."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from tspdist.formats.containers.cell_table import CellTable
from tspdist.formats.input_file import shown
from tspdist.formats.layouts.matrices import labelled_matrix, parse_rows, warn_of_blanks
from tspdist.formats.values.ids import count_up, order_by_id, sizes_in
from tspdist.formats.values.numbers import TableRow, is_blank, is_value, whole_number
from tspdist.problem.distances import Floats
from tspdist.problem.headings import names_axes
from tspdist.problem.instance import MAX_MATRIX_CITIES, Instance

_MOST_TITLES = 100


class Span(NamedTuple):
    """The filled cells of a row, after any label."""

    line: int
    label: str
    start: int
    length: int
    first: str
    last: str


class Triangle(NamedTuple):
    upper: bool
    labelled: bool
    rows: list[Span]  # those with numbers
    lone_label: str | None  # of the row that is empty when the diagonal is left out
    header: TableRow | None = None
    size: tuple[int, int] | None = None  # its line, and the number of cities


def find_triangle(table: CellTable) -> Triangle | None:
    """Its mark is that each row has one number more than the one before, or one fewer."""
    options = table.options
    if options.columns or options.layout == "coordinates" or any(names_axes(cells) for _, cells in table.head[:5]):
        return None
    sides = {"matrix": [False], "labelled_matrix": [True]}.get(options.layout or "", [True, False])
    found = [triangle for labelled in sides if (triangle := _triangle(table, labelled))]
    if len(found) > 1:
        found = [each for each in found if each.labelled and each.header] or found
    if len(found) > 1 or (found and not options.layout and _may_begin_with_ids(table, found[0])):
        raise table.file.at(found[0].rows[0].line).error(
            "this is a triangle of a matrix whose first row or column could be ids or distances. If they are ids, "
            "remove them; if they are distances, set read.layout=matrix"
        )
    return found[0] if found else None


def _span(row: TableRow, labelled: bool) -> Span:
    line, cells = row
    start = next((place for place in range(labelled, len(cells)) if not is_blank(cells[place])), len(cells))
    end = next((place + 1 for place in reversed(range(start, len(cells))) if not is_blank(cells[place])), start)
    first, last = (cells[start], cells[end - 1]) if end > start else ("", "")
    return Span(line, cells[0] if labelled else "", start, end - start, first, last)


def _triangle(table: CellTable, labelled: bool) -> Triangle | None:
    # The head's last rows rule most tables out, with no pass over the file.
    lengths = [_span(row, labelled).length for row in table.head[-3:]]
    steps = {after - before for before, after in pairwise(lengths)}
    if not (steps & {1, -1}):
        return None
    spans = [_span(row, labelled) for row in islice(table.all_rows(), MAX_MATRIX_CITIES + _MOST_TITLES)]
    lone = spans.pop() if not spans[-1].length else None
    if len(spans) < 2:
        return None
    upper = spans[-1].length == 1
    rows = _stairs(spans, upper)
    has_a_tip = bool(rows) and (upper or (rows[0].length == 1 and not lone))
    if len(rows) < 2 or not has_a_tip or not _is_aligned(rows, upper, labelled):
        return None
    above = spans[: -len(rows)]
    if labelled and not upper and above and not above[-1].length:
        is_size = sizes_in([above[-1].label]) and not is_value(rows[0].label)
        lone = None if is_size else above.pop()
    top = [row for row in table.head if above and row.line <= above[-1].line]
    labels = [row.label for row in rows]
    if len(top) < len(above) or (labelled and not _are_labels(labels, top)):
        return None
    return _with_top(Triangle(upper, labelled, rows, lone.label if lone and labelled else None), top)


def _stairs(spans: list[Span], upper: bool) -> list[Span]:
    """The last rows, as far up as each differs from the next by one number."""
    count = 1
    while count < len(spans):
        row, wanted = spans[-count - 1], spans[-count].length + (1 if upper else -1)
        if row.length != wanted or not wanted or not (is_value(row.first) and is_value(row.last)):
            break
        count += 1
    # Above an upper triangle a header of ids has one more number too, but its corner is unlike the rows' labels.
    if upper and count > 2:
        corner, label = spans[-count].label, spans[-count + 1].label
        if label and (not corner or (is_value(label) and not is_value(corner))):
            count -= 1
    return spans[-count:] if is_value(spans[-1].first) else []


def _is_aligned(rows: list[Span], upper: bool, labelled: bool) -> bool:
    shifts = {after.start - before.start for before, after in pairwise(rows)}
    return shifts in ({0}, {1}) if upper else all(row.start == labelled for row in rows)


def _are_labels(labels: list[str], top: list[TableRow]) -> bool:
    if not all(labels):
        return False
    if not any(map(is_value, labels)):
        return True
    if count_up(labels, firsts=(0, 1, 2)):
        return True
    return bool(top) and len(set(labels) - set(top[-1].cells)) <= 1 and len(set(labels)) > 2


def _with_top(found: Triangle, top: list[TableRow]) -> Triangle | None:
    """With the header and the size. None if other rows above it hold numbers."""
    top = [row for row in top if not all(map(is_blank, row.cells))]
    if top and _is_header(top[-1].cells, found):
        found = found._replace(header=top.pop())
    if top and _is_size(top[-1].cells):
        line, cells = top.pop()
        found = found._replace(size=(line, sizes_in(cells)[0]))
    if any(_is_numbers(row, found.labelled) for row in top):
        return None
    if top and found.upper and sum(map(is_value, top[-1].cells)) >= len(found.rows):  # a row with a faulty cell
        return None
    has_names = found.lone_label or (found.header and not any(map(is_value, found.header.cells)))
    if len(found.rows) < 3 and not (found.size or has_names):  # more likely a row that lacks a cell
        return None
    return found


def _is_header(cells: list[str], found: Triangle) -> bool:
    filled = list(filter(None, cells))
    if not len(found.rows) <= len(filled) <= len(found.rows) + 2 or _is_size(cells):
        return False
    shared = {cell.casefold() for cell in filled} & {row.label.casefold() for row in found.rows}
    return bool(shared) or count_up(filled) or not (found.labelled or any(map(is_value, filled)))


def _is_numbers(row: TableRow, labelled: bool) -> bool:
    if row.width == 1:
        return is_value(row.cells[0])
    return all(map(is_value, filter(None, row.cells[labelled:])))


def _is_size(cells: list[str]) -> bool:
    return len(set(sizes_in(cells))) == 1


def _may_begin_with_ids(table: CellTable, found: Triangle) -> bool:
    if found.labelled or found.header or found.size or not found.upper or _diagonal(found).keys() == {"0"}:
        return False
    return count_up(next(_numbers(table, found)).cells)


def _numbers(table: CellTable, found: Triangle, *, zero_diagonal: bool = False) -> Iterator[TableRow]:
    for span, (line, row) in zip(found.rows, table.rows(found.rows[0].line), strict=False):
        cells = row[span.start : span.start + span.length]
        if zero_diagonal:
            cells[0 if found.upper else -1] = "0"
        yield TableRow(line, cells)


def _diagonal(found: Triangle) -> Counter[str]:
    """The cells that are the diagonal if it is given, with one spelling for every zero."""
    cells = (row.first if found.upper else row.last for row in found.rows)
    return Counter("0" if whole_number(cell.replace(",", ".")) == 0 else cell.lower() for cell in cells)


def _has_diagonal(table: CellTable, found: Triangle) -> bool:
    file, count, cells = table.file, len(found.rows), _diagonal(found)
    all_zero = cells.keys() == {"0"}
    if found.size:
        line, n = found.size
        fits = (n == count and len(cells) == 1) or (n == count + 1 and not all_zero)
        if not fits:
            raise file.at(line).error(f"this line announces {n} cities, but the triangle of {count} rows is not theirs")
        return n == count
    if all_zero:
        return True
    if (len(cells) > 1 or (found.lone_label and found.header)) and 2 * cells["0"] <= count:
        return False
    raise file.at(found.rows[0].line).error(
        "this is a triangle of a matrix, but cannot tell whether it includes the diagonal. If it does, write 0 all "
        f"along it; if not, put the number of cities, {count + 1}, on a line above"
    )


def _labels(table: CellTable, found: Triangle, n: int) -> list[str] | None:
    """Without the diagonal, the rows may lack the city at one end, and the columns the city at the other."""
    step = -1 if found.upper else 1  # so that it is the first city that the rows may lack
    rows = [row.label for row in found.rows][::step] if found.labelled else []
    if found.lone_label and len(rows) < n:
        rows.insert(0, found.lone_label)
    if not found.header:
        return rows[::step] if len(rows) == n else None
    line, cells = found.header
    given = list(filter(None, cells))
    for columns in (given[::step], given[1:][::step]):  # the first may be the corner's
        labels = columns if len(columns) == n else columns + rows[-1:]
        from_rows = [label.casefold() for label in labels[n - len(rows) :]]
        if len(labels) == n and from_rows == [label.casefold() for label in rows]:
            return labels[::step]
    if not rows and len(given) == n - 1:
        return None
    raise table.file.at(line).error(
        f"the header, from {shown(given[0])} on, does not list the triangle's {n} cities in the order of its rows"
    )


def read_triangle(table: CellTable, found: Triangle) -> Instance:
    file, diagonal = table.file, _has_diagonal(table, found)
    n = len(found.rows) + (not diagonal)
    file.check_limit("a matrix", n, MAX_MATRIX_CITIES, "cities", found.rows[0].line)
    if diagonal and found.lone_label and (found.upper or table.file.unit == "item"):
        raise file.at(found.rows[-1].line).error(f"the row {shown(found.lone_label)} after this one has no distances")
    labels = _labels(table, found, n)
    order = order_by_id(file, labels, [found.rows[0].line] * n) if labels else list(range(n))
    decimal = table.decimal(_numbers(table, found))
    values, blanks = parse_rows(file, _numbers(table, found, zero_diagonal=diagonal), decimal)
    warn_of_blanks(file, blanks)
    matrix = from_triangle(values, n, upper=found.upper, diagonal=diagonal)
    side = "upper" if found.upper else "lower"
    edge = "with" if diagonal else "without"
    file.notes.append(f"the {side} triangle, row by row, {edge} the diagonal")
    return labelled_matrix(table, matrix[np.ix_(order, order)], [labels] if labels else [], order)


def from_triangle(values: Floats, n: int, *, upper: bool, diagonal: bool) -> Floats:
    """The symmetric matrix of which `values` is one triangle, row by row."""
    matrix, lower = np.zeros((n, n)), np.tri(n, k=diagonal - 1, dtype=bool)
    given = lower.T if upper else lower
    matrix[given] = matrix.T[given] = values
    return matrix
