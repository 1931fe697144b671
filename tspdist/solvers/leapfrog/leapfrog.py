"""Leapfrog."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.interface import NEVER, Best, Context, Limits, Record, Solver, State, Tour, record, saved_as
from tspdist.solvers.leapfrog.landing import Distances, LinkedTour, fill_screen, linked_tour, relink
from tspdist.solvers.leapfrog.round import (
    LEAVE,
    ORDER,
    Players,
    RoundRules,
    make_old_neighbours_tabu,
    new_players,
    play_round,
    take_back,
)
from tspdist.solvers.leapfrog.screening import new_screen
from tspdist.solvers.parameters import parameter
from tspdist.solvers.toolkit.kernel import inlined, kernel
from tspdist.solvers.toolkit.metric import matrix, metric, needs_matrix
from tspdist.solvers.toolkit.neighbours import nearest
from tspdist.solvers.toolkit.paced import paced
from tspdist.solvers.toolkit.rng import seeded
from tspdist.solvers.toolkit.tours import copy, given_tour, random_tour, within

ELITE_ROUNDS = 10  # an intensifying game is this many times as long as a broad one
LISTED_FOR_LEAVING = 10  # nearest cities, along which a group of neighbours is gathered


class MatchRules(NamedTuple):
    leapers: float  # p(n − 3)
    accuracy: float
    decay: float
    rounds: int
    games: int
    fewest: int
    broad_rounds: int  # -1: equation 1
    slack: float  # inf: every round stands
    endless: bool
    iterations: int  # the budget
    evaluations: int


@saved_as(linked="chain")
class Match(NamedTuple):
    linked: LinkedTour
    players: Players
    now: Record  # length, round (i), game (j), changed
    best_after: Tour  # the best tour, as each city's successor
    changed: Tour  # the cities whose successor may differ from the best tour's, so that a new best is cheap to keep
    is_changed: NDArray[np.bool_]
    elite: NDArray[np.uint32]  # the best few tours that games ended on
    elite_lengths: Floats


@dataclass(frozen=True)
class Leapfrog(Solver):
    """Take cities out at random and put each back where it costs least, fewer in each round of a game.

    An iteration is a round, and an evaluation a place that a city could land in. The parameters from `leave` on
    are the paper's ideas for further research (§3.4); their defaults give the paper's method.
    """

    source: ClassVar[str] = "Hufstetler, Tapia, Thompson, Metaheuristic Design for the Traveling Salesman Problem"
    fewest_cities: ClassVar[int] = 4

    players: float = parameter(1.0, "p: the share of the cities that may leave in one round", above=0, most=1)
    accuracy: float = parameter(0.5, "s: the share of places drawn from in a game's first round", above=0, most=1)
    decay: float = parameter(10.0, "a: how fast the number of leapers falls during a game", least=0)
    rounds: int = parameter(100, "r: rounds in a game", least=1, most=10**15)
    games: int = parameter(10, "m: games in a match; a budget adds as many matches as fit", least=1, most=10**15)
    leave: Literal["random", "neighbours", "segment"] = parameter(
        "random", "who leaves: any cities, one and those nearest to it, or a stretch of the tour"
    )
    order: Literal["random", "farthest", "nearest"] = parameter(
        "random", "who returns first, by distance from the first leaper"
    )
    schedule: Literal["exponential", "steps"] = parameter(
        "exponential", "equation 1, or p(n − 3) leapers for broad_rounds and then `fewest`"
    )
    broad_rounds: int = parameter(10, "the first step of schedule=steps", least=0)
    fewest: int = parameter(1, "the least number of leapers in a round", least=1)
    neighbours: int = parameter(0, "land only beside so many nearest cities; 0: anywhere", least=0, most=1000)
    tabu: int = parameter(0, "rounds for which a city that moved keeps away from its old neighbours", least=0)
    elite: int = parameter(
        0,
        f"after the games, so many of the best get {ELITE_ROUNDS}·r more rounds with mid-game leapers",
        least=0,
        most=1000,
    )
    slack: float | None = parameter(
        None,
        "take back a round that adds more than this many mean edges, a limit that falls to 0 over the game or the "
        "budget; null: every round stands",
        least=0,
    )

    def needs_matrix(self, instance: Instance) -> bool:
        return needs_matrix(instance)

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        n, rng, outward, budget = instance.n, seeded(seed), metric(instance), context.budget
        inward = outward
        if not instance.symmetric:
            inward = np.ascontiguousarray(matrix(instance).T)
            inward.flags.writeable = False
        listed = self.neighbours
        if self.leave == "neighbours":
            listed = max(listed, LISTED_FOR_LEAVING)
        near = nearest(instance, listed) if listed else np.empty((n, 0), dtype=np.uint32)
        round_rules = RoundRules(
            distances=Distances(outward, inward, new_screen(instance)),
            near=near,
            leave=LEAVE.index(self.leave),
            order=ORDER.index(self.order),
            neighbours=min(self.neighbours, n - 1),
            tabu=self.tabu,
        )
        rules = MatchRules(
            leapers=self.players * (n - 3.0),
            accuracy=float(self.accuracy),
            decay=float(self.decay),
            rounds=self.rounds,
            games=self.games,
            fewest=min(self.fewest, n - 3),
            broad_rounds=self.broad_rounds if self.schedule == "steps" else -1,
            slack=math.inf if self.slack is None else float(self.slack),
            endless=budget.limited,
            iterations=budget.iterations or NEVER,
            evaluations=budget.evaluations or NEVER,
        )
        tour = given_tour(context, random_tour(n, rng))
        linked, elite = linked_tour(tour, outward), min(self.elite, self.games)
        now = record(length=float(linked.arc.sum()), round=0, game=0, changed=0)
        match = Match(
            linked=linked,
            players=new_players(n, rng),
            now=now,
            best_after=linked.after.copy(),
            changed=np.zeros_like(tour),
            is_changed=np.zeros(n, dtype=np.bool_),
            elite=np.zeros((elite, n), dtype=np.uint32),
            elite_lengths=np.full(elite, np.inf),
        )
        return State(tour, now["length"][0], match, (round_rules, rules))

    def advance(self, state: State, limits: Limits) -> None:
        round_rules, rules = state.tables
        _play(state, limits, state.arrays, round_rules, rules)


@paced
def _play(best: Best, limits: Limits, match: Match, round_rules: RoundRules, rules: MatchRules) -> None:
    linked, players, tally, now = match.linked, match.players, best.tally[0], match.now[0]
    n, shortest = len(linked.after), tally["length"]
    fill_screen(linked, round_rules.distances.screen)
    while within(best, limits):
        broad = now["game"] < rules.games
        first, rounds = broad and now["round"] == 0, rules.rounds if broad else ELITE_ROUNDS * rules.rounds
        count = _leapers(rules, now["round"] if broad else rules.rounds // 2)
        reach = int((n - count) * rules.accuracy) if first else 1
        growth, evaluations = play_round(linked, players, round_rules, count, reach, tally["iterations"])
        now["round"] += 1
        tally["iterations"] += 1
        tally["evaluations"] += evaluations

        gone = max(tally["iterations"] / rules.iterations, tally["evaluations"] / rules.evaluations, limits.spent)
        left = 1.0 - min(1.0, max(gone, now["round"] / rounds))
        may_take_back = not first and rules.slack < np.inf
        if may_take_back and growth > rules.slack * left * now["length"] / n:
            take_back(linked, players, round_rules, count)
        else:
            now["length"] += growth
            if round_rules.tabu:
                make_old_neighbours_tabu(linked, players, count, tally["iterations"] - 1, round_rules.tabu)
            for city in players.cities[:count]:
                for touched in (city, players.left_after[city], linked.before[city]):
                    _note_change(match, touched)
            if now["length"] < tally["length"]:
                _keep_as_best(match)
                tally["length"], tally["improved_at"] = now["length"], tally["evaluations"]
        if now["round"] == rounds:
            tally["finished"] = _end_game(match, round_rules, rules) and not rules.endless

    if tally["length"] < shortest:
        best.tour[0] = 0
        for position in range(1, n):
            best.tour[position] = match.best_after[best.tour[position - 1]]


@inlined
def _leapers(rules: MatchRules, played: int) -> int:
    """p′ of equation 1, after `played` rounds of the game."""
    if rules.broad_rounds >= 0:
        share = 1.0 if played < rules.broad_rounds else 0.0
    else:
        share = math.exp(-rules.decay * played / rules.rounds)
    return max(int(rules.leapers * share), rules.fewest)


@inlined
def _note_change(match: Match, city: int) -> None:
    if not match.is_changed[city]:
        match.is_changed[city] = True
        match.changed[match.now[0]["changed"]] = city
        match.now[0]["changed"] += 1


@inlined
def _keep_as_best(match: Match) -> None:
    for city in match.changed[: match.now[0]["changed"]]:
        match.best_after[city], match.is_changed[city] = match.linked.after[city], False
    match.now[0]["changed"] = 0


@kernel
def _end_game(match: Match, round_rules: RoundRules, rules: MatchRules) -> bool:
    """Set up the next game, and say whether this one ended the match."""
    now, lengths = match.now[0], match.elite_lengths
    if now["game"] < rules.games and len(lengths):
        worst = 0
        for place in range(len(lengths)):
            worst = place if lengths[place] > lengths[worst] else worst
        if now["length"] < lengths[worst]:
            copy(match.linked.after, match.elite[worst])
            lengths[worst] = now["length"]
    now["round"], now["game"] = 0, (now["game"] + 1) % (rules.games + len(lengths))
    if now["game"] >= rules.games:
        copy(match.elite[now["game"] - rules.games], match.linked.after)
        lengths[now["game"] - rules.games] = np.inf
        now["length"] = relink(match.linked, round_rules.distances.outward)
        fill_screen(match.linked, round_rules.distances.screen)
        for city in range(len(match.changed)):
            _note_change(match, city)
    return bool(now["game"] == 0)
