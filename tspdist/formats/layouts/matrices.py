"""Square tables of distances, with or without labels."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from tspdist.errors import InputError
from tspdist.formats.containers.cell_table import CellTable, usual_width
from tspdist.formats.input_file import InputFile, one_line, shown
from tspdist.formats.layouts.columns import check_titles
from tspdist.formats.values.ids import are_consecutive, order_by_id, own_ids
from tspdist.formats.values.numbers import TableRow, is_number, is_value, parse_distances, refuse_negative
from tspdist.problem.distances import Floats
from tspdist.problem.headings import names_axes
from tspdist.problem.instance import MAX_MATRIX_CITIES, Instance, changed
from tspdist.problem.matrix_labels import places_among

_WIDEST_COORDINATES = 4  # an id and three coordinates; a bare table that is wider is taken for a matrix


class Square(NamedTuple):
    """Where the distances lie in a table."""

    n: int
    first_line: int
    row_labels: list[str] | None
    column_labels: list[str] | None


class SquareSample(NamedTuple):
    """Of the rows of data, a few more than a square would have."""

    width: int
    lines: list[int]
    firsts: list[str]  # each row's first cell
    diagonal: list[str]
    beside: list[str]  # the diagonal, if the first column holds labels


def find_square(table: CellTable) -> Square | None:
    """The matrix in this table, or None if the table holds coordinates."""
    layout = table.options.layout
    if table.options.columns or layout == "coordinates":
        return None
    sample = _sample(table)
    width, lines, firsts = sample.width, sample.lines, sample.firsts
    header = table.above[-1] if table.above else TableRow(0, [])
    labels = _labels(header, width - 1)
    if len(lines) == width - 1 and labels and places_among(firsts, labels):
        return Square(width - 1, lines[0], firsts, labels)
    if layout is None and any(names_axes(row.cells) for row in table.head[: len(table.above) + 3]):
        return None
    _refuse_labels_out_of_place(table, header.cells)
    if square := _headed_by_numbers(table, sample):
        return square
    square = _by_shape(table, sample, header)
    if square is None or (layout is None and not _is_matrix(table, square, sample)):
        return None
    if square.column_labels is None:
        check_titles(table, width)
    elif square.row_labels and not (are_consecutive(square.row_labels) or layout):
        order_by_id(table.file, firsts, lines)  # refuses a repeated label
        known = set(square.column_labels)
        odd = next(place for place, label in enumerate(firsts) if label not in known)
        raise table.file.at(lines[odd]).error(
            f"the row {shown(firsts[odd])} has no column of its own. Label rows and columns alike, "
            "or set read.layout=labelled_matrix if they are in the same order"
        )
    return square


def _sample(table: CellTable) -> SquareSample:
    body = table.body
    width = usual_width(body)
    if len(body) <= 3:  # a blank diagonal shortens the last row alone, which matters only among very few
        width = max(width, body[0].width)
    widest = max(row.width for row in body)
    if _is_square_with_blanks(table, width, widest):
        width = widest
    table.file.check_limit("a matrix", width - 1, MAX_MATRIX_CITIES, "cities", body[0].line)
    sample = SquareSample(width, lines=[], firsts=[], diagonal=[], beside=[])
    for place, row in enumerate(islice(table.rows(body[0].line), width + 2)):
        sample.lines.append(row.line)
        sample.firsts.append(row.cells[0])
        sample.diagonal.append(row.cell(place))
        sample.beside.append(row.cell(place + 1))
    return sample


def _headed_by_numbers(table: CellTable, sample: SquareSample) -> Square | None:
    """The first row of numbers may be the columns' labels."""
    width, lines, top = sample.width, sample.lines, table.body[0]
    labels = _labels(top, width - 1)
    if len(lines) == width and labels and _has_numbers_as_labels(table, labels, sample):
        return Square(width - 1, lines[1], sample.firsts[1:], labels)
    if len(lines) == width + 1 and width > 3 and are_consecutive(top.cells[:width]):
        below = [row.cell(place) for place, row in enumerate(islice(table.rows(lines[1]), width))]
        if _is_constant(below):
            return Square(width, lines[1], None, top.cells[:width])
    return None


