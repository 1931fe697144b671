"""What the headings of a table's columns mean."""

import re
import unicodedata

from tspdist.problem.formats.options import AXES

_WORDS = {
    "x": "x easting",
    "y": "y northing",
    "z": "z",
    "lat": "lat latitude latitud latitudine breite breitengrad breddegrad",
    "lon": "lon lng long longitude longitud longitudine lange laenge langengrad laengengrad laengdegrad",
    "id": "id no nr num number index idx",
    "name": "name label",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
# Alone they head ids or names, whichever the column holds.
_CITY = {"city", "town", "node", "point", "place", "location", "stop", "site", "customer", "cust", "vertex", "station"}
_FILLER = {"coord", "coords", "coordinate", "coordinates", "pos", "position", "deg", "degrees", "dd", "m", "km", "mm"}
_JOINED = re.compile(r"(?:coord|pos)?([xyz])(?:coord|coordinate|pos)?|(?:city|node)(id|name)")


def role_of(heading: str) -> str:
    """One of the roles of `read.columns`, or "city" for a column of either ids or names."""
    if heading == "#":
        return "id"
    plain = unicodedata.normalize("NFKD", heading[:100]).encode("ascii", "ignore").decode()
    plain = re.sub(r"\(.*?\)|\[.*?\]", " ", plain)  # units
    words = re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())
    if words[:1] in (["instance"], ["problem"]) and all(_ROLES.get(word) in ("id", "name") for word in words[1:]):
        return "instance"
    telling = [word for word in words if word not in _CITY | _FILLER]
    if not telling:
        return "city" if _CITY.intersection(words) else "skip"
    if len(telling) > 1:
        return "skip"
    joined = _JOINED.fullmatch(telling[0])
    return (joined[1] or joined[2]) if joined else _ROLES.get(telling[0], "skip")


def mentions_degrees(heading: str) -> bool:
    """For headings too unusual to rely on, such as 'pickup_lat'."""
    return bool(re.search(r"lat|lon|lng", heading, re.IGNORECASE))


def names_axes(cells: list[str]) -> bool:
    """Whether this row is a header that names both coordinates."""
    roles = set(map(role_of, cells))
    return any(roles.issuperset(axes) for axes in AXES)
