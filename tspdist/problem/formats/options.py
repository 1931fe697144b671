"""What users can say about a file that does not speak for itself."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

from tspdist.errors import InputError, unknown

LAYOUTS = ("coordinates", "matrix", "labelled_matrix", "lines")
DECIMALS = ("point", "comma")
ROLES = ("id", "name", "x", "y", "z", "lat", "lon", "instance", "skip")
AXES = (("x", "y"), ("x", "y", "z"), ("lat", "lon"))
_SPELLED_OUT = {"latitude": "lat", "longitude": "lon"}


@dataclass(frozen=True)
class ReadOptions:
    """The `read.*` keys. None lets the file decide."""

    encoding: str | None = None  # of a text file with no byte-order mark
    layout: str | None = None  # of a table or an array: one of LAYOUTS
    columns: str | None = None  # the role of each column, from the left: "name,lat,lon"
    decimal: str | None = None  # "point" or "comma"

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
        for key, value, valid in (("layout", self.layout, LAYOUTS), ("decimal", self.decimal, DECIMALS)):
            if value is not None and value not in valid:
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
        axes = set(used) - {"id", "name", "instance"}
        if len(set(used)) < len(used) or axes not in map(set, AXES):
            raise InputError(
                f"read.columns={self.columns} must give each column, from the left, one of the roles "
                f"{', '.join(ROLES)}, with either x and y or lat and lon, and only skip more than once. "
                "Example: read.columns=name,lat,lon,skip"
            )
        if self.layout not in (None, "coordinates"):
            raise InputError(
                f"read.columns={self.columns} describes coordinates. Remove it, or read.layout={self.layout}"
            )


def read_options(given: Mapping[str, str]) -> ReadOptions:
    valid = [each.name for each in fields(ReadOptions)]
    for key in given.keys() - set(valid):
        raise unknown("option", key, valid)
    return ReadOptions(**given)
