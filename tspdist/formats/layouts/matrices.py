"""Square tables of distances, with or without labels."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from tspdist.errors import InputError
from tspdist.formats.containers.text_table import Table, filled_width, usual_width
from tspdist.formats.layouts.columns import check_titles
from tspdist.formats.options import ReadOptions
from tspdist.formats.text import Text, one_line, shown
from tspdist.formats.values.ids import are_consecutive, order_by_id, own_ids
from tspdist.formats.values.numbers import Row, is_number, is_value, negative_error, parse_distances
from tspdist.problem.distances import Floats
from tspdist.problem.headings import names_axes
from tspdist.problem.instance import MAX_MATRIX_CITIES, Instance, changed
from tspdist.problem.matrix_labels import places_among

_WIDEST_COORDINATES = 4  # an id and three coordinates; a bare table that is wider is taken for a matrix


@dataclass(frozen=True)
class Square:
    """Where the distances lie in a table."""

    n: int
    first_line: int
    row_labels: list[str] | None
    column_labels: list[str] | None

    @property
    def left(self) -> int:
        return int(self.row_labels is not None)


def find_square(table: Table, options: ReadOptions) -> Square | None:
    """The matrix in this table, or None if the table holds coordinates."""
    if options.columns or options.layout == "coordinates":
        return None
    body = table.body
    width = usual_width(body)
    # A blank diagonal shortens the last row alone, which matters only among very few.
    width = max(width, filled_width(body[0][1])) if len(body) <= 3 else width
    # Forbidden trips may leave the ends of most rows blank.
    widest = max(filled_width(cells) for _, cells in body)
    width = widest if _is_square_with_blanks(table, width, widest) else width
    if width > MAX_MATRIX_CITIES + 1:
        raise table.text.error(body[0][0], f"a matrix may have {MAX_MATRIX_CITIES:,} cities at most")
    # Each row's first cell, and the cells where its diagonal may be.
    rows = [
        (line, cells[0], (cells + [""] * 2)[place : place + 2])
        for place, (line, cells) in enumerate(islice(table.rows(body[0][0]), width + 2))
    ]
    firsts, lines = [first for _, first, _ in rows], [line for line, _, _ in rows]
    diagonal, beside = ["".join(near[:1]) for _, _, near in rows], ["".join(near[1:]) for _, _, near in rows]
    top, header = body[0][1], table.above[-1][1] if table.above else None
    if len(rows) == width - 1 and header and (labels := _labels(header, width - 1)) and places_among(firsts, labels):
        return Square(width - 1, lines[0], firsts, labels)
    if options.layout is None and any(names_axes(cells) for _, cells in table.head[: len(table.above) + 3]):
        return None
    _refuse_labels_out_of_place(table, header)
    labels = _labels(top, width - 1)
    if len(rows) == width and labels and _has_numbers_as_labels(table, options, labels, firsts, diagonal):
        return Square(width - 1, lines[1], firsts[1:], labels)
    if len(rows) == width + 1 and width > 3 and are_consecutive(top[:width]) and _is_constant(_below(table, width)):
        return Square(width, lines[1], None, top[:width])
    named = not any(map(is_value, firsts)) and all(firsts)
    if len(rows) == width - 1 and (named or are_consecutive(firsts) or options.layout == "labelled_matrix"):
        square, diagonal = Square(width - 1, lines[0], firsts, _labels(header or [], width - 1)), beside
    elif len(rows) == width and not named and options.layout != "labelled_matrix":
        square = Square(width, lines[0], None, _labels(header or [], width))
    elif options.layout or _resembles_a_matrix(header, top, firsts, width - named):
        raise _not_square(table, width, named)
    else:
        return None
    if options.layout is None and not _is_matrix(table, square, diagonal):
        return None
    if square.column_labels is None:
        check_titles(table, table.above, width)
    elif square.row_labels and not (are_consecutive(square.row_labels) or options.layout):
        order_by_id(table.text, firsts, lines)  # refuses a repeated label
        known = set(square.column_labels)
        odd = next(place for place, label in enumerate(firsts) if label not in known)
        raise table.text.error(
            lines[odd],
            f"the row {shown(firsts[odd])} has no column of its own. Label rows and columns alike, "
            "or set read.layout=labelled_matrix if they are in the same order",
        )
    return square


def _is_square_with_blanks(table: Table, usual: int, widest: int) -> bool:
    if widest <= max(usual, _WIDEST_COORDINATES) or any(len(cells) < widest for _, cells in table.body):
        return False
    return abs(sum(1 for _ in islice(table.rows(table.body[0][0]), widest + 2)) - widest) <= 1


def _refuse_labels_out_of_place(table: Table, header: list[str] | None) -> None:
    """A later column that repeats the header's names marks a matrix, which would otherwise pass for coordinates."""
    body = [cells for _, cells in table.body]
    for place in range(1, len(header)) if header and 2 < len(body) < len(header) else ():
        names = {"".join(cells[place : place + 1]) for cells in body}
        if len(names) == len(body) and names <= set(header or ()) and not any(map(is_value, names)):
            raise table.text.error(
                table.body[0][0], f"the rows of this matrix are labelled in column {place + 1}. Make that the first"
            )


