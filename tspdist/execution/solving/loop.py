"""The one loop that runs every solver, a slice at a time. Budgets, traces, checkpoints and stopping come from it."""

import json
import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tspdist.execution.checkpoint import Checkpoint, restore_state, saved_state
from tspdist.execution.result import TrialResult, quickly
from tspdist.execution.solving.cache_refill import CacheRefill
from tspdist.execution.solving.searched import Searched
from tspdist.execution.solving.slices import OneSlice, ShortSlices, Slicing
from tspdist.execution.solving.users_scope import UsersScope
from tspdist.execution.stopwatch import Stopwatch
from tspdist.execution.trace import GrowingTrace, Improvement, as_array, claimed_points
from tspdist.problem.instance import Instance
from tspdist.solvers.interface import NEVER, Claims, Context, Solver, SolverKind, State, Tally


def run_to_end(solver: Solver, instance: Instance, seed: int, context: Context) -> TrialResult:
    run = SlicedTrial(solver, instance, seed, context)
    try:
        while run.step():
            pass
        return run.result()
    finally:
        run.close()


class SlicedTrial:
    """One trial in progress. Call `step` until it returns False, then take the `result`."""

    def __init__(self, solver: Solver, instance: Instance, seed: int, context: Context) -> None:
        kind, budget = solver.kind, context.budget
        is_transformed = solver.symmetric_only and not instance.symmetric
        self.kind = kind
        self._searched = Searched(instance, on_grid=is_transformed or not kind.is_users)
        self._target = self._searched.target(budget)
        self._slicing: Slicing = (ShortSlices if kind.is_sliced else OneSlice)(budget, self._target)
        self._trace = GrowingTrace()
        self._solver = _transformed(solver) if is_transformed else solver
        self._solver.prepare(seed)
        self._is_trivial = instance.n < solver.fewest_cities
        self._has_advanced = False
        self._start = context.start_tour
        if self._start is not None:
            context = replace(context, start_tour=self._start.copy())  # which the solver may change

        only_computes = not (kind.may_sleep or context.helpers or context.threads > 1)
        self._watch = Stopwatch(by_cpu=budget.clock == "cpu", only_computes=only_computes)
        self._users_scope = UsersScope(context, self._watch) if kind.is_users else None
        if kind is SolverKind.PROGRAM:
            context = replace(context, seconds_spent=self._watch.lap)
        self.state = self._first_state(seed, context)
        self._cache_refill = CacheRefill(self.state) if budget.clock == "cpu" else None
        self._tally = self._read_tally()
        self._trace.note(self._watch.elapsed, self._tally.length, self._tally.evaluations, self._tally.improved_at)

    def step(self, iterations: int = NEVER, for_seconds: float = 0.0) -> bool:
        """Unless the trial is over, run a slice of at most so many iterations; and more, until they fill that time."""
        if self.stop_reason():
            return False
        while True:
            for_seconds -= self._run_slice(iterations)
            if for_seconds <= 0 or self.stop_reason():
                return True

    def _run_slice(self, iterations: int) -> float:
        """Gives the time that it took, or infinity if a program is still at it."""
        watch, before, began = self._watch, self._tally, self._watch.elapsed
        limits = self._slicing.next_limits(before, began, self._trace.next_mark, iterations)
        if self.kind is SolverKind.SEARCH:
            self.state.pace = self._slicing.pace()
        if not self.state.is_running:
            if self._cache_refill and watch.was_displaced():
                self._cache_refill.read_back()
            watch.start()
        self._solver.advance(self.state, limits)
        if self.state.is_running:
            watch.lap()
            return math.inf
        took = watch.stop()

        after = self._tally = self._read_tally()
        self._has_advanced = True
        if self.state.out_of_time:
            if self.kind is SolverKind.USER_FUNCTION:  # nothing that it did after its budget has counted
                watch.cut_to(self._slicing.rule.seconds)
        elif after == before and self.kind.is_sliced:
            raise RuntimeError("advance returned without counting an iteration or setting state.finished")
        self._slicing.learn(before, after, took)
        self._extend_trace(began, watch.elapsed)
        return took

    def _extend_trace(self, began: float, ended: float) -> None:
        note, tally = self._trace.note, self._tally
        for seconds, length, evaluations, improved_at in self.state.slice_notes:
            note(min(began + seconds, ended), length, int(evaluations), int(improved_at))
        note(ended, tally.length, tally.evaluations, tally.improved_at)

    def stop_reason(self) -> str | None:
        tally, rule = self._tally, self._slicing.rule
        if tally.optimal and self._searched.can_prove(tally.length):
            return "optimal"
        if tally.finished or tally.optimal:
            return "finished"
        if reason := rule.reached(tally):
            return reason
        if self.state.out_of_time:
            return "seconds"
        if self._watch.elapsed < rule.seconds or self.state.is_running:
            return None
        # However short the time, one iteration is made: before it, the tour may be merely a random one.
        has_begun = tally.iterations or self._has_advanced or not self.kind.is_sliced
        return "seconds" if has_begun else None

    def _first_state(self, seed: int, context: Context) -> State:
        instance, scope = self._searched.instance, self._users_scope
        try:
            self._watch.start()
            if self._is_trivial:
                state = _only_tour(instance)
            else:
                state = self._solver.start(instance, seed, scope.context if scope else context)
            self._watch.stop()
            if not isinstance(state, State):
                raise TypeError(f"start must return a tspdist.State, not {type(state).__name__}")
        except BaseException:
            if scope:
                scope.leave()
            raise
        return state

    def _read_tally(self) -> Tally:
        return quickly(Tally, self.state.best.tally.item())

    @property
    def seconds(self) -> float:
        """On the budget's clock."""
        return self._watch.elapsed

    @property
    def length(self) -> float:
        """Of a program that is running, the last that it has claimed."""
        claims = self.state.claims
        if self.state.is_running and claims:
            return self._searched.original_length(float(claims.lengths.min(initial=math.inf)))
        return self._searched.original_length(self.state.length)

    @property
    def trace(self) -> NDArray[np.void]:
        return as_array(self._searched.original_points(self._points()))

    def _points(self) -> list[Improvement]:
        points = self._trace.points
        if self.state.claims is not None:
            points = claimed_points(self.state.claims, self.state.length, self._watch.elapsed, self._target)
        if self._start is None:
            return points
        first = Improvement(0.0, 0, self._searched.instance.length(self._start))
        return [first, *(point for point in points if point.length < first.length)]

    @property
    def _metrics(self) -> dict[str, float]:
        return self._users_scope.metrics if self._users_scope else {}

    def result(self, for_a_driver: bool = False) -> TrialResult:
        """The trial, with its tour checked and measured again. An unfinished one is as if its time had run out.

        A driver does that itself. For one, our solvers' lengths are left as they are, if they are exact.
        """
        watch, claims = self._watch, self.state.claims
        if for_a_driver and self.kind.has_kernels and self._searched.is_exact and self._start is None:
            tour, length = self.state.tour.astype(np.int32), self._tally.length
        else:
            tour, length = self._best_tour()
        return TrialResult(
            tour=tour,
            length=length,
            iterations=self._tally.iterations,
            evaluations=self._tally.evaluations,
            seconds=watch.seconds,
            cpu_seconds=watch.cpu_seconds,
            stop_reason=self.stop_reason() or "seconds",
            trace=self._trace_ending_at(length),
            wait_seconds=watch.wait_seconds if watch.knows_waits else None,
            metrics=dict(self._metrics),
            target_seconds=self._claimed_the_target_at(claims) if claims else None,
            doubt=claims.doubt if claims else "",
        )

    def _claimed_the_target_at(self, claims: Claims) -> float | None:
        *earlier, last = self._points()
        if last.length > self._target:
            return None
        claimed = earlier if claims.found_at is None else [*earlier, last]
        return next((point.seconds for point in claimed if point.length <= self._target), None)

    def _best_tour(self) -> tuple[NDArray[np.int32], float]:
        """Never a longer one than it began with."""
        tour = self.state.tour.astype(np.int32)
        if self._start is None:
            return tour, self._checked_length(tour)
        length = self._checked_length(tour) if math.isfinite(self._tally.length) else math.inf
        start_length = self._searched.original.length(self._start)
        return (tour, length) if length < start_length else (self._start, start_length)

    def _checked_length(self, tour: NDArray[np.int32]) -> float:
        """On the instance itself."""
        searched, claimed = self._searched, self._tally.length
        if self.kind is SolverKind.USER_FUNCTION:  # we measured each tour as it came
            return claimed
        length = searched.instance.length(tour)
        if not math.isclose(length, claimed, rel_tol=1e-7, abs_tol=searched.slack):
            raise RuntimeError(f"the solver says that its tour has length {claimed}, but it has {length}")
        return searched.original.length(tour) if searched.penalised else length

    def _trace_ending_at(self, length: float) -> NDArray[np.void]:
        *earlier, last = self._points()
        if self._searched.penalised:
            before_it = [point for point in earlier if point.evaluations < last.evaluations or self.state.claims]
            earlier = self._searched.original_points(before_it)
        longer = [point for point in earlier if point.length > length]
        return as_array([*longer, (last.seconds, last.evaluations, length)])

    def checkpoint(self) -> Checkpoint:
        watch, saved = self._watch, saved_state(self.state)
        saved["trace"] = as_array(self._trace.points)
        saved["run"] = np.array([watch.seconds, watch.cpu_seconds, self._trace.settled, watch.wait_seconds])
        if self._searched.penalised:  # a checkpoint without this holds lengths with the marks in them
            saved["penalised"] = np.array(True)
        if self._metrics:
            saved["metrics"] = np.array(json.dumps(self._metrics))
        return saved

    def restore(self, saved: Checkpoint) -> bool:
        """Carry on from a checkpoint, if it fits this state."""
        needed = {"trace", "run", "penalised"} if self._searched.penalised else {"trace", "run"}
        arrays = {name: saved[name] for name in saved.keys() - needed - {"metrics"}}
        if not (needed <= saved.keys() and restore_state(self.state, arrays)):
            return False
        self._tally = self._read_tally()
        self._watch.seconds, self._watch.cpu_seconds, settled, *waited = saved["run"].tolist()
        self._watch.wait_seconds = sum(waited)  # it may have none
        self._trace.restore(saved["trace"], int(settled), self._tally.evaluations)
        self._metrics.update(json.loads(str(saved.get("metrics", "{}"))))
        return True

    def close(self) -> None:
        try:
            if not self._is_trivial:
                self._solver.close(self.state)
        finally:
            if self._users_scope:
                self._users_scope.leave()


def _transformed(solver: Solver) -> Solver:
    from tspdist.solvers.toolkit.transformation import Transformed  # which loads Numba

    return Transformed(solver)


def _only_tour(instance: Instance) -> State:
    """Up to three cities have one tour, in two directions."""
    tour = min(np.arange(instance.n), np.arange(instance.n)[::-1], key=instance.length)
    state = State(tour, instance.length(tour))
    state.finished = True
    return state
