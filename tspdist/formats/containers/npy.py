"""NumPy's .npy and .npz files: coordinates or a matrix, or a stack of either. Never a pickle."""

import io
import math
import warnings
from dataclasses import replace
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from tspdist.errors import InputError, InputWarning
from tspdist.formats.containers.zips import ZipArchive
from tspdist.formats.layouts.trips import is_complete_graph
from tspdist.formats.options import ANGLE_PARTS, PAIRS, TRIP, ReadOptions
from tspdist.formats.text import listed
from tspdist.formats.tour_files import with_tour
from tspdist.formats.values.unused_numbers import unused_numbers_warning
from tspdist.problem.headings import AXES
from tspdist.problem.instance import MAX_CITIES, MAX_MATRIX_CITIES, Instance
from tspdist.problem.instance_set import MAX_MEMBERS

_HEADER_BYTES = 128  # of a .npy file, as NumPy writes it
_CITIES = ("locs", "coords", "coordinates", "points", "nodes")
_MATRICES = ("cost_matrix", "matrix", "distances", "dists")
_TOURS = ("tours", "tour")
_OTHER_PROBLEMS = ("demand", "demands", "depot", "capacity", "prize", "time_windows")


def is_npy(data: bytes) -> bool:
    return data.startswith(b"\x93NUMPY")


def read_npy(data: bytes, label: str, options: ReadOptions) -> Instance | list[Instance]:
    return _instances(_view(data, label), label, options)


def read_npz(archive: ZipArchive, options: ReadOptions, notes: list[str]) -> Instance | list[Instance]:
    label, members = archive.label, {name.removesuffix(".npy"): name for name in archive.names}
    chosen = options.key if options.key in members else None
    wanted = [_instances_key(list(members), chosen, label), *(key for key in _TOURS if key in members)][:2]
    contents = list(archive.read([members[key] for key in wanted]))
    notes.append(f"arrays: {listed(wanted)}")
    if unused := [key for key in members if key not in wanted]:
        notes.append(f"not used: {listed(unused)}")
    if unused and not chosen:
        _warn_of_unused_arrays(archive, members, wanted)
    if wanted[0] in _CITIES + _MATRICES and not (options.layout or options.columns):
        options = replace(options, layout="coordinates" if wanted[0] in _CITIES else "matrix")
    found = _instances(_view(contents[0], label), label, options)
    if len(contents) == 1:
        return found
    tours, instances = (
        np.atleast_2d(_view(contents[1], label, fewest_axes=1)),
        found if isinstance(found, list) else [found],
    )
    if tours.ndim != 2 or len(tours) != len(instances):
        raise InputError(f"{label} has {len(instances):,} instances, but its {wanted[1]} have shape {tours.shape}")
    labelled: list[Instance] = []
    try:
        for instance, tour in zip(instances, tours, strict=True):
            labelled.append(with_tour(instance, tour))
    except InputError as error:
        raise InputError(f"{label}, tour {len(labelled)}: {error}") from None
    return labelled if isinstance(found, list) else labelled[0]


def _warn_of_unused_arrays(archive: ZipArchive, members: dict[str, str], wanted: list[str]) -> None:
    """By their bytes, so that they need not be unzipped."""
    sizes = {key: max(0, archive.size(name) - _HEADER_BYTES) for key, name in members.items()}
    used = sum(sizes.pop(key) for key in wanted)
    where, advice = f"in {listed(list(sizes))}", f"set read.key={wanted[0]}"
    if warning := unused_numbers_warning(sum(sizes.values()), used, where, advice):
        warnings.warn(f"{archive.label}: {warning}", InputWarning, stacklevel=2)


def _instances_key(keys: list[str], chosen: str | None, label: str) -> str:
    for key in (key for key in keys if key in _OTHER_PROBLEMS):
        raise InputError(f"{label} has '{key}', which belongs to another routing problem; tspdist solves the TSP only")
    if chosen:
        return chosen
    named = [key for key in keys if key in _CITIES + _MATRICES] or [key for key in keys if key not in _TOURS]
    if len(named) != 1:
        raise InputError(
            f"{label} holds {', '.join(keys[:10]) or 'nothing'}. Save the instances under one key: locs for "
            "coordinates, or matrix. Or choose one with read.key=NAME"
        )
    return named[0]


