"""Distances inside kernels: from a matrix, or for large instances from the coordinates.

Kernels add and subtract distances for billions of steps. Unrounded distances are therefore put on a binary grid
(about 16 digits of the longest possible tour) on which all those sums are exact: nothing drifts, and a shortcut
gives the same length as the plain sum. Stored lengths are measured again from the instance itself.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from tspdist.compat.numba_internals import named_tuple_class
from tspdist.problem.distances import GEOM_RADIUS_M, MEAN_EARTH_RADIUS_KM, SPHERICAL, Floats, geo_radians
from tspdist.problem.instance import Instance
from tspdist.processes.clock import once_per_instance
from tspdist.solvers.toolkit.kernel import INLINED, inlined

MATRIX_CITIES = 3_000  # above this, solvers that can do without a matrix do
_SMALL_MATRIX_CITIES, _CACHED_MATRIX_CITIES = 256, 360  # half a megabyte, and one
_EUCLIDEAN = ("EUC_2D", "CEIL_2D", "euclidean")
_EUCLIDEAN_MATRIX_CITIES = 500

_STRAIGHT, _MANHATTAN, _MAXIMUM, _ATT, _GEO, _GREAT_CIRCLE, _GEOM = range(7)
_KINDS = {"EUC": _STRAIGHT, "euc": _STRAIGHT, "MAN": _MANHATTAN, "MAX": _MAXIMUM, "ATT": _ATT, "GEO": _GEO}


class Plane(NamedTuple):
    """Euclidean distances in two dimensions."""

    points: Floats
    upward: bool  # round up, not to the nearest
    scale: float  # 1 / step
    step: float


class CoordinateRule(NamedTuple):
    """Every other rule on coordinates."""

    points: Floats  # three to a city
    kind: int
    scale: float
    step: float


Metric = Floats | Plane | CoordinateRule


@once_per_instance
def matrix(instance: Instance) -> Floats:
    """All distances, read-only."""
    if instance.integral:
        grid = instance.matrix
    else:
        step = instance.grid_step
        grid = instance.new_matrix()
        grid /= step
        grid += 0.5
        np.floor(grid, out=grid)
        grid *= step
    grid.flags.writeable = False
    return grid


def needs_matrix(instance: Instance, above: int = MATRIX_CITIES) -> bool:
    return instance.n <= above or instance.rule == "EXPLICIT" or instance.rule.startswith("XRAY")


def matrix_cities(instance: Instance) -> int:
    """For searches that look distances up all over: past this, square roots are faster than a matrix out of cache."""
    return _EUCLIDEAN_MATRIX_CITIES if instance.rule in _EUCLIDEAN else MATRIX_CITIES


def metric(instance: Instance, above: int = MATRIX_CITIES) -> Metric:
    """What `distance` reads: the matrix, or the coordinates when there are more than `above` cities."""
    if needs_matrix(instance, above):
        return matrix(instance)
    assert instance.coordinates is not None
    points, step = np.array(instance.coordinates), instance.grid_step
    if instance.rule in _EUCLIDEAN and points.shape[1] == 2:
        return Plane(points, instance.rule == "CEIL_2D", 1.0 / step, step)
    if instance.rule in SPHERICAL:
        points = radians(instance)
    points = np.ascontiguousarray(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))))
    kind = _GEOM if instance.rule == "GEOM" else _KINDS.get(instance.rule[:3], _GREAT_CIRCLE)
    return CoordinateRule(points, kind, 1.0 / step, step)


def compact_metric(instance: Instance) -> Metric:
    """The same distances in less memory, for searches that read them at random.

    On a shared CPU the cache is lost at every turn of the scheduler, and filling it again is charged to the trial.
    """
    kind = compact_kind(instance)
    if kind == "coordinates":
        return metric(instance, above=0)
    if kind == "float64":
        return metric(instance)
    compact: Floats = _in_32_bits(instance)
    return compact


@once_per_instance
def _in_32_bits(instance: Instance) -> Any:
    return matrix(instance).astype(np.float32)


def compact_kind(instance: Instance) -> str:
    exact_in_32_bits = instance.integral and instance.longest_edge < 2**24
    if exact_in_32_bits and _SMALL_MATRIX_CITIES < instance.n <= matrix_cities(instance):
        return "float32"
    most = _CACHED_MATRIX_CITIES if instance.rule in _EUCLIDEAN else MATRIX_CITIES
    return "float64" if needs_matrix(instance, most) else "coordinates"


def radians(instance: Instance) -> Floats:
    """Latitudes and longitudes as the instance's rule reads them."""
    assert instance.coordinates is not None
    return geo_radians(instance.coordinates) if instance.rule == "GEO" else np.radians(instance.coordinates)


