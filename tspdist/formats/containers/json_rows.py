"""The rows of a table that JSON holds as lists, records, columns or GeoJSON's points, whose longitude is first."""

import json
import re
from collections.abc import Iterator
from typing import Any

from tspdist.errors import InputError
from tspdist.formats.containers.cell_table import StoredTable, points_table
from tspdist.formats.input_file import InputFile, listed, shown
from tspdist.problem.headings import names_axes, role_of, trip_role
from tspdist.problem.instance import MAX_CITIES

MOST_FIELDS = 200
Rows = tuple[list[str], list[list[Any]]]  # a header, which may be empty, and what is under it
_PARTS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_TYPES = (*_PARTS, "Feature", "Point", "MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon")
Waypoint = tuple[object, float, float]  # a name, x and y


def is_list_of(value: Any, kind: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, kind) for item in value)


def table_of(file: InputFile, value: Any, names: list[str] | None = None) -> StoredTable:
    if isinstance(value, list | dict):
        file.check_limit("a list", len(value), MAX_CITIES, "items")
    if isinstance(value, dict):
        header, rows = _object_rows(file, value)
    elif is_list_of(value, dict):
        header, rows = _records(file, value, told=bool(file.options.columns))
    elif is_list_of(value, list):
        header, rows = [], value
    else:
        raise _unknown_kind(file, value)
    table = StoredTable(file, map(_cells, rows), header)
    table.names = names
    return table


def _cells(row: list[Any]) -> list[object]:
    if all(value is None for value in row):  # which would pass for a blank line
        return ["null"] * len(row)
    return [_in_words(value) if isinstance(value, list | dict) else value for value in row]


def _in_words(value: Any) -> str:
    return f"({value[0]}, {value[1]})" if _is_pair(value) else "…"


