"""Simulated annealing whose moves join near cities."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from tspdist.problem.instance import Instance
from tspdist.solvers.interface import NEVER, TRANSFORM_DOC, Best, Context, Limits, Record, Solver, State, record
from tspdist.solvers.lin_kernighan.two_level_list import TwoLevelList, flip, two_level_list, write
from tspdist.solvers.parameters import parameter
from tspdist.solvers.random_moves.temperature import COLDEST, accepts, check_temperatures, temperatures
from tspdist.solvers.toolkit.citations import JOHNSON_MCGEOCH
from tspdist.solvers.toolkit.kernel import inlined
from tspdist.solvers.toolkit.links import signed
from tspdist.solvers.toolkit.metric import Metric, matrix_cities, metric, needs_matrix
from tspdist.solvers.toolkit.paced import paced
from tspdist.solvers.toolkit.rng import Rng, high_below, low_below, seeded, word
from tspdist.solvers.toolkit.sparse_graph import Graph, graph_and_tour
from tspdist.solvers.toolkit.tours import given_tour, tour_length, within
from tspdist.solvers.two_opt.neighbour_moves import (
    beside,
    move_segment,
    or_opt_gain,
    segment_from,
    touches,
    two_opt_gain,
)

PROPOSALS_PER_CITY, MOST_PROPOSALS = 20_000, 2 * 10**9  # without a budget
WARMER = 2.5  # than plain annealing, which has to spend longer on a cold tour to find its last gains


class NearWalk(NamedTuple):
    tour_list: TwoLevelList
    rng: Rng
    now: Record  # length and temperature


class NearRules(NamedTuple):
    hot: float
    fall: float  # the ratio by which the temperature falls over the whole budget
    factor: float  # and after each proposal
    proposals: int  # after which it finishes
    longest_segment: int


@dataclass(frozen=True)
class AnnealingNear(Solver):
    """Annealing whose every proposal joins a city to a near one: by 2-opt half of the time, and else by Or-opt.

    Near cities are those of `lin_kernighan`'s sparse graph, which also joins clusters. It begins with the greedy tour
    and cools geometrically over the budget, or without one over 20,000·n proposals (at most 2·10⁹). An iteration,
    and an evaluation, is a proposal.
    """

    source: ClassVar[str] = JOHNSON_MCGEOCH
    fewest_cities: ClassVar[int] = 4
    symmetric_only: ClassVar[bool] = True

    start_temperature: float | None = parameter(None, f"null: {WARMER} times that of `annealing`", above=0)
    end_temperature: float | None = parameter(None, f"null: {WARMER} times that of `annealing`", above=0)
    or_opt: int = parameter(3, "the most cities that Or-opt moves; 0: 2-opt alone", least=0, most=3)
    transform: bool = parameter(False, TRANSFORM_DOC)

    def __post_init__(self) -> None:
        check_temperatures(self.start_temperature, self.end_temperature)

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        budget, distances = context.budget, metric(instance, matrix_cities(instance))
        graph, greedy = graph_and_tour(instance)
        tour = given_tour(context, greedy)
        hot, cold = temperatures(instance, self.start_temperature, self.end_temperature, WARMER)
        own = NEVER if budget.limited else min(PROPOSALS_PER_CITY * instance.n, MOST_PROPOSALS)
        counted = min(own, budget.iterations or NEVER, budget.evaluations or NEVER)
        rules = NearRules(
            hot=hot,
            fall=cold / hot,
            factor=(cold / hot) ** (1.0 / counted),
            proposals=own,
            longest_segment=min(self.or_opt, instance.n - 3),
        )
        length = tour_length(tour, distances)
        walk = NearWalk(two_level_list(tour), seeded(seed), record(length=length, temperature=hot))
        return State(tour, length, walk, (graph, distances, rules))

    def advance(self, state: State, limits: Limits) -> None:
        graph, distances, rules = state.tables
        _anneal(state, limits, state.arrays, graph, distances, rules)

    def needs_matrix(self, instance: Instance) -> bool:
        return needs_matrix(instance, matrix_cities(instance))


@paced
def _anneal(best: Best, limits: Limits, walk: NearWalk, graph: Graph, metric: Metric, rules: NearRules) -> None:
    tally, now = best.tally[0], walk.now[0]
    if not within(best, limits):
        return
    temperature = min(now["temperature"], rules.hot * rules.fall**limits.spent)
    length, shortest, count = now["length"], tally["length"], tally["iterations"]
    end = min(limits.iterations, limits.evaluations, rules.proposals)
    unsaved = False  # the tour is the best so far; it is written only when it is about to stop being so
    while count < end and shortest > limits.target:
        count += 1
        taken, gain = _propose(best, walk, graph, metric, rules, temperature, unsaved)
        if taken:
            length -= gain
            unsaved = length < shortest
            if unsaved:
                shortest, tally["improved_at"] = length, count
        temperature = max(temperature * rules.factor, COLDEST)
    if unsaved:
        write(walk.tour_list, best.tour)
    now["length"], now["temperature"] = length, temperature
    tally["length"], tally["iterations"], tally["evaluations"] = shortest, count, count
    tally["finished"] = count >= rules.proposals


@inlined
def _propose(
    best: Best, walk: NearWalk, graph: Graph, metric: Metric, rules: NearRules, temperature: float, unsaved: bool
) -> tuple[bool, float]:
    """Whether the move was made, and its gain."""
    tour, where, how = walk.tour_list, word(walk.rng), word(walk.rng)
    a = high_below(where, len(tour.cities))
    begin = signed(graph.begins[a])
    c = signed(graph.ends[begin + low_below(where, signed(graph.begins[a + 1]) - begin)])
    forwards, after_c, by_two_opt = how & np.uint64(1) != 0, how & np.uint64(2) != 0, how & np.uint64(4) != 0
    if by_two_opt or rules.longest_segment == 0:
        b, d = beside(tour, a, forwards), beside(tour, c, forwards)
        gain = two_opt_gain(metric, a, b, c, d)
        if b == c or a == d or not accepts(-gain, temperature, word(walk.rng)):
            return False, 0.0
        if unsaved and gain <= 0.0:
            write(tour, best.tour)
        flip(tour, a, b, c, d)
        return True, gain
    segment = segment_from(tour, metric, a, forwards, 1 + high_below(how, rules.longest_segment))
    d = beside(tour, c, after_c == forwards)
    gain = or_opt_gain(metric, segment, c, d)
    if touches(segment, c, d) or not accepts(-gain, temperature, word(walk.rng)):
        return False, 0.0
    if unsaved and gain <= 0.0:
        write(tour, best.tour)
    move_segment(tour, segment, c, d, after_c)
    return True, gain
