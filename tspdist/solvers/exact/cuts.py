"""Inequalities that every tour satisfies, and how to find those that a solution of the programme breaks.

They count the edges inside sets of cities whatever their direction, so they hold for asymmetric instances too.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats
from tspdist.processes.clock import off_the_clock
from tspdist.solvers.toolkit.kernel import kernel

Cities = NDArray[np.intp]
Edges = NDArray[np.intp]  # two rows: where each edge begins, and where it ends

WHOLE = 1e-6  # a value this near to 0 or 1 is taken for it
VIOLATION = 1e-3  # a cut that is broken by less is not worth a row


class Cut(NamedTuple):
    """Counted set by set, a tour has at most so many edges inside these sets."""

    sets: tuple[tuple[int, ...], ...]
    most: int

    def coefficients(self, n: int, edges: Edges) -> Floats:
        counts = np.zeros(edges.shape[1])
        for cities in self.sets:
            inside = np.zeros(n, dtype=np.bool_)
            inside[list(cities)] = True
            counts += inside[edges[0]] & inside[edges[1]]
        return counts


def components(n: int, edges: Edges) -> Cities:
    """For each city, the number of the connected component that it is in."""
    with off_the_clock():
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(edges.shape[1]), tuple(edges)), shape=(n, n))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.intp)


def subtour_cuts(n: int, edges: Edges, values: Floats) -> list[Cut]:
    """Sets S with more than |S| − 1 inside them, which is to say less than 2 across their border."""
    parts = components(n, edges[:, values > WHOLE])
    if parts.any():
        return _subtour_cuts(parts == part for part in range(parts.max() + 1))
    # If any border is too light, so is one that crosses no whole edge. Each path of those can become one node.
    nodes = components(n, edges[:, values > 1 - WHOLE])
    size = nodes.max() + 1
    weights = np.zeros((size, size))
    np.add.at(weights, tuple(nodes[edges]), values)
    sides, borders = np.eye(size, dtype=np.bool_), np.full(size, np.inf)
    _cuts_of_phases(weights + weights.T, sides, borders, np.empty(size), np.arange(size))
    return _subtour_cuts(side[nodes] for side in sides[borders < 2 - VIOLATION])


def _subtour_cuts(sides: Iterable[NDArray[np.bool_]]) -> list[Cut]:
    return [Cut((cities,), len(cities) - 1) for cities in map(_smaller_side, sides)]


def _smaller_side(inside: NDArray[np.bool_]) -> tuple[int, ...]:
    """Either side of a border gives the same cut, and the smaller has fewer edges."""
    return tuple(np.flatnonzero(inside if 2 * inside.sum() <= len(inside) else ~inside).tolist())


@kernel
def _cuts_of_phases(weights: Floats, sides: NDArray[np.bool_], borders: Floats, ties: Floats, nodes: Cities) -> None:
    """Stoer and Wagner's minimum cut. Each phase ends at a node, whose side and border it leaves in its place."""
    for size in range(len(nodes), 1, -1):
        ties[:] = 0.0
        for step in range(1, size):  # next comes the node that is most tightly tied to those before it
            tightest = step
            for index in range(step, size):
                ties[nodes[index]] += weights[nodes[step - 1], nodes[index]]
                if ties[nodes[index]] > ties[nodes[tightest]]:
                    tightest = index
            nodes[step], nodes[tightest] = nodes[tightest], nodes[step]
        kept, last = nodes[size - 2], nodes[size - 1]
        borders[last] = ties[last]
        for node in range(len(nodes)):
            sides[kept, node] |= sides[last, node]
            weights[kept, node] += weights[last, node]
            weights[node, kept] = weights[kept, node]


def blossom_cuts(n: int, edges: Edges, values: Floats) -> list[Cut]:
    """A handle H and an odd number k of edges across its border, its teeth, hold at most |H| + (k − 1) / 2.

    The handles tried are the components of the edges that are far enough from both 0 and 1.
    """
    # Both directions between two cities count as one edge.
    pairs, which = np.unique(np.sort(edges[:, values > WHOLE], axis=0), axis=1, return_inverse=True)
    values = np.bincount(which, values[values > WHOLE]).astype(np.float64)
    cuts = []
    for margin in (WHOLE, 0.1, 0.2, 0.3, 0.4):
        parts = components(n, pairs[:, np.minimum(values, 1 - values) > margin])
        for part in np.flatnonzero(np.bincount(parts) >= 3):
            inside = parts == part
            across = inside[pairs[0]] != inside[pairs[1]]
            teeth = pairs[:, across & (values > 0.5)].T.tolist()
            slack = np.minimum(values[across], 1 - values[across]).sum() - 1
            if len(teeth) % 2 and slack < -VIOLATION:
                handle = _smaller_side(inside)
                cuts.append(Cut((handle, *map(tuple, teeth)), len(handle) + len(teeth) // 2))
    return cuts