def _by_shape(table: CellTable, sample: SquareSample, header: TableRow) -> Square | None:
    width, lines, firsts = sample.width, sample.lines, sample.firsts
    told_of_labels = table.options.layout == "labelled_matrix"
    named = all(firsts) and not any(map(is_value, firsts))
    if len(lines) == width - 1 and (named or told_of_labels or are_consecutive(firsts)):
        return Square(width - 1, lines[0], firsts, _labels(header, width - 1))
    if len(lines) == width and not (named or told_of_labels):
        return Square(width, lines[0], None, _labels(header, width))
    numbers = width - 1 if named else width
    repeats_the_header = len(set(filter(None, firsts)).intersection(header.cells)) > 1
    is_wide = numbers > _WIDEST_COORDINATES and all(map(is_value, filter(None, table.body[0].cells[1:])))
    if table.options.layout or repeats_the_header or is_wide:
        raise _not_square(table, width, numbers)
    return None


def _is_square_with_blanks(table: CellTable, usual: int, widest: int) -> bool:
    """Forbidden trips may leave the ends of most rows blank."""
    if widest <= max(usual, _WIDEST_COORDINATES) or any(len(cells) < widest for _, cells in table.body):
        return False
    return abs(sum(1 for _ in islice(table.rows(table.body[0].line), widest + 2)) - widest) <= 1


def _refuse_labels_out_of_place(table: CellTable, header: list[str]) -> None:
    """A later column that repeats the header's names marks a matrix, which would otherwise pass for coordinates."""
    body = table.body
    if not 2 < len(body) < len(header):
        return
    for place in range(1, len(header)):
        names = {row.cell(place) for row in body}
        if len(names) == len(body) and names.issubset(header) and not any(map(is_value, names)):
            raise table.file.at(body[0].line).error(
                f"the rows of this matrix are labelled in column {place + 1}. Make that the first"
            )


def _labels(header: TableRow, n: int) -> list[str] | None:
    """The last n cells of a header, whether or not it has a corner."""
    cells = header.cells[: header.width]
    return cells[-n:] if n and len(cells) in (n, n + 1) and all(cells[-n:]) else None


def _plain(cell: str) -> str:
    """One spelling for every zero."""
    return "0" if is_number(cell) and not cell.lower().partition("e")[0].strip("0.,+-") else cell.lower()


def _is_constant(diagonal: Sequence[str]) -> bool:
    return len(set(map(_plain, diagonal))) == 1


def _has_numbers_as_labels(table: CellTable, labels: list[str], sample: SquareSample) -> bool:
    """In a symmetric matrix too the first row equals the first column, so the corner has to tell."""
    if table.options.layout == "labelled_matrix":
        return True
    line, top = table.body[0]
    if table.options.layout == "matrix" or not places_among(sample.firsts[1:], labels) or len(labels) < 2:
        return False
    if table.body[0].width == len(labels) or (not is_number(top[0]) and not _is_constant(sample.diagonal)):
        if all(map(is_number, labels)) and not are_consecutive(labels):
            table.file.at(line).warn(
                "the first row and column are read as ids (read.layout=labelled_matrix). "
                "If they are distances, put 0 in the corner"
            )
        return True
    if len(labels) > 3 and are_consecutive(labels) and labels == sorted(labels, key=float):
        raise table.file.at(line).error(
            "the first row and column could be ids or distances. Set read.layout=labelled_matrix or read.layout=matrix"
        )
    three_ids = len(labels) == 3 and not top[0] and are_consecutive(labels)
    if (len(labels) > 4 or three_ids) and all(map(str.isdecimal, labels)) and labels == sorted(labels, key=float):
        table.file.at(line).warn(
            "the first row and column are read as distances. If they are ids, set read.layout=labelled_matrix"
        )
    return False


def _is_matrix(table: CellTable, square: Square, sample: SquareSample) -> bool:
    """A few cities' coordinates can form a square too. A matrix shows by its diagonal."""
    diagonal = sample.diagonal if square.row_labels is None else sample.beside
    constant = _is_constant(diagonal)
    if square.n <= 3 and not (constant and (_plain(diagonal[0]) == "0" or not is_number(diagonal[0]))):
        return False
    if constant and square.n > 2 and not _may_be_three_cities(table, square):
        return True
    why = "has so few rows" if constant else "has a diagonal that is not all zero"
    raise table.file.at(square.first_line).error(
        f"this table is square but {why}, so it could hold distances or coordinates. "
        "Set read.layout=matrix, read.layout=labelled_matrix or read.layout=coordinates"
    )


def _may_be_three_cities(table: CellTable, square: Square) -> bool:
    """Each with an id, x and y, unless the square is symmetric."""
    if square.n != 3 or square.row_labels or not are_consecutive([row.cells[0] for row in table.body]):
        return False
    cells = [row.cells[:3] for row in table.body]
    return list(map(list, zip(*cells, strict=False))) != cells


