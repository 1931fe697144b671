"""What users can say about a file that does not speak for itself."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

from tspdist.errors import InputError, unknown
from tspdist.problem.headings import AXES

LAYOUTS = ("coordinates", "matrix", "labelled_matrix", "lines")
DECIMALS = ("point", "comma")
SYMMETRIES = ("symmetric", "asymmetric")
ZEROS = ("distance", "forbidden")
ANGLE_PARTS = ("lat_min", "lat_sec", "ns", "lon_min", "lon_sec", "ew")
PAIRS = ("x_y", "lat_lon", "lon_lat")  # both coordinates in one cell
LABELS = ("id", "name", "instance")
TRIP = ("from", "to", "distance")
_SPELLED_OUT = {"latitude": "lat", "longitude": "lon"}


@dataclass(frozen=True)
class ReadOptions:
    """The `read.*` keys. None lets the file decide."""

    encoding: str | None = None  # of a text file with no byte-order mark
    layout: str | None = None  # of a table or an array: one of LAYOUTS
    columns: str | None = None  # the role of each column, from the left: "name,lat,lon"
    decimal: str | None = None  # "point" or "comma"
    sheet: str | None = None  # of a workbook
    key: str | None = None  # of a JSON object or a .npz file: the one that holds the cities or the distances
    matrix: str | None = None  # whether a trip back is as long as the trip there: one of SYMMETRIES
    zero: str | None = None  # what a 0 between two cities is: one of ZEROS

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not isinstance(value, str | None):
                raise InputError(f"read.{field.name}={value!r} must be text")
        if self.encoding is not None:
            try:
                "x".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"read.encoding={self.encoding} is not a known encoding. Examples: utf-8, cp1252, shift_jis"
                ) from None
        for key, valid in (("layout", LAYOUTS), ("decimal", DECIMALS), ("matrix", SYMMETRIES), ("zero", ZEROS)):
            if (value := getattr(self, key)) is not None and value not in valid:
                raise unknown("setting", f"read.{key}={value}", (f"read.{key}={choice}" for choice in valid))
        if self.columns is not None:
            self._check_columns()

    @property
    def roles(self) -> list[str] | None:
        if self.columns is None:
            return None
        words = (word.strip().lower() for word in self.columns.split(","))
        return [_SPELLED_OUT.get(word, word) for word in words]

    def _check_columns(self) -> None:
        used = [role for role in self.roles or () if role != "skip"]
        axes = set(used) - set(LABELS)
        if {"lat", "lon"} <= axes:
            axes -= set(ANGLE_PARTS)
        is_position = axes in map(set, AXES) or (len(axes) == 1 and axes <= set(PAIRS))
        if len(set(used)) < len(used) or not (is_position or set(used) == set(TRIP)):
            raise InputError(
                f"read.columns={self.columns} must give each column its role, from the left, and only skip more than "
                f"once. Cities need x and y (and z), or lat and lon (and {', '.join(ANGLE_PARTS)}), or one of "
                f"{', '.join(PAIRS)}, and may have id, name and instance. An edge list needs from, to and distance. "
                "Example: read.columns=name,lat,lon,skip"
            )
        if self.layout is not None and not (is_position and self.layout == "coordinates"):
            what = "coordinates" if is_position else "an edge list"
            raise InputError(f"read.columns={self.columns} describes {what}. Remove it, or read.layout={self.layout}")


def read_options(given: Mapping[str, str]) -> ReadOptions:
    valid = [each.name for each in fields(ReadOptions)]
    for key in given.keys() - set(valid):
        raise unknown("option", key, valid)
    return ReadOptions(**given)
