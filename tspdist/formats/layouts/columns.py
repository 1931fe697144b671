"""Decides where a table of coordinates begins, and what each of its columns holds."""

import re
from dataclasses import dataclass

from tspdist.errors import InputError
from tspdist.formats.containers.text_table import SPACES, Table, filled_width, usual_width
from tspdist.formats.layouts.position_columns import column_of, marked_roles, with_hemispheres
from tspdist.formats.options import ANGLE_PARTS, PAIRS, ReadOptions
from tspdist.formats.text import shown
from tspdist.formats.values.ids import are_consecutive, order_by_id
from tspdist.formats.values.numbers import Row, is_number, is_value, whole_number
from tspdist.problem.headings import AXES, angle_roles, is_part_of_an_angle, mentions_degrees, names_axes, role_of

_COORDINATES = {role for axes in AXES for role in axes}
_ROLES_HINT = " in read.columns=…, such as lat, lat_min, lat_sec, lon, lon_min, lon_sec, x, y, name and skip"
_OPENS_A_LIST = re.compile(r"[\[({]\s*+[-+0-9.eE]++$")


@dataclass(frozen=True)
class Columns:
    roles: list[str]  # as in read.columns
    headings: list[str]  # one for each role; blank where there is none
    first_line: int  # of the data
    chosen_by: str  # "read.columns", "the header", "the cells" or "a guess"

    @property
    def axes(self) -> tuple[str, ...]:
        for pair in set(PAIRS).intersection(self.roles):
            return ("x", "y") if pair == "x_y" else ("lat", "lon")
        return next(axes for axes in AXES if set(axes) == _COORDINATES.intersection(self.roles))


def find_columns(table: Table, options: ReadOptions) -> Columns:
    header = _header(table)
    body = [row for row in table.head if row[0] > header[0]] if header else table.body
    if not body:
        raise table.text.error(header[0] if header else None, "there are no cities below the header")
    line, width = body[0][0], max(usual_width(body), 2 if table.has_plain_numbers else 1)
    if header is None:
        check_titles(table, table.above, width)
    headings = _aligned(table, header[1], body, width) if header else []
    width = max(width, len(headings))
    if roles := options.roles:
        if len(roles) < width:
            raise table.text.error(
                line, f"read.columns={options.columns} names {len(roles)} of {width} columns. Add 'skip' for the rest"
            )
        return Columns(roles, headings + [""] * (len(roles) - len(headings)), line, "read.columns")
    if header and not headings:
        raise table.text.error(
            line,
            f"the rows have {width} cells, more than the header. Complete the header, put quotes around cells "
            "that hold a separator, or give each column its role with read.columns=…",
        )
    headings += [""] * (width - len(headings))
    kinds = [column_kind(body, place) for place in range(width)]
    if header and names_axes(headings):
        return Columns(_by_heading(table, header[0], headings, kinds, body), headings, line, "the header")
    if marked := marked_roles(table.text, headings, body):
        return Columns(_with_labels(table, header, marked, headings, kinds), headings, line, "the cells")
    _refuse_pieces_of_lists(table, body[0])
    return Columns(_by_content(table, line, headings, kinds, header), headings, line, "a guess")


def _refuse_pieces_of_lists(table: Table, row: Row) -> None:
    for cell in filter(_OPENS_A_LIST.search, row[1]):
        raise table.text.error(row[0], f"{shown(cell)} begins a list of numbers. Take the brackets out of the table")


def _header(table: Table) -> Row | None:
    width = usual_width(table.body)
    for place, row in enumerate(table.head):
        if table.is_data(row[1]) and filled_width(row[1]) == width and not names_axes(row[1]):
            break  # the data has begun; other rows with numbers are titles, such as a date
        following = table.head[place + 1 : place + 2]
        if names_axes(row[1]) and not any(names_axes(cells) for _, cells in following):
            return row
    first_line, first = table.body[0]
    comment = table.last_comment(first_line)
    if comment and names_axes(comment[1]):
        return comment
    if first[0] == "" and first[1:] in (["0", "1"], ["0", "1", "2"]):
        return table.body[0]  # pandas, for columns with no names
    if first[:2] == ["0", "1"] and width == 2 and _writes_whole_numbers_with_a_point(table.body[1:]):
        table.text.notes.append(f"{table.text.place(first_line)}: the header that pandas writes")
        return table.body[0]
    for row in table.above[-1:]:
        if (
            not any(map(is_value, row[1]))
            and sum(map(bool, row[1])) >= (2 if table.has_plain_numbers else min(2, width))
            and filled_width(row[1]) in (width, width - 1)
        ):
            return row
    return None


