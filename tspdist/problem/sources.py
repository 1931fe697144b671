"""From what a user types to an instance.

A catalogue or generated name comes first, so that it means the same in every folder; then a path; then a file in
TSPDIST_INSTANCES.
"""

import glob
import math
import os
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from tspdist.errors import InputError, InputWarning, suggestion, unknown
from tspdist.problem import catalogue, fetching, generators
from tspdist.problem.distances import RULES
from tspdist.problem.formats.files import SUFFIXES, read_instance, stem
from tspdist.problem.formats.options import ReadOptions
from tspdist.problem.formats.text import read_bytes
from tspdist.problem.instance import DISTANCES, Instance, with_distance

_NO_OPTIONS = ReadOptions()


def load(source: str | Path, distance: str = "auto", options: ReadOptions = _NO_OPTIONS) -> Instance:
    """The instance with this catalogue name, generated name or path."""
    if distance not in DISTANCES:
        raise unknown("distance", distance, DISTANCES)
    if not isinstance(source, str | Path) or "\0" in str(source):
        raise InputError(
            f"an instance is a name or a path, not {source!r:.60}. "
            "For an array, use Instance.from_coordinates or Instance.from_matrix"
        )
    instance = with_distance(_resolve(source, options), distance)
    if entry := catalogue.with_id(instance.id):
        return replace(instance, optimum=entry.optimum)
    _warn_of_a_doubtful_rule(instance)
    if (marks := instance.forbidden) and marks.unavoidable:
        _warn(
            f"{instance.name}: no tour avoids the forbidden trips, as the others do not join every city to two more. "
            f"Lengths count {marks.mark:g} for each one that is taken"
        )
    return instance


def expand(source: str) -> list[str]:
    """The sources that a name, a path or a pattern stands for, spelled so that the working folder does not matter."""
    if _is_name(source):
        moved = generators.perturbation(source)
        return [moved.name(base) for base in expand(moved.base)] if moved else [source]
    path = _home_expanded(source)
    if source and os.path.lexists(path):
        return [_absolute(path)]
    if found := _in_search_folders(source):
        return [_absolute(found)]
    if any(sign in source for sign in "*?["):
        return _matches(source)
    return [_absolute(path) if _looks_like_a_path(source) else source]


def _is_name(source: str) -> bool:
    return source in catalogue.entries() or generators.is_generated(source) or bool(generators.perturbation(source))


def _resolve(source: str | Path, options: ReadOptions) -> Instance:
    if isinstance(source, str):
        if generators.is_generated(source):
            return generators.generate(source)
        if moved := generators.perturbation(source):
            return moved.apply(_resolve(moved.base, options))
        if entry := catalogue.entries().get(source):
            return _catalogued(entry, options)
    path = _home_expanded(str(source))
    if source and os.path.lexists(path):
        return _read(path, options)
    if found := _in_search_folders(str(source)):
        return _read(found, options)
    raise _not_found(str(source), isinstance(source, Path) or _looks_like_a_path(source))


def _catalogued(entry: catalogue.Entry, options: ReadOptions) -> Instance:
    path = next(fetching.in_search_folders([entry.file]), None) or fetching.fetch(entry.name)
    instance = _read(path, options)
    if instance.id != entry.id:
        _warn(
            f"{path} is not the catalogue's {entry.name}. It is used as your own instance, without that optimum; "
            "rename it to get the catalogue's"
        )
    return instance


def _read(path: Path, options: ReadOptions) -> Instance:
    data = read_bytes(path)
    if not catalogue.with_checksum(fetching.checksum(data)):
        return read_instance(data, path, options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # a published file's quirks are known, and not the user's
        return read_instance(data, path, _NO_OPTIONS)


def _in_search_folders(source: str) -> Path | None:
    found = list(fetching.in_search_folders(source + suffix for suffix in ("", *SUFFIXES))) if source else []
    rivals = {path.name.removesuffix(".gz") for path in found if path.parent == found[0].parent}
    if len(rivals) > 1 and Path(source).name not in rivals:
        raise InputError(f"'{source}' could be {' or '.join(sorted(rivals))} in {found[0].parent}. Add the suffix")
    return found[0] if found else None


def _home_expanded(source: str) -> Path:
    return Path(os.path.expanduser(source))  # noqa: PTH111 (Path's raises on '~x')


def _absolute(path: Path) -> str:
    # A link keeps its own name, which is the instance's.
    return str(Path(os.path.realpath(path.parent)) / path.name)


def _looks_like_a_path(source: str) -> bool:
    return os.sep in source or Path(source).suffix[1:].isalpha()


def _matches(pattern: str) -> list[str]:
    path = _home_expanded(pattern)
    # Brackets in the name of a folder that exists are not a pattern.
    root = next(filter(os.path.isdir, path.parents), Path())
    found = glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207 (skips hidden files)
    files = sorted({_absolute(root / name) for name in found if (root / name).is_file()})
    if not files:
        raise InputError(f"no file matches '{pattern}' (looked in {root.absolute()})")
    return files


def _not_found(source: str, is_path: bool) -> InputError:
    if is_path:
        path = _home_expanded(source)
        near = suggestion(path.name, _file_names(path.parent), 3)
        if stem(path) in catalogue.entries():
            near += f" For the catalogue's instance, write just {stem(path)}."
        return InputError(f"there is no file {source}.{near}")
    own = [stem(Path(name)) for folder in fetching.search_folders() for name in _file_names(folder)]
    files = [name for name in _file_names(Path()) if name.removesuffix(".gz").endswith(SUFFIXES)]
    _, dash, rest = source.partition("-")
    generated = [kind + dash + rest for kind in generators.KINDS if _is_name(kind + dash + rest)]
    return InputError(
        f"unknown instance '{source}'.{suggestion(source, [*own, *files, *catalogue.entries(), *generated], 3)} "
        f"Give a name from `tspdist instances list`, a file's path, or {generators.FORMS}"
    )


def _file_names(folder: Path) -> list[str]:
    try:
        return [path.name for path in folder.iterdir()]
    except OSError:
        return []


def _warn_of_a_doubtful_rule(instance: Instance) -> None:
    points, rule = instance.coordinates, instance.rule
    if points is None or instance.weights is not None or not instance.integral or rule.startswith("XRAY"):
        return
    if rule == "GEO":
        if (np.abs(points - np.trunc(points)) > 0.6 + 1e-9).any():
            _warn(
                f"{instance.name}: GEO reads 10.30 as 10 degrees 30 minutes, but some minutes here are above 60. "
                "For decimal degrees, write 'EDGE_WEIGHT_TYPE: GREAT_CIRCLE'"
            )
        return
    across = float(RULES[rule](points.min(axis=0), points.max(axis=0)))
    # Neighbours are about across / sqrt(n) apart.
    if np.ptp(points, axis=0).any() and across < 2 * math.sqrt(instance.n):
        _warn(
            f"{instance.name}: {rule} rounds distances to whole numbers, which flattens cities as close as these "
            f"(no distance is above {across:g}). Use distance=euclidean, or scale the coordinates up"
        )


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
