"""The tours of the last rounds, from which the best tour takes AB-cycles of edges.

Partition crossover can take a part of another tour only if that leaves a tour. Here subtours are merged, as in
edge-assembly crossover, so a better order of clusters can be taken from a tour that is otherwise worse.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats
from tspdist.solvers.interface import Record, State, Tour, record
from tspdist.solvers.toolkit.ab_cycles import Cycles, CycleScratch, find_cycles, new_cycle_scratch, new_cycles
from tspdist.solvers.toolkit.assembly import ChildTour, Subtours, assemble, copy_parent, new_child, new_subtours, revert
from tspdist.solvers.toolkit.kernel import kernel
from tspdist.solvers.toolkit.links import Links, link, unlink
from tspdist.solvers.toolkit.metric import Metric
from tspdist.solvers.toolkit.rng import Rng
from tspdist.solvers.toolkit.sparse_graph import Cities, Graph

BEST, NEWEST, KEPT = 0, 1, 2  # places: two tours that are being improved, and from there on those that are kept
MOST_CYCLES = 40  # that one tour takes from another


class Archive(NamedTuple):
    links: NDArray[np.uint32]  # by place, city and side
    lengths: Floats  # of BEST and NEWEST
    now: Record  # tours added; pairs of tours that are yet to be crossed; cycles taken in this pair


class AssemblyScratch(NamedTuple):
    cycles: Cycles
    walk: CycleScratch
    child: ChildTour
    subtours: Subtours
    order: Tour
    chosen: Cities


def new_archive(n: int, size: int) -> Archive:
    return Archive(np.zeros((KEPT + size, n, 2), dtype=np.uint32), np.zeros(KEPT), record(added=0, pairs=0, taken=0))


def new_assembly_scratch(n: int) -> AssemblyScratch:
    order, chosen = np.zeros(n, dtype=np.uint32), np.zeros(1, dtype=np.uint32)
    return AssemblyScratch(new_cycles(n), new_cycle_scratch(n), new_child(n), new_subtours(n), order, chosen)


def add(archive: Archive, state: State, tour: Tour, length: float) -> None:
    """Keep a tour in place of the oldest. `cross` is then due until no pair is left."""
    links, now, size = archive.links, archive.now[0], len(archive.links) - KEPT
    link(state.tour, links[BEST])
    link(tour, links[NEWEST])
    links[KEPT + now["added"] % size], archive.lengths[:] = links[NEWEST], (state.length, length)
    now["added"] += 1
    now["pairs"] = KEPT + min(now["added"], size)


def cross(archive: Archive, state: State, scratch: AssemblyScratch, graph: Graph, metric: Metric, rng: Rng) -> None:
    """One iteration. The best takes from each kept tour; then the newest from the best, and the best from that."""
    now = archive.now[0]
    donor = {2: BEST, 1: NEWEST}.get(now["pairs"], now["pairs"] - 1)
    taker = NEWEST if donor == BEST else BEST
    gain, work = take_a_cycle(archive.links[taker], archive.links[donor], scratch, graph, metric, rng)
    state.iterations += 1
    state.evaluations += work
    archive.lengths[taker] -= gain
    if archive.lengths[taker] < state.length:
        unlink(archive.links[taker], scratch.order)
        state.offer(scratch.order, archive.lengths[taker])
    now["taken"] += 1
    if gain == 0.0 or now["taken"] == MOST_CYCLES:
        now["pairs"], now["taken"] = now["pairs"] - 1, 0


@kernel
def take_a_cycle(
    a: Links, b: Links, scratch: AssemblyScratch, graph: Graph, metric: Metric, rng: Rng
) -> tuple[float, int]:
    """Give A the edges of B along the first cycle that shortens it. Returns the gain and the evaluations."""
    cycles, walk, child, subtours, order, chosen = scratch
    count, work = find_cycles(a, b, cycles, walk, rng, len(a)), len(a) // 4
    copy_parent(child, a, order, metric)
    for cycle in range(count):
        chosen[0] = cycle
        change, priced = assemble(child, order, cycles, chosen, subtours, graph, metric)
        work += priced
        if change < 0.0:
            for city in child.changed[: child.changed[-1]]:
                a[city, 0], a[city, 1] = child.links[city, 0], child.links[city, 1]
            revert(child, a)
            return -change, work
        revert(child, a)
    return 0.0, work