def _writes_whole_numbers_with_a_point(rows: list[Row]) -> bool:
    """What wrote these would have written a city at (0, 1) as 0.0,1.0."""
    cells = [cell for _, row in rows for cell in row[:2]]
    return all("." in cell for cell in cells) and sum(cell.endswith(".0") for cell in cells) > 2


def check_titles(table: Table, titles: list[Row], width: int) -> None:
    """With no header between them and the data, a title must not be a row that lacks a number."""
    named = not is_value(table.body[0][1][0])
    for line, cells in titles:
        filled = [cell for cell in cells if cell]
        if len(filled) == 1 and (count := whole_number(filled[0])) is not None:
            rows = sum(1 for _ in table.rows(table.body[0][0]))
            if count != rows:
                raise table.text.error(
                    line, f"this is either a count of {count}, but {rows} rows follow, or a cell is missing"
                )
        elif len(filled) <= width and (any(map(is_value, filled)) or (named and len(cells) >= width)):
            raise table.text.error(
                line, f"{shown(' '.join(filled))} lacks a number. Complete it, or put # before it if it is a title"
            )


def _aligned(table: Table, headings: list[str], body: list[Row], width: int) -> list[str]:
    """The headings, each over its column."""
    complete, headings = len(headings) >= len(body[0][1]), headings[: filled_width(headings)]
    if table.separator == SPACES and len(headings) > width:
        headings = [word for word in headings if word[:1] not in ("(", "[")]  # x (km)  y (km)
    if len(headings) >= width:
        return headings
    first, first_role = [cells[0] for _, cells in body], role_of("".join(headings[:1]))
    heads_names = first_role in ("name", "city") and [column_kind(body, 0), column_kind(body, 1)] == ["text", "number"]
    if heads_names or (first_role == "id" and complete):
        return headings + [""] * (width - len(headings)) if complete else []
    # R and pandas write no heading over row names.
    if len(headings) == width - 1 and (are_consecutive(first) or column_kind(body, 0) == "text"):
        return ["", *headings]
    return []


def column_kind(body: list[Row], place: int) -> str:
    cells = column_of(body, place)
    if not cells:
        return "empty"
    return "number" if 2 * sum(map(is_value, cells)) > len(cells) else "text"


def _by_heading(table: Table, line: int, headings: list[str], kinds: list[str], body: list[Row]) -> list[str]:
    roles = list(map(role_of, headings))
    if angles := angle_roles(headings):
        roles = [angles.get(place, "skip" if role in ("lat", "lon") else role) for place, role in enumerate(roles)]
        roles = with_hemispheres(roles, headings, body)
    for heading, role in zip(headings, roles, strict=True):
        if role in ("lat", "lon") and is_part_of_an_angle(heading):
            raise table.text.error(
                line, f"{shown(heading)} may be minutes or metres, not degrees. Give each column its role{_ROLES_HINT}"
            )
    if "lat" in roles and "lon" in roles:  # a height plays no part on the sphere
        roles = ["skip" if role == "z" else role for role in roles]
    axes = [role for role in roles if role in _COORDINATES]
    if sorted(axes) not in map(sorted, AXES):
        raise table.text.error(
            line,
            f"the header names the coordinates {', '.join(axes)}. Choose two by giving each column its role"
            + (f", such as read.columns={','.join(_example(roles))}" if len(set(axes)) == len(axes) else _ROLES_HINT),
        )
    return _settle_labels(table, line, roles, kinds)


def _with_labels(
    table: Table, header: Row | None, roles: list[str], headings: list[str], kinds: list[str]
) -> list[str]:
    """Ids and names, beside coordinates that their cells gave away."""
    for place, role in enumerate(map(role_of, headings)):
        if roles[place] == "skip" and role in ("id", "name", "city", "instance"):
            roles[place] = role
    return _settle_labels(table, header[0] if header else 0, roles, kinds)


