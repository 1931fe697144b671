"""What counts as a tour, and why something does not."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tspdist.errors import InputError


def opened_tour(tour: ArrayLike) -> NDArray[Any]:
    """As an array, without the return to its first city if it ends with one."""
    cities = _flat(tour)
    if len(cities) > 1 and cities[0] == cities[-1]:
        return cities[:-1]
    return cities


def checked_tour(tour: ArrayLike, n: int) -> NDArray[np.int32]:
    """The tour as an array, or an error that says why it is not a tour of n cities."""
    cities = _flat(tour)
    if len(cities) == n + 1:
        cities = opened_tour(cities)
    if len(cities) != n:
        raise InputError(f"the tour has {len(cities)} cities, but the instance has {n}")
    if cities.dtype.kind not in "iu" and not (cities.dtype.kind == "f" and (cities == np.floor(cities)).all()):
        raise InputError(f"a tour's cities must be whole numbers, not {cities[:3].tolist()}")
    low, high = cities.min(), cities.max()
    if low < 0 or high >= n:
        raise InputError(f"the tour has city {low if low < 0 else high}, but cities are numbered 0 to {n - 1}")
    cities = cities.astype(np.int32)
    visits = np.bincount(cities, minlength=n)
    if not visits.all():
        raise InputError(f"the tour repeats city {visits.argmax()} and misses city {visits.argmin()} (counting from 0)")
    return cities


def _flat(tour: ArrayLike) -> NDArray[Any]:
    try:
        cities = np.asarray(tour)
    except (TypeError, ValueError):
        cities = np.asarray(None)
    if cities.ndim == 1:
        return cities
    if isinstance(tour, tuple | list) and len(tour) in (2, 3) and any(map(np.isscalar, tour)):
        raise InputError("this looks like a tour with its length. Return or yield the tour alone: tspdist measures it")
    raise InputError(f"a tour must be a flat sequence of cities, not {tour!r:.60}")
