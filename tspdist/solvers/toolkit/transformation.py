"""Jonker and Volgenant's transformation: an asymmetric instance as a symmetric one of twice the cities."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tspdist.problem.forbidden import nearest_neighbour_length
from tspdist.problem.instance import Instance
from tspdist.solvers.interface import Claims, Context, Limits, Solver, State, Tour
from tspdist.solvers.toolkit.metric import matrix
from tspdist.solvers.toolkit.tours import tour_length

EXACT_SUMS = 2.0**49  # whole numbers up to this add up in a float with digits to spare


@dataclass(frozen=True)
class Doubled:
    """City i is entered at i and left from its twin n + i; a tour that alternates so is a tour of the original."""

    instance: Instance
    unit: float  # a length of the original is unit · (length here − offset)
    offset: float

    @classmethod
    def of(cls, original: Instance, small: bool = False) -> "Doubled":
        """With `small`, the weights stay within a few times one good tour's length, not the worst tour's."""
        n, unit, distances = original.n, original.grid_step, matrix(original)
        good = nearest_neighbour_length(distances) if small else math.inf
        # Whole numbers, made coarser only if the surcharges below would not add up exactly.
        while 4 * n * min((n + 1) * (distances.max() / unit + 2), 4 * (good / unit + n)) > EXACT_SUMS:
            unit *= 2
        arcs = np.floor(distances / unit + 0.5)
        # Parting one pair of twins costs more than a tour of the original: the longest, or twice the good one.
        surcharge = min(float(arcs.max(axis=1).sum()), 2 * np.ceil(good / unit) + n) + 1
        np.minimum(arcs, surcharge, out=arcs)  # an arc that is longer is in no shorter tour
        arcs += surcharge
        np.fill_diagonal(arcs, 0.0)
        weights = np.full((2 * n, 2 * n), 2 * surcharge)
        weights[n:, :n], weights[:n, n:] = arcs, arcs.T
        return cls(Instance.from_matrix(weights, original.name), unit, n * surcharge)

    def original_claims(self, claims: Claims) -> Claims:
        """The length of a tour that parts twins is that of no tour of the original."""
        surcharge = 2 * self.offset / self.instance.n
        lengths = claims.lengths - self.offset
        kept = lengths < surcharge
        return claims._replace(seconds=claims.seconds[kept], lengths=self.unit * lengths[kept])


@dataclass(frozen=True)
class Transformed(Solver):
    """A symmetric-only solver on an asymmetric instance. Its state shows the original's tour and length."""

    solver: Solver

    def prepare(self, seed: int) -> None:
        self.solver.prepare(seed)

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        doubled = Doubled.of(instance, small=self.solver.narrow or instance.forbidden is not None)
        if context.start_tour is not None:
            with_twins = np.column_stack((context.start_tour, context.start_tour + instance.n))
            context = replace(context, start_tour=with_twins.ravel())
        inner = self.solver.start(doubled.instance, seed, context)
        arrays = {"best": inner.best, "arrays": inner.arrays}
        state = State(np.arange(instance.n, dtype=np.uint32), np.inf, arrays, (instance, doubled, inner))
        if math.isfinite(inner.length):  # a program has no tour yet
            _show(state)
        return state

    def advance(self, state: State, limits: Limits) -> None:
        _, doubled, inner = state.tables
        inner_target = limits.target / doubled.unit + doubled.offset
        try:
            self.solver.advance(inner, limits._replace(target=inner_target))
        finally:
            state.output = inner.output
        state.is_running = inner.is_running
        state.claims = inner.claims and doubled.original_claims(inner.claims)
        if inner.is_running:
            return
        _show(state)
        # On a coarser grid the inner tour can meet a target that the original just misses; it would never move on.
        state.finished |= inner.length <= inner_target and state.length > limits.target

    def close(self, state: State) -> None:
        _, _, inner = state.tables
        self.solver.close(inner)


def _show(state: State) -> None:
    instance, doubled, inner = state.tables
    forward: Tour = inner.tour[inner.tour < instance.n]
    # Which way round the symmetric tour stands is arbitrary. If it parted twins, this still gives a valid tour.
    tours = [forward, np.ascontiguousarray(forward[::-1])]
    lengths = [tour_length(tour, matrix(instance)) for tour in tours]
    state.best.tally[:] = inner.best.tally
    state.length = min(lengths)
    state.tour[:] = tours[lengths.index(min(lengths))]
    faithful = doubled.unit == instance.grid_step and state.length == doubled.unit * (inner.length - doubled.offset)
    state.optimal, state.out_of_time = inner.optimal and faithful, inner.out_of_time
