"""From a file's contents to its instances, with their names, an account of how they were read, and what is doubtful."""

from itertools import islice
from pathlib import Path

import numpy as np

from tspdist.formats.input_file import InputFile
from tspdist.formats.kinds import read_any
from tspdist.formats.options import ReadOptions
from tspdist.problem.distances import Floats
from tspdist.problem.instance import FEWEST_CITIES, Instance, changed
from tspdist.problem.instance_set import InstanceSet

SUFFIXES = (".tsp", ".atsp", ".txt", ".csv", ".tsv", ".dat", ".npy", ".npz")
# Tried only after those, so that cities.json beside cities.csv does not make the name 'cities' ambiguous.
MORE_SUFFIXES = (".json", ".geojson", ".xml", ".gpx", ".xlsx")
_ROUNDING = 1e-6  # of a distance; enough for one that was worked out in single precision
_SAME_PLACE = 0.05  # of the longest distance: by so much may two cities' rows differ if they are 0 apart
_CHECKED = 100  # members of a set, and zeros of a matrix


def stem(path: Path) -> str:
    """The file's name without .gz and the format's suffix."""
    if path.suffix.lower() == ".gz":
        path = Path(path.stem)
    # In 'survey.2024' or 'noise-0.5' the ending is part of the name.
    return path.stem if path.suffix[1:].isalpha() else path.name


def read_instances(data: bytes, path: Path, options: ReadOptions) -> Instance | InstanceSet:
    """What is in `data`, the unzipped contents of `path`."""
    file, name = InputFile(str(path), options=options), stem(path)
    reading = read_any(data, file)
    members = _settled(reading.members, file, warn=reading.may_mislead)
    if all(map(_ends_with_its_first_city, members)):  # in a set, one such member may be chance
        where = " in every instance" if len(members) > 1 else ""
        file.warn(
            f"the last city is in the same place as the first{where}, as when a tour is closed, and is read as one "
            "more city. If it is none, remove it"
        )
    read_as = (reading.kind, *dict.fromkeys(file.notes))
    if isinstance(reading.found, Instance):
        return changed(members[0], name=name, read_as=read_as)
    for place, member in enumerate(members):
        has_own_name = not member.name.startswith(file.label) and member.name != str(place)
        own_name = f" ({member.name})" if has_own_name else ""
        members[place] = changed(member, name=f"{name}#{place}{own_name}", read_as=read_as)
    return InstanceSet(name, members)


def _ends_with_its_first_city(instance: Instance) -> bool:
    points = instance.coordinates
    if points is None or instance.weights is not None or instance.n <= FEWEST_CITIES:
        return False
    return bool((points[0] == points[-1]).all() and (points[0] != points[1]).any())


def _settled(members: list[Instance], file: InputFile, *, warn: bool) -> list[Instance]:
    """With `read.matrix` and `read.zero` applied. Where they are not given but might be needed, it warns once."""
    if file.options.matrix == "symmetric" or file.options.zero == "forbidden":
        members = [_as_told(member, file) for member in members]
    doubts = (_matrix_doubt(member, file.options) for member in members[:_CHECKED])
    if warn and (doubt := next(filter(None, doubts), None)):
        file.warn(doubt)
    return members


def _matrix_doubt(instance: Instance, options: ReadOptions) -> str | None:
    if (weights := instance.weights) is None:
        return None
    if not instance.symmetric and not options.matrix:
        if instance.n > 2 and _has_a_triangle_of_zeros(weights):
            return (
                "one triangle of the matrix is all zero, so those trips are free. If they are as long as the trips "
                "the other way, set read.matrix=symmetric; if they are free, read.matrix=asymmetric"
            )
        if _is_nearly_symmetric(weights):
            return (
                "the matrix is asymmetric only by rounding errors, but some algorithms refuse it for that and others "
                "are slower. Set read.matrix=symmetric to use its upper triangle both ways"
            )
    if not options.zero and not _has_a_triangle_of_zeros(weights) and (trip := _doubtful_zero(weights)):
        return (
            f"the distance from city {trip[0] + 1} to city {trip[1] + 1} is 0, though they are not in one place. "
            "If 0 means 'no road', set read.zero=forbidden; if such trips are free, read.zero=distance"
        )
    return None


def _has_a_triangle_of_zeros(weights: Floats) -> bool:
    return any(not any(row[:city].any() for city, row in enumerate(side)) for side in (weights, weights.T))


def _is_nearly_symmetric(weights: Floats) -> bool:
    return all((np.abs(row - back) <= _ROUNDING * row).all() for row, back in zip(weights, weights.T, strict=True))


def _doubtful_zero(weights: Floats) -> tuple[int, int] | None:
    """A city that is free to reach, or to leave, from everywhere is the usual way to ask for an open path."""
    ordinary = weights.any(axis=0) & weights.any(axis=1)
    tolerance = _SAME_PLACE * weights.max()
    zeros = ((a, b) for a in np.flatnonzero(ordinary) for b in np.flatnonzero((weights[a] == 0) & ordinary) if a != b)
    for city, other in islice(zeros, _CHECKED):
        if np.abs(weights[city] - weights[other]).max() > tolerance:
            return int(city), int(other)
    return None


def _as_told(instance: Instance, file: InputFile) -> Instance:
    if (weights := instance.weights) is None:
        return instance
    if file.options.matrix == "symmetric" and not instance.symmetric:
        if _has_a_triangle_of_zeros(weights):
            weights = weights + weights.T
        elif _is_nearly_symmetric(weights):
            weights = np.triu(weights) + np.triu(weights).T
        else:
            raise file.error(
                "read.matrix=symmetric does not fit, as trips differ from the trips back by more than "
                "rounding errors. Leave the option out for this file"
            )
        file.notes.append("made symmetric, by read.matrix")
    if file.options.zero == "forbidden":
        # Trips that were forbidden already have a finite mark by now, which must not pass for a distance.
        marks = instance.forbidden
        weights = np.where(weights == 0, np.inf, weights)
        if marks and marks.longest_allowed:
            weights[weights >= marks.mark] = np.inf
        file.notes.append("zeros are forbidden trips, by read.zero")
    made = Instance.from_matrix(weights, instance.name, coordinates=instance.coordinates)
    if made.id == instance.id:
        return instance
    return changed(made, city_names=instance.city_names, file_ids=instance.file_ids)
