"""Tables with one city to a row. A column may say which of several instances each city belongs to."""

from array import array
from collections.abc import Iterator, Sequence

import numpy as np

from tspdist.problem.distances import Floats
from tspdist.problem.formats.cells import Table, filled_width
from tspdist.problem.formats.columns import Columns, find_columns
from tspdist.problem.formats.ids import are_consecutive, order_by_id
from tspdist.problem.formats.numbers import Row, parse
from tspdist.problem.formats.options import ReadOptions
from tspdist.problem.formats.text import Text, one_line, shown
from tspdist.problem.instance import Instance

_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}


def read_coordinates(table: Table, options: ReadOptions) -> Instance | list[Instance]:
    """Several instances are named as their column says."""
    text, columns = table.text, find_columns(table, options)
    places = [columns.roles.index(axis) for axis in columns.axes]
    spherical = columns.axes == ("lat", "lon")
    numbers = ((line, [cells[place] for place in places]) for line, cells in _rows(table, columns))
    decimal = options.decimal or table.decimal(numbers, small=spherical)
    values, lines = array("d"), array("q")
    labels: dict[str, list[str]] = {role: [] for role in ("id", "name", "instance") if role in columns.roles}
    for line, cells in _rows(table, columns):
        point = parse(text, line, [cells[place] for place in places], decimal)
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
    points, rule = np.array(values).reshape(-1, len(places)), "great_circle" if spherical else "euclidean"
    if columns.guessed:
        _warn_of_a_doubtful_guess(text, columns, points, named="name" in labels)
    if "instance" not in labels:
        return _instance(text, text.label, rule, points, labels, lines)
    members: dict[str, list[int]] = {}
    for row, name in enumerate(labels["instance"]):
        if not name:
            raise text.error(lines[row], "the instance is missing. Say in every row which one the city belongs to")
        members.setdefault(name, []).append(row)
    found = []
    for name, rows in members.items():
        own = {role: [column[row] for row in rows] for role, column in labels.items()}
        found.append(_instance(text, one_line(name), rule, points[rows], own, [lines[row] for row in rows]))
    return found


def _instance(
    text: Text, name: str, rule: str, points: Floats, labels: dict[str, list[str]], lines: Sequence[int]
) -> Instance:
    ids, names = labels.get("id"), labels.get("name")
    order = order_by_id(text, ids, lines) if ids else list(range(len(lines)))
    if names is None and ids and not are_consecutive(ids):
        names = ids
    city_names = names and [one_line(names[row]) or str(city) for city, row in enumerate(order, 1)]
    return Instance.from_coordinates(points[order], name, rule=rule, city_names=city_names)


def _rows(table: Table, columns: Columns) -> Iterator[Row]:
    width = len(columns.roles)
    for line, cells in table.rows(columns.first_line):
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


def _warn_of_a_doubtful_guess(text: Text, columns: Columns, points: Floats, *, named: bool) -> None:
    fractional, reach = (points != np.trunc(points)).any(axis=1), np.abs(points).max(axis=0)
    if named and fractional.any() and reach.min() <= 90 and 1 < reach.max() <= 180:
        in_degrees = ",".join({"x": "lat", "y": "lon"}.get(role, role) for role in columns.roles)
        text.warn(
            None,
            f"no header names the coordinates, so they are x and y (read.columns={','.join(columns.roles)}). "
            f"If they are degrees, set read.columns={in_degrees}",
        )
    elif len(columns.roles) == 2 and points[0].tolist() == [0, 1] and len(points) > 2 and fractional[1:].all():
        text.warn(
            columns.first_line,
            "0 and 1 are read as a city. If they are the header that pandas writes, change them to x and y",
        )
