"""The shuffled frog-leaping algorithm."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.errors import InputError
from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.frog_leaping.leap import Leap, LeapRule, leap, leap_rule
from tspdist.solvers.interface import NEVER, Best, Context, Limits, Record, Solver, State, Tour, record
from tspdist.solvers.parameters import parameter
from tspdist.solvers.toolkit.kernel import kernel
from tspdist.solvers.toolkit.metric import Metric, metric, needs_matrix
from tspdist.solvers.toolkit.rng import Rng, high_below, low_below, seeded, shuffle, word
from tspdist.solvers.toolkit.tours import copy, offer, tour_length

MOST_FROGS = 10**6
MOST_BYTES = 2**33  # for the frogs' tours


class FrogPopulation(NamedTuple):
    frogs: NDArray[np.uint32]  # U: a tour in each row
    lengths: Floats
    rng: Rng
    now: Record  # improved: the last shuffle that found a shorter tour


class MemeplexRules(NamedTuple):
    submemeplex: int
    local_steps: int
    stall: int
    leap_rule: LeapRule
    drawn: NDArray[np.bool_]  # scratch space to mark the ranks in a submemeplex,
    landing: Tour  # and for U(q)


@dataclass(frozen=True)
class FrogLeaping(Solver):
    """Deal tours into groups; in each, a poor tour takes a piece of a good one; then shuffle the groups.

    An iteration is a shuffle, with the local steps of every memeplex. An evaluation is a frog's tour: the first
    frogs, each leap and each random replacement.
    """

    source: ClassVar[str] = "Luo, Yang, Li, Solving TSP with Shuffled Frog-Leaping Algorithm"
    fewest_cities: ClassVar[int] = 4

    memeplexes: int = parameter(10, "m", least=1, most=MOST_FROGS // 2)
    frogs: int | None = parameter(
        None, "F, which the memeplexes share as evenly as they can; null: 10n", least=2, most=MOST_FROGS
    )
    submemeplex: int | None = parameter(
        None, "q: the frogs drawn from a memeplex; null: 2/3 of it, which is 2n/3 by default", least=2, most=MOST_FROGS
    )
    local_steps: int | None = parameter(None, "in each memeplex between shuffles; null: n", least=1, most=10**6)
    leap: Leap = parameter(
        "ordered",
        "how a frog takes a piece of a better tour. ordered: the piece keeps its positions, and the other cities fill "
        "the rest in their old order; positional: they keep their positions too, and clashes are refilled at random; "
        "splice: the piece goes in where its first city stands, and its other cities are taken out",
    )
    max_piece: int | None = parameter(None, "Smax: the most cities in a piece; null: n", least=2)
    wrap: bool = parameter(True, "a piece may run on from the end of a tour to its beginning")
    either_direction: bool = parameter(True, "read the piece backwards half of the time")
    stall: int = parameter(500, "without a budget, stop after this many shuffles with no shorter tour", least=1)

    def __post_init__(self) -> None:
        if self.frogs is not None and (reason := self._too_few_frogs(self.frogs)):
            raise InputError(reason)

    def _frog_count(self, instance: Instance) -> int:
        return self.frogs or 10 * instance.n

    def _too_few_frogs(self, frogs: int) -> str | None:
        needed = self.submemeplex or 2
        if frogs // self.memeplexes >= needed:
            return None
        return (
            f"{frogs:,} frogs are too few for {self.memeplexes:,} memeplexes with a submemeplex of {needed:,}; "
            "raise frogs, or lower memeplexes or submemeplex"
        )

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        n, count, distances = instance.n, self._frog_count(instance), metric(instance)
        if reason := self._too_few_frogs(count):
            raise InputError(reason)
        frogs = np.tile(np.arange(n, dtype=np.uint32), (count, 1))
        population = FrogPopulation(frogs, np.empty(count), seeded(seed), record(improved=0))
        size = count // self.memeplexes
        rules = MemeplexRules(
            submemeplex=self.submemeplex or max(2, 2 * size // 3),
            local_steps=self.local_steps or n,
            stall=NEVER if context.budget.limited else self.stall,
            leap_rule=leap_rule(self.leap, self.max_piece or n, self.wrap, self.either_direction, n),
            drawn=np.empty(size + 1, dtype=np.bool_),
            landing=np.empty(n, dtype=np.uint32),
        )
        state = State(frogs[0], np.inf, population, (distances, rules))
        _populate(state.best, population, distances)
        if context.start_tour is not None:
            frogs[0] = context.start_tour
            population.lengths[0] = _measure(state.best, frogs[0], distances)
        return state

    def advance(self, state: State, limits: Limits) -> None:
        population: FrogPopulation = state.arrays
        distances, rules = state.tables
        while state.within(limits):
            ranking = np.argsort(population.lengths, kind="stable")
            _shuffle_once(state.best, population, distances, ranking, self.memeplexes, rules)

    def needs_matrix(self, instance: Instance) -> bool:
        return needs_matrix(instance)

    def refusal(self, instance: Instance) -> str | None:
        frogs = self._frog_count(instance)
        if 4 * frogs * instance.n > MOST_BYTES:
            return f"{frogs:,} frogs would take more than {MOST_BYTES // 2**30} GiB; lower algorithm.frogs"
        if instance.n >= self.fewest_cities and (reason := self._too_few_frogs(frogs)):
            return reason
        return super().refusal(instance)

    def memory(self, instance: Instance) -> int:
        # Twice, since a checkpoint copies them.
        return super().memory(instance) + 2 * self._frog_count(instance) * (4 * instance.n + 16)


@kernel
def _measure(best: Best, frog: Tour, metric: Metric) -> float:
    length = tour_length(frog, metric)
    best.tally[0]["evaluations"] += 1
    offer(best, frog, length)
    return length


@kernel
def _populate(best: Best, population: FrogPopulation, metric: Metric) -> None:
    for frog in range(len(population.frogs)):
        shuffle(population.frogs[frog], population.rng)
        population.lengths[frog] = _measure(best, population.frogs[frog], metric)


@kernel
def _shuffle_once(
    best: Best,
    population: FrogPopulation,
    metric: Metric,
    ranking: NDArray[np.intp],
    memeplexes: int,
    rules: MemeplexRules,
) -> None:
    tally, now = best.tally[0], population.now[0]
    before = tally["length"]
    for first in range(memeplexes):
        memeplex = ranking[first::memeplexes]  # Figure 1: the frogs are dealt like cards, best first
        for _ in range(rules.local_steps):
            best_frog, worst_frog = _draw_submemeplex(rules.drawn[: len(memeplex)], rules.submemeplex, population.rng)
            _update(best, population, metric, memeplex[best_frog], memeplex[worst_frog], rules)
            _rank_again(memeplex, worst_frog, population.lengths)
    tally["iterations"] += 1
    if tally["length"] < before:
        now["improved"] = tally["iterations"]
    tally["finished"] = tally["iterations"] - now["improved"] >= rules.stall


@kernel
def _draw_submemeplex(drawn: NDArray[np.bool_], count: int, rng: Rng) -> tuple[int, int]:
    """§3.2: draw so many different ranks by equation 3. Only the best and the worst matter."""
    size = len(drawn)
    if count == size:
        return 0, size - 1
    drawn[:] = False
    best_frog, worst_frog = size, 0
    while count:
        # Of the size · (size + 1) pairs, 2 · (size − rank) give each rank, counted from 0.
        bits = word(rng)
        a, b = high_below(bits, size), low_below(bits, size + 1)
        rank = a if b > a else size - 1 - a
        count -= not drawn[np.uint64(rank)]
        drawn[np.uint64(rank)] = True
        best_frog, worst_frog = min(best_frog, rank), max(worst_frog, rank)
    return best_frog, worst_frog


@kernel
def _update(
    best: Best, population: FrogPopulation, metric: Metric, best_frog: int, worst_frog: int, rules: MemeplexRules
) -> None:
    """§3.3: P_W leaps towards P_B; if that is no better, towards P_X; if that is none either, anywhere."""
    frog = population.frogs[worst_frog]
    for guide in (population.frogs[best_frog], best.tour):
        leap(frog, guide, rules.landing, rules.leap_rule, population.rng)
        length = _measure(best, rules.landing, metric)
        if length < population.lengths[worst_frog]:
            copy(rules.landing, frog)
            population.lengths[worst_frog] = length
            return
    shuffle(frog, population.rng)
    population.lengths[worst_frog] = _measure(best, frog, metric)


@kernel
def _rank_again(memeplex: NDArray[np.intp], rank: int, lengths: Floats) -> None:
    """Move the one frog whose length has changed to its place."""
    frog = memeplex[rank]
    while rank > 0 and lengths[memeplex[rank - 1]] > lengths[frog]:
        memeplex[rank] = memeplex[rank - 1]
        rank -= 1
    while rank + 1 < len(memeplex) and lengths[memeplex[rank + 1]] < lengths[frog]:
        memeplex[rank] = memeplex[rank + 1]
        rank += 1
    memeplex[rank] = frog
