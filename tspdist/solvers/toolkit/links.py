"""A tour as a table of each city's two neighbours, in which edges are exchanged without reversing anything."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tspdist.solvers.interface import Tour
from tspdist.solvers.toolkit.kernel import inlined, kernel

Links = NDArray[np.uint32]


@inlined
def signed(number: Any) -> int:
    """A city or a count as a plain integer, which can go below zero; Numba's int() would leave it unsigned."""
    return np.int64(number)  # type: ignore[return-value]


@inlined
def relink(links: Links, city: Any, old: Any, new: Any) -> None:
    links[city, np.uint32(links[city, 0] != old)] = new


@kernel
def link(tour: Tour, links: Links) -> None:
    """Column 0 is the city before, column 1 the city after."""
    for place in range(len(tour)):
        links[tour[place], 0], links[tour[place], 1] = tour[place - 1], tour[place + 1 - len(tour)]


@kernel
def unlink(links: Links, tour: Tour) -> int:
    """Write out the cycle through city 0, and say how many cities it has."""
    before, city = links[0, 0], np.uint32(0)
    for place in range(len(tour)):
        tour[place] = city
        before, city = city, np.uint32(links[city, 0] ^ links[city, 1] ^ before)
        if city == 0:
            return place + 1
    return 0
