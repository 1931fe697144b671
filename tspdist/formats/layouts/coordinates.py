"""Tables with one city to a row. A column may say which of several instances each city belongs to."""

import math
from array import array
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tspdist.formats.containers.text_table import Table, filled_width
from tspdist.formats.layouts.columns import Columns, find_columns
from tspdist.formats.layouts.coordinate_doubts import warn_of_doubtful_coordinates
from tspdist.formats.layouts.members import rows_by_member, warn_of_equal_blocks
from tspdist.formats.layouts.position_columns import SIDE_ROLES
from tspdist.formats.options import ANGLE_PARTS, PAIRS, ReadOptions
from tspdist.formats.text import Text, listed, one_line, shown
from tspdist.formats.values.ids import are_consecutive, order_by_id, own_ids
from tspdist.formats.values.numbers import Row, is_number, parse
from tspdist.formats.values.positions import degrees, pair_in
from tspdist.problem.distances import Floats
from tspdist.problem.headings import in_radians
from tspdist.problem.instance import Instance, changed

_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}
PointReader = Callable[[int, list[str]], list[float]]  # from a row's line and cells


def read_coordinates(table: Table, options: ReadOptions) -> Instance | list[Instance]:
    """Several instances are named as their column says."""
    text, columns = table.text, find_columns(table, options)
    note_columns(text, columns)
    spherical, point_in = columns.axes == ("lat", "lon"), _point_reader(table, columns, options)
    values, lines = array("d"), array("q")
    labels: dict[str, list[str]] = {role: [] for role in ("id", "name", "instance") if role in columns.roles}
    for line, cells in checked_rows(table, columns, table.rows(columns.first_line)):
        point = point_in(line, cells)
        if spherical and not (abs(point[0]) <= 90 and abs(point[1]) <= 360):
            raise text.error(
                line,
                f"latitude {point[0]:g}, longitude {point[1]:g} is not on the globe. "
                "If the columns are swapped, or not degrees, give their roles with read.columns=…",
            )
        values.extend(point)
        lines.append(line)
        for role, column in labels.items():
            column.append(cells[columns.roles.index(role)])
    for column in labels.values():
        if column[-1].lower().rstrip(":") in _SUMMARIES:
            raise text.error(lines[-1], f"{shown(column[-1])} looks like a summary, not a city. Remove or rename it")
    table.warn_of_commented_data(len(columns.roles))
    points, rule = np.array(values).reshape(len(lines), -1), "great_circle" if spherical else "euclidean"
    warn_of_doubtful_coordinates(table, columns, points)
    if table.names and len(table.names) == len(lines):  # so that they are sorted with their cities
        labels.setdefault("name", table.names)
    if "instance" not in labels:
        warn_of_equal_blocks(text, lines)
        return _instance(text, text.label, rule, points, labels, lines)
    found = []
    for name, rows in rows_by_member(text, labels["instance"], lines).items():
        own = {role: [column[row] for row in rows] for role, column in labels.items()}
        found.append(_instance(text, one_line(name), rule, points[rows], own, [lines[row] for row in rows]))
    return found


def note_columns(text: Text, columns: Columns) -> None:
    text.notes.append(f"columns: {','.join(columns.roles)}, by {columns.chosen_by}")
    if unused := [name for name, role in zip(columns.headings, columns.roles, strict=True) if name and role == "skip"]:
        text.notes.append(f"not used: {listed(unused)}")


def _point_reader(table: Table, columns: Columns, options: ReadOptions) -> PointReader:
    text, roles, spherical = table.text, columns.roles, columns.axes == ("lat", "lon")
    if pair := next((role for role in roles if role in PAIRS), None):
        return _pair_reader(text, roles.index(pair), pair)
    places = [roles.index(axis) for axis in columns.axes]
    numeric = places + [place for place, role in enumerate(roles) if role in ANGLE_PARTS]
    rows = checked_rows(table, columns, table.rows(columns.first_line))
    numbers = ((line, [cells[place] for place in numeric]) for line, cells in rows)
    decimal = options.decimal or table.decimal(numbers, small=spherical)
    if decimal == "comma":
        text.notes.append("decimal mark: comma")

    def plain(line: int, cells: list[str]) -> list[float]:
        return parse(text, line, [cells[place] for place in places], decimal)

    def angles(line: int, cells: list[str]) -> list[float]:
        if numeric == places and is_number(cells[places[0]]) and is_number(cells[places[1]]):
            return plain(line, cells)
        row = dict(zip(roles, cells, strict=False))
        return [
            degrees(text, line, axis, _parts(row, axis), row.get(side), decimal) for axis, side in SIDE_ROLES.items()
        ]

    if spherical and any(in_radians(columns.headings[place]) for place in places):
        text.notes.append("angles: in radians, by the header")
        return lambda line, cells: list(map(math.degrees, plain(line, cells)))
    return angles if spherical else plain


def _parts(row: dict[str, str], axis: str) -> list[str]:
    parts = [row[axis], row.get(f"{axis}_min", "0"), row.get(f"{axis}_sec", "0")]
    return parts[: 3 if f"{axis}_sec" in row else 2 if f"{axis}_min" in row else 1]


def _pair_reader(text: Text, place: int, role: str) -> PointReader:
    def point_in(line: int, cells: list[str]) -> list[float]:
        if not (pair := pair_in(cells[place])):
            raise text.error(line, f"{shown(cells[place])} is not one point. Write it like POINT (1 2) or (1, 2)")
        if role == "x_y":
            return parse(text, line, pair)
        by_axis = dict(zip(role.split("_"), pair, strict=True))
        return [degrees(text, line, axis, [by_axis[axis]], None, "point") for axis in SIDE_ROLES]

    return point_in


def _instance(
    text: Text, name: str, rule: str, points: Floats, labels: dict[str, list[str]], lines: Sequence[int]
) -> Instance:
    ids, names = labels.get("id"), labels.get("name")
    order = order_by_id(text, ids, lines) if ids else list(range(len(lines)))
    if names is None and ids and not are_consecutive(ids):
        names = ids
    city_names = names and [one_line(names[row]) or str(city) for city, row in enumerate(order, 1)]
    instance = Instance.from_coordinates(points[order], name, rule=rule, city_names=city_names)
    return changed(instance, file_ids=own_ids(ids, order))


def checked_rows(table: Table, columns: Columns, rows: Iterator[Row]) -> Iterator[Row]:
    width = len(columns.roles)
    for line, cells in rows:
        # Even if only an unused cell is lacking, nothing shows which one it is.
        if len(cells) < width:
            raise table.text.error(line, f"a cell is missing: {len(cells)} of {width} are here")
        if len(cells) > width and filled_width(cells) > width:
            raise table.text.error(
                line,
                f"there are {filled_width(cells)} cells, but the table has {width} columns. "
                "Put quotes around a cell that holds a separator",
            )
        yield line, cells