def _is_pair(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2 and all(type(part) in (int, float) for part in value)


def _names_columns(keys: list[str]) -> bool:
    """Those of coordinates, or the ends of trips."""
    return names_axes(keys) or {"from", "to"} <= set(map(trip_role, keys[:MOST_FIELDS]))


def _fields(record: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """With those of objects inside it. In {"location": {"lat": …}} the inner key says it all."""
    for key, value in record.items():
        if isinstance(value, dict):
            is_position = names_axes(list(value)) and trip_role(key) == "skip" and not record.keys() & value.keys()
            yield from ((inner if is_position else f"{key} {inner}", cell) for inner, cell in value.items())
        else:
            yield key, value


def _records(file: InputFile, records: list[dict[str, Any]], *, told: bool = False) -> Rows:
    flat = []
    for record in records:
        fields = list(_fields(record))
        if len(dict(fields)) < len(fields):
            raise file.error("a record holds several positions. Keep one in each")
        flat.append(dict(fields))
    header = list(dict.fromkeys(key for record in flat for key in record))
    has_pairs = any(map(_is_pair, flat[0].values()))
    is_matrix = len(header) == len(flat) and all(flat[row].get(key) == 0 for row, key in enumerate(header))
    if len(header) > MOST_FIELDS or not (_names_columns(header) or has_pairs or is_matrix or told):
        raise file.error(
            f"this is JSON of an unknown kind: records with {listed(header)}. Call the coordinates x and y or lat and "
            "lon, or the parts of a trip from, to and distance; or give each key its role with read.columns=…"
        )
    return header, [[record.get(key) for key in header] for record in flat]


def _object_rows(file: InputFile, top: dict[str, Any]) -> Rows:
    keys, values = list(top), list(top.values())
    if is_list_of(top.get("data"), list) and isinstance(top.get("columns"), list):
        return _split_rows(top)
    if _names_columns(keys):
        return _columns(file, top)
    if is_list_of(values, dict):
        if len(keys) > 1 and all(row.keys() <= top.keys() for row in values):
            return _trips(file, top)
        if names_axes([key for key, _ in _fields(values[0])]):
            header, rows = _records(file, values)
            heading = "id" if all(map(str.isdecimal, keys)) else "name"
            return [heading, *header], [[key, *row] for key, row in zip(keys, rows, strict=True)]
    if len(keys) > 2 and all(is_list_of(row, int | float) and len(row) == len(values[0]) for row in values):
        return [], [[key, *row] for key, row in top.items()]
    raise _unknown_kind(file, top)


def _columns(file: InputFile, top: dict[str, Any]) -> Rows:
    """A list under each heading, or, as pandas writes it, an object."""
    values = list(top.values())
    if is_list_of(values, dict) and all(column.keys() == values[0].keys() for column in values):
        return list(top), [[column[row] for column in values] for row in values[0]]
    columns = {key: value for key, value in top.items() if isinstance(value, list)}
    if not columns:
        raise _unknown_kind(file, top)
    if len(set(map(len, columns.values()))) > 1:
        raise file.error(f"the lists {listed(list(columns))} differ in length. Give each one item for a city")
    return list(columns), list(map(list, zip(*columns.values(), strict=True)))


def _trips(file: InputFile, top: dict[str, Any]) -> Rows:
    """Under each city, the distance to each other."""
    trips = [[start, end, length] for start, row in top.items() for end, length in row.items()]
    if any(top[end].get(start, length) != length for start, end, length in trips):
        file.warn("the outer key is read as where a trip starts. pandas writes that with orient='index' only")
    return ["from", "to", "distance"], trips


def _split_rows(top: dict[str, Any]) -> Rows:
    """pandas' orient='split'."""
    header, rows, index = list(map(str, top["columns"])), top["data"], top.get("index")
    if not (isinstance(index, list) and len(index) == len(rows)):
        if not all(map(str.isdecimal, header)):
            return header, rows
        index = list(range(len(rows)))  # only a blank corner shows that numbers are a header
    return ["", *header], [[label, *row] for label, row in zip(index, rows, strict=True)]


def _unknown_kind(file: InputFile, value: Any) -> InputError:
    has = "with no list of rows or records"
    if isinstance(value, dict) and value:
        has = f"with the keys {listed(list(value))}"
    return InputError(
        f"{file.label} is JSON of an unknown kind, {has}. Give a list of points, of records with x and y or lat and "
        "lon, or of a matrix's rows; if one key at the top holds that, name it with read.key=NAME"
    )


def is_geojson(value: Any) -> bool:
    first = value[0] if isinstance(value, list) and value else value
    return isinstance(first, dict) and first.get("type") in _TYPES and not names_axes(list(first))


def geojson_table(file: InputFile, top: Any) -> StoredTable:
    features = _features(top)
    if not (isinstance(features, list) and features):
        raise file.error("this GeoJSON has no features")
    points = [point for number, item in enumerate(features, 1) for point in _points(file, number, item)]
    file.notes.append("GeoJSON points")
    if _is_projected(top, points):
        file.warn("the points are projected, so distances are the map's, not the globe's. For those, export in WGS 84")
        return points_table(file, points, "x", "y")
    for _, x, y in points:
        if not (abs(x) <= 360 and abs(y) <= 90):
            where = shown(f"{x}, {y}")
            raise file.error(
                f"GeoJSON gives longitude, then latitude, but {where} is off the globe. Export it in WGS 84"
            )
    return points_table(file, points, "lon (deg)", "lat (deg)")


def _features(top: Any) -> Any:
    if isinstance(top, list):
        return top
    if top["type"] in _PARTS:
        return top.get(_PARTS[top["type"]])
    return [top]


def _is_projected(top: Any, points: list[Waypoint]) -> bool:
    """Older files name their system. A projected one shows by numbers that are no degrees."""
    if not (isinstance(top, dict) and top.get("crs")):
        return False
    system = json.dumps(top["crs"])
    return not ("4326" in system or "CRS84" in system or all(abs(y) <= 90 for _, _, y in points))


def _points(file: InputFile, number: int, item: Any) -> Iterator[Waypoint]:
    is_feature = isinstance(item, dict) and item.get("type") == "Feature"
    geometry = item.get("geometry") if is_feature else item
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if kind not in ("Point", "MultiPoint"):
        what = f"a {shown(kind)}" if isinstance(kind, str) else "without a geometry"
        raise file.error(f"feature {number} of this GeoJSON is {what}. Only points are cities; export those alone")
    positions = geometry.get("coordinates")
    if kind == "Point" or not (isinstance(positions, list) and positions):
        positions = [positions]
    for position in positions:
        numbers = list(map(_number, position)) if isinstance(position, list) else []
        if len(numbers) < 2 or not all(type(each) in (int, float) for each in numbers):
            raise file.error(f"feature {number} of this GeoJSON lacks a longitude and a latitude. Add them")
        yield _name(item.get("properties")), numbers[0], numbers[1]


def _number(value: Any) -> Any:
    """Some exports write numbers as text."""
    return float(value) if isinstance(value, str) and re.fullmatch(r"-?[0-9]++(\.[0-9]++)?", value) else value


def _name(properties: Any) -> object:
    if not isinstance(properties, dict):
        return None
    for roles in (("name",), ("city", "id")):
        for key, value in properties.items():
            if isinstance(value, str | int) and (role_of(key) in roles or key == "title"):
                return value
    return None
