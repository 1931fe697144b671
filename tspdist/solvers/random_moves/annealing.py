"""Simulated annealing."""

from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from tspdist.problem.instance import Instance
from tspdist.solvers.interface import NEVER, Best, Budget, Context, Limits, Record, State, Tour, record
from tspdist.solvers.parameters import parameter
from tspdist.solvers.random_moves.moves import apply, move_code, price, propose
from tspdist.solvers.random_moves.starts import ImprovingSearch
from tspdist.solvers.random_moves.temperature import COLDEST, accepts, check_temperatures, temperatures
from tspdist.solvers.toolkit.citations import BURUP, TWO_ALGORITHMS
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.metric import Metric, compact_metric
from tspdist.solvers.toolkit.paced import paced
from tspdist.solvers.toolkit.rng import Rng, seeded, shuffle, word
from tspdist.solvers.toolkit.tours import copy, offer, tour_length, within

PROPOSALS_PER_PAIR, MOST_PROPOSALS = 200, 2 * 10**9  # without a budget


class Schedule(NamedTuple):
    """One pass, from hot to cold."""

    hot: float
    factor: float  # T ← factor · T after each proposal
    proposals: int  # the pass ends after this many,
    cold: float  # or below this temperature,
    stall: int  # or when the length has stood still for this many,
    share: float  # or after this share of the time budget (0: the clock plays no part),
    fall: float  # over which the temperature falls by this ratio
    passes: int
    from_best: bool


class AnnealingWalk(NamedTuple):
    tour: Tour
    rng: Rng
    now: Record  # length, temperature, passes; in iterations, began and changed; in shares of the time, began_at


