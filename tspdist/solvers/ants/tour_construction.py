"""How an ant builds a tour, which both ant algorithms share.

From city i it takes an unvisited j with a probability in proportion to the weight τ^α · η^β, where η = 1 / distance.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.interface import Context, Solver, State, Tour
from tspdist.solvers.parameters import parameter
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.metric import matrix
from tspdist.solvers.toolkit.neighbours import Neighbours, nearest
from tspdist.solvers.toolkit.rng import Rng, below, seeded, uniform
from tspdist.solvers.toolkit.tours import given_tour, random_tour, tour_length

# Pheromones, and both factors of a weight, stay between these: no weight is zero, infinite or a slow denormal number.
LEAST_PHEROMONE, MOST_PHEROMONE = 1e-100, 1e100
ZERO_DISTANCE = 0.1  # η takes a distance of zero for this share of the shortest other one


class Trails(NamedTuple):
    pheromone: Floats  # τ
    rng: Rng


class ChoiceInfo(NamedTuple):
    """What the ants of one outing see."""

    distances: Floats
    symmetric: bool
    alpha: float
    heuristic: Floats  # η^β
    weights: Floats
    candidates: Neighbours  # no columns: every city is one
    candidate_weights: Floats


class Ant(NamedTuple):
    tour: Tour  # while it walks, the unvisited cities come after the visited ones
    position: Tour  # of each city in the tour
    unvisited: Floats  # 1 or 0, to multiply a weight by
    wheel: Floats  # running sums of weights


@dataclass(frozen=True)
class AntSystem(Solver):
    fewest_cities: ClassVar[int] = 4

    alpha: float = parameter(1.0, "α: the exponent of the pheromone", least=0, most=20)
    beta: float = parameter(2.0, "β: the exponent of 1 / distance", least=0, most=100)

    def first_state(
        self, instance: Instance, seed: int, context: Context, pheromone: float, candidates: int, rules: object
    ) -> State:
        """The given tour or a random one as the best so far, and the same pheromone on every edge."""
        n, rng, distances = instance.n, seeded(seed), matrix(instance)
        lists = nearest(instance, candidates) if candidates else np.empty((n, 0), dtype=np.uint32)
        heuristic, weights = _heuristic(distances, self.beta), np.empty((n, n))
        choice = ChoiceInfo(
            distances=distances,
            symmetric=instance.symmetric,
            alpha=float(self.alpha),
            heuristic=heuristic,
            weights=weights,
            candidates=lists,
            candidate_weights=np.empty(lists.shape),
        )
        ant = Ant(
            tour=np.empty(n, np.uint32), position=np.empty(n, np.uint32), unvisited=np.empty(n), wheel=np.empty(n)
        )
        tour, trails = given_tour(context, random_tour(n, rng)), Trails(np.full((n, n), float(pheromone)), rng)
        return State(tour, tour_length(tour, distances), trails, (choice, ant, rules))

    def memory(self, instance: Instance) -> int:
        return super().memory(instance) + 48 * instance.n**2


def lay_along(tour: Tour, level: float, pheromone: Floats, symmetric: bool) -> None:
    pheromone[np.roll(tour, 1), tour] = level
    if symmetric:
        pheromone[tour, np.roll(tour, 1)] = level


def _heuristic(distances: Floats, beta: float) -> Floats:
    """η^β as a share of the largest in its row, which changes no probability and cannot overflow."""
    shortest = distances.min(where=distances > 0, initial=distances.max() or 1.0)
    heuristic: Floats = np.maximum(distances, ZERO_DISTANCE * shortest)
    np.fill_diagonal(heuristic, np.inf)
    np.divide(heuristic.min(axis=1, keepdims=True), heuristic, out=heuristic)
    _raise(heuristic, float(beta))
    return heuristic


@kernel
def _raise(shares: Floats, exponent: float) -> None:
    """Powers of numbers from 0 to 1, in place. NumPy's own differ in the last bit from one processor to another."""
    least = LEAST_PHEROMONE ** (1.0 / max(exponent, 1.0))
    for a in range(len(shares)):
        share = power = -1.0
        for b in range(len(shares)):
            if shares[a, b] != share:  # most pheromones are soon at their lower bound
                share = shares[a, b]
                power = max(share, least) ** exponent
            shares[a, b] = power


@kernel
def compute_weights(choice: ChoiceInfo, pheromone: Floats) -> None:
    """Work out the weights, once for all ants of an outing."""
    n, weights, heuristic = len(pheromone), choice.weights, choice.heuristic
    if choice.alpha != 1.0:
        for a in range(n):
            strongest = LEAST_PHEROMONE
            for b in range(n):
                strongest = max(strongest, pheromone[a, b] if b != a else 0.0)
            for b in range(n):
                weights[a, b] = min(pheromone[a, b] / strongest, 1.0)
        _raise(weights, choice.alpha)
        for a in range(n):
            for b in range(n):
                weights[a, b] *= heuristic[a, b]
    else:
        for a in range(n):
            for b in range(n):
                weights[a, b] = pheromone[a, b] * heuristic[a, b]
    for a in range(n):
        for rank in range(choice.candidates.shape[1]):
            choice.candidate_weights[a, rank] = weights[a, choice.candidates[a, rank]]


@kernel
def evaporate(pheromone: Floats, kept: float, least: float, most: float) -> None:
    """τ ← kept · τ on every edge, within bounds."""
    for a in range(len(pheromone)):
        for b in range(len(pheromone)):
            pheromone[a, b] = min(max(kept * pheromone[a, b], least), most)


@inlined
def set_pheromone(pheromone: Floats, symmetric: bool, a: int, b: int, level: float) -> None:
    pheromone[a, b] = level
    if symmetric:
        pheromone[b, a] = level


@inlined
def _roulette(wheel: Floats, size: int, mark: float) -> np.uint64:
    """The first running sum above the mark. Counting them all is faster than a branch that cannot be predicted."""
    passed = 0
    for slot in range(size):
        passed += wheel[slot] <= mark
    return np.uint64(passed)


@kernel
def construct_tour(ant: Ant, choice: ChoiceInfo, rng: Rng) -> float:
    """Build `ant.tour` from a random city, and return its length."""
    tour, position, unvisited, wheel = ant
    n, count = choice.candidates.shape
    for city in range(n):
        tour[city], position[city], unvisited[city] = city, city, 1.0
    here = np.uint32(below(rng, n))
    for step in range(n):
        displaced = tour[step]
        tour[position[here]], position[displaced] = displaced, position[here]
        tour[step], unvisited[here] = here, 0.0
        left, weights, total = tour[step + 1 :], choice.weights[here], 0.0
        if len(left) == 0:
            break
        if count == 0:
            for slot in range(len(left)):
                total += weights[left[slot]]
                wheel[slot] = total
            here = left[_roulette(wheel, len(left), uniform(rng) * total)]
            continue
        candidates, candidate_weights = choice.candidates[here], choice.candidate_weights[here]
        for slot in range(count):
            total += candidate_weights[slot] * unvisited[candidates[slot]]
            wheel[slot] = total
        if total > 0.0:
            here = candidates[_roulette(wheel, count, uniform(rng) * total)]
            continue
        heaviest = 0.0  # every candidate has been visited
        for other in left:
            if weights[other] > heaviest:
                heaviest, here = weights[other], other
    return tour_length(tour, choice.distances)
