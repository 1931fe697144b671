"""Decides where a table of coordinates begins, and what each of its columns holds."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from tspdist.errors import InputError
from tspdist.formats.containers.cell_table import CellTable, column_kind, usual_width
from tspdist.formats.containers.text_table import SPACES
from tspdist.formats.input_file import InputFile, listed, shown
from tspdist.formats.layouts.position_columns import marked_roles, with_hemispheres
from tspdist.formats.options import ANGLE_PARTS, LABELS
from tspdist.formats.values.ids import are_consecutive, order_by_id
from tspdist.formats.values.numbers import TableRow, is_number, is_value, whole_number
from tspdist.problem.headings import AXES, angle_roles, is_part_of_an_angle, mentions_degrees, names_axes, role_of

_COORDINATES = {role for axes in AXES for role in axes}
_ROLES_HINT = " in read.columns=…, such as lat, lat_min, lat_sec, lon, lon_min, lon_sec, x, y, name and skip"
# What so many columns of numbers could be.
_CHOICES = {
    2: {"a plane": "x y", "latitude, then longitude": "lat lon", "the reverse": "lon lat"},
    3: {"ids and a plane": "id x y", "points in space": "x y z", "an edge list": "from to distance"},
    4: {"ids, a plane and one more number": "id x y skip", "degrees and minutes": "lat lat_min lon lon_min"},
}
_OPENS_A_LIST = re.compile(r"[\[({]\s*+[-+0-9.eE]++$")


class ColumnRoles(NamedTuple):
    roles: list[str]  # as in read.columns
    headings: list[str]  # one for each role; blank where there is none
    first_line: int  # of the data
    chosen_by: str  # "read.columns", "the header", "the cells" or "a guess"

    @property
    def axes(self) -> tuple[str, ...]:
        if "x_y" in self.roles:
            return "x", "y"
        if "lat_lon" in self.roles or "lon_lat" in self.roles:
            return "lat", "lon"
        return next(axes for axes in AXES if set(axes) == _COORDINATES.intersection(self.roles))

    @property
    def on_globe(self) -> bool:
        return self.axes == ("lat", "lon")

    @property
    def option(self) -> str:
        return "read.columns=" + ",".join(self.roles)

    def called(self, place: int) -> str:
        return f"column {shown(self.headings[place]) if self.headings[place] else place + 1}"

    def note(self, file: InputFile) -> None:
        file.notes.append(f"columns: {','.join(self.roles)}, by {self.chosen_by}")
        if unused := [name for name, role in zip(self.headings, self.roles, strict=True) if name and role == "skip"]:
            file.notes.append(f"not used: {listed(unused)}")

    def checked(self, file: InputFile, rows: Iterator[TableRow]) -> Iterator[TableRow]:
        width = len(self.roles)
        for row in rows:
            # Even if only an unused cell is lacking, nothing shows which one it is.
            if len(row.cells) < width:
                raise file.at(row.line).error(f"a cell is missing: {len(row.cells)} of {width} are here")
            if len(row.cells) > width and row.width > width:
                raise file.at(row.line).error(
                    f"there are {row.width} cells, but the table has {width} columns. "
                    "Put quotes around a cell that holds a separator"
                )
            yield row


def find_columns(table: CellTable) -> ColumnRoles:
    file, options, header = table.file, table.options, _header(table)
    body = table.head_from(header.line + 1) if header else table.body
    if not body:
        raise file.at(header and header.line).error("there are no cities below the header")
    line = body[0].line
    width = max(usual_width(body), 2 if table.has_plain_numbers else 1)
    if header:
        headings = _aligned(table, header, body, width)
    else:
        headings = []
        check_titles(table, width)
    width = max(width, len(headings))
    if roles := options.roles:
        if len(roles) < width:
            raise file.at(line).error(
                f"read.columns={options.columns} names {len(roles)} of {width} columns. Add 'skip' for the rest"
            )
        return ColumnRoles(roles, padded(headings, len(roles)), line, "read.columns")
    if header and not headings:
        raise file.at(line).error(
            f"the rows have {width} cells, more than the header. Complete the header, put quotes around cells "
            "that hold a separator, or give each column its role with read.columns=…"
        )
    headings = padded(headings, width)
    if header and names_axes(headings):
        roles = _by_heading(file, header.line, headings, body)
        return ColumnRoles(_with_labels(table, roles, body), headings, line, "the header")
    if roles := marked_roles(file, headings, body):
        for place, role in enumerate(map(role_of, headings)):
            if roles[place] == "skip" and role in ("id", "name", "city", "instance"):
                roles[place] = role
        return ColumnRoles(_with_labels(table, roles, body), headings, line, "the cells")
    if cell := next(filter(_OPENS_A_LIST.search, body[0].cells), None):
        raise file.at(line).error(f"{shown(cell)} begins a list of numbers. Take the brackets out of the table")
    return ColumnRoles(_by_content(table, header, headings, body), headings, line, "a guess")


def padded(headings: list[str], width: int) -> list[str]:
    return (headings + [""] * width)[:width]


def _header(table: CellTable) -> TableRow | None:
    width, first = usual_width(table.body), table.body[0]
    if header := _header_of_axes(table, width):
        return header
    if first.cells in (["", "0", "1"], ["", "0", "1", "2"]):
        return first  # pandas, for columns with no names
    if first.cells[:2] == ["0", "1"] and width == 2 and _writes_whole_numbers_with_a_point(table.body[1:]):
        table.file.notes.append(f"{table.file.place(first.line)}: the header that pandas writes")
        return first
    if not table.above:
        return None
    row = table.above[-1]
    fewest = 2 if table.has_plain_numbers else min(2, width)
    is_words = not any(map(is_value, row.cells)) and sum(map(bool, row.cells)) >= fewest
    return row if is_words and row.width in (width, width - 1) else None


def _header_of_axes(table: CellTable, width: int) -> TableRow | None:
    for place, row in enumerate(table.head):
        if names_axes(row.cells):
            if not any(names_axes(following.cells) for following in table.head[place + 1 : place + 2]):
                return row
        elif table.is_data(row.cells) and row.width == width:
            break  # the data has begun; other rows with numbers are titles, such as a date
    comment = table.comment_above(table.body[0].line)
    return comment if names_axes(comment.cells) else None


def _writes_whole_numbers_with_a_point(rows: list[TableRow]) -> bool:
    """What wrote these would have written a city at (0, 1) as 0.0,1.0."""
    cells = [cell for _, row in rows for cell in row[:2]]
    return all("." in cell for cell in cells) and sum(cell.endswith(".0") for cell in cells) > 2


def check_titles(table: CellTable, width: int) -> None:
    """With no header between them and the data, a title must not be a row that lacks a number."""
    first = table.body[0]
    named = not is_value(first.cells[0])
    for line, cells in table.above:
        filled = [cell for cell in cells if cell]
        resembles_data = any(map(is_value, filled)) or (named and len(cells) >= width)
        if len(filled) == 1 and (count := whole_number(filled[0])) is not None:
            rows = sum(1 for _ in table.rows(first.line))
            if count != rows:
                raise table.file.at(line).error(
                    f"this is either a count of {count}, but {rows} rows follow, or a cell is missing"
                )
        elif len(filled) <= width and resembles_data:
            raise table.file.at(line).error(
                f"{shown(' '.join(filled))} lacks a number. Complete it, or put # before it if it is a title"
            )


def _aligned(table: CellTable, header: TableRow, body: list[TableRow], width: int) -> list[str]:
    """The headings, each over its column; or none, if they are too few to tell."""
    headings = header.cells[: header.width]
    if table.separator == SPACES and len(headings) > width:
        headings = [word for word in headings if word[:1] not in ("(", "[")]  # x (km)  y (km)
    if len(headings) >= width:
        return headings
    first_role = role_of("".join(headings[:1]))
    begins_with_text = column_kind(body, 0) == "text"
    heads_names = first_role in ("name", "city") and begins_with_text and column_kind(body, 1) == "number"
    if len(header.cells) >= len(body[0].cells) and (heads_names or first_role == "id"):
        return padded(headings, width)
    # R and pandas write no heading over row names.
    has_row_names = begins_with_text or are_consecutive([row.cells[0] for row in body])
    if len(headings) == width - 1 and has_row_names and not heads_names:
        return ["", *headings]
    return []


def _by_heading(file: InputFile, line: int, headings: list[str], body: list[TableRow]) -> list[str]:
    roles = list(map(role_of, headings))
    if angles := angle_roles(headings):
        roles = ["skip" if role in ("lat", "lon") else role for role in roles]
        roles = [angles.get(place, role) for place, role in enumerate(roles)]
        roles = with_hemispheres(roles, headings, body)
    for heading, role in zip(headings, roles, strict=True):
        if role in ("lat", "lon") and is_part_of_an_angle(heading):
            raise file.at(line).error(
                f"{shown(heading)} may be minutes or metres, not degrees. Give each column its role{_ROLES_HINT}"
            )
    if "lat" in roles and "lon" in roles:  # a height plays no part on the sphere
        roles = ["skip" if role == "z" else role for role in roles]
    axes = [role for role in roles if role in _COORDINATES]
    if sorted(axes) not in map(sorted, AXES):
        hint = f", such as read.columns={','.join(_example(roles))}" if len(set(axes)) == len(axes) else _ROLES_HINT
        raise file.at(line).error(
            f"the header names the coordinates {', '.join(axes)}. Choose two by giving each column its role{hint}"
        )
    return roles


def _example(roles: list[str]) -> list[str]:
    axes = ("lat", "lon", *ANGLE_PARTS) if "lat" in roles and "lon" in roles else ("x", "y")
    kept = {*LABELS, *axes}
    return [role if role in kept and role not in roles[:place] else "skip" for place, role in enumerate(roles)]


def _with_labels(table: CellTable, roles: list[str], body: list[TableRow]) -> list[str]:
    """With one column at most of ids, of names and of instances, where the headings have offered some."""
    for place, role in enumerate(roles):
        if role == "city":
            # Numbers beside an id or a name are an attribute, which may repeat.
            meant = "name" if column_kind(body, place) == "text" else "id"
            roles[place] = "skip" if {meant, "name"}.intersection(roles) else meant
        no_names = role == "name" and column_kind(body, place) == "empty"
        if no_names or (role == "instance" and not _groups_rows(table, body, place)):
            roles[place] = "skip"
    roles = ["skip" if role in LABELS and role in roles[:place] else role for place, role in enumerate(roles)]
    return _with_names(roles, body)


def _groups_rows(table: CellTable, body: list[TableRow], place: int) -> bool:
    """A column that has one value, or a new one in each row, tells no instances apart."""
    values = [row.cell(place) for row in table.rows(body[0].line)]
    return 1 < len(set(values)) < len(values)


def _with_names(roles: list[str], body: list[TableRow]) -> list[str]:
    for place, role in enumerate(roles):
        if role == "skip" and "name" not in roles and column_kind(body, place) == "text":
            roles[place] = "name"
    return roles


def _by_content(table: CellTable, header: TableRow | None, headings: list[str], body: list[TableRow]) -> list[str]:
    """Two columns of numbers, beside one that counts the rows, are x and y. Anything else has to be said."""
    roles, numeric = _with_names(["skip"] * len(headings), body), list[int]()
    for place, heading in enumerate(headings):
        if role_of(heading) == "instance" and _groups_rows(table, body, place):
            roles[place] = "instance"
        elif column_kind(body, place) == "number":
            numeric.append(place)
    if len(numeric) == 3 and (ids := _id_column(table, body[0].line, numeric, headings)) is not None:
        roles[ids] = "id"
        numeric.remove(ids)
    hints = [headings[place] for place in numeric]
    mean_more = any(role_of(hint) not in ("skip", "instance") or mentions_degrees(hint) for hint in hints)
    if len(numeric) != 2 or mean_more:
        raise _unclear_columns(table.file, body[0].line, roles, numeric)
    roles[numeric[0]], roles[numeric[1]] = "x", "y"
    if header and not all(map(is_number, hints)):
        table.file.at(header.line).warn(
            f"the header does not name the coordinates, so {shown(hints[0])} and {shown(hints[1])} are read as x "
            f"and y in a plane. If they are, set read.columns={','.join(roles)}; if they are degrees, write lat "
            "and lon in their places"
        )
    return roles


def _unclear_columns(file: InputFile, line: int, roles: list[str], numeric: list[int]) -> InputError:
    """It offers no one answer, as a wrong one would be read without a word."""
    fitting = _CHOICES.get(len(numeric), {}) if len(roles) <= 12 else {}
    examples = ""
    for what, meanings in fitting.items():
        meant = dict(zip(numeric, meanings.split(), strict=True))
        others = ["skip"] * len(roles) if "from" in meanings else roles
        examples += f" For {what}: read.columns={','.join(meant.get(*each) for each in enumerate(others))}."
    return file.at(line).error(
        f"cannot tell which of the {len(roles)} columns are the coordinates. Add a header that names x and y, or lat "
        f"and lon, or give each column its role with read.columns=….{examples} For a matrix: read.layout=matrix"
    )


def _id_column(table: CellTable, line: int, numeric: list[int], headings: list[str]) -> int | None:
    for place in numeric:
        if role_of(headings[place]) in ("id", "city"):
            return place
    for place in (numeric[0], numeric[-1]):
        rows = [(number, cells[place]) for number, cells in table.rows(line) if place < len(cells)]
        ids = [cell for _, cell in rows]
        if are_consecutive(ids):
            return place
        # Counting the rows but for a slip or two, it is the ids, and a repeat deserves its own message.
        if place == numeric[0] and sum(cell == str(row) for row, cell in enumerate(ids, 1)) > max(2, 0.7 * len(ids)):
            order_by_id(table.file, ids, [number for number, _ in rows])
    return None
