import numpy as np
import pytest

from tests.solvers.ants.plain import edges, plain_ant
from tests.solvers.plain import PlainRng, length, small_instances, steps, table
from tspdist.errors import InputError
from tspdist.execution.solving.loop import run_to_end
from tspdist.solvers.ants.ant_colony import AntColony
from tspdist.solvers.interface import Budget, Context


def mutated(pheromone, s, symmetric, chance):
    n = len(pheromone)
    pairs = [(a, b) for a in range(n) for b in range(a if symmetric else n)]
    if s.mutation == "random":
        for a, b in pairs:
            pheromone[a, b] *= chance.uniform()
            pheromone[b, a] = pheromone[a, b] if symmetric else pheromone[b, a]
        return pheromone
    levels = [pheromone[a, b] for a, b in pairs if a != b]
    first, median, third = np.percentile(levels, [25, 50, 75])
    low, high = {"mean": [np.mean(levels)] * 2, "median": [median] * 2, "quartile": [first, third]}[s.mutation]
    return pheromone * np.select([pheromone > high, pheromone < low], [s.factor_above, s.factor_below], 1)


def plain_ant_colony(instance, seed, s):
    n, d, chance, cap = instance.n, table(instance), PlainRng(seed), s.max_pheromone or np.inf
    best, pheromone = chance.shuffled(range(n)), np.full((n, n), s.start_pheromone or 1 / n)
    for outing in range(1, s.outings + 1):
        for tour in [plain_ant(d, pheromone, s.alpha, s.beta, chance) for _ in range(s.ants or n)]:
            best = min(best, tour, key=lambda t: length(t, d))
            amount = (s.deposit_amount or 1 / n) * ((length(best, d) or 1) if s.deposit == "best_length" else 1)
            for edge in edges(tour, instance.symmetric):
                pheromone[edge] = min(pheromone[edge] + amount / (length(tour, d) or 1), cap)
        if outing % s.evaporate_every == 0:
            pheromone = pheromone * (1 - s.evaporation)
        if s.mutation != "none" and outing % s.mutate_every == 0:
            pheromone = np.minimum(mutated(pheromone, s, instance.symmetric, chance), cap)
        yield best, pheromone.tolist()


@pytest.mark.parametrize("instance", small_instances(), ids=repr)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"ants": 3, "deposit": "best_length", "alpha": 2.0, "beta": 1.0},
        {"ants": 3, "deposit_amount": 50.0, "start_pheromone": 0.5, "max_pheromone": 1.0, "mutation": "mean"},
        *({"ants": 3, "deposit_amount": 9.0, "mutation": each} for each in ("random", "mean", "median", "quartile")),
    ],
    ids=str,
)
def test_it_makes_the_plain_algorithm_s_decisions(instance, settings):
    solver = AntColony(outings=14, evaporate_every=3, mutate_every=4, **settings)
    construct_tour = [
        (state.tour.tolist(), state.arrays.pheromone.tolist()) for state in steps(solver, instance, 3, 15)
    ]
    assert construct_tour == list(plain_ant_colony(instance, 3, solver))


def test_mutations_fall_on_the_same_outings_however_the_run_is_sliced():
    solver, instance = AntColony(ants=1, mutation="median", mutate_every=7, deposit_amount=9.0), small_instances(30)[0]
    *_, stepped = steps(solver, instance, 3, 200)
    assert run_to_end(solver, instance, 3, Context(Budget(iterations=200))).tour.tolist() == stepped.tour.tolist()


@pytest.mark.parametrize(
    "settings",
    [
        {"evaporation": 0.999, "evaporate_every": 1},
        {"evaporation": 1.0, "evaporate_every": 1, "alpha": 20.0},
        {"mutation": "mean", "factor_above": 0.0, "factor_below": 0.0},
        {"mutation": "mean", "factor_above": 1e6, "factor_below": 1e6, "deposit_amount": 1e100},
    ],
    ids=str,
)
def test_pheromone_neither_vanishes_nor_overflows(settings):
    for state in steps(AntColony(ants=1, mutate_every=1, **settings), small_instances()[2], 0, 200):
        for levels in (state.arrays.pheromone, state.tables[0].weights):
            assert 1e-250 < levels.min() <= levels.max() < 1e250


def test_a_start_above_the_cap_is_refused():
    with pytest.raises(InputError, match="start_pheromone"):
        AntColony(start_pheromone=2.0, max_pheromone=1.0)
