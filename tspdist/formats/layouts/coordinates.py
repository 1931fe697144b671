"""Tables with one city to a row. A column may say which of several instances each city belongs to."""

import math
from array import array
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

import numpy as np

from tspdist.formats.containers.cell_table import CellTable
from tspdist.formats.input_file import InputFile, one_line, shown
from tspdist.formats.layouts.columns import ColumnRoles, find_columns
from tspdist.formats.layouts.coordinate_doubts import warn_of_doubtful_coordinates
from tspdist.formats.options import ANGLE_PARTS, LABELS, PAIRS
from tspdist.formats.values.ids import are_consecutive, order_by_id, own_ids
from tspdist.formats.values.numbers import TableRow, is_blank, is_number, is_value, parse
from tspdist.formats.values.positions import SIDE_ROLES, degrees, pair_in
from tspdist.problem.distances import Floats
from tspdist.problem.headings import in_radians
from tspdist.problem.instance import FEWEST_CITIES, Instance, changed

_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}
PointReader = Callable[[int, list[str]], list[float]]  # from a row's line and cells


def read_coordinates(table: CellTable) -> Instance | list[Instance]:
    """Several instances are named as their column says."""
    file, columns = table.file, find_columns(table)
    columns.note(file)
    points, labels, lines = _cities(table, columns)
    for column in labels.values():
        if column[-1].lower().rstrip(":") in _SUMMARIES:
            raise file.at(lines[-1]).error(f"{shown(column[-1])} looks like a summary, not a city. Remove or rename it")
    warn_of_doubtful_coordinates(table, columns, points)
    if table.names and len(table.names) == len(lines):  # so that they are sorted with their cities
        labels.setdefault("name", table.names)
    rule = "great_circle" if columns.on_globe else "euclidean"
    if "instance" not in labels:
        _warn_of_equal_blocks(file, lines)
        return _instance(file, file.label, rule, points, labels, lines)
    found = []
    for name, rows in _rows_by_member(file, labels["instance"], lines).items():
        own = {role: [column[row] for row in rows] for role, column in labels.items()}
        found.append(_instance(file, one_line(name), rule, points[rows], own, [lines[row] for row in rows]))
    return found


def _cities(table: CellTable, columns: ColumnRoles) -> tuple[Floats, dict[str, list[str]], Sequence[int]]:
    """Their points, their labels by role, and their lines."""
    point_in, on_globe = _point_reader(table, columns), columns.on_globe
    values, lines = array("d"), array("q")
    labels: dict[str, list[str]] = {role: [] for role in LABELS if role in columns.roles}
    for line, cells in columns.checked(table.file, table.rows(columns.first_line)):
        point = point_in(line, cells)
        if on_globe and not (abs(point[0]) <= 90 and abs(point[1]) <= 360):
            raise table.file.at(line).error(
                f"latitude {point[0]:g}, longitude {point[1]:g} is not on the globe. "
                "If the columns are swapped, or not degrees, give their roles with read.columns=…"
            )
        values.extend(point)
        lines.append(line)
        for role, column in labels.items():
            column.append(cells[columns.roles.index(role)])
    return np.array(values).reshape(len(lines), -1), labels, lines


def _point_reader(table: CellTable, columns: ColumnRoles) -> PointReader:
    file, roles = table.file, columns.roles
    if pair := next((role for role in roles if role in PAIRS), None):
        return lambda line, cells: _point_in(file, line, cells[roles.index(pair)], pair)
    places = [roles.index(axis) for axis in columns.axes]
    parts = [place for place, role in enumerate(roles) if role in ANGLE_PARTS]
    rows = columns.checked(file, table.rows(columns.first_line))
    numbers = (TableRow(line, [cells[place] for place in places + parts]) for line, cells in rows)
    decimal = table.decimal(numbers, small=columns.on_globe)
    if decimal == "comma":
        file.notes.append("decimal mark: comma")

    def plain(line: int, cells: list[str]) -> list[float]:
        return parse(file, line, [cells[place] for place in places], decimal)

    def angles(line: int, cells: list[str]) -> list[float]:
        if not parts and is_number(cells[places[0]]) and is_number(cells[places[1]]):
            return plain(line, cells)
        row = dict(zip(roles, cells, strict=False))
        return [degrees(file, line, axis, row, decimal) for axis in SIDE_ROLES]

    if not columns.on_globe:
        return plain
    if any(in_radians(columns.headings[place]) for place in places):
        file.notes.append("angles: in radians, by the header")
        return lambda line, cells: list(map(math.degrees, plain(line, cells)))
    return angles