def _labels(cells: list[str], n: int) -> list[str] | None:
    """The last n cells of a header, whether or not it has a corner."""
    cells = cells[: filled_width(cells)]
    return cells[-n:] if n and len(cells) in (n, n + 1) and all(cells[-n:]) else None


def _resembles_a_matrix(header: list[str] | None, top: list[str], firsts: list[str], numbers: int) -> bool:
    if header and len(set(filter(None, firsts)).intersection(header)) > 1:
        return True
    return numbers > _WIDEST_COORDINATES and all(map(is_value, filter(None, top[1:])))


def _below(table: Table, width: int) -> list[str]:
    """The diagonal that starts in the second row."""
    rows = islice(table.rows(table.body[0][0]), 1, width + 1)
    return ["".join(cells[place : place + 1]) for place, (_, cells) in enumerate(rows)]


def _plain(cell: str) -> str:
    """One spelling for every zero."""
    return "0" if is_number(cell) and not cell.lower().partition("e")[0].strip("0.,+-") else cell.lower()


def _is_constant(diagonal: Sequence[str]) -> bool:
    return len(set(map(_plain, diagonal))) == 1


def _has_numbers_as_labels(
    table: Table, options: ReadOptions, labels: list[str], firsts: list[str], diagonal: list[str]
) -> bool:
    """In a symmetric matrix too the first row equals the first column, so the corner has to tell."""
    if options.layout == "labelled_matrix":
        return True
    line, top = table.body[0]
    if options.layout == "matrix" or not places_among(firsts[1:], labels) or len(labels) < 2:
        return False
    if filled_width(top) == len(labels) or (not is_number(top[0]) and not _is_constant(diagonal)):
        if all(map(is_number, labels)) and not are_consecutive(labels):
            table.text.warn(
                line,
                "the first row and column are read as ids (read.layout=labelled_matrix). "
                "If they are distances, put 0 in the corner",
            )
        return True
    if len(labels) > 3 and are_consecutive(labels) and labels == sorted(labels, key=float):
        raise table.text.error(
            line,
            "the first row and column could be ids or distances. Set read.layout=labelled_matrix or read.layout=matrix",
        )
    three_ids = len(labels) == 3 and not top[0] and are_consecutive(labels)
    if (len(labels) > 4 or three_ids) and all(map(str.isdecimal, labels)) and labels == sorted(labels, key=float):
        table.text.warn(
            line,
            "the first row and column are read as distances. If they are ids, set read.layout=labelled_matrix",
        )
    return False


def _is_matrix(table: Table, square: Square, diagonal: list[str]) -> bool:
    """A few cities' coordinates can form a square too. A matrix shows by its diagonal."""
    constant = _is_constant(diagonal)
    if square.n <= 3 and not (constant and (_plain(diagonal[0]) == "0" or not is_number(diagonal[0]))):
        return False
    counted = square.row_labels is None and are_consecutive([cells[0] for _, cells in table.body])
    cells = [row[square.left : square.left + square.n] for _, row in table.body] if square.n == 3 else []
    lopsided = counted and square.n == 3 and list(map(list, zip(*cells, strict=False))) != cells
    if constant and square.n > 2 and not lopsided:
        return True
    why = "has so few rows" if constant else "has a diagonal that is not all zero"
    raise table.text.error(
        square.first_line,
        f"this table is square but {why}, so it could hold distances or coordinates. "
        "Set read.layout=matrix, read.layout=labelled_matrix or read.layout=coordinates",
    )


