"""What an array holds: coordinates or a matrix, or a stack of either. With no headings, its shape has to tell."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tspdist.errors import InputError
from tspdist.formats.layouts.trips import is_complete_graph
from tspdist.formats.options import ANGLE_PARTS, PAIRS, TRIP, ReadOptions
from tspdist.formats.tour_files import with_tour
from tspdist.problem.headings import AXES
from tspdist.problem.instance import Instance


def read_array(array: NDArray[Any], label: str, options: ReadOptions) -> Instance | list[Instance]:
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
    if role := next((role for role in roles if role in (*ANGLE_PARTS, *PAIRS, *TRIP)), None):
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
    counts_the_rows = any(np.array_equal(np.sort(array[:, 0]), np.arange(n) + first) for first in (0, 1))
    if width == 3 and n > 2 and counts_the_rows:
        raise InputError(f"{label}: the first column could be ids. Set read.columns=id,x,y or read.columns=x,y,z")
    if width == 3 and is_complete_graph(array.tolist()):
        raise InputError(
            f"{label} looks like an edge list. Save it as text, with numpy.savetxt; "
            "if it holds points in space, set read.columns=x,y,z"
        )
    return ["x", "y", "z"][:width]


def with_tours(
    found: Instance | list[Instance], tours: NDArray[Any], label: str, key: str
) -> Instance | list[Instance]:
    instances = found if isinstance(found, list) else [found]
    tours = np.atleast_2d(tours)
    if tours.ndim != 2 or len(tours) != len(instances):
        raise InputError(f"{label} has {len(instances):,} instances, but its {key} have shape {tours.shape}")
    labelled: list[Instance] = []
    try:
        for instance, tour in zip(instances, tours, strict=True):
            labelled.append(with_tour(instance, tour))
    except InputError as error:
        raise InputError(f"{label}, tour {len(labelled)}: {error}") from None
    return labelled if isinstance(found, list) else labelled[0]