def _instances(array: NDArray[Any], label: str, options: ReadOptions) -> Instance | list[Instance]:
    if options.layout in ("labelled_matrix", "lines"):
        raise InputError(f"{label}: an array has no labels or lines. Use read.layout=matrix or coordinates")
    if array.ndim == 2:
        return _instance(array, label, options)
    if not options.columns:  # the first decides for all
        options = replace(options, layout="matrix" if _is_matrix(array[0], label, options) else "coordinates")
    return [_instance(member, f"{label}#{place}", options) for place, member in enumerate(array)]


def _instance(array: NDArray[Any], label: str, options: ReadOptions) -> Instance:
    if _is_matrix(array, label, options):
        return Instance.from_matrix(array, label)
    roles = options.roles or _roles(array, label)
    if len(roles) != array.shape[1]:
        raise InputError(f"{label} has {array.shape[1]} columns, but read.columns={options.columns} names {len(roles)}")
    if "instance" in roles:
        raise InputError(f"{label}: an array has no column of instances. Save many as (count, n, 2)")
    for role in (role for role in roles if role in (*ANGLE_PARTS, *PAIRS, *TRIP)):
        raise InputError(f"{label}: the role {role} is for tables. Save the array as text, with numpy.savetxt")
    if "id" in roles:
        ids, order = np.unique(array[:, roles.index("id")], return_index=True)
        if len(ids) < len(array) or not np.isfinite(ids).all():
            raise InputError(
                f"{label}: an id in column {roles.index('id') + 1} is repeated or missing. Ids must differ"
            )
        array = array[order]
    axes = next(axes for axes in reversed(AXES) if set(axes) <= set(roles))
    points = array[:, [roles.index(axis) for axis in axes]]
    return Instance.from_coordinates(points, label, rule="great_circle" if "lat" in axes else "euclidean")


def _view(data: bytes, label: str, fewest_axes: int = 2) -> NDArray[Any]:
    """The array as a view of the file's bytes: nothing is allocated on the header's word."""
    file = io.BytesIO(data)
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, by_columns, dtype = read_header(file)
    except (ValueError, TypeError, SyntaxError, TokenError, RecursionError, LookupError):
        raise InputError(f"{label} has a damaged header. Save it again with numpy.save") from None
    if dtype.kind not in "iuf":
        raise InputError(f"{label} holds {dtype}, not real numbers. Save array.astype(float)")
    if not fewest_axes <= len(shape) <= 3 or min(shape) < 1:
        raise InputError(
            f"{label} has shape {shape}. Save coordinates as (n, 2) or a matrix as (n, n), and many as (count, n, …)"
        )
    if len(shape) == 3 and shape[0] > MAX_MEMBERS:
        raise InputError(f"{label} has {shape[0]:,} instances, and a set may have {MAX_MEMBERS:,}")
    if fewest_axes == 2 and (shape[-2] > MAX_CITIES or shape[-1] > MAX_MATRIX_CITIES):
        raise InputError(
            f"{label} has shape {shape}, but the limits are {MAX_CITIES:,} cities, one to a row, "
            f"and {MAX_MATRIX_CITIES:,} in a matrix"
        )
    if math.prod(shape) * dtype.itemsize != len(data) - file.tell():
        raise InputError(f"{label} does not hold exactly the {shape} array that its header names. Save it again")
    return np.frombuffer(data, dtype, offset=file.tell()).reshape(shape, order="F" if by_columns else "C")


def _is_matrix(array: NDArray[Any], label: str, options: ReadOptions) -> bool:
    if options.layout or options.columns:
        return options.layout == "matrix"
    if array.shape[0] != array.shape[1]:
        return False
    if len(array) not in (2, 3):
        return True
    diagonal = array.diagonal()
    if not diagonal.any() and len(array) == 3:
        return True
    if len(np.unique(diagonal)) == 1:
        raise InputError(
            f"{label} could hold distances or coordinates. Set read.layout=matrix or read.layout=coordinates"
        )
    return False


def _roles(array: NDArray[Any], label: str) -> list[str]:
    n, width = array.shape
    if width not in (2, 3):
        raise InputError(
            f"{label} has shape {array.shape}, which is neither a square matrix nor one city to a row. "
            "If each city is a column, transpose it; otherwise give each column its role with read.columns=…"
        )
    if width == 3 and n > 2 and any(np.array_equal(np.sort(array[:, 0]), np.arange(n) + first) for first in (0, 1)):
        raise InputError(f"{label}: the first column could be ids. Set read.columns=id,x,y or read.columns=x,y,z")
    if width == 3 and is_complete_graph(array.tolist()):
        raise InputError(
            f"{label} looks like an edge list. Save it as text, with numpy.savetxt; "
            "if it holds points in space, set read.columns=x,y,z"
        )
    return ["x", "y", "z"][:width]
