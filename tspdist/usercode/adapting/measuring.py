"""Measuring each tour that a function yields. That is done in the function's time, so it should be quick."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tspdist.problem.instance import Instance
from tspdist.processes.clock import once_per_instance

FEW_CITIES = 128  # up to here, plain Python is quicker than NumPy's calls

Measure = Callable[[Any], float | None]


def length_of(instance: Instance, tour: Any) -> float:
    """The same as `instance.length(tour)`."""
    if instance.n > FEW_CITIES:
        return instance.length(tour)
    length = _plain_measure(instance)(tour)
    return instance.length(tour) if length is None else length


@once_per_instance
def _plain_measure(instance: Instance) -> Measure:
    rows: list[list[float]] = instance.matrix.tolist()
    everyone = list(range(len(rows)))

    def measure(tour: Any) -> float | None:
        """None for anything unusual, which `Instance.length` explains or accepts."""
        if type(tour) is np.ndarray and tour.ndim == 1 and tour.dtype.kind in "iu":
            tour = tour.tolist()
        elif type(tour) is not list or set(map(type, tour)) != {int}:
            return None
        if sorted(tour) != everyone:
            return None
        return math.fsum([rows[a][b] for a, b in zip(tour, tour[1:] + tour[:1], strict=True)])

    return measure