@dataclass(frozen=True)
class Annealing(ImprovingSearch):
    """Propose a random move; take it if it is no worse, else with probability exp(−Δ/T), while T falls.

    An iteration, and an evaluation, is a proposal.
    """

    source: ClassVar[str] = f"{TWO_ALGORITHMS}, §3; {BURUP}, §3.3.2"

    cooling: Literal["fitted", "geometric", "meer"] = parameter(
        "fitted",
        "fitted: from start to end temperature over the budget, which restarts share equally, or with no budget over "
        "200·n² proposals (at most 2·10⁹); geometric: by cooling_rate; meer: from m³ by the factor 1 − 1/(c·m²)",
    )
    start_temperature: float | None = parameter(None, "null: taken from the instance. Meer's is m³", above=0)
    end_temperature: float | None = parameter(
        None, "null: taken from the instance, except that Meer's cooling under a budget never ends", above=0
    )
    cooling_rate: float = parameter(1e-7, "geometric: T ← (1 − rate)·T after each proposal", least=1e-15, most=1)
    meer_m: float | None = parameter(None, "Meer's m; null: 20n", above=1, most=10**7)
    meer_c: float = parameter(1.0, "Meer's c", above=0, most=10**6)
    restarts: int = parameter(0, "further passes from hot to cold; a budget adds as many as fit", least=0, most=10**9)
    restart_from: Literal["random", "best"] = parameter("random", "the tour that a further pass begins with")
    stall: int | None = parameter(None, "end a pass when the length has not changed for this many proposals", least=1)

    def __post_init__(self) -> None:
        if self.cooling != "meer":
            check_temperatures(self.start_temperature, self.end_temperature)

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        rng, distances = seeded(seed), compact_metric(instance)
        tour = self.first_tour(instance, seed, rng, context)
        length, schedule = tour_length(tour, distances), self._schedule(instance, context.budget)
        now = record(length=length, temperature=schedule.hot, passes=0, began=0, changed=0, began_at=0.0)
        return State(tour, length, AnnealingWalk(tour, rng, now), (distances, move_code(self.move, instance), schedule))

    def advance(self, state: State, limits: Limits) -> None:
        distances, move, schedule = state.tables
        _anneal(state, limits, state.arrays, distances, move, schedule)

    def _schedule(self, instance: Instance, budget: Budget) -> Schedule:
        hot, cold = temperatures(instance, self.start_temperature, self.end_temperature)
        endless = Schedule(
            hot=hot,
            factor=1.0,
            proposals=NEVER,
            cold=0.0,
            stall=self.stall or NEVER,
            share=0.0,
            fall=1.0,
            passes=NEVER if budget.limited else self.restarts + 1,
            from_best=self.restart_from == "best",
        )
        if self.cooling == "geometric":
            return endless._replace(factor=1.0 - self.cooling_rate, cold=cold)
        if self.cooling == "meer":
            m = self.meer_m or 20.0 * instance.n
            never_ends = budget.limited and self.end_temperature is None
            factor = min(max(0.0, 1.0 - 1.0 / (self.meer_c * m * m)), 1.0 - 1e-15)
            return endless._replace(hot=m**3, factor=factor, cold=0.0 if never_ends else cold)
        proposals = self._fitted_proposals(instance.n, budget)
        share = 0.0 if budget.seconds is None else 1.0 / (self.restarts + 1)
        fall = cold / hot
        return endless._replace(factor=fall ** (1.0 / proposals), proposals=proposals, share=share, fall=fall)

    def _fitted_proposals(self, n: int, budget: Budget) -> int:
        """In one pass."""
        if not budget.limited:
            return min(PROPOSALS_PER_PAIR * n**2, MOST_PROPOSALS)
        counted = min(budget.iterations or NEVER, budget.evaluations or NEVER)
        if counted == NEVER:
            return NEVER
        return -(-counted // (self.restarts + 1))


@paced
def _anneal(best: Best, limits: Limits, walk: AnnealingWalk, metric: Metric, move: int, schedule: Schedule) -> None:
    tally, now = best.tally[0], walk.now[0]
    if schedule.share > 0.0:
        cooled = (limits.spent - now["began_at"]) / schedule.share
        if cooled >= 1.0:
            _restart(best, walk, metric, schedule, limits.spent)
        else:
            now["temperature"] = min(now["temperature"], schedule.hot * schedule.fall**cooled)
    while within(best, limits):
        _propose_until(min(limits.iterations, limits.evaluations), best, walk, metric, move, schedule, limits.target)
        if (
            tally["iterations"] - now["began"] >= schedule.proposals
            or now["temperature"] < schedule.cold
            or tally["iterations"] - now["changed"] >= schedule.stall
        ):
            _restart(best, walk, metric, schedule, limits.spent)


@inlined
def _propose_until(
    end: int, best: Best, walk: AnnealingWalk, metric: Metric, move: int, schedule: Schedule, target: float
) -> None:
    tour, rng, tally, now = walk.tour, walk.rng, best.tally[0], walk.now[0]
    length, temperature, count, shortest = now["length"], now["temperature"], tally["iterations"], tally["length"]
    end = min(end, now["began"] + schedule.proposals)
    stop = min(end, now["changed"] + schedule.stall)
    unsaved = False  # the tour is the best so far; it is copied only when it is about to stop being so
    while count < stop:
        count += 1
        i, k = propose(move, len(tour), word(rng))
        change = price(move, tour, metric, i, k)
        if accepts(change, temperature, word(rng)):
            if unsaved and change >= 0.0:
                copy(tour, best.tour)
                unsaved = False
            apply(move, tour, i, k)
            length += change
            if change != 0.0:
                now["changed"] = count
                stop = min(end, count + schedule.stall)
            if length < shortest:
                shortest, unsaved, tally["improved_at"] = length, True, count
                if length <= target:
                    stop = count
        temperature = max(temperature * schedule.factor, COLDEST)
        if temperature < schedule.cold:
            break
    if unsaved:
        copy(tour, best.tour)
    now["length"], now["temperature"] = length, temperature
    tally["length"], tally["iterations"], tally["evaluations"] = shortest, count, count


@kernel
def _restart(best: Best, walk: AnnealingWalk, metric: Metric, schedule: Schedule, spent: float) -> None:
    tally, now = best.tally[0], walk.now[0]
    now["passes"] += 1
    if now["passes"] >= schedule.passes:
        tally["finished"] = True
        return
    if schedule.from_best:
        copy(best.tour, walk.tour)
    else:
        shuffle(walk.tour, walk.rng)
    now["length"] = tour_length(walk.tour, metric)
    offer(best, walk.tour, now["length"])
    now["temperature"], now["began_at"] = schedule.hot, spent
    now["began"] = now["changed"] = tally["iterations"]
