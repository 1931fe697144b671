"""The arrays in NumPy's .npy and .npz files. Never a pickle."""

import io
import math
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from tspdist.errors import InputError
from tspdist.formats.input_file import InputFile, listed
from tspdist.formats.text import ZipArchive
from tspdist.problem.instance import MAX_CITIES, MAX_MATRIX_CITIES
from tspdist.problem.instance_set import MAX_MEMBERS

NPY_START = b"\x93NUMPY"
_HEADER_BYTES = 128  # of a .npy file, as NumPy writes it
_CITIES = ("locs", "coords", "coordinates", "points", "nodes")
_MATRICES = ("cost_matrix", "matrix", "distances", "dists")
_TOURS = ("tours", "tour")
_OTHER_PROBLEMS = ("demand", "demands", "depot", "capacity", "prize", "time_windows")


def arrays_in(archive: ZipArchive) -> tuple[NDArray[Any], InputFile, dict[str, NDArray[Any]]]:
    """The instances; the file, with the layout that their key implies; and any tours, by their key."""
    file = archive.file
    members = {name.removesuffix(".npy"): name for name in archive.sizes}
    chosen = file.options.key if file.options.key in members else None
    key = _instances_key(list(members), chosen, file.label)
    wanted = [key, *(each for each in _TOURS if each in members)][:2]
    instances, *tours = archive.read([members[each] for each in wanted])
    file.notes.append(f"arrays: {listed(wanted)}")
    # By their bytes, so that they need not be unzipped.
    sizes = {each: max(0, archive.sizes[name] - _HEADER_BYTES) for each, name in members.items()}
    used = sum(map(sizes.pop, set(wanted)))
    if sizes:
        file.notes.append(f"not used: {listed(list(sizes))}")
    if not chosen:
        file.warn_if_mostly_unused(used, sum(sizes.values()), f"in {listed(list(sizes))}", f"set read.key={key}")
    if key in _CITIES + _MATRICES and not (file.options.layout or file.options.columns):
        file = file.assuming(layout="coordinates" if key in _CITIES else "matrix")
    array, rows = array_in(instances, file.label), (array_in(each, file.label, fewest_axes=1) for each in tours)
    return array, file, dict(zip(wanted[1:], map(np.atleast_2d, rows), strict=True))


def _instances_key(keys: list[str], chosen: str | None, label: str) -> str:
    if key := next((key for key in keys if key in _OTHER_PROBLEMS), None):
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


def array_in(data: bytes, label: str, fewest_axes: int = 2) -> NDArray[Any]:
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
