from contextlib import closing

import numpy as np
import pytest

import tspdist
from tspdist.execution.solving.loop import SlicedTrial, run_to_end
from tspdist.problem.distances import RULES, dimensions
from tspdist.problem.instance import Instance
from tspdist.processes import clock, usage
from tspdist.solvers.interface import Budget, Context, Solver, SolverKind, State
from tspdist.solvers.random_moves.annealing import Annealing
from tspdist.solvers.toolkit.metric import compact_metric, matrix, metric
from tspdist.solvers.toolkit.tours import tour_length


@pytest.fixture
def now(monkeypatch):
    """A clock that moves only when it is told to."""
    moment = [0.0]
    monkeypatch.setattr(clock.time, "perf_counter", lambda: moment[0])
    monkeypatch.setattr(usage.ThreadWaits, "seconds", lambda _: 0.0)
    monkeypatch.setattr(clock, "suspended_seconds", lambda: 0.0)
    monkeypatch.setattr(clock._per_thread, "clock", clock.Clock())  # without what earlier tests have waited
    return moment


class Ticking(Solver):
    """Iterations take a microsecond, and ten times that after a while."""

    kind = SolverKind.USER_CLASS

    def __init__(self, now):
        self.now = now

    def start(self, instance, seed, context):
        with clock.off_the_clock():
            self.now[0] += 30.0
        return State(np.arange(instance.n), instance.length(range(instance.n)))

    def advance(self, state, limits):
        count = min(limits.iterations, limits.evaluations) - state.iterations
        self.now[0] += count * (1e-5 if limits.spent > 0.9 else 1e-6)
        state.iterations = state.evaluations = state.iterations + count


@pytest.mark.parametrize("seconds", [0.005, 0.1, 3.0, 100.0])
def test_a_time_budget_is_overshot_by_at_most_2_percent_or_1_ms_and_loading_is_not_counted(now, seconds):
    result = run_to_end(Ticking(now), tspdist.load("gr17"), 0, Context(Budget(seconds=seconds)))
    assert result.stop_reason == "seconds"
    assert seconds <= result.seconds <= max(1.02 * seconds, seconds + 0.001)
    assert result.seconds == pytest.approx(now[0] - 30.0)


def test_a_short_wait_for_the_cpu_does_not_take_a_short_budget(now):
    class Descheduled(Annealing):
        def start(self, *arguments):
            now[0] += wait
            return super().start(*arguments)

    instance, context = tspdist.load("gr17"), Context(Budget(seconds=0.005, iterations=100))
    run_to_end(Annealing(), instance, 0, context)
    for wait, reason in ((0.008, "iterations"), (0.05, "seconds")):  # noqa: B007
        assert run_to_end(Descheduled(), instance, 0, context).stop_reason == reason


def test_a_restored_trial_counts_the_seconds_already_spent(now):
    arguments = (Ticking(now), tspdist.load("gr17"), 0, Context(Budget(seconds=10.0)))
    with closing(SlicedTrial(*arguments)) as first:
        while first.seconds < 7:
            first.step()
    with closing(SlicedTrial(*arguments)) as second:
        assert second.restore(first.checkpoint())
        began = now[0]
        while second.step():
            pass
    assert now[0] - began == pytest.approx(3.0, abs=0.05)


def test_compiling_is_off_the_clock():
    import numba

    before, wall = clock.clock().wall(), clock.time.perf_counter()
    numba.njit(lambda x: np.sort(x).sum())(np.ones(3))
    assert clock.clock().wall() - before < (clock.time.perf_counter() - wall) / 2


def test_the_first_limit_reached_is_the_reason():
    assert tspdist.solve("gr17", "leapfrog", iterations=7, evaluations=10**9).stop_reason == "iterations"
    assert tspdist.solve("gr17", "leapfrog", iterations=10**9, evaluations=500).stop_reason == "evaluations"
    assert tspdist.solve("gr17", "annealing", evaluations=12345).evaluations == 12345
    assert tspdist.solve("gr17", "nearest_neighbour", iterations=1, seconds=1e-9).stop_reason == "finished"


def test_the_shortest_time_budget_still_makes_an_iteration():
    solution = tspdist.solve("berlin52", "leapfrog", seconds=1e-9)
    assert (solution.iterations, solution.stop_reason, solution.gap < 30) == (1, "seconds", True)


def test_a_target_only_stops_a_trial_early():
    early = tspdist.solve("berlin52", "leapfrog", target_gap=10)
    assert (early.stop_reason, early.gap <= 10, early.iterations < 1000) == ("target", True, True)
    assert tspdist.solve("berlin52", "leapfrog", target_length=1).iterations == 1000


def test_an_unrounded_length_can_be_its_own_target():
    instance = tspdist.load("burma14", "euclidean")
    best = tspdist.solve(instance, "held_karp").length
    assert tspdist.solve(instance, "annealing", restarts=50, target_length=best).stop_reason == "target"


def test_the_trace_is_thinned_and_ends_at_the_length():
    result = run_to_end(Annealing(), tspdist.load("kroA100", "euclidean"), 0, Context())
    trace = result.trace
    assert 10 < len(trace) < 90
    assert trace["length"][-1] == result.length
    assert (np.diff(trace["length"]) < 0).all()
    assert (np.diff(trace["evaluations"]) > 0).all()
    assert (np.diff(trace["seconds"]) >= 0).all()
    last = SlicedTrial(Annealing(), tspdist.load("kroA100", "euclidean"), 0, Context())
    while last.state.iterations < trace["evaluations"][5]:
        last.step(iterations=int(trace["evaluations"][5]) - last.state.iterations)
    assert last.state.length == trace["length"][5]


def test_a_checkpoint_of_another_shape_is_not_used():
    small, large = (SlicedTrial(Annealing(), tspdist.load(name), 0, Context()) for name in ("gr17", "gr21"))
    assert not large.restore(small.checkpoint())


@pytest.mark.parametrize("rule", [rule for rule in RULES if not rule.startswith("XRAY")])
def test_distances_from_coordinates_are_those_of_the_matrix(rule):
    rng = np.random.default_rng(0)
    for size in dimensions(rule):
        instance = Instance.from_coordinates(rng.uniform(-80, 80, (300, size)), rule=rule)
        tour = rng.permutation(300).astype(np.uint32)
        slack = 0 if instance.integral else 300 * instance.grid_step
        for distances in (metric(instance, above=0), matrix(instance), compact_metric(instance)):
            assert tour_length(tour, distances) == pytest.approx(instance.length(tour), abs=slack, rel=0)
