"""From what a user types to an instance, or a set of them.

A catalogue name or one of our own generated names comes first, so that it means the same in every folder; then a path;
then a file in TSPDIST_INSTANCES. The names of sets and of published generators come last, as they hide no file.
"""

import glob
import os
import warnings
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path

from tspdist.errors import FetchError, InputError, InputWarning, suggestion, unknown
from tspdist.folders import has_wildcards, home_expanded
from tspdist.formats.instance_files import MORE_SUFFIXES, SUFFIXES, read_instances, stem
from tspdist.formats.options import ReadOptions
from tspdist.formats.text import read_bytes
from tspdist.problem.instance import DISTANCES, Instance, with_distance
from tspdist.problem.instance_set import MAX_SET_BYTES, InstanceSet
from tspdist.sources import catalogue, fetching, generators, set_names
from tspdist.sources.doubts import warn_of_doubts
from tspdist.sources.published_generators import generate_published, is_published

_NO_OPTIONS = ReadOptions()


def load(source: str | Path, distance: str = "auto", options: ReadOptions = _NO_OPTIONS) -> Instance:
    """The instance with this catalogue name, generated name or path."""
    if isinstance(source, str) and set_names.is_set_name(source) and not _file(source):
        raise _is_a_set(source, set_names.member_names(source)[0])
    members = _members(load_any(source, distance, options))
    if len(members) > 1:
        part = set_names.file_part(str(source))
        raise _is_a_set(source, f"{part.file if part else source}#0")
    return members[0]


def load_any(source: str | Path, distance: str = "auto", options: ReadOptions = _NO_OPTIONS) -> Instance | InstanceSet:
    if distance not in DISTANCES:
        raise unknown("distance", distance, DISTANCES)
    if not isinstance(source, str | Path) or "\0" in str(source):
        raise InputError(
            f"an instance is a name or a path, not {source!r:.60}. "
            "For an array, use Instance.from_coordinates or Instance.from_matrix"
        )
    found = _resolve(source, options)
    members = [under_distance(each, distance) for each in _members(found)]
    warn_of_doubts(members)
    if isinstance(found, Instance):
        return members[0]
    return InstanceSet(found.name, members, distance, found.unfetched)


def _members(found: Instance | InstanceSet) -> Sequence[Instance]:
    return [found] if isinstance(found, Instance) else found.members


def under_distance(instance: Instance, distance: str) -> Instance:
    return catalogue.with_known_lengths(with_distance(instance, distance))


def _is_a_set(source: str | Path, member: str) -> InputError:
    return InputError(
        f"{source} is a set of instances. Name one, such as {member}; `tspdist run` and tspdist.load_set take them all"
    )


def expand(source: str) -> list[str]:
    """The sources that a name, a path or a pattern stands for, spelled so that the working folder does not matter."""
    if _is_name(source):
        moved = generators.perturbation(source)
        return [moved.name(base) for base in expand(moved.base)] if moved else [source]
    if found := _file(source):
        return [_absolute(found)]
    if is_published(source) or set_names.is_set_name(source):
        return [source]
    if part := set_names.file_part(source):
        return [file + source.removeprefix(part.file) for file in expand(part.file)]
    if has_wildcards(source):
        return matching_files(source)
    return [_absolute(home_expanded(source)) if _looks_like_a_path(source) else source]


def file_of(source: str) -> Path:
    """The file that an expanded source would name, without any # and places."""
    part = None if os.path.lexists(source) else set_names.file_part(source)
    return Path(part.file if part else source)


def fewest_instances(expanded: Iterable[str], enough: int) -> int:
    """That these sources give, from their names alone. It stops counting once there are more than `enough`."""
    names: set[str] = set()
    for source in expanded:
        part = set_names.file_part(source)
        if _is_name(source) or _file(source):
            names.add(source)
        elif set_names.is_set_name(source):
            names.update(set_names.member_names(source))
        elif part and isinstance(part.places, range):
            names.update(f"{part.file}#{place}" for place in part.places)
        else:
            names.add(source)
        if len(names) > enough:
            break
    return len(names)


def _is_name(source: str) -> bool:
    return source in catalogue.entries() or generators.is_generated(source) or bool(generators.perturbation(source))


def _file(source: str) -> Path | None:
    path = home_expanded(source)
    return path if source and os.path.lexists(path) else _in_search_folders(source)


def _resolve(source: str | Path, options: ReadOptions) -> Instance | InstanceSet:
    if isinstance(source, str) and _is_name(source):
        return _named(source, options)
    if found := _file(str(source)):
        return _read(found, options)
    if isinstance(source, str) and is_published(source):
        return generate_published(source)
    if isinstance(source, str) and set_names.is_set_name(source):
        return _named_set(source, options)
    part = set_names.file_part(str(source))
    if part and (found := _file(part.file)):
        return _part_of(found, part.places, options)
    name = part.file if part else str(source)
    raise _not_found(name, isinstance(source, Path) or _looks_like_a_path(name))


def _named(name: str, options: ReadOptions) -> Instance | InstanceSet:
    if moved := generators.perturbation(name):
        base = _resolve(moved.base, options)
        if isinstance(base, InstanceSet):
            return InstanceSet(moved.name(base.name), list(map(moved.apply, base)), unfetched=base.unfetched)
        return moved.apply(base)
    entry = catalogue.entries().get(name)
    if entry and entry.file:
        return _catalogued(entry, options)
    return generators.generate(name)