def _not_square(table: CellTable, width: int, numbers: int) -> InputError:
    rows = 0
    for row in table.rows(table.body[0].line):
        rows += 1
        if not len(row.cells) >= width >= row.width:
            return table.file.at(row.line).error(f"there are {row.width} cells here, but {width} in other rows")
    return table.file.at(table.body[0].line).error(
        f"there are {rows} rows of {numbers} numbers, but a matrix must be square, with any labels on both rows "
        "and columns. If these are coordinates or an edge list, give each column its role with read.columns=…"
    )


def read_matrix(table: CellTable, square: Square) -> Instance:
    file, n = table.file, square.n
    rows, columns = square.row_labels, square.column_labels
    order = own_columns = list(range(n))
    if columns:
        header = table.above[-1] if table.above else table.body[0]
        order = order_by_id(file, columns, [header.line] * n)
    if rows:
        order = order_by_id(file, rows, [row.line for row in table.rows(square.first_line)])
    if rows and columns:
        own_columns = places_among(rows, columns) or own_columns
    decimal = table.decimal(_distances(table, square, own_columns))
    values, blanks = parse_rows(file, _distances(table, square, own_columns), decimal)
    matrix = values.reshape(n, n)
    if order != sorted(order) or own_columns != sorted(own_columns):
        matrix = matrix[np.ix_(order, [own_columns[row] for row in order])]
    if blanks:
        matrix = _with_blanks_read(file, matrix, blanks)
    sides = {side: labels for side, labels in (("the rows", rows), ("the columns", columns)) if labels}
    file.notes.append(f"labels: on {' and '.join(sides)}" if sides else "labels: none")
    return labelled_matrix(table, matrix, list(sides.values()), order)


def parse_rows(file: InputFile, rows: Iterable[TableRow], decimal: str) -> tuple[Floats, list[int]]:
    """The distances, row after row, and the line of each blank cell."""
    values, blanks = array("d"), list[int]()
    for line, cells in rows:
        numbers = parse_distances(file, line, cells, decimal)
        refuse_negative(file, line, min(numbers))
        blanks += [line] * cells.count("")
        values.extend(numbers)
    return np.frombuffer(values), blanks


def labelled_matrix(table: CellTable, matrix: Floats, labels: list[list[str]], order: list[int]) -> Instance:
    """`labels` has those of the rows, of the columns or both, as the file orders them."""
    instance = Instance.from_matrix(matrix, table.file.label)
    if names := next((each for each in labels if not are_consecutive(each)), None):
        return changed(instance, city_names=tuple(one_line(names[row]) for row in order))
    if table.names and len(table.names) == instance.n:
        instance = changed(instance, city_names=tuple(map(one_line, table.names)))
    return changed(instance, file_ids=own_ids(labels[0], order)) if labels else instance


def _with_blanks_read(file: InputFile, matrix: Floats, lines: list[int]) -> Floats:
    """`lines` has the line of each blank cell."""
    given, n = np.isfinite(matrix), len(matrix)
    if np.triu(given, 1).any() == np.tril(given, -1).any():
        warn_of_blanks(file, lines)
        return matrix
    file.notes.append("one triangle is empty, so the trips back are as long as the trips there")
    if len(lines) > n * (n - 1) // 2:
        file.warn("blank cells inside the triangle are read as forbidden. Write inf there, or the distance")
    return np.minimum(matrix, matrix.T)


def warn_of_blanks(file: InputFile, lines: list[int]) -> None:
    if lines:
        count = "a blank cell is" if len(lines) == 1 else f"{len(lines):,} blank cells are"
        file.at(lines[0]).warn(f"{count} read as forbidden. Write inf there to say so, or else the distance")


def _distances(table: CellTable, square: Square, own_columns: list[int]) -> Iterator[TableRow]:
    """Each row's distances, with a zero for whatever is on the diagonal."""
    n = square.n
    for own, (line, cells) in zip(own_columns, table.rows(square.first_line), strict=True):
        row = TableRow(line, cells[1:] if square.row_labels else cells)
        count = len(row.cells) if len(row.cells) < n else max(row.width, n)
        if count != n:
            raise table.file.at(line).error(f"this row has {count} distances, but the matrix has {n} cities")
        row.cells[own] = "0"
        yield TableRow(line, row.cells[:n])
