"""The names of sets: ranges of generated instances, Kool's sets, TSPLIB by size, and parts of a file."""

import re
from typing import NamedTuple

from tspdist.errors import InputError
from tspdist.problem.instance_set import MAX_MEMBERS
from tspdist.sources import catalogue, generators
from tspdist.sources.published_generators import KOOL_MEMBERS, KOOL_SET, is_published

FORMS = "uniform-100-0..999, kool-100 or tsplib-100..1000"
_RANGE = re.compile(r"(.*[^0-9])([0-9]{1,20})\.\.([0-9]{1,20})(.*)")
_PART = re.compile(r"(.+)#([0-9]{1,20})(?:\.\.([0-9]{1,20}))?", re.DOTALL)
_COLLECTIONS = {"tsplib-": "tsp", "atsp-": "atsp"}


def is_set_name(name: str) -> bool:
    if KOOL_SET.fullmatch(name):
        return True
    if not (parts := _RANGE.fullmatch(name)):
        return False
    prefix, number, _, suffix = parts.groups()
    if prefix in _COLLECTIONS and not suffix:
        return True
    first = prefix + number + suffix
    is_generated = generators.is_generated(first) or is_published(first) or bool(generators.perturbation(first))
    return is_generated and ".." not in suffix


def member_names(name: str) -> list[str]:
    if KOOL_SET.fullmatch(name):
        return [f"{name}-{number}" for number in range(KOOL_MEMBERS)]
    parts = _RANGE.fullmatch(name)
    assert parts is not None
    prefix, first, last, suffix = parts.groups()
    if prefix not in _COLLECTIONS:
        return [f"{prefix}{number}{suffix}" for number in _inclusive(name, int(first), int(last))]
    listed = [entry for entry in catalogue.entries().values() if entry.id and entry.collection == _COLLECTIONS[prefix]]
    chosen = sorted((entry.n, entry.name) for entry in listed if int(first) <= entry.n <= int(last))
    if not chosen:
        raise InputError(f"{name} is empty: no such instance has so many cities. See `tspdist instances list`")
    return [member for _, member in chosen]


class FilePart(NamedTuple):
    file: str
    places: range | int


def file_part(source: str) -> FilePart | None:
    """FILE#7 or FILE#0..127."""
    if not (parts := _PART.fullmatch(source)):
        return None
    file, first, last = parts.groups()
    if last is None:
        return FilePart(file, int(first))
    return FilePart(file, _inclusive(source, int(first), int(last)))


def _inclusive(name: str, first: int, last: int) -> range:
    if last < first:
        raise InputError(f"{name} is empty. Write the smaller number first; both ends are included")
    if last - first >= MAX_MEMBERS:
        raise InputError(f"{name} has {last - first + 1:,} instances, and a set may have {MAX_MEMBERS:,}")
    return range(first, last + 1)
