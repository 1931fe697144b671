"""What a table of coordinates leaves over or leaves open, said as warnings."""

import math
import re

import numpy as np

from tspdist.formats.containers.cell_table import CellTable, column_of
from tspdist.formats.containers.text_table import MIXED, SPACES, TextTable
from tspdist.formats.input_file import InputFile, shown
from tspdist.formats.layouts.columns import ColumnRoles
from tspdist.formats.layouts.position_columns import hemisphere_columns, with_hemispheres
from tspdist.formats.layouts.trips import is_complete_graph
from tspdist.formats.options import PAIRS
from tspdist.formats.values.numbers import TableRow, is_number, whole_number
from tspdist.formats.values.positions import HEMISPHERES, SIDE_ROLES
from tspdist.problem.distances import Floats
from tspdist.problem.headings import hemisphere, in_radians, names_axes, role_of

_ID_AND_WHOLE_PAIR = re.compile(r"[0-9]++\s++-?[0-9]++,[0-9]++")
_BETWEEN_NUMBERS = re.compile(r"""[\s,;|()\[\]{}'"]+""")


def warn_of_doubtful_coordinates(table: CellTable, columns: ColumnRoles, points: Floats) -> None:
    """`points` are in the file's order."""
    file, body = table.file, table.head_from(columns.first_line)
    if isinstance(table, TextTable):
        table.warn_of_commented_city(len(columns.roles))
    if len(columns.roles) == 2 and not names_axes(columns.headings) and file.unit != "item":
        _first_row(file, columns, points, body[0])
    data = [row for row in table.body if row.line >= columns.first_line]
    if columns.on_globe:
        _unused_hemispheres(table, columns, points, body)
        _unused_minutes(file, columns, points, body)
        _could_be_radians(file, columns, points)
    elif columns.chosen_by in ("the header", "a guess") and columns.axes == ("x", "y"):
        _could_be_degrees(file, columns, points, data)
    if columns.chosen_by != "read.columns":
        _unused_columns(file, columns, body)
    if columns.chosen_by == "a guess":
        _counts_the_rows(file, columns, points)
        _could_be_edges(file, columns, points, data)
        if isinstance(table, TextTable):
            _has_two_separators(table, columns, data)


def _first_row(file: InputFile, columns: ColumnRoles, points: Floats, first_row: TableRow) -> None:
    if len(points) < 3 or (points[0] % 1).any():
        return
    written = first_row.cells[:2]
    first, second = map(whole_number, written)
    rest, others = points[1:], len(points) - 1
    only_whole_row = others > 2 and bool((rest % 1).any(axis=1).all())
    outside = ((points[0] < rest.min(axis=0)) | (points[0] > rest.max(axis=0))).any()
    sizes_are_near = others > 4 and second == 2 and abs(points[0, 0] - others) == 1
    if written == ["0", "1"] and not any(columns.headings):
        what = "the header that pandas writes"
    elif first == others and (second in (0, 2, others) or only_whole_row or outside):
        what = "a line of sizes"
    elif outside and first and all(map(str.isdecimal, written)) and (only_whole_row or sizes_are_near):
        what = "a line of sizes or settings, as it is unlike the rest"
    else:
        return
    file.at(columns.first_line).warn(
        f"{shown(' '.join(written))} is read as a city, but could be {what}. If so, remove it; "
        "if it is a city, put a header above it"
    )


def _counts_the_rows(file: InputFile, columns: ColumnRoles, points: Floats) -> None:
    x = points[:, 0]
    if "id" not in columns.roles and len(x) > 4 and x[0] in (0, 1) and (np.diff(x) == 1).all():
        file.warn(
            f"{columns.called(columns.roles.index('x'))} is read as x, but counts the rows as ids do. "
            f"If it holds ids, a coordinate is missing; if it is x, set {columns.option}"
        )


def _could_be_edges(file: InputFile, columns: ColumnRoles, points: Floats, body: list[TableRow]) -> None:
    """Where each city starts just one trip, or the trips have no distances, an edge list has no sure mark."""
    if len(points) < 5 or len(body) < len(points):
        return
    if len(columns.roles) == 2:
        doubtful = is_complete_graph((x, y, 1) for x, y in points.tolist())
    else:
        origins, destinations = column_of(body, 0), column_of(body, 1)
        doubtful = columns.roles[0] in ("id", "name") and sorted(origins) == sorted(destinations)
        doubtful = doubtful and not any(map(str.__eq__, origins, destinations))
    if doubtful:
        file.warn(
            "each row is read as a city, but the first two columns could be the ends of trips. If this is an edge "
            f"list, head it from,to,distance; if not, set {columns.option}"
        )


