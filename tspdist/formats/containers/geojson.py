"""GeoJSON points, which give the longitude first."""

import json
import re
from collections.abc import Iterator
from typing import Any

from tspdist.formats.containers.stored_table import StoredTable, points_table
from tspdist.formats.input_file import InputFile, shown
from tspdist.problem.headings import names_axes, role_of

_PARTS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_TYPES = (*_PARTS, "Feature", "Point", "MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon")
Waypoint = tuple[object, float, float]  # a name, x and y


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
