"""An exact solver: Dantzig, Fulkerson and Johnson's integer programme, with its cuts added as they are needed."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.constructions.nearest_neighbour import NearestNeighbour
from tspdist.solvers.exact.cuts import Cut, Edges, blossom_cuts, components, subtour_cuts
from tspdist.solvers.exact.held_karp import HeldKarp
from tspdist.solvers.exact.programme import Deadline, Prices, Programme
from tspdist.solvers.interface import Budget, Context, Limits, Solver, SolverKind, State, Tour
from tspdist.solvers.lin_kernighan.lin_kernighan import FIRST_VERSION
from tspdist.solvers.toolkit.metric import matrix
from tspdist.solvers.toolkit.neighbours import nearest
from tspdist.solvers.toolkit.tours import tour_length
from tspdist.solvers.toolkit.transformation import Transformed

MOST_CITIES = 3_000
KICKS_PER_CITY = 10
FIRST_NEIGHBOURS = 8
# HiGHS's tolerances are absolute, so it is shown costs that make a tour about 2^SCALED_BITS long,
SCALED_BITS = 24
PRECISION = 1e-11  # and its bounds are trusted to this share of a tour's length
# How far from whole its solutions may be. With the first, a bound now and then falls a hair short of a proof.
TOLERANCE, FINER_TOLERANCE = 1e-8, 1e-9


@dataclass(frozen=True)
class Exact(Solver):
    """Prove the optimum with an integer programme on HiGHS, adding cuts until its solution is one tour.

    Of a budget it heeds only seconds, and then returns its best tour. With whole distances the proof is exact, and
    none is claimed for lengths above 10¹¹; with unrounded ones it holds to 11 digits. An iteration, and an
    evaluation, is a linear or integer programme solved.
    """

    source: ClassVar[str] = "Dantzig, Fulkerson, Johnson, Solution of a large-scale traveling-salesman problem"
    kind: ClassVar[SolverKind] = SolverKind.ONE_CALL

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        if instance.n <= 3:  # there is one tour, but only a solver with a proof may call it optimal
            return HeldKarp().start(instance, seed, context)
        first = NearestNeighbour().start(instance, seed, context)
        state = State(first.tour, first.length, tables=ProofSearch(instance, seed, context.budget.clock))
        if context.start_tour is not None:
            state.offer(context.start_tour, tour_length(context.start_tour.astype(np.uint32), matrix(instance)))
        return state

    def advance(self, state: State, limits: Limits) -> None:
        proof: ProofSearch = state.tables
        proof.deadline.set(limits.seconds)
        # One stage at a time, so that the trace shows when each tour was found.
        if proof.searched:
            proof.tighten(state)
        else:
            proof.search(state)

    def refusal(self, instance: Instance) -> str | None:
        if instance.n > MOST_CITIES:
            return f"it takes at most {MOST_CITIES:,} cities; algorithm=lin_kernighan comes close on more"
        return None

    def memory(self, instance: Instance) -> int:
        return 2**28 + 200 * instance.n**2


class ProofSearch:
    """Closes the gap between the best tour and a lower bound. No tour that could be shorter is ever cut off."""

    def __init__(self, instance: Instance, seed: int, clock: str) -> None:
        self.instance, self.seed, self.distances = instance, seed, matrix(instance)
        self.deadline, self.searched = Deadline(by_cpu=clock == "cpu"), False
        self.cuts: list[Cut] = []
        self.tolerance = TOLERANCE
        self.core = np.zeros((instance.n, instance.n), dtype=np.bool_)  # the edges of the linear programme
        self.core[np.arange(instance.n)[:, None], nearest(instance, FIRST_NEIGHBOURS)] = True

    def search(self, state: State) -> None:
        """A good tour first: the shorter it is, the more edges the bound rules out."""
        solver = FIRST_VERSION if self.instance.symmetric else Transformed(FIRST_VERSION)
        iterations = KICKS_PER_CITY * self.instance.n
        found = solver.start(self.instance, self.seed, Context(Budget(iterations=iterations)))
        while found.within(Limits(iterations=iterations)) and self.deadline.left() > 0:
            solver.advance(found, Limits(iterations=found.iterations + 1))
        state.offer(found.tour, found.length)
        self.searched = True

    def tighten(self, state: State) -> None:
        """One round: the linear programme, then the integer one on the edges that a shorter tour could have."""
        before, whole = state.length, self.instance.integral
        # Whole costs stay as they are if they can, since HiGHS then rounds its bounds up.
        most_bits = 0 if whole else 1000
        scale = math.ldexp(1.0, min(SCALED_BITS - math.frexp(before)[1], most_bits))
        # Whole lengths that differ, differ by 1. Unrounded ones that differ by less than the error are equal.
        error = PRECISION * before
        margin = 1 - error if whole else error
        prices = self._relax(state, scale)
        if prices is None:
            return
        if max(prices.bound, 0.0) >= state.length - margin:
            state.optimal = state.finished = True
            return
        in_a_shorter_tour = prices.bound + prices.reduced < state.length - margin + error
        programme = self._programme(state, scale, in_a_shorter_tour)
        to_beat = self._tour_edges(state.tour)[tuple(programme.edges)].astype(np.float64)
        programme.require_integers(to_beat, self.tolerance)
        solved = programme.solve(self.deadline)
        for values in programme.integer_solutions():
            self._learn(state, programme.edges, values)
        if solved:
            state.iterations = state.evaluations = state.iterations + 1
            # After a great improvement the scale and the error no longer suit the length: one more round.
            fitting = state.length >= before / 2 or (whole and error < 0.5)
            state.optimal = fitting and programme.integer_bound() >= state.length - margin
            # With no new tour and no new cut, the numbers are too coarse for a proof.
            is_stuck = state.length == before and len(self.cuts) == len(programme.cuts)
            state.finished = state.optimal or (is_stuck and self.tolerance == FINER_TOLERANCE)
            if is_stuck:
                self.tolerance = FINER_TOLERANCE

    def _relax(self, state: State, scale: float) -> Prices | None:
        """Add broken cuts, and edges of negative reduced cost, until there are none. None if time runs out."""
        n, programme = self.instance.n, self._programme(state, scale, self.core)
        while programme.solve(self.deadline):
            state.iterations = state.evaluations = state.iterations + 1
            solution = n, programme.edges, programme.values()
            if programme.add_cuts(subtour_cuts(*solution) or blossom_cuts(*solution)):
                continue
            prices = programme.prices()
            self.core[tuple(programme.edges)] = True
            would_help = prices.reduced < -PRECISION * state.length / n
            missing = np.array(np.nonzero(would_help & ~self.core))
            if not missing.size:
                self.cuts = programme.useful_cuts()
                return prices
            cheapest_first = np.argsort(prices.reduced[tuple(missing)], kind="stable")
            programme.add_edges(missing[:, cheapest_first[:n]])
        return None

    def _programme(self, state: State, scale: float, chosen: NDArray[np.bool_]) -> Programme:
        """With the best tour's edges too, so that it has a solution."""
        chosen, symmetric = chosen | self._tour_edges(state.tour), self.instance.symmetric
        edges = np.array(np.nonzero(np.triu(chosen | chosen.T) if symmetric else chosen))
        # No shorter tour has an edge longer than this whole one. Cutting those down keeps the numbers in range.
        costs = np.minimum(self.distances, 2 * state.length)
        return Programme(costs, symmetric, scale, edges, self.cuts)

    def _tour_edges(self, tour: Tour) -> NDArray[np.bool_]:
        used = np.zeros_like(self.core)
        used[tour, np.roll(tour, -1)] = True
        return used | used.T if self.instance.symmetric else used

    def _learn(self, state: State, edges: Edges, values: Floats) -> None:
        """An integer solution is a tour, or has subtours to cut off."""
        n, used = self.instance.n, edges[:, values > 0.5]
        if components(n, used).any():
            self.cuts = list(dict.fromkeys(self.cuts + subtour_cuts(n, used, np.ones(n))))
        else:
            tour = _followed(np.hstack((used, used[::-1])) if self.instance.symmetric else used, n)
            state.offer(tour, tour_length(tour, self.distances))


def _followed(arcs: Edges, n: int) -> Tour:
    onward: list[list[int]] = [[] for _ in range(n)]
    for a, b in arcs.T.tolist():
        onward[a].append(b)
    tour = [0, onward[0][0]]
    while len(tour) < n:
        tour.append(next(city for city in onward[tour[-1]] if city != tour[-2]))
    return np.array(tour, dtype=np.uint32)
