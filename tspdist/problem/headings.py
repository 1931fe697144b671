"""What the headings of columns mean, in a file or a DataFrame."""

import re
import unicodedata
from functools import lru_cache

AXES = (("x", "y"), ("x", "y", "z"), ("lat", "lon"))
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

_JOINED_ANGLE = re.compile(r"^(lat|long?)(d|m|s|deg|min|sec|rad|ns|ew|dir)$")
_MINUTES, _SECONDS = {"min", "mins", "minute", "minutes"}, {"sec", "secs", "second", "seconds"}
_RADIANS = {"rad", "rads", "radian", "radians"}
_HEMISPHERE = {"ns", "ew", "we", "dir", "direction", "hem", "hemi", "hemisphere", "ref"}
_SIDES = {
    word: side[0].upper() for side in ("north", "south", "east", "west") for word in (side[0], side, f"{side}ern")
}
_ABOUT_ANGLES = {"x", "y", "d", "dms", "degree", "decimal", "dec", "in", "gps", "geo", "wgs", "wgs84", "84", "n", "e"}
_BOTH_ANGLES = [[joined] for joined in ("latlon", "latlng", "latlong", "lonlat", "lnglat", "longlat")]
_MOST_HEADINGS = 500  # a wider row is a matrix's
_FROM = {"from", "origin", "orig", "source", "src", "input", "von", "origen", "origine"}
_TO = {"to", "destination", "dest", "dst", "target", "nach", "destino"}
_DISTANCE = {"distance", "distances", "dist", "length", "weight", "cost", "km", "miles", "metres", "meters"}


def _words(heading: str, *, units: bool = True) -> list[str]:
    plain = unicodedata.normalize("NFKD", heading[:100]).encode("ascii", "ignore").decode()
    if not units:
        plain = re.sub(r"\(.*?\)|\[.*?\]", " ", plain)
    return re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())


@lru_cache(maxsize=1024)
def role_of(heading: str) -> str:
    """One of the roles of `read.columns`, or "city" for a column of either ids or names."""
    if heading == "#":
        return "id"
    words = _words(heading, units=False)
    if words[:1] in (["instance"], ["problem"]) and all(_ROLES.get(word) in ("id", "name") for word in words[1:]):
        return "instance"
    telling = [word for word in words if word not in _CITY | _FILLER]
    if not telling:
        return "city" if _CITY.intersection(words) else "skip"
    if len(telling) > 1:
        return "skip"
    if joined := _JOINED.fullmatch(telling[0]):
        return joined[1] or joined[2]
    return _ROLES.get(telling[0], "skip")


def mentions_degrees(heading: str) -> bool:
    """For headings too unusual to rely on, such as 'pickup_lat'."""
    return bool(re.search(r"lat|lon|lng", heading, re.IGNORECASE))


def _angle_words(heading: str, *, units: bool = True) -> list[str]:
    return [part for word in _words(heading, units=units) for part in _JOINED_ANGLE.sub(r"\1 \2", word).split()]


def angles_in(heading: str) -> list[str]:
    """Which of "lat" and "lon" it has, in their order."""
    words = re.findall("lat|lon|lng", heading.lower()) if _words(heading) in _BOTH_ANGLES else _angle_words(heading)
    return [_ROLES[word] for word in words if _ROLES.get(word) in ("lat", "lon")]


def in_radians(heading: str) -> bool:
    return bool(_RADIANS.intersection(_angle_words(heading)))


def hemisphere(cell: str) -> str | None:
    """N, S, E or W, for a cell that holds only that."""
    return _SIDES.get(cell.strip("\"'").lower())


def names_a_hemisphere(heading: str) -> bool:
    words = _angle_words(heading)
    if "".join(words) in ("ns", "ew", "we", "northsouth", "eastwest"):
        return True
    if angles_in(heading):
        return not _HEMISPHERE.isdisjoint(words)
    return not {"hem", "hemi", "hemisphere"}.isdisjoint(words)


