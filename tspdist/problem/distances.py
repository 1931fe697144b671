"""The rules that turn coordinates into distances, on whole arrays of city pairs."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Rule = Callable[[Floats, Floats], Floats]

MEAN_EARTH_RADIUS_KM = 6371.0088
GEOM_RADIUS_M = 6378388.0


def _nearest(value: Floats) -> Floats:
    # TSPLIB's nint rounds halves up; NumPy's rounds them to even.
    return np.floor(value + 0.5)


def _squared(a: Floats, b: Floats) -> Floats:
    step = a - b
    total = step[..., 0] * step[..., 0] + step[..., 1] * step[..., 1]
    return total + step[..., 2] * step[..., 2] if step.shape[-1] == 3 else total


def _euclidean(a: Floats, b: Floats) -> Floats:
    # Not hypot: its last bit differs, which changes some rounded distances.
    return np.sqrt(_squared(a, b))


def _pseudo_euclidean(a: Floats, b: Floats) -> Floats:
    return np.ceil(np.sqrt(_squared(a, b) / 10.0))


def geo_degrees(coordinates: Floats) -> Floats:
    """GEO writes 10°30' as 10.30."""
    degrees = np.trunc(coordinates)
    return degrees + 5.0 * (coordinates - degrees) / 3.0


def geo_radians(coordinates: Floats) -> Floats:
    return 3.141592 * geo_degrees(coordinates) / 180.0  # TSPLIB's π


def _geographical(a: Floats, b: Floats) -> Floats:
    a, b = geo_radians(a), geo_radians(b)
    q1 = np.cos(a[..., 1] - b[..., 1])
    q2 = np.cos(a[..., 0] - b[..., 0])
    q3 = np.cos(a[..., 0] + b[..., 0])
    cosine = np.clip(0.5 * ((1.0 + q1) * q2 - (1.0 - q1) * q3), -1.0, 1.0)
    return np.asarray(np.trunc(6378.388 * np.arccos(cosine) + 1.0))


def _geographical_metres(a: Floats, b: Floats) -> Floats:
    # This form of the angle is accurate at any distance, and the same to the last bit in both directions.
    a, b = np.radians(a), np.radians(b)
    half, middle = np.abs(a - b) / 2.0, (a[..., 0] + b[..., 0]) / 2.0
    sine, cosine = np.sin(half[..., 1]), np.cos(half[..., 1])
    near = (np.sin(half[..., 0]) * cosine) ** 2 + (np.cos(middle) * sine) ** 2
    far = (np.cos(half[..., 0]) * cosine) ** 2 + (np.sin(middle) * sine) ** 2
    return np.asarray(np.floor(2.0 * GEOM_RADIUS_M * np.arctan2(np.sqrt(near), np.sqrt(far)) + 1.0))


def _great_circle(a: Floats, b: Floats) -> Floats:
    a, b = np.radians(a), np.radians(b)
    half = np.sin(np.abs(a - b) / 2.0) ** 2
    haversine = half[..., 0] + np.cos(a[..., 0]) * np.cos(b[..., 0]) * half[..., 1]
    return np.asarray(2.0 * MEAN_EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(haversine, 0.0, 1.0))))


def _crystallography(speeds: tuple[float, float, float]) -> Rule:
    """The slowest of a diffractometer's three motors, the first of which turns full circle."""

    def rule(a: Floats, b: Floats) -> Floats:
        step = np.abs(a - b)
        step[..., 0] = np.minimum(step[..., 0], np.abs(step[..., 0] - 360.0))
        return _nearest(100.0 * (step / np.array(speeds)).max(axis=-1))

    return rule


# Upper-case names are TSPLIB's and give whole numbers; lower-case ones are never rounded.
RULES: dict[str, Rule] = {
    "EUC_2D": lambda a, b: _nearest(_euclidean(a, b)),
    "EUC_3D": lambda a, b: _nearest(_euclidean(a, b)),
    "MAN_2D": lambda a, b: _nearest(np.abs(a - b).sum(axis=-1)),
    "MAN_3D": lambda a, b: _nearest(np.abs(a - b).sum(axis=-1)),
    "MAX_2D": lambda a, b: _nearest(np.abs(a - b).max(axis=-1)),
    "MAX_3D": lambda a, b: _nearest(np.abs(a - b).max(axis=-1)),
    "CEIL_2D": lambda a, b: np.ceil(_euclidean(a, b)),
    "ATT": _pseudo_euclidean,
    "GEO": _geographical,
    "GEOM": _geographical_metres,
    "XRAY1": _crystallography((1.0, 1.0, 1.0)),
    "XRAY2": _crystallography((1.25, 1.5, 1.15)),
    "euclidean": _euclidean,
    "great_circle": _great_circle,
}
SPHERICAL = ("GEO", "GEOM", "great_circle")  # their coordinates are latitude, then longitude


def dimensions(rule: str) -> tuple[int, ...]:
    """How many coordinates a city may have under this rule."""
    if rule == "euclidean":
        return (2, 3)
    return (3,) if rule.endswith("3D") or rule.startswith("XRAY") else (2,)
