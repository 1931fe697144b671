"""Columns whose cells show that they hold a position: hemispheres, angles and pairs."""

from tspdist.formats.containers.cell_table import column_of
from tspdist.formats.input_file import InputFile, shown
from tspdist.formats.values.numbers import TableRow, is_number, is_plain_number
from tspdist.formats.values.positions import HEMISPHERES, SIDE_ROLES, is_marked_angle, is_wkt, pair_in, side_of
from tspdist.problem.headings import angles_in, hemisphere, names_a_hemisphere, role_of


def hemisphere_columns(body: list[TableRow], width: int, axis: str) -> list[int]:
    """Those that hold nothing but the hemispheres of this axis. O is among them, to be refused: Ost, or Oeste?"""
    letters = {*HEMISPHERES[axis], "O" if axis == "lon" else ""}
    columns = ({hemisphere(cell) or cell for cell in column_of(body, place)} for place in range(width))
    return [place for place, found in enumerate(columns) if found and found <= letters]


def with_hemispheres(roles: list[str], headings: list[str], body: list[TableRow]) -> list[str]:
    """One column of N and S might be a region. It counts if its heading says so, or E and W have a column too."""
    found = {
        axis: [place for place in hemisphere_columns(body, len(roles), axis) if roles[place] == "skip"]
        for axis in SIDE_ROLES
    }
    roles = list(roles)
    for axis, places in found.items():
        headed = [place for place in places if names_a_hemisphere(headings[place])]
        chosen = headed or places
        if len(chosen) == 1 and (headed or all(found.values())):
            roles[chosen[0]] = SIDE_ROLES[axis]
    return roles


def marked_roles(file: InputFile, headings: list[str], body: list[TableRow]) -> list[str] | None:
    """The coordinates' roles, where no header names them but the cells do. Other columns get "skip"."""
    columns = [column_of(body, place) for place in range(len(headings))]
    found = _angles(file, body[0].line, columns) or _before_hemispheres(body, columns)
    found = found or _pair(file, body[0].line, headings, columns)
    return [found.get(place, "skip") for place in range(len(columns))] if found else None


def _option(headings: list[str], place: int, role: str) -> str:
    labels = [each if each in ("id", "name") else "skip" for each in map(role_of, headings)]
    roles = ["skip" if label in labels[:other] else label for other, label in enumerate(labels)]
    return "read.columns=" + ",".join([*roles[:place], role, *roles[place + 1 :]])


def _angles(file: InputFile, line: int, columns: list[list[str]]) -> dict[int, str]:
    marked = [place for place, cells in enumerate(columns) if 2 * sum(map(is_marked_angle, cells)) > len(cells)]
    if len(marked) < 2:
        return {}
    found = {
        place: axis
        for place in marked
        for axis, letters in HEMISPHERES.items()
        if set(map(side_of, columns[place])) & set(letters)
    }
    if sorted(found.values()) == ["lat", "lon"]:
        return found
    raise file.at(line).error(
        "these are degrees, but nothing shows which column is the latitude. Head the columns lat and lon, "
        "or give each its role with read.columns=…"
    )


def _before_hemispheres(body: list[TableRow], columns: list[list[str]]) -> dict[int, str]:
    """Each letter follows its degrees, minutes and seconds, or stands before them: 56 9 N 10 12 E."""
    sides = {axis: hemisphere_columns(body, len(columns), axis) for axis in SIDE_ROLES}
    if any(len(places) != 1 for places in sides.values()):
        return {}
    first, second = sorted(places[0] for places in sides.values())
    count = second - first - 1
    numeric = {place for place, cells in enumerate(columns) if cells and all(map(is_number, cells))}
    after_sides = [side + part for side in (first, second) for part in range(count)]
    fitting = [shift for shift in (-count, 1) if numeric.issuperset(place + shift for place in after_sides)]
    if not (1 <= count <= 3 and len(fitting) == 1):
        return {}
    found = {}
    for axis, (side,) in sides.items():
        found[side] = SIDE_ROLES[axis]
        found |= dict(enumerate((axis, f"{axis}_min", f"{axis}_sec")[:count], side + fitting[0]))
    return found


def _pair(file: InputFile, line: int, headings: list[str], columns: list[list[str]]) -> dict[int, str]:
    places = [place for place, cells in enumerate(columns) if 2 * sum(map(bool, map(pair_in, cells))) > len(cells)]
    if not places:
        return {}
    place = places[0]
    cells = list(filter(pair_in, columns[place]))
    pairs, angles = list(filter(None, map(pair_in, cells))), angles_in(headings[place])
    if len(places) > 1:
        raise file.at(line).error("several columns hold points. Call one x_y, lat_lon or lon_lat in read.columns=…")
    if is_marked_angle(pairs[0][0]):
        return {place: "lat_lon"}
    if sorted(angles) == ["lat", "lon"]:
        return {place: "_".join(angles)}
    if cells[0].upper().startswith("SRID=4326;"):
        return {place: "lon_lat"}
    if any(is_plain_number(part) and abs(float(part)) > 360 for pair in pairs for part in pair):
        return {place: "x_y"}
    choices = (
        f"For longitude, then latitude: {_option(headings, place, 'lon_lat')}. For the reverse: "
        f"{_option(headings, place, 'lat_lon')}. For a plane: {_option(headings, place, 'x_y')}"
    )
    if not is_wkt(cells[0]):
        raise file.at(line).error(f"{shown(cells[0])} is a point, but nothing says of which kind. {choices}")
    file.at(line).warn(f"{shown(cells[0])} is read as longitude, then latitude, as is usual. {choices}")
    return {place: "lon_lat"}
