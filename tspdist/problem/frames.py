"""pandas DataFrames, whose labels say what an array's order cannot. The rows always keep their order."""

import warnings
from typing import Any

from tspdist.errors import InputError, InputWarning
from tspdist.problem.distances import SPHERICAL, dimensions
from tspdist.problem.headings import AXES, angle_roles, hemisphere, in_radians, role_of
from tspdist.problem.matrix_labels import places_among


def is_frame(value: object) -> bool:
    """Told by its attributes, as importing pandas is slow."""
    return hasattr(value, "iloc") and hasattr(value, "columns") and hasattr(value, "index")


def _labels(values: Any) -> list[str]:
    return [str(int(each) if isinstance(each, float) and each.is_integer() else each).strip() for each in values]


def _counts(labels: list[str]) -> bool:
    return any(labels == [str(first + place) for place in range(len(labels))] for first in (0, 1))


def _warn(message: str, depth: int = 5) -> None:
    """`depth` leads to the caller of `Instance`."""
    warnings.warn(message, InputWarning, stacklevel=depth)


def matrix_of_frame(frame: Any, name: str) -> tuple[Any, list[str] | None]:
    """The distances with the columns in the rows' order, and the cities' names."""
    has_a_column_more = len(frame.columns) == len(frame.index) + 1
    if has_a_column_more and places_among(_labels(frame.iloc[:, 0]), _labels(frame.columns[1:])):
        frame = frame.set_index(frame.columns[0])  # as read_csv leaves it without index_col
    rows, columns = _labels(frame.index), _labels(frame.columns)
    if places := places_among(rows, columns):
        frame = frame.iloc[:, places]
    elif len(rows) == len(columns) and rows != columns and not (_counts(rows) or _counts(columns)):
        _warn(
            f"{name}: the rows and the columns have different labels, so they are taken to be in the same order. "
            "Label them alike, or pass frame.to_numpy() if they are",
            depth=4,
        )
    return frame, next((labels for labels in (rows, columns) if not _counts(labels)), None)


def coordinates_of_frame(frame: Any, name: str, rule: str) -> tuple[Any, list[str] | None]:
    """The columns that the headings name as coordinates, or else all of them; and the cities' names."""
    roles = list(map(role_of, _labels(frame.columns)))
    if "instance" in roles and 1 < frame.iloc[:, roles.index("instance")].nunique() < len(frame):
        raise InputError(f"{name} holds several instances. Pass the rows of one")
    places = _coordinate_columns(frame, name, rule, roles)
    others = [place for place in range(len(roles)) if place not in places]
    named = [place for role in ("name", "city") for place in others if roles[place] == role]
    names = _labels(frame.iloc[:, named[0]] if named else frame.index)
    return frame.iloc[:, places], None if all(map(str.isdecimal, names)) else names


def _coordinate_columns(frame: Any, name: str, rule: str, roles: list[str]) -> list[int]:
    headings = _labels(frame.columns)
    angles = angle_roles(headings)
    axes = ("x", "y", "z")[: max(dimensions(rule))]
    plane = [place for place, role in enumerate(roles) if role in axes]
    has_plane = tuple(sorted(roles[place] for place in plane)) in AXES and not angles.keys() & plane
    has_minutes, has_radians = len(angles) > 2, any(in_radians(headings[place]) for place in angles)
    if angles and (has_minutes or has_radians or _has_hemispheres(frame)):
        if rule in SPHERICAL or not has_plane:
            raise InputError(f"{name}: give decimal degrees with signs, or save the frame as CSV and use tspdist.load")
        return plane
    if angles and rule in SPHERICAL:
        return sorted(angles, key=angles.__getitem__)  # "lat" sorts before "lon"
    if has_plane:
        if rule in SPHERICAL:
            _warn(f"{name}: {headings[plane[0]]!r} is read as the latitude. Call the columns lat and lon to be sure")
        return _with_third_axis(frame, name, plane, roles) if "z" in axes else plane
    if angles:
        _warn(f"{name}: latitude and longitude are read as a plane. For kilometres, pass rule='great_circle'")
        return sorted(angles)
    if len(roles) == 3 and {"id", "city"}.intersection(roles):
        _warn(f"{name}: all of {', '.join(headings)} are read as coordinates. Leave out a column of ids")
    return list(range(len(roles)))


def _has_hemispheres(frame: Any) -> bool:
    texts = (frame.iloc[:, place] for place, kind in enumerate(frame.dtypes) if kind.kind not in "iuf")
    found = (set(map(hemisphere, _labels(column))) for column in texts)
    return any(sides in ({"S"}, {"N", "S"}, {"W"}, {"E", "W"}) for sides in found)


def _with_third_axis(frame: Any, name: str, plane: list[int], roles: list[str]) -> list[int]:
    """Three columns of numbers are points in space, as in an array, unless one holds ids."""
    others = [place for place, role in enumerate(roles) if role == "skip"]
    if len(roles) != 3 or not others or frame.dtypes.iloc[others[0]].kind not in "iuf":
        return plane
    _warn(f"{name}: {frame.columns[others[0]]!r} is read as a third coordinate. Call it z, or leave it out", depth=6)
    return [0, 1, 2]
