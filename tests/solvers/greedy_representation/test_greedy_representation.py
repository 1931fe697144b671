import functools
import itertools
import math
import threading
import time

import pytest

from tests.harness import wait_for
from tests.solvers.plain import PlainRng, length, small_instances, steps, table
from tspdist.execution.solving.loop import SlicedTrial, run_to_end
from tspdist.processes.clock import clock, off_the_clock
from tspdist.solvers.greedy_representation.greedy_representation import GreedyRepresentation
from tspdist.solvers.greedy_representation.parallel import best_neighbour
from tspdist.solvers.greedy_representation.strings import ThreadScratch, search_unit
from tspdist.solvers.interface import Budget, Context


def decoded(string, start, d):
    tour = [start]
    for rank in string:
        tour.append(sorted(set(range(len(d))) - set(tour), key=lambda city: (d[tour[-1]][city], city))[rank])
    return tour


def scored(string, start, d):
    return min(length(decoded(string, city, d), d) for city in (range(len(d)) if start is None else [start]))


def values_near(string, i, radius):
    return range(max(0, string[i] - radius), min(string[i] + radius, len(string) - 1 - i) + 1)


def neighbours(string, radius, barred=()):
    changes = ((i, v) for i in range(len(string)) if i not in barred for v in values_near(string, i, radius))
    return [[*string[:i], v, *string[i + 1 :]] for i, v in changes if v != string[i]]


def plain_search(instance, seed, mode, city_restarts, restarts, mutation):
    """Figure 1 of the paper. It yields each string whose neighbourhood is searched, with its start."""
    n, d, chance = instance.n, table(instance), PlainRng(seed)
    zero = [0] * (n - 1)

    def descent(origin, start, share):
        string = list(origin)
        for i in range(n - 1):
            if chance.uniform() < 0.15 * share + 0.05:
                values = values_near(string, i, 3)
                if mutation == "uniform":
                    string[i] = values[chance.below(len(values))]
                else:
                    stepped = string[i] + chance.below(7) - 3
                    string[i] = min(values, key=lambda value: abs(value - stepped))
        while True:
            yield string, start
            best = min(neighbours(string, 4), key=lambda each: scored(each, start, d))
            if scored(best, start, d) >= scored(string, start, d):
                return string
            string = best

    for city in {"search": [0], "all": [None], "each": range(n)}[mode]:
        best, count, starts = zero, 0, itertools.cycle(range(n))
        while mode == "search" and count < city_restarts:
            start = next(starts)
            final, count = (yield from descent(zero, start, count / city_restarts)), count + 1
            if scored(final, start, d) < scored(best, city, d):
                best, city, count = final, start, 0
        count = 0
        while count < restarts:
            final, count = (yield from descent(best, city, count / restarts)), count + 1
            if scored(final, city, d) < scored(best, city, d):
                best, count = final, 0


@pytest.mark.parametrize("instance", small_instances(11) + small_instances(4)[3:], ids=repr)
@pytest.mark.parametrize(("mode", "restarts"), [("search", 10), ("all", 3), ("each", 2)])
@pytest.mark.parametrize("mutation", ["clipped", "uniform"])
def test_any_number_of_threads_makes_the_plain_algorithm_s_decisions(instance, mode, restarts, mutation):
    expected, d = list(plain_search(instance, 9, mode, 6, restarts, mutation)), table(instance)
    solver = GreedyRepresentation(city_restarts=6, restarts=restarts, start_city=mode, mutation=mutation)
    for threads in (1, 3):
        found = []
        for state in steps(solver, instance, 9, 10_000, threads=threads):
            start = int(state.arrays.neighbourhood.scope["start"][0])
            found.append((state.arrays.neighbourhood.string.tolist(), None if start < 0 else start))
        assert found[:-1] == expected[1:]
        assert state.evaluations == sum(len(neighbours(string, 4)) for string, _ in expected)
        assert state.length == length(state.tour.tolist(), d) <= min(scored(*each, d) for each in expected)


@pytest.mark.parametrize("instance", small_instances(45), ids=repr)
def test_no_shortcut_loses_the_best_neighbour(instance):
    """Large enough for situations to be remembered from one neighbour, and one step, to the next."""
    d, before = table(instance), None
    for state in steps(GreedyRepresentation(city_restarts=0), instance, 2, 14):
        string = state.arrays.neighbourhood.string.tolist()
        if before:
            best = min(neighbours(before, 4), key=lambda each: scored(each, 0, d))
            assert string == best or scored(best, 0, d) >= scored(before, 0, d)
        before = string


