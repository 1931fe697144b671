"""What local search and the (1+1) evolutionary algorithm share: change the best tour, and keep it if no worse."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.interface import NEVER, Best, Context, Limits, State
from tspdist.solvers.parameters import parameter
from tspdist.solvers.random_moves.moves import apply, move_code, price, propose, surely_worse, undo
from tspdist.solvers.random_moves.starts import ImprovingSearch
from tspdist.solvers.toolkit.metric import Metric, compact_metric
from tspdist.solvers.toolkit.paced import paced
from tspdist.solvers.toolkit.rng import Rng, seeded, uniform, word
from tspdist.solvers.toolkit.tours import tour_length, within


class Extra(NamedTuple):
    """The moves that a proposal makes before its last."""

    at_most: Floats  # the probability of at most 0, 1, 2, … of them; the last is 1
    made: NDArray[np.int64]  # scratch space for the position and reach of each, to undo them


@dataclass(frozen=True)
class HillClimbing(ImprovingSearch):
    proposals: int | None = parameter(
        None, "how many to make without a budget (the thesis has no stop rule); null: 100·n², at most 2·10⁹", least=1
    )

    def extra_moves(self) -> Extra | None:
        return None

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        rng, distances = seeded(seed), compact_metric(instance)
        tour = self.first_tour(instance, seed, rng, context)
        last = NEVER if context.budget.limited else self.proposals or min(100 * instance.n**2, 2 * 10**9)
        tables = (distances, move_code(self.move, instance), self.extra_moves(), last)
        return State(tour, tour_length(tour, distances), {"rng": rng}, tables)

    def advance(self, state: State, limits: Limits) -> None:
        distances, move, extra, last = state.tables
        _climb(state, limits, state.arrays["rng"], distances, move, extra, last)


@paced
def _climb(best: Best, limits: Limits, rng: Rng, metric: Metric, move: int, extra: Extra | None, last: int) -> None:
    """Numba compiles this apart for `extra=None`, without those branches, so local search pays nothing for them."""
    if not within(best, limits):
        return
    tour, tally = best.tour, best.tally[0]
    length, count, end = tally["length"], tally["iterations"], min(limits.iterations, limits.evaluations, last)
    while count < end:
        count += 1
        change, made = 0.0, 0
        if extra is not None:
            chance = uniform(rng)
            while chance >= extra.at_most[made]:
                i, k = propose(move, len(tour), word(rng))
                change += price(move, tour, metric, i, k)
                apply(move, tour, i, k)
                extra.made[made, 0], extra.made[made, 1] = i, k
                made += 1
        i, k = propose(move, len(tour), word(rng))
        if made == 0 and surely_worse(move, tour, metric, i, k):
            continue
        change += price(move, tour, metric, i, k)  # the last move is made only if the proposal passes
        if change <= 0.0:
            apply(move, tour, i, k)
            if change < 0.0:
                length += change
                tally["improved_at"] = count
                if length <= limits.target:
                    break
        elif extra is not None:
            for step in range(made - 1, -1, -1):
                undo(move, tour, extra.made[step, 0], extra.made[step, 1])
    tally["length"], tally["iterations"], tally["evaluations"], tally["finished"] = length, count, count, count >= last