@lru_cache(maxsize=1024)
def _angle_role(heading: str) -> str:
    axes = set(angles_in(heading))
    if len(axes) != 1:
        return "skip"
    axis = axes.pop()
    if heading[0] in "\"'":  # quotes that were saved as text are no ticks
        heading = heading.strip("\"'")
    rest = {word for word in _angle_words(heading) if _ROLES.get(word) != axis}
    outside_units = _angle_words(heading, units=False)  # in '(m)' and '(S)' the letters mean something else
    if rest & _MINUTES or "m" in outside_units or heading.rstrip(")").endswith(("'", "′")):
        return axis if rest & {"deg", "degrees", "d"} else f"{axis}_min"
    if rest & _SECONDS or "s" in outside_units or heading.rstrip(")").endswith(('"', "″")):
        return f"{axis}_sec"
    says_no_more = rest <= _ABOUT_ANGLES | _RADIANS | _FILLER | _CITY
    return axis if says_no_more or role_of(heading) == axis else "skip"


def is_part_of_an_angle(heading: str) -> bool:
    return _angle_role(heading).endswith(("_min", "_sec"))


def angle_roles(headings: list[str]) -> dict[int, str]:
    """The columns of latitude and longitude, with any of minutes and seconds. Empty unless both are named."""
    if len(headings) > _MOST_HEADINGS:
        return {}
    roles = list(map(_angle_role, headings))
    found: dict[int, str] = {}
    for axis in ("lat", "lon"):
        places = [place for place, role in enumerate(roles) if role == axis]
        chosen = [place for place in places if role_of(headings[place]) == axis] or places
        if len(chosen) != 1:
            return {}
        found[chosen[0]] = axis
        is_range = any("max" in _words(heading) and axis in angles_in(heading) for heading in headings)
        if len(places) == 1 and roles.count(f"{axis}_min") == 1 and not is_range:
            found |= {roles.index(part): part for part in (f"{axis}_min", f"{axis}_sec") if part in roles}
    others = {role_of(heading) for place, heading in enumerate(headings) if place not in found}
    if {"x", "y"} <= others and not {"lat", "lon"} <= set(map(role_of, headings)):
        return {}
    return _with_plain_parts(found, headings)


def _with_plain_parts(found: dict[int, str], headings: list[str]) -> dict[int, str]:
    """In 'lat,min,lon,min' they are parts of the angles, as they follow both. In 'lat,lon,min' it is a time."""
    axes = {place: role for place, role in found.items() if role in ("lat", "lon")}
    for step, part, words in ((1, "min", _MINUTES), (2, "sec", _SECONDS)):
        after = ["".join(headings[place + step : place + step + 1]) for place in axes]
        if not all(words.intersection(_words(heading)) and not angles_in(heading) for heading in after):
            break
        found |= {place + step: f"{axis}_{part}" for place, axis in axes.items()}
    return found


def names_axes(cells: list[str]) -> bool:
    """Whether this row is a header that names both coordinates."""
    roles = set(map(role_of, cells))
    return any(roles.issuperset(axes) for axes in AXES) or bool(angle_roles(cells))


def trip_role(heading: str) -> str:
    """In an edge list: "from", "to", "distance" or "skip"."""
    words = [part for word in _words(heading) for part in re.findall(r"[a-z]+|[0-9]+", word)]
    telling = [word for word in words if word not in _CITY and _ROLES.get(word) not in ("id", "name")]
    of_a_place = len(telling) < len(words)
    if len(telling) == 1 and (telling[0] in _FROM or (of_a_place and telling[0] in ("start", "1", "a", "i"))):
        return "from"
    if len(telling) == 1 and (telling[0] in _TO or (of_a_place and telling[0] in ("end", "2", "b", "j"))):
        return "to"
    return "distance" if _DISTANCE.intersection(words) else "skip"