def test_units_may_be_searched_in_any_order():
    instance = small_instances(70)[0]
    for state in steps(GreedyRepresentation(), instance, 2, 10):
        shared, neighbourhood = state.tables.shared, state.arrays.neighbourhood
        expected = best_neighbour(shared, neighbourhood)
        neighbourhood.scope["number"] += 1
        scratch = ThreadScratch(*(array[0] for array in shared.scratches))
        scratch = scratch._replace(tour=scratch.tour[:70], place=scratch.place[:70], mark=scratch.mark[:70])
        for unit in (3, 5, 0, 4, 2, 1):
            search_unit(shared.ranking, neighbourhood, unit, scratch)
        assert scratch.found[["length", "position", "rank"]][0].item() == expected


class HelpersHere:
    def __init__(self, instance, count):
        self.instance, self.count, self.calls = instance, count, 0

    def __len__(self):
        return self.count

    def map(self, function, jobs):
        self.calls += 1
        return [function(self.instance, *job) for job in jobs]


@pytest.mark.parametrize("options", [{}, {"start_city": "all"}, {"search": "tabu"}], ids=str)
def test_threads_and_helpers_give_the_tour_of_one_thread(options):
    instance, budget = small_instances(70)[2], Budget(iterations=30 if "start_city" in options else 600)
    helpers = HelpersHere(instance, 2)
    contexts = (Context(budget), Context(budget, threads=2), Context(budget, helpers=helpers))
    results = [run_to_end(GreedyRepresentation(**options), instance, 4, context) for context in contexts]
    assert len({(result.tour.tobytes(), result.evaluations) for result in results}) == 1
    assert helpers.calls > budget.iterations


def test_a_trial_is_charged_with_its_threads_which_rest_after_a_slice_and_end_with_it():
    before = set(threading.enumerate())
    run = SlicedTrial(GreedyRepresentation(), small_instances(70)[2], 4, Context(Budget(iterations=10**9), threads=2))
    (thread,) = set(threading.enumerate()) - before
    used = functools.partial(time.clock_gettime, time.pthread_getcpuclockid(thread.ident))
    run.step()
    charged, own, other = run.result().cpu_seconds, time.thread_time(), used()
    while used() - other < 0.2:
        run.step()
    assert run.result().cpu_seconds - charged > time.thread_time() - own + 0.1

    def resting():
        began = used()
        time.sleep(0.05)
        return used() == began

    wait_for(resting, timeout=30)
    run.close()
    assert not thread.is_alive()


def test_threads_are_not_charged_while_the_clock_is_stopped():
    solver = GreedyRepresentation()
    state = solver.start(small_instances(70)[2], 4, Context(threads=2))
    before = clock().cpu()
    with state.tables.threads.running(), off_the_clock():
        began = time.process_time()
        wait_for(lambda: time.process_time() - began > 0.3)
    solver.close(state)
    assert clock().cpu() - before < 0.1


def test_tabu_search_takes_the_best_neighbour_that_is_not_barred():
    instance = small_instances(14)[0]
    d, string, barred, worse = table(instance), [0] * 13, [], 0
    for state in steps(GreedyRepresentation(search="tabu"), instance, 1, 40):
        start = int(state.arrays.neighbourhood.scope["start"][0])
        best = min(neighbours(string, 4, barred), key=lambda each: scored(each, start, d))
        worse += scored(best, start, d) > scored(string, start, d)
        changed = next(i for i in range(13) if best[i] != string[i])
        string, barred = (
            state.arrays.neighbourhood.string.tolist(),
            state.arrays.neighbourhood.barred.nonzero()[0].tolist(),
        )
        assert string == best
        assert changed in barred
    assert worse


@pytest.mark.parametrize(("search", "per_city"), [("annealing", 5000), ("tabu", 50), ("genetic", 5000)])
def test_the_other_searches_beat_every_greedy_tour_and_stop_by_their_rule(search, per_city):
    instance = small_instances(30)[0]
    result = run_to_end(GreedyRepresentation(search=search), instance, 0, Context())
    assert (result.iterations, result.stop_reason) == (30 * per_city, "finished")
    assert math.isfinite(result.length)
    assert result.length < scored([0] * 29, None, table(instance))
