"""Tells the formats apart, by their contents and never by a file's suffix."""

from pathlib import Path

from tspdist.problem.formats.aisearch import is_aisearch, read_aisearch
from tspdist.problem.formats.cells import Table
from tspdist.problem.formats.coordinates import read_coordinates
from tspdist.problem.formats.keywords import is_tsplib
from tspdist.problem.formats.lines import has_instances_as_lines, read_lines
from tspdist.problem.formats.matrices import find_square, read_matrix
from tspdist.problem.formats.npy import is_npy, is_npz, read_npy, read_npz
from tspdist.problem.formats.options import ReadOptions
from tspdist.problem.formats.text import decode, shown
from tspdist.problem.formats.tsplib import read_tsplib
from tspdist.problem.instance import Instance, changed
from tspdist.problem.instance_set import InstanceSet

SUFFIXES = (".tsp", ".atsp", ".txt", ".csv", ".tsv", ".dat", ".npy", ".npz")


def stem(path: Path) -> str:
    """The file's name without .gz and the format's suffix."""
    if path.suffix.lower() == ".gz":
        path = Path(path.stem)
    # In 'survey.2024' or 'noise-0.5' the ending is part of the name.
    return path.stem if path.suffix[1:].isalpha() else path.name


def read_instances(data: bytes, path: Path, options: ReadOptions) -> Instance | InstanceSet:
    """What is in `data`, the unzipped contents of `path`."""
    read = read_npy if is_npy(data) else read_npz if is_npz(data) else _read_text
    found, name = read(data, str(path), options), stem(path)
    if isinstance(found, Instance):
        return changed(found, name=name)
    members = []
    for place, member in enumerate(found):
        has_own_name = not member.name.startswith(str(path)) and member.name != str(place)
        members.append(changed(member, name=f"{name}#{place}" + f" ({member.name})" * has_own_name))
    return InstanceSet(name, members)


def _read_text(data: bytes, label: str, options: ReadOptions) -> Instance | list[Instance]:
    text = decode(data, label, options.encoding)
    if is_tsplib(text):
        return read_tsplib(text, options)
    if is_aisearch(text):
        return read_aisearch(text)
    if has_instances_as_lines(text, options):
        return read_lines(text)
    table = Table(text)
    square = find_square(table, options)
    found = read_matrix(table, square, options) if square else read_coordinates(table, options)
    first = found if isinstance(found, Instance) else found[0]
    if text.guessed_encoding and (odd := [name for name in first.city_names or () if not name.isascii()]):
        text.warn(
            None,
            f"this is not UTF-8, so it is read as Windows-1252. If the name {shown(odd[0])} is wrong, "
            "set read.encoding=… (such as cp1250 or shift_jis); the distances are not affected",
        )
    return found