def _point_in(file: InputFile, line: int, cell: str, role: str) -> list[float]:
    if not (pair := pair_in(cell)):
        raise file.at(line).error(f"{shown(cell)} is not one point. Write it like POINT (1 2) or (1, 2)")
    if role == "x_y":
        return parse(file, line, pair)
    by_axis = dict(zip(role.split("_"), pair, strict=True))
    return [degrees(file, line, axis, by_axis, "point") for axis in SIDE_ROLES]


def _instance(
    file: InputFile, name: str, rule: str, points: Floats, labels: dict[str, list[str]], lines: Sequence[int]
) -> Instance:
    ids, names = labels.get("id"), labels.get("name")
    order = order_by_id(file, ids, lines) if ids else list(range(len(lines)))
    if names is None and ids and not are_consecutive(ids):
        names = ids
    city_names = names and [one_line(names[row]) or str(city) for city, row in enumerate(order, 1)]
    instance = Instance.from_coordinates(points[order], name, rule=rule, city_names=city_names)
    return changed(instance, file_ids=own_ids(ids, order))


def _rows_by_member(file: InputFile, names: Sequence[str], lines: Sequence[int]) -> dict[str, list[int]]:
    """`names` are the cells of the column that says which instance a city belongs to."""
    members: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        members.setdefault(name, []).append(row)
    are_numbered = any(map(is_number, members))
    for name, rows in members.items():
        if _is_missing(name, are_numbered):
            raise file.at(lines[rows[0]]).error(
                "the instance is missing. Say in every row which one the city belongs to"
            )
    if doubt := next(_member_doubts(names, members), None):
        row, words = doubt
        file.at(lines[row]).warn(words)
    return members


def _is_missing(name: str, are_numbered: bool) -> bool:
    """Among names, NA may be North America."""
    if not name or name.lower() == "nan":
        return True
    return are_numbered and not is_number(name) and (is_value(name) or is_blank(name))


def _member_doubts(names: Sequence[str], members: dict[str, list[int]]) -> Iterator[tuple[int, str]]:
    """Each with the row that shows it."""
    first_spellings: dict[str, str] = {}
    for name, rows in members.items():
        first = first_spellings.setdefault(name.casefold().removesuffix(".0"), name)
        if first != name:
            both = f"{shown(name)} and {shown(first)}"
            yield rows[0], f"{both} are read as two instances. If they are one, spell it alike"
    strays = {name: rows for name, rows in members.items() if len(rows) < FEWEST_CITIES}
    if len(strays) < len(members):
        for name, rows in strays.items():
            size = "one city" if len(rows) == 1 else "two cities"
            yield rows[0], f"{shown(name)} is read as an instance of {size}. If it is a slip, mend or remove it"
    # As when files are joined that each number their instances from 0. Rows in any other order are no such sign.
    in_blocks = all(len(list(rows)) >= FEWEST_CITIES for _, rows in groupby(names))
    for name, rows in members.items():
        if in_blocks and rows[-1] - rows[0] >= len(rows):
            advice = "If they are two, rename one"
            yield rows[-1], f"separate blocks of rows are read as one instance, {shown(name)}. {advice}"


def _warn_of_equal_blocks(file: InputFile, lines: Sequence[int]) -> None:
    """`lines` are those of a table's cities."""
    starts = np.flatnonzero(np.diff(lines) > 1) + 1
    sizes = np.diff([0, *starts.tolist(), len(lines)])
    if len(sizes) > 1 and sizes.min() == sizes.max() >= FEWEST_CITIES:
        file.at(lines[starts[0]]).warn(
            f"{len(sizes):,} blocks of {sizes[0]:,} rows are read as one instance. If each is an instance, add a "
            "column called instance; if not, take out the lines between them"
        )