def _not_square(table: Table, width: int, named: bool) -> InputError:
    rows = 0
    for line, cells in table.rows(table.body[0][0]):
        rows += 1
        if not len(cells) >= width >= filled_width(cells):
            return table.text.error(line, f"there are {filled_width(cells)} cells here, but {width} in other rows")
    return table.text.error(
        table.body[0][0],
        f"there are {rows} rows of {width - named} numbers, but a matrix must be square, with any labels on both rows "
        "and columns. If these are coordinates or an edge list, give each column its role with read.columns=…",
    )


def read_matrix(table: Table, square: Square, options: ReadOptions) -> Instance:
    text, n = table.text, square.n
    rows, columns = square.row_labels, square.column_labels
    lines = [line for line, _ in table.rows(square.first_line)]
    order = list(range(n))
    if columns:
        order = order_by_id(text, columns, [table.above[-1][0] if table.above else table.body[0][0]] * n)
    if rows:
        order = order_by_id(text, rows, lines)
    # Each row's own column.
    column_of = (rows and columns and places_among(rows, columns)) or list(range(n))
    decimal = options.decimal or table.decimal(_distances(table, square, column_of))
    values, blanks = parse_rows(text, _distances(table, square, column_of), decimal)
    matrix = values.reshape(n, n)
    if order != sorted(order) or column_of != sorted(column_of):
        matrix = matrix[np.ix_(order, [column_of[row] for row in order])]
    if blanks:
        matrix = _with_blanks_read(text, matrix, blanks)
    sides = [side for side, labels in (("rows", rows), ("columns", columns)) if labels]
    text.notes.append(f"labels: {'on the ' + ' and the '.join(sides) if sides else 'none'}")
    return labelled_matrix(text, matrix, [labels for labels in (rows, columns) if labels], order)


def parse_rows(text: Text, rows: Iterable[Row], decimal: str) -> tuple[Floats, list[int]]:
    """The distances, row after row, and the line of each blank cell."""
    values, blanks = array("d"), list[int]()
    for line, cells in rows:
        numbers = parse_distances(text, line, cells, decimal)
        if min(numbers) < 0:
            raise negative_error(text, line, min(numbers))
        blanks += [line] * cells.count("")
        values.extend(numbers)
    return np.frombuffer(values), blanks


def labelled_matrix(text: Text, matrix: Floats, labels: list[list[str]], order: list[int]) -> Instance:
    """`labels` has those of the rows, of the columns or both, as the file orders them."""
    names = next((each for each in labels if not are_consecutive(each)), None)
    instance = Instance.from_matrix(matrix, text.label, city_names=names and [one_line(names[row]) for row in order])
    return changed(instance, file_ids=own_ids(labels[0], order)) if labels and not names else instance


def _with_blanks_read(text: Text, matrix: Floats, lines: list[int]) -> Floats:
    """`lines` has the line of each blank cell."""
    given, n = np.isfinite(matrix), len(matrix)
    if np.triu(given, 1).any() != np.tril(given, -1).any():
        text.notes.append("one triangle is empty, so the trips back are as long as the trips there")
        matrix = np.minimum(matrix, matrix.T)
        if len(lines) > n * (n - 1) // 2:
            text.warn(None, "blank cells inside the triangle are read as forbidden. Write inf there, or the distance")
    else:
        warn_of_blanks(text, lines)
    return matrix


def warn_of_blanks(text: Text, lines: list[int]) -> None:
    count = "a blank cell is" if len(lines) == 1 else f"{len(lines):,} blank cells are"
    text.warn(lines[0], f"{count} read as forbidden. Write inf there to say so, or else the distance")


def _distances(table: Table, square: Square, column_of: list[int]) -> Iterator[Row]:
    """Each row's distances, with a zero for whatever is on the diagonal."""
    n = square.n
    for own, (line, row) in zip(column_of, table.rows(square.first_line), strict=True):
        cells = row[square.left :]
        if len(cells) < n or filled_width(cells) > n:
            count = len(cells) if len(cells) < n else filled_width(cells)
            raise table.text.error(line, f"this row has {count} distances, but the matrix has {n} cities")
        cells[own] = "0"
        yield line, cells[:n]
