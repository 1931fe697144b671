"""From a file's contents to its instances, with their names and an account of how they were read."""

from pathlib import Path

from tspdist.formats.input_file import InputFile
from tspdist.formats.kinds import read_any
from tspdist.formats.matrix_checks import settled
from tspdist.formats.options import ReadOptions
from tspdist.problem.instance import FEWEST_CITIES, Instance, changed
from tspdist.problem.instance_set import InstanceSet

SUFFIXES = (".tsp", ".atsp", ".txt", ".csv", ".tsv", ".dat", ".npy", ".npz")
# Tried only after those, so that cities.json beside cities.csv does not make the name 'cities' ambiguous.
MORE_SUFFIXES = (".json", ".geojson", ".xml", ".gpx", ".xlsx")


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
    members = settled(reading.members, file, warn=reading.may_mislead)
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
