from collections import Counter

import numpy as np
import pytest

from tests.solvers.plain import PlainRng, length, small_instances, steps, table
from tspdist.errors import InputError
from tspdist.execution.solving.loop import run_to_end
from tspdist.problem.instance import Instance
from tspdist.solvers.frog_leaping.frog_leaping import FrogLeaping, _draw_submemeplex
from tspdist.solvers.interface import Budget, Context
from tspdist.solvers.toolkit.rng import seeded


def plain_leap(frog, guide, s, chance):
    n = len(frog)
    size = 2 + chance.below(min(s.max_piece or n, n) - 1)
    first = chance.below(n if s.wrap else n - size + 1)
    around = [(first + step) % n for step in range(n)]
    piece = [guide[position] for position in around[:size]]
    if s.either_direction and chance.below(2):
        piece.reverse()
    if s.leap == "splice":
        return [city for own in frog for city in (piece if own == piece[0] else [] if own in piece else [own])]
    placed = dict(zip(around, piece, strict=False))
    if s.leap == "ordered":
        others = (city for city in frog if city not in piece)
        return [placed[position] if position in placed else next(others) for position in range(n)]
    pushed_out = chance.shuffled(frog[position] for position in around[:size] if frog[position] not in piece)
    for position in around[size:]:
        placed[position] = pushed_out.pop() if frog[position] in piece else frog[position]
    return [placed[position] for position in range(n)]


def plain_submemeplex(size, count, chance):
    drawn = set(range(size) if count == size else ())
    while len(drawn) < count:
        bits = chance.word()
        a, b = (bits >> 32) * size >> 32, (bits & 0xFFFFFFFF) * (size + 1) >> 32
        drawn.add(a if b > a else size - 1 - a)
    return drawn


def plain_frog_leaping(instance, seed, s):
    n, d, chance = instance.n, table(instance), PlainRng(seed)
    frogs = [chance.shuffled(range(n)) for _ in range(s.frogs or 10 * n)]
    best, evaluations, stalled = min(frogs, key=lambda t: length(t, d)), len(frogs), 0
    while stalled < s.stall:
        ranking, before = sorted(range(len(frogs)), key=lambda i: length(frogs[i], d)), best
        for memeplex in (ranking[first :: s.memeplexes] for first in range(s.memeplexes)):
            for _ in range(s.local_steps or n):
                drawn = plain_submemeplex(len(memeplex), s.submemeplex or 2 * n // 3, chance)
                best_frog, worst_frog = frogs[memeplex[min(drawn)]], frogs[memeplex[max(drawn)]]
                for guide in (best_frog, best, None):
                    landing = plain_leap(worst_frog, guide, s, chance) if guide else chance.shuffled(worst_frog)
                    evaluations += 1
                    if length(landing, d) < length(worst_frog, d):
                        break
                frogs[memeplex[max(drawn)]], best = landing, min(best, landing, key=lambda t: length(t, d))
                memeplex.sort(key=lambda i: length(frogs[i], d))
        stalled = stalled + 1 if best is before else 0
        yield list(frogs), best, evaluations


@pytest.mark.parametrize("instance", small_instances(9) + small_instances(4)[3:], ids=repr)
@pytest.mark.parametrize("leap", ["ordered", "positional", "splice"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"wrap": False, "either_direction": False, "max_piece": 99, "frogs": 14, "memeplexes": 3, "submemeplex": 4},
        {"max_piece": 3, "local_steps": 5, "frogs": 9, "memeplexes": 1, "submemeplex": 2},
    ],
    ids=["defaults", "uneven", "short"],
)
def test_it_makes_the_plain_algorithm_s_decisions(instance, leap, settings):
    solver = FrogLeaping(leap=leap, stall=3, **settings)
    walk = [(s.arrays.frogs.tolist(), s.tour.tolist(), s.evaluations) for s in steps(solver, instance, 3, 1000)]
    assert walk == list(plain_frog_leaping(instance, 3, solver))


def test_ranks_are_drawn_by_equation_3():
    rng, drawn = seeded(0), np.empty(5, dtype=np.bool_)
    counts = Counter(_draw_submemeplex(drawn, 1, rng)[0] for _ in range(30_000))
    assert [counts[j - 1] / 30_000 for j in range(1, 6)] == pytest.approx(
        [2 * (6 - j) / 30 for j in range(1, 6)], abs=0.01
    )


def test_a_budget_replaces_the_stall_rule():
    result = run_to_end(FrogLeaping(stall=1), small_instances(4)[0], 0, Context(Budget(iterations=30)))
    assert (result.iterations, result.stop_reason) == (30, "iterations")


def test_a_population_that_cannot_fill_its_memeplexes_is_refused():
    with pytest.raises(InputError, match="too few"):
        FrogLeaping(frogs=19)
    assert "too few" in FrogLeaping(submemeplex=13).refusal(small_instances(12)[0])
    assert FrogLeaping(submemeplex=12).refusal(small_instances(12)[0]) is None


def test_a_large_population_is_declared_or_refused():
    assert FrogLeaping(frogs=10**6).memory(small_instances(30)[0]) > 4 * 30 * 10**6
    assert "GiB" in FrogLeaping().refusal(Instance.from_coordinates(np.zeros((20_000, 2))))
