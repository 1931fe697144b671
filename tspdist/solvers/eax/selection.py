"""One pair of parents in the genetic algorithm with edge-assembly crossover: their children, and which survives."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats
from tspdist.solvers.eax.e_sets import Borders, choose_e_set, find_borders, new_borders
from tspdist.solvers.interface import Tour
from tspdist.solvers.toolkit.ab_cycles import Cycles, CycleScratch, find_cycles, new_cycle_scratch, new_cycles
from tspdist.solvers.toolkit.assembly import (
    ChildTour,
    Subtours,
    assemble,
    copy_parent,
    new_child,
    new_subtours,
    revert,
)
from tspdist.solvers.toolkit.kernel import inlined
from tspdist.solvers.toolkit.links import Links, signed
from tspdist.solvers.toolkit.metric import Metric
from tspdist.solvers.toolkit.rng import Rng
from tspdist.solvers.toolkit.sparse_graph import Cities, Graph

NO_LOSS = 1e-9  # the paper's ε: what a child that loses no entropy is held to lose


class Population(NamedTuple):
    links: NDArray[np.uint32]  # by individual, city and side
    by_city: NDArray[np.uint32]  # the same with a row for each city, in which an edge is quickly counted
    lengths: Floats


class CrossoverScratch(NamedTuple):
    """Scratch space. It carries nothing from one pair to the next."""

    cycles: Cycles
    walk: CycleScratch
    borders: Borders
    child: ChildTour
    subtours: Subtours
    order: Tour
    centres: Cities  # one for each child
    chosen: Cities
    fittest: NDArray[np.uint32]  # the best child so far: a changed city and its two neighbours in each row
    entropies: Floats  # what an edge adds to the population's entropy, by how many tours have it


def new_population(n: int, size: int) -> Population:
    return Population(np.zeros((size, n, 2), dtype=np.uint32), np.zeros((n, 2 * size), dtype=np.uint32), np.zeros(size))


def new_crossover_scratch(n: int, size: int, children: int) -> CrossoverScratch:
    entropies = np.array([0.0] + [-count / size * math.log(count / size) for count in range(1, size + 1)])
    return CrossoverScratch(
        cycles=new_cycles(n),
        walk=new_cycle_scratch(n),
        borders=new_borders(n),
        child=new_child(n),
        subtours=new_subtours(n),
        order=np.zeros(n, np.uint32),
        centres=np.zeros(children, np.uint32),
        chosen=np.zeros(n, np.uint32),
        fittest=np.zeros((n, 3), np.uint32),
        entropies=entropies,
    )


@inlined
def crossover(
    population: Population,
    a: int,
    b: int,
    blocks: bool,
    scratch: CrossoverScratch,
    graph: Graph,
    metric: Metric,
    rng: Rng,
) -> int:
    """Replace parent A by the child that saves most length for the entropy it loses. Returns the evaluations."""
    parent, lengths, child, cycles = population.links[a], population.lengths, scratch.child, scratch.cycles
    most = len(parent) if blocks else len(scratch.centres)
    count = find_cycles(parent, population.links[b], cycles, scratch.walk, rng, most)
    work = len(parent) // 4  # for comparing the parents
    if count < 2 and (count == 0 or blocks):
        return work
    copy_parent(child, parent, scratch.order, metric)
    if blocks:
        find_borders(cycles, count, child.places, scratch.borders, scratch.centres)
    highest, saved, changed = 0.0, 0.0, 0
    for number in range(min(count, len(scratch.centres))):
        scratch.chosen[0], size = number, 1
        if blocks:
            size = choose_e_set(cycles, count, scratch.borders, signed(scratch.centres[number]), rng, scratch.chosen)
            work += 4 * count
        change, priced = assemble(child, scratch.order, cycles, scratch.chosen[:size], scratch.subtours, graph, metric)
        work += priced
        # A set of nearly all cycles would only give B again.
        if -change / NO_LOSS > highest and not (blocks and lengths[a] + change == lengths[b]):
            merit = -change / max(entropy_lost(population, parent, child, scratch.entropies), NO_LOSS)
            if merit > highest:
                highest, saved, changed = merit, -change, signed(child.changed[-1])
                for row in range(changed):
                    city, kept = child.changed[row], scratch.fittest[row]
                    kept[0], kept[1], kept[2] = city, child.links[city, 0], child.links[city, 1]
        revert(child, parent)
    for row in range(changed):
        city = scratch.fittest[row, 0]
        for side in range(2):
            parent[city, side] = population.by_city[city, 2 * a + side] = scratch.fittest[row, 1 + side]
    lengths[a] -= saved
    return work


@inlined
def entropy_lost(population: Population, parent: Links, child: ChildTour, entropies: Floats) -> float:
    lost = 0.0
    for city in child.changed[: child.changed[-1]]:
        for side in range(2):
            for own, others, step in ((parent, child.links, -1), (child.links, parent, 1)):
                end = own[city, side]
                if city < end and end != others[city, 0] and end != others[city, 1]:
                    count = _tours_with(population, city, end)
                    lost += entropies[count] - entropies[count + step]
    return lost


@inlined
def _tours_with(population: Population, city: Any, end: Any) -> int:
    row, count = population.by_city[city], np.uint32(0)
    for column in range(len(row)):
        count = np.uint32(count + np.uint32(row[column] == end))
    return signed(count)