def _has_two_separators(table: TextTable, columns: ColumnRoles, body: list[TableRow]) -> None:
    if table.separator == MIXED and all(_ID_AND_WHOLE_PAIR.fullmatch(line.strip()) for line in table.sample[1:]):
        table.file.at(body[0].line).warn(
            "each row is read as an id, x and y. If so, set read.columns=id,x,y; if the comma is a decimal one, "
            "read.decimal=comma"
        )
    if table.separator != SPACES or len(body) < 3:
        return
    if len(columns.roles) == 2 and all("," not in cells[0] and "," in cells[1] for _, cells in body):
        table.file.at(body[0].line).warn(
            f"{shown(body[0].cells[1])} is read as one number with a decimal comma. If so, set read.columns=x,y; "
            "if it is x and y after an id, read.columns=id,x,y"
        )
    elif all(re.search(r"[^0-9][,;][-0-9.]++$", cells[0]) for _, cells in body):
        table.file.at(body[0].line).warn(
            f"{shown(body[0].cells[0])} is read as a name. If it holds a coordinate, use one separator throughout"
        )


def _could_be_degrees(file: InputFile, columns: ColumnRoles, points: Floats, body: list[TableRow]) -> None:
    reach = np.abs(points).max(axis=0)
    if reach.min() > 90 or not 1 < reach.max() <= 180:
        return
    named, guessed = "name" in columns.roles, columns.chosen_by == "a guess"
    # Places are given to several decimals, and lie far from the origin for their spread.
    finely_given = ((points * 4) % 1 != 0).mean() > 0.5
    far_out = len(points) > 3 and (np.abs(points).min(axis=0) > np.ptp(points, axis=0)).any()
    if not ((finely_given and (named or far_out)) or (named and guessed and (points % 1).any())):
        return

    def option(x: str, y: str) -> str:
        roles = [{"x": x, "y": y}.get(role, role) for role in columns.roles]
        letters = [place for axis in SIDE_ROLES for place in hemisphere_columns(body, len(roles), axis)]
        roles = ["skip" if place in letters else role for place, role in enumerate(roles)]
        return "read.columns=" + ",".join(with_hemispheres(roles, columns.headings, body))

    file.warn(
        f"the coordinates are read as x and y in a plane, but could be degrees. If x, in "
        f"{columns.called(columns.roles.index('x'))}, is the longitude, set {option('lon', 'lat')}; if it is the "
        f"latitude, {option('lat', 'lon')}; for a plane, {columns.option}"
    )


def _could_be_radians(file: InputFile, columns: ColumnRoles, points: Floats) -> None:
    said = any(in_radians(heading) or "deg" in heading.lower() or "°" in heading for heading in columns.headings)
    near_zero = (np.abs(points).max(axis=0) <= (math.pi / 2, math.pi)).all()
    if not said and near_zero and len(points) > 3 and (points % 1).any():
        file.warn(
            "every position is close to 0° N, 0° E, so these could be radians. They are read as degrees; "
            "write 'lat (rad)' and 'lon (rad)' in the header, or 'lat (deg)' and 'lon (deg)'"
        )


def _unused_hemispheres(table: CellTable, columns: ColumnRoles, points: Floats, body: list[TableRow]) -> None:
    for values, (axis, role) in zip(points.T, SIDE_ROLES.items(), strict=True):
        if role in columns.roles or values.min() < 0:
            continue
        for place in hemisphere_columns(body, len(columns.roles), axis):
            cells = (row.cell(place) for row in table.rows(columns.first_line))
            if HEMISPHERES[axis][1] in map(hemisphere, cells):
                table.file.warn(
                    f"{columns.called(place)} holds {' or '.join(HEMISPHERES[axis])}, but gives no signs. If it is "
                    f"the hemisphere, head it {role}, or give it that role in read.columns=…"
                )


def _unused_minutes(file: InputFile, columns: ColumnRoles, points: Floats, body: list[TableRow]) -> None:
    roles = columns.roles
    if "lat" not in roles or (points % 1).any():
        return
    unused = [place for place, role in enumerate(roles) if role in ("skip", "id") and column_of(body, place)]
    unused = [place for place in unused if role_of(columns.headings[place]) in ("skip", "lat", "lon")]
    like_minutes = [place for place in unused if all(map(_is_like_minutes, column_of(body, place)))]
    if len(like_minutes) > 1:
        file.warn(
            f"the degrees are whole, and {columns.called(like_minutes[0])} and {columns.called(like_minutes[1])} "
            "are not used. If they are minutes, give them the roles lat_min and lon_min in read.columns=…"
        )


def _is_like_minutes(cell: str) -> bool:
    whole = whole_number(cell.replace(",", ".").partition(".")[0])
    return whole is not None and abs(whole) <= 60


def _unused_columns(file: InputFile, columns: ColumnRoles, body: list[TableRow]) -> None:
    used = unused = 0
    for _, cells in body:
        for role, cell in zip(columns.roles, cells, strict=False):
            if role in ("skip", "name"):
                unused += _numbers_in_cell(cell)
            else:
                used += 2 if role in PAIRS else 1
    where = "in the columns that are skipped or read as names"
    advice = f"set {columns.option}; if each line is an instance, read.layout=lines"
    file.warn_if_mostly_unused(used, unused, where, advice)


def _numbers_in_cell(cell: str) -> int:
    """0 if it has words too, as an address has."""
    if is_number(cell):
        return 1
    words = [word for word in _BETWEEN_NUMBERS.split(cell) if word]
    return len(words) if all(map(is_number, words)) else 0
