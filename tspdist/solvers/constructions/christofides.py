"""Christofides' construction."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.processes.clock import off_the_clock
from tspdist.solvers.constructions.construction import Construction, completed
from tspdist.solvers.interface import TRANSFORM_DOC, Context, State
from tspdist.solvers.parameters import parameter
from tspdist.solvers.toolkit.metric import matrix

Edge = tuple[int, int]

MOST_CITIES = 5_000
TIE_BITS = 40


@dataclass(frozen=True)
class Christofides(Construction):
    """Join a minimum spanning tree's odd cities by a minimum matching, walk every edge, and skip repeated cities.

    With the triangle inequality the tour is at most 1.5 times the optimum. The seed chooses the first city and
    settles ties. It makes one iteration and one evaluation: the tour.
    """

    source: ClassVar[str] = "Christofides, Worst-case analysis of a new heuristic for the travelling salesman problem"
    symmetric_only: ClassVar[bool] = True

    transform: bool = parameter(False, TRANSFORM_DOC)

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        distances, bits = matrix(instance), np.random.SFC64(seed)
        first = int(bits.random_raw()) % instance.n
        tree = spanning_tree(distances, first)
        odd = np.flatnonzero(np.bincount(np.array(tree, dtype=np.int64).ravel()) % 2)
        pairs = perfect_matching(distances[np.ix_(odd, odd)] / instance.grid_step, bits)
        walk = euler_walk(tree + [(int(odd[a]), int(odd[b])) for a, b in pairs], first)
        return completed(np.array(list(dict.fromkeys(walk)), dtype=np.uint32), distances, 1, 1)

    def refusal(self, instance: Instance) -> str | None:
        most = MOST_CITIES if instance.symmetric else MOST_CITIES // 2
        if instance.n > most:
            return f"its matching takes time that grows with n³, so it takes at most {most:,} cities"
        return super().refusal(instance)

    def memory(self, instance: Instance) -> int:
        # The matching's graph, were every city odd.
        return super().memory(instance) + 150 * (instance.n if instance.symmetric else 2 * instance.n) ** 2


def spanning_tree(distances: Floats, root: int) -> list[Edge]:
    """Prim's algorithm."""
    n, city, edges = len(distances), root, []
    outside, reach, parent = np.ones(n, dtype=np.bool_), np.full(n, np.inf), np.full(n, root)
    for _ in range(n - 1):
        outside[city], reach[city] = False, np.inf
        nearer = outside & (distances[city] < reach)
        reach[nearer], parent[nearer] = distances[city, nearer], city
        city = int(reach.argmin())
        edges.append((int(parent[city]), city))
    return edges


def perfect_matching(weights: Floats, bits: np.random.BitGenerator) -> list[Edge]:
    """The pairing of least weight. The weights are whole numbers."""
    with off_the_clock():
        import rustworkx

    size = len(weights)
    graph: rustworkx.PyGraph[int, int] = rustworkx.PyGraph()
    graph.add_nodes_from(range(size))
    # Random low bits, too small to add up to one unit, leave a single best matching: the library's own choice among
    # equals is not ours to rely on. It maximises, in 128-bit integers.
    shift, top = TIE_BITS + size.bit_length(), int(weights.max(initial=0)) + 1
    for a in range(size - 1):
        gains = (top - weights[a, a + 1 :]).astype(np.int64).tolist()
        ties = (bits.random_raw(len(gains)) >> np.uint64(64 - TIE_BITS)).tolist()
        edges = zip(range(a + 1, size), gains, ties, strict=True)
        graph.add_edges_from([(a, b, (gain << shift) + tie) for b, gain, tie in edges])
    pairs = rustworkx.max_weight_matching(graph, max_cardinality=True, weight_fn=int)
    return sorted((min(pair), max(pair)) for pair in pairs)


def euler_walk(edges: list[Edge], first: int) -> list[int]:
    """Hierholzer's algorithm: a closed walk over every edge once."""
    unused: dict[int, list[int]] = {first: []}
    for a, b in edges:
        unused.setdefault(a, []).append(b)
        unused.setdefault(b, []).append(a)
    path, walk = [first], []
    while path:
        here = path[-1]
        if unused[here]:
            path.append(unused[here].pop())
            unused[path[-1]].remove(here)
        else:
            walk.append(path.pop())
    return walk
