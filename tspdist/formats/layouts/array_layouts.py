"""What an array holds: coordinates or a matrix, or a stack of either. With no headings, its shape has to tell."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tspdist.errors import InputError
from tspdist.formats.input_file import InputFile
from tspdist.formats.layouts.trips import is_complete_graph
from tspdist.formats.options import ANGLE_PARTS, PAIRS, TRIP
from tspdist.formats.tour_files import with_tour
from tspdist.problem.headings import AXES
from tspdist.problem.instance import Instance


def read_array(array: NDArray[Any], file: InputFile, tours: dict[str, NDArray[Any]]) -> Instance | list[Instance]:
    """`tours` is empty, or has one tour for each instance under the key that the file gives them."""
    if file.options.layout in ("labelled_matrix", "lines"):
        raise file.error("an array has no labels or lines. Use read.layout=matrix or coordinates")
    if array.ndim == 2:
        return _with_tours([_instance(array, file)], tours, file.label)[0]
    if not file.options.columns:  # the first decides for all
        file = file.assuming(layout="matrix" if _is_matrix(array[0], file) else "coordinates")
    return _with_tours([_instance(each, file.member(place)) for place, each in enumerate(array)], tours, file.label)


def _instance(array: NDArray[Any], file: InputFile) -> Instance:
    if _is_matrix(array, file):
        return Instance.from_matrix(array, file.label)
    roles = file.options.roles or _roles(array, file)
    if len(roles) != (width := array.shape[1]):
        raise InputError(
            f"{file.label} has {width} columns, but read.columns={file.options.columns} names {len(roles)}"
        )
    if "instance" in roles:
        raise file.error("an array has no column of instances. Save many as (count, n, 2)")
    if role := next((role for role in roles if role in (*ANGLE_PARTS, *PAIRS, *TRIP)), None):
        raise file.error(f"the role {role} is for tables. Save the array as text, with numpy.savetxt")
    if "id" in roles:
        ids, order = np.unique(array[:, roles.index("id")], return_index=True)
        if len(ids) < len(array) or not np.isfinite(ids).all():
            raise file.error(f"an id in column {roles.index('id') + 1} is repeated or missing. Ids must differ")
        array = array[order]
    axes = next(axes for axes in reversed(AXES) if set(axes) <= set(roles))
    points = array[:, [roles.index(axis) for axis in axes]]
    return Instance.from_coordinates(points, file.label, rule="great_circle" if "lat" in axes else "euclidean")


def _is_matrix(array: NDArray[Any], file: InputFile) -> bool:
    if file.options.layout or file.options.columns:
        return file.options.layout == "matrix"
    if array.shape[0] != array.shape[1]:
        return False
    if len(array) not in (2, 3):
        return True
    diagonal = array.diagonal()
    if not diagonal.any() and len(array) == 3:
        return True
    if len(np.unique(diagonal)) == 1:
        raise InputError(
            f"{file.label} could hold distances or coordinates. Set read.layout=matrix or read.layout=coordinates"
        )
    return False


def _roles(array: NDArray[Any], file: InputFile) -> list[str]:
    n, width = array.shape
    if width not in (2, 3):
        raise InputError(
            f"{file.label} has shape {array.shape}, which is neither a square matrix nor one city to a row. "
            "If each city is a column, transpose it; otherwise give each column its role with read.columns=…"
        )
    counts_the_rows = any(np.array_equal(np.sort(array[:, 0]), np.arange(n) + first) for first in (0, 1))
    if width == 3 and n > 2 and counts_the_rows:
        raise file.error("the first column could be ids. Set read.columns=id,x,y or read.columns=x,y,z")
    if width == 3 and is_complete_graph(array.tolist()):
        raise InputError(
            f"{file.label} looks like an edge list. Save it as text, with numpy.savetxt; "
            "if it holds points in space, set read.columns=x,y,z"
        )
    return ["x", "y", "z"][:width]


def _with_tours(instances: list[Instance], tours: dict[str, NDArray[Any]], label: str) -> list[Instance]:
    for key, rows in tours.items():
        if rows.ndim != 2 or len(rows) != len(instances):
            raise InputError(f"{label} has {len(instances):,} instances, but its {key} have shape {rows.shape}")
        for place, tour in enumerate(rows):
            try:
                instances[place] = with_tour(instances[place], tour)
            except InputError as error:
                raise InputError(f"{label}, tour {place}: {error}") from None
    return instances
