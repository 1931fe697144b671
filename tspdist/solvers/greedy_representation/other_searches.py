"""Annealing, tabu search and a genetic algorithm over greedy strings: the open problems of Likas and Paschos's §5."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats
from tspdist.solvers.greedy_representation.parallel import BestNeighbour, Shared
from tspdist.solvers.greedy_representation.strings import (
    Neighbourhood,
    mutate,
    neighbourhood_size,
    ranks_near,
    score,
    scratch_of,
)
from tspdist.solvers.interface import Best, Limits, saved_as
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.paced import paced
from tspdist.solvers.toolkit.rng import Rng, below, uniform
from tspdist.solvers.toolkit.tours import copy, offer, within

HOT, COLD = 0.3, 0.05  # temperatures, in mean edges of the best tour
TENURE = 10  # a changed position stays as it is for this many steps, and up to twice as many
POPULATION = 100


@saved_as(neighbourhood="question")
class SearchMemory(NamedTuple):
    neighbourhood: Neighbourhood
    rng: Rng
    barred_until: NDArray[np.int64]  # tabu search
    strings: NDArray[np.uint32]  # the population
    lengths: Floats  # theirs; annealing keeps its current length in the first


def new_memory(neighbourhood: Neighbourhood, rng: Rng, length: float, genetic: bool) -> SearchMemory:
    size, positions = POPULATION if genetic else 1, len(neighbourhood.string)
    strings = np.tile(neighbourhood.string, (size, 1))
    return SearchMemory(neighbourhood, rng, np.zeros(positions, dtype=np.int64), strings, np.full(size, length))


@kernel
def measure(best: Best, neighbourhood: Neighbourhood, shared: Shared) -> float:
    """The length of the neighbourhood's string, whose tour is kept if it is the best."""
    scratch = scratch_of(shared.scratches, 0, len(best.tour))
    length = score(shared.ranking, neighbourhood.string, neighbourhood.scope[0]["start"], scratch)
    offer(best, scratch.tour, length)
    return length


@inlined
def _tried(best: Best, shared: Shared, neighbourhood: Neighbourhood, evaluations: int) -> float:
    """Count an iteration that ends on the neighbourhood's string, and give that string's length."""
    best.tally[0]["iterations"] += 1
    best.tally[0]["evaluations"] += evaluations
    return measure(best, neighbourhood, shared)


@paced
def anneal(best: Best, limits: Limits, memory: SearchMemory, shared: Shared, proposals: int) -> None:
    """A proposal changes one entry. The temperature falls geometrically over the proposals or the time."""
    string, rng, tally = memory.neighbourhood.string, memory.rng, best.tally[0]
    while within(best, limits):
        cooled = min(1.0, max(limits.spent, tally["iterations"] / proposals))
        temperature = HOT * (COLD / HOT) ** cooled * tally["length"] / len(best.tour)
        position = below(rng, len(string) - 1)
        low, high = ranks_near(string, position, memory.neighbourhood.scope[0]["radius"])
        old, rank = string[position], low + below(rng, high - low)
        string[position] = rank + (rank >= old)
        length = _tried(best, shared, memory.neighbourhood, 1)
        if length <= memory.lengths[0] or uniform(rng) < np.exp((memory.lengths[0] - length) / temperature):
            memory.lengths[0] = length
        else:
            string[position] = old


@kernel
def tabu_step(best: Best, memory: SearchMemory, shared: Shared, neighbour: BestNeighbour) -> None:
    """Move to the best neighbour that is not barred, better or not."""
    neighbourhood, (_, position, rank) = memory.neighbourhood, neighbour
    evaluations = max(1, neighbourhood_size(neighbourhood))
    now, tenure = best.tally[0]["iterations"] + 1, min(TENURE, len(neighbourhood.string) // 3)
    if position >= 0:
        neighbourhood.string[position] = rank
        memory.barred_until[position] = now + tenure + below(memory.rng, tenure + 1)
    for other in range(len(neighbourhood.string)):
        neighbourhood.barred[other] = memory.barred_until[other] > now
    _tried(best, shared, neighbourhood, evaluations)


@paced
def evolve(best: Best, limits: Limits, memory: SearchMemory, shared: Shared, radius: int, clipped: bool) -> None:
    """Steady state: a child of two parents, crossed at one point and mutated, replaces the worst if it is new."""
    child, rng, lengths = memory.neighbourhood.string, memory.rng, memory.lengths
    while within(best, limits):
        mother, father, cut = _tournament(lengths, rng), _tournament(lengths, rng), below(rng, len(child))
        for position in range(len(child)):
            child[position] = memory.strings[mother if position < cut else father, position]
        mutate(child, 2.0 / len(child), radius, clipped, rng)
        length = _tried(best, shared, memory.neighbourhood, 1)
        worst, new = 0, True
        for member in range(len(lengths)):
            worst = member if lengths[member] > lengths[worst] else worst
            new &= lengths[member] != length
        if new and length < lengths[worst]:
            copy(child, memory.strings[worst])
            lengths[worst] = length


@inlined
def _tournament(lengths: Floats, rng: Rng) -> int:
    a, b = below(rng, len(lengths)), below(rng, len(lengths))
    return a if lengths[a] <= lengths[b] else b