def distance(metric: Metric, a: Any, b: Any) -> float:
    """From city a to another city b. For kernels only."""
    raise TypeError("distance() works only inside a kernel; use Instance.distances")


def _from_matrix(metric, a, b):  # type: ignore[no-untyped-def]
    return np.float64(metric[np.uint64(a), np.uint64(b)])


def _from_plane(metric, a, b):  # type: ignore[no-untyped-def]
    dx = metric.points[np.uint64(a), 0] - metric.points[np.uint64(b), 0]
    dy = metric.points[np.uint64(a), 1] - metric.points[np.uint64(b), 1]
    exact = math.sqrt(dx * dx + dy * dy)
    return np.ceil(exact) if metric.upward else np.floor(exact * metric.scale + 0.5) * metric.step


def _from_coordinates(metric, a, b):  # type: ignore[no-untyped-def]
    points, kind = metric.points, metric.kind
    dx, dy, dz = abs(points[a, 0] - points[b, 0]), abs(points[a, 1] - points[b, 1]), abs(points[a, 2] - points[b, 2])
    if kind == _ATT:
        return np.ceil(math.sqrt((dx * dx + dy * dy) / 10.0))
    if kind == _GEO:
        q1, q2, q3 = math.cos(dy), math.cos(dx), math.cos(points[a, 0] + points[b, 0])
        return np.floor(6378.388 * math.acos(max(-1.0, min(1.0, 0.5 * ((1.0 + q1) * q2 - (1.0 - q1) * q3)))) + 1.0)
    if kind == _GEOM:
        middle, sine, cosine = (points[a, 0] + points[b, 0]) / 2.0, math.sin(dy / 2.0), math.cos(dy / 2.0)
        near = (math.sin(dx / 2.0) * cosine) ** 2 + (math.cos(middle) * sine) ** 2
        far = (math.cos(dx / 2.0) * cosine) ** 2 + (math.sin(middle) * sine) ** 2
        return np.floor(2.0 * GEOM_RADIUS_M * math.atan2(math.sqrt(near), math.sqrt(far)) + 1.0)
    if kind == _GREAT_CIRCLE:
        haversine = math.sin(dx / 2.0) ** 2 + math.cos(points[a, 0]) * math.cos(points[b, 0]) * math.sin(dy / 2.0) ** 2
        exact = 2.0 * MEAN_EARTH_RADIUS_KM * math.asin(math.sqrt(max(0.0, min(1.0, haversine))))
    elif kind == _STRAIGHT:
        exact = math.sqrt(dx * dx + dy * dy + dz * dz)
    else:
        exact = dx + dy + dz if kind == _MANHATTAN else max(dx, dy, dz)
    return np.floor(exact * metric.scale + 0.5) * metric.step


@overload(distance, jit_options=INLINED, strict=False)  # type: ignore[untyped-decorator]
def _distance(metric: Any, a: Any, b: Any) -> Any:
    if isinstance(metric, types.Array):
        return _from_matrix
    return _from_plane if _is_plane(metric) else _from_coordinates


def _is_plane(metric_type: Any) -> bool:
    return not isinstance(metric_type, types.Array) and named_tuple_class(metric_type) is Plane


def surely_longer(metric: Metric, a: Any, b: Any, c: Any, d: Any) -> bool:
    """A quick sign that edges ac and bd are together longer than ab and cd. False says nothing. For kernels only."""
    raise TypeError("surely_longer() works only inside a kernel")


@inlined
def _squared(points: Floats, a: Any, b: Any) -> float:
    return float((points[a, 0] - points[b, 0]) ** 2 + (points[a, 1] - points[b, 1]) ** 2)


def _by_squares(metric, a, b, c, d):  # type: ignore[no-untyped-def]
    # x + y lies between √(x² + y²) and √2 times that, and rounding moves the difference by less than 3 steps.
    new = _squared(metric.points, a, c) + _squared(metric.points, b, d)
    return new > 4.0 * (_squared(metric.points, a, b) + _squared(metric.points, c, d)) + 18.0 * metric.step**2


@overload(surely_longer, jit_options=INLINED, strict=False)  # type: ignore[untyped-decorator]
def _surely_longer(metric: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    return _by_squares if _is_plane(metric) else lambda metric, a, b, c, d: False
