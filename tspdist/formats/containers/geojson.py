"""GeoJSON points, which give the longitude first."""

import json
import re
from collections.abc import Iterator
from typing import Any

from tspdist.formats.containers.stored_table import Extract, extract
from tspdist.formats.options import ReadOptions
from tspdist.formats.text import Text, shown
from tspdist.problem.headings import names_axes, role_of

_PARTS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_TYPES = (*_PARTS, "Feature", "Point", "MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon")


def is_geojson(value: Any) -> bool:
    first = value[0] if isinstance(value, list) and value else value
    return isinstance(first, dict) and first.get("type") in _TYPES and not names_axes(list(first))


def geojson_points(text: Text, top: Any) -> Extract:
    items = top if isinstance(top, list) else top.get(_PARTS[top["type"]]) if top["type"] in _PARTS else [top]
    if not (isinstance(items, list) and items):
        raise text.error(None, "this GeoJSON has no features")
    rows = [row for number, item in enumerate(items, 1) for row in _points(text, number, item)]
    # Older files name their system. A projected one shows by numbers that are no degrees.
    system = json.dumps(top["crs"]) if isinstance(top, dict) and top.get("crs") else ""
    in_degrees = not system or "4326" in system or "CRS84" in system or all(abs(row[-1]) <= 90 for row in rows)
    if not in_degrees:
        text.warn(
            None, "the points are projected, so distances are the map's, not the globe's. For those, export in WGS 84"
        )
    for _, x, y in (row for row in rows if in_degrees and not (abs(row[1]) <= 360 and abs(row[2]) <= 90)):
        raise text.error(
            None,
            f"GeoJSON gives longitude, then latitude, but {shown(f'{x}, {y}')} is off the globe. Export it in WGS 84",
        )
    text.notes.append("GeoJSON points")
    header = ["name", "lon (deg)", "lat (deg)"] if in_degrees else ["name", "x", "y"]
    return extract([header, *rows], text.label, ReadOptions(decimal="point"), text.notes, added_lines=1)


def _points(text: Text, number: int, item: Any) -> Iterator[list[Any]]:
    is_feature = isinstance(item, dict) and item.get("type") == "Feature"
    geometry = item.get("geometry") if is_feature else item
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if kind not in ("Point", "MultiPoint"):
        what = f"a {shown(kind)}" if isinstance(kind, str) else "without a geometry"
        raise text.error(
            None, f"feature {number} of this GeoJSON is {what}. Only points are cities; export those alone"
        )
    positions = [geometry.get("coordinates")] if kind == "Point" else geometry.get("coordinates")
    for position in positions if isinstance(positions, list) and positions else [None]:
        position = list(map(_number, position)) if isinstance(position, list) else None
        if not (isinstance(position, list) and len(position) > 1 and all(type(p) in (int, float) for p in position)):
            raise text.error(None, f"feature {number} of this GeoJSON lacks a longitude and a latitude. Add them")
        yield [_name(item.get("properties")), *position[:2]]


def _number(value: Any) -> Any:
    """Some exports write numbers as text."""
    return float(value) if isinstance(value, str) and re.fullmatch(r"-?[0-9]++(\.[0-9]++)?", value) else value


def _name(properties: Any) -> object:
    for roles in (("name",), ("city", "id")) if isinstance(properties, dict) else ():
        for key, value in properties.items():
            if isinstance(value, str | int) and (role_of(key) in roles or key == "title"):
                return value
    return None