def _settle_labels(table: Table, line: int, roles: list[str], kinds: list[str]) -> list[str]:
    for place, role in enumerate(roles):
        if role == "city":
            # Numbers beside an id or a name are an attribute, which may repeat.
            meant = "name" if kinds[place] == "text" else "id"
            roles[place] = "skip" if {meant, "name"}.intersection(roles) else meant
        elif (role == "name" and kinds[place] == "empty") or (
            role == "instance" and not _groups_rows(table, line, place)
        ):
            roles[place] = "skip"
    for role in ("id", "name", "instance"):
        for place in [place for place, other in enumerate(roles) if other == role][1:]:
            roles[place] = "skip"
    return _with_names(roles, kinds)


def _groups_rows(table: Table, header_line: int, place: int) -> bool:
    """A column that has one value, or a new one in each row, tells no instances apart."""
    values = ["".join(cells[place : place + 1]) for _, cells in table.rows(header_line + 1)]
    return 1 < len(set(values)) < len(values)


def _example(roles: list[str]) -> list[str]:
    kept = {
        "id",
        "name",
        "instance",
        *(("lat", "lon", *ANGLE_PARTS) if "lat" in roles and "lon" in roles else ("x", "y")),
    }
    return [role if role in kept and role not in roles[:place] else "skip" for place, role in enumerate(roles)]


def _with_names(roles: list[str], kinds: list[str]) -> list[str]:
    free = [place for place, role in enumerate(roles) if role == "skip" and kinds[place] == "text"]
    if free and "name" not in roles:
        roles[free[0]] = "name"
    return roles


def _by_content(table: Table, line: int, headings: list[str], kinds: list[str], header: Row | None) -> list[str]:
    """Two columns of numbers, beside one that counts the rows, are x and y. Anything else has to be said."""
    roles = _with_names(["skip"] * len(kinds), kinds)
    for place, heading in enumerate(headings):
        if header and role_of(heading) == "instance" and _groups_rows(table, header[0], place):
            roles[place] = "instance"
    numeric = [place for place, kind in enumerate(kinds) if kind == "number" and roles[place] != "instance"]
    if len(numeric) == 3:
        ids = _id_column(table, line, numeric, headings)
        if ids is not None:
            roles[ids] = "id"
            numeric.remove(ids)
    hints = [headings[place] for place in numeric]
    if len(numeric) == 2 and not any(
        role_of(hint) not in ("skip", "instance") or mentions_degrees(hint) for hint in hints
    ):
        roles[numeric[0]], roles[numeric[1]] = "x", "y"
        if header and not all(map(is_number, hints)):
            table.text.warn(
                header[0],
                f"the header does not name the coordinates, so {shown(hints[0])} and {shown(hints[1])} are read as x "
                f"and y in a plane. If they are, set read.columns={','.join(roles)}; if they are degrees, write lat "
                "and lon in their places",
            )
        return roles
    raise _unclear_columns(table, line, roles, numeric)


def _unclear_columns(table: Table, line: int, roles: list[str], numeric: list[int]) -> InputError:
    """It offers no one answer, as a wrong one would be read without a word."""

    def option(*meanings: str) -> str:
        meant = dict(zip(numeric, meanings, strict=True))
        others = ["skip"] * len(roles) if "from" in meanings else roles
        return "read.columns=" + ",".join(meant.get(place, role) for place, role in enumerate(others))

    choices: dict[int, dict[str, tuple[str, ...]]] = {
        2: {"a plane": ("x", "y"), "latitude, then longitude": ("lat", "lon"), "the reverse": ("lon", "lat")},
        3: {
            "ids and a plane": ("id", "x", "y"),
            "points in space": ("x", "y", "z"),
            "an edge list": ("from", "to", "distance"),
        },
        4: {
            "ids, a plane and one more number": ("id", "x", "y", "skip"),
            "degrees and minutes": ("lat", "lat_min", "lon", "lon_min"),
        },
    }
    fitting = choices.get(len(numeric), {}) if len(roles) <= 12 else {}
    examples = "".join(f" For {what}: {option(*meanings)}." for what, meanings in fitting.items())
    return table.text.error(
        line,
        f"cannot tell which of the {len(roles)} columns are the coordinates. Add a header that names x and y, or lat "
        f"and lon, or give each column its role with read.columns=….{examples} For a matrix: read.layout=matrix",
    )


def _id_column(table: Table, line: int, numeric: list[int], headings: list[str]) -> int | None:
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
            order_by_id(table.text, ids, [number for number, _ in rows])
    return None