def completed(partial: InstanceSet, options: ReadOptions) -> InstanceSet:
    """With the members that could not be fetched before, if they now can."""
    return _named_set(partial.name, options, partial) if set_names.is_set_name(partial.name) else partial


def _named_set(name: str, options: ReadOptions, at_hand: Iterable[Instance] = ()) -> InstanceSet:
    known = {member.name: member for member in at_hand}
    names = set_names.member_names(name)
    members, unfetched, size = list[Instance](), dict[str, str](), 0
    for member in names:
        try:
            found = known.get(member) or _member(member, options)
        except FetchError as error:
            unfetched[member] = str(error)
            continue
        if isinstance(found, InstanceSet):
            raise InputError(f"{name}: each member would be a set itself. Write one range")
        members.append(found)
        size += found.nbytes
        # Generated members are alike, so the first tells the size of them all.
        expected = 0 if found.name in catalogue.entries() else members[0].nbytes * len(names)
        if max(size, expected) > MAX_SET_BYTES:
            raise InputError(f"{name} would take over {MAX_SET_BYTES // 10**9} GB. Name a smaller range")
    return InstanceSet(name, members, unfetched=unfetched)


def _member(name: str, options: ReadOptions) -> Instance | InstanceSet:
    return generate_published(name) if is_published(name) else _resolve(name, options)


def _part_of(path: Path, places: range | int, options: ReadOptions) -> Instance | InstanceSet:
    facts = path.stat() if path.exists() else None
    whole = _read_once(path, options, facts and (facts.st_ino, facts.st_size, facts.st_ctime_ns))
    members = _members(whole)
    last = places if isinstance(places, int) else places[-1]
    if last >= len(members):
        raise InputError(f"{path} has no instance {last}: its {len(members):,} are numbered 0 to {len(members) - 1}")
    if isinstance(places, int):
        return members[places]
    return InstanceSet(f"{whole.name}#{places[0]}..{last}", members[places.start : places.stop])


@lru_cache(maxsize=2)
def _read_once(path: Path, options: ReadOptions, version: object) -> Instance | InstanceSet:
    """A sweep may name thousands of one file's members."""
    return _read(path, options)


def _catalogued(entry: catalogue.CatalogueEntry, options: ReadOptions) -> Instance | InstanceSet:
    path = next(fetching.in_search_folders([entry.file]), None) or fetching.fetch(entry.name)
    found = _read(path, options)
    if found.id != entry.id:
        warnings.warn(
            f"{path} is not the catalogue's {entry.name}. It is used as your own instance, without that optimum; "
            "rename it to get the catalogue's",
            InputWarning,
            stacklevel=2,
        )
    return found


def _read(path: Path, options: ReadOptions) -> Instance | InstanceSet:
    data = read_bytes(path)
    if not catalogue.with_checksum(fetching.checksum(data)):
        return read_instances(data, path, options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # a published file's quirks are known, and not the user's
        return read_instances(data, path, ReadOptions(encoding="utf-8"))


def _in_search_folders(source: str) -> Path | None:
    if not source:
        return None
    found = list(fetching.in_search_folders(source + suffix for suffix in ("", *SUFFIXES)))
    found = found or list(fetching.in_search_folders(source + suffix for suffix in MORE_SUFFIXES))
    rivals = {path.name.removesuffix(".gz") for path in found if path.parent == found[0].parent}
    if len(rivals) > 1 and Path(source).name not in rivals:
        raise InputError(f"'{source}' could be {' or '.join(sorted(rivals))} in {found[0].parent}. Add the suffix")
    return found[0] if found else None


def _absolute(path: Path) -> str:
    # A link keeps its own name, which is the instance's.
    return str(Path(os.path.realpath(path.parent)) / path.name)


def _looks_like_a_path(source: str) -> bool:
    return os.sep in source or Path(source).suffix[1:].isalpha()


def matching_files(pattern: str) -> list[str]:
    path = home_expanded(pattern)
    # Brackets in the name of a folder that exists are not a pattern.
    root = next(filter(os.path.isdir, path.parents), Path())
    found = glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207 (skips hidden files)
    files = sorted({_absolute(root / name) for name in found if (root / name).is_file()})
    if not files:
        raise InputError(f"no file matches '{pattern}' (looked in {root.absolute()})")
    return files


def _not_found(source: str, is_path: bool) -> InputError:
    if is_path:
        path = home_expanded(source)
        near = suggestion(path.name, _file_names(path.parent), 3)
        if stem(path) in catalogue.entries():
            near += f" For the catalogue's instance, write just {stem(path)}."
        return InputError(f"there is no file {source}.{near}")
    own = [stem(Path(name)) for folder in fetching.search_folders() for name in _file_names(folder)]
    files = [name for name in _file_names(Path()) if name.removesuffix(".gz").endswith(SUFFIXES + MORE_SUFFIXES)]
    _, dash, rest = source.partition("-")
    generated = [kind + dash + rest for kind in generators.KINDS if _is_name(kind + dash + rest)]
    return InputError(
        f"unknown instance '{source}'.{suggestion(source, [*own, *files, *catalogue.entries(), *generated], 3)} "
        f"Give a name from `tspdist instances list`, a file's path, a set such as {set_names.FORMS}, "
        f"or {generators.FORMS}"
    )


def _file_names(folder: Path) -> list[str]:
    try:
        return [path.name for path in folder.iterdir()]
    except OSError:
        return []
