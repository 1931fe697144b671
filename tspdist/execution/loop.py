"""The one loop that runs every solver, a slice at a time. Budgets, traces, checkpoints and stopping come from it."""

import json
import math
from bisect import bisect_right
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.execution.cache_refill import cache_lines, refill
from tspdist.execution.checkpoint import Checkpoint, restore_state, saved_state
from tspdist.execution.penalties import Penalised
from tspdist.execution.result import TRACE, TrialResult
from tspdist.execution.stopwatch import Stopwatch
from tspdist.problem.instance import Instance
from tspdist.solvers.interface import NEVER, Context, Limits, Solver, SolverKind, State, Tally
from tspdist.usercode import context as own_context
from tspdist.usercode import metrics

SLICE_SECONDS = 0.02
PROOF_DIGITS = 8  # where rounding to the kernels' grid may reach this digit of a length, no proof is claimed
# Counts of evaluations at which the trace is taken: 3 for each tenfold up to 10,000, and 10 from there on.
_MARKS = sorted({round(10 ** (step / 3)) for step in range(12)} | {round(10 ** (step / 10)) for step in range(40, 188)})
_new = tuple.__new__  # makes a NamedTuple from its values in a third of the time


class _Point(NamedTuple):
    """Of a trace."""

    seconds: float
    evaluations: int
    length: float


class Run:
    """One trial in progress. Call `step` until it returns False, then take the `result`."""

    def __init__(self, solver: Solver, instance: Instance, seed: int, context: Context) -> None:
        self.instance, self._budget = instance, context.budget
        self.sliceable = solver.kind.is_sliced
        self.resumable = solver.kind.has_checkpoints
        transformed = solver.symmetric_only and not instance.symmetric
        self._on_grid = transformed or not solver.kind.is_users  # users' code is given the distances as they are
        self._penalised = Penalised.of(instance) if self._on_grid and instance.forbidden else None
        instance = self._searched = self._penalised.instance if self._penalised else instance
        _ = instance.symmetric, instance.integral  # worked out once per instance, so not in this trial's time
        budget = context.budget
        self._seconds, self._mark = budget.seconds or math.inf, 0
        # Slices short enough for a schedule to follow the clock.
        self._span = min(SLICE_SECONDS, self._seconds / 16, max(5e-4, self._seconds / 200))
        self._overshoot = max(1e-3, 0.02 * self._seconds)
        self._iterations = (solver.kind.is_sliced and budget.iterations) or NEVER
        self._evaluations = (solver.kind.is_sliced and budget.evaluations) or NEVER
        self._rate = 0.0  # evaluations per second in the last slice
        self._trace: list[_Point] = []
        self._cache_lines: list[NDArray[np.uint8]] = []
        self._settled = 0  # points of the trace that later ones will not replace
        # What sums on the kernels' grid may differ by from the instance's own.
        self._slack = 0.0 if instance.integral else instance.n * instance.grid_step
        self._target = self._target_length() + self._slack if solver.kind.is_sliced else -math.inf
        self._solver = _transformed(solver) if transformed else solver
        self.stoppable = solver.kind is SolverKind.USER_FUNCTION and budget.seconds is not None
        self._metrics = metrics.begin() if solver.kind.is_users else {}
        solver.prepare(seed)
        self._started = instance.n >= solver.fewest_cities
        only_computes = not (solver.kind.may_sleep or context.helpers or context.threads > 1)
        self._watch = Stopwatch(by_cpu=budget.clock == "cpu", only_computes=only_computes)
        self._is_own = solver.kind.is_users
        if solver.kind.is_users:
            context = replace(context, seconds_spent=self._watch.read) if budget.seconds else context
            own_context.enter(context)
        try:
            self.state = self._first_state(seed, context)
        except BaseException:
            self._leave_context()
            raise
        self._tally = self._read_tally()
        self._note(settle=True)

    def _first_state(self, seed: int, context: Context) -> State:
        self._watch.start()
        state = self._solver.start(self._searched, seed, context) if self._started else _trivial(self._searched)
        self._watch.stop()
        if not isinstance(state, State):
            raise TypeError(f"start must return a tspdist.State, not {type(state).__name__}")
        return state

    def _leave_context(self) -> None:
        if self._is_own:
            self._is_own = False
            own_context.leave()

    @property
    def seconds(self) -> float:
        """On the budget's clock."""
        return self._watch.elapsed

    def _read_tally(self) -> Tally:
        return _new(Tally, self.state.best.tally.item())

    def _target_length(self) -> float:
        targets = [-math.inf if self._budget.target_length is None else self._budget.target_length]
        if self._budget.target_gap is not None and self.instance.optimum is not None:
            # The nudge keeps a length that is exactly on the target from being lost to rounding.
            targets.append(self.instance.optimum * (1 + self._budget.target_gap / 100) * (1 + 1e-15))
        return self._penalised.searched_target(max(targets)) if self._penalised else max(targets)

    def _original(self, length: float) -> float:
        return self._penalised.original_length(length) if self._penalised else length

    @property
    def length(self) -> float:
        return self._original(self.state.length)

    def stop_reason(self) -> str | None:
        length, iterations, evaluations, _, finished, optimal = self._tally
        if finished or optimal:
            coarse = self._on_grid and self._slack > length * 10.0**-PROOF_DIGITS > 0
            return "optimal" if optimal and not coarse else "finished"
        if length <= self._target:
            return "target"
        if iterations >= self._iterations:
            return "iterations"
        if evaluations >= self._evaluations:
            return "evaluations"
        # However short the time, one iteration is made: before it, the tour may be merely a random one.
        begun = iterations or self._mark or not self.sliceable
        return "seconds" if self.state.out_of_time or (self._watch.elapsed >= self._seconds and begun) else None

    def step(self, iterations: int = NEVER, for_seconds: float = 0.0) -> bool:
        """Unless the trial is over, run a slice of at most so many iterations; and more, until they fill that time.

        A trial of 10 ms has some fifty slices, so this loop keeps what it needs in local names.
        """
        if self.stop_reason():
            return False
        watch, state, advance, budget = self._watch, self.state, self._solver.advance, self._seconds
        tally, by_cpu, after = state.best.tally, self._budget.clock == "cpu", self._tally
        while True:
            before, done, spent = after, after.evaluations, watch.elapsed
            if done >= self._mark:
                self._mark = _MARKS[bisect_right(_MARKS, done)]
            if self.sliceable:
                span = (budget - spent + self._overshoot) / 11  # it ends in time even at a tenth of the speed
                end = min(self._mark, self._evaluations, done + 1 + int(self._rate * min(span, self._span)))
                most = min(before.iterations + iterations, self._iterations)
                limits = _new(Limits, (most, end, self._target, spent / budget, budget - spent))
            else:
                limits = Limits(seconds=budget - spent)
            if by_cpu and watch.was_displaced():
                self._cache_lines = self._cache_lines or cache_lines(state)
                refill(self._cache_lines)
            watch.start()
            advance(state, limits)
            took = watch.stop()
            after = self._tally = _new(Tally, tally.item())
            if state.out_of_time:
                if self.stoppable:  # nothing that it did after its budget has counted
                    watch.cut_to(budget)
            elif after == before and self.sliceable:
                raise RuntimeError("advance returned without counting an iteration or setting state.finished")
            self._rate = (after.evaluations - done) / (took + 1e-9)
            if after.length < before.length or after.evaluations >= self._mark:
                self._note(settle=after.evaluations >= self._mark)
            for_seconds -= took
            if for_seconds <= 0 or self.stop_reason():
                return True

    def _note(self, settle: bool) -> None:
        """Keep the last improvement before each mark. Marks count evaluations, so no clock decides which are kept."""
        tally, trace = self._tally, self._trace
        if tally.length < (trace[-1].length if trace else math.inf):
            knows_when = trace and tally.improved_at > trace[-1].evaluations
            evaluations = tally.improved_at if knows_when else tally.evaluations
            trace[self._settled :] = [_new(_Point, (self._watch.elapsed, evaluations, tally.length))]
        if settle:
            self._settled = len(self._trace)

    @property
    def trace(self) -> NDArray[np.void]:
        return np.array(self._original_points(), dtype=TRACE)

    def _original_points(self) -> list[_Point]:
        """The trace in the instance's own lengths."""
        if not self._penalised:
            return self._trace
        points: list[_Point] = []
        for point in self._trace:
            length = self._original(point.length)
            if not points or length < points[-1].length:
                points.append(point._replace(length=length))
        return points

    def result(self) -> TrialResult:
        """The trial, with its tour checked and measured again. An unfinished one is as if its time had run out."""
        tour = self.state.tour.astype(np.int32)
        length = self.state.length if self._solver.kind is SolverKind.USER_FUNCTION else self._searched.length(tour)
        if not math.isclose(length, self.state.length, rel_tol=1e-7, abs_tol=self._slack):
            raise RuntimeError(f"the solver says that its tour has length {self.state.length}, but it has {length}")
        *earlier, last = self._trace
        if self._penalised:
            length = self.instance.length(tour)
            earlier = [point for point in self._original_points() if point.evaluations < last.evaluations]
        points = [point for point in earlier if point.length > length]
        trace = np.array([*points, (last.seconds, last.evaluations, length)], dtype=TRACE)
        watch = self._watch
        return TrialResult(
            tour=tour,
            length=length,
            iterations=self.state.iterations,
            evaluations=self.state.evaluations,
            seconds=watch.seconds,
            cpu_seconds=watch.cpu_seconds,
            stop_reason=self.stop_reason() or "seconds",
            trace=trace,
            wait_seconds=watch.wait_seconds if watch.knows_waits else None,
            metrics=dict(self._metrics),
        )

    def checkpoint(self) -> Checkpoint:
        watch = self._watch
        run = np.array([watch.seconds, watch.cpu_seconds, self._settled, watch.wait_seconds])
        saved = saved_state(self.state) | {"trace": np.array(self._trace, dtype=TRACE), "run": run} | self._about()
        return saved | ({"metrics": np.array(json.dumps(self._metrics))} if self._metrics else {})

    def _about(self) -> Checkpoint:
        """A checkpoint of format 1 holds lengths with the marks in them, and so must not fit."""
        return {"penalised": np.array(True)} if self._penalised else {}

    def restore(self, saved: Checkpoint) -> bool:
        """Carry on from a checkpoint, if it fits this state."""
        ours = {"trace", "run", *self._about()}
        arrays = {name: array for name, array in saved.items() if name not in ours and name != "metrics"}
        if not ours <= saved.keys() or not restore_state(self.state, arrays):
            return False
        self._trace, self._tally = list(map(_Point._make, saved["trace"].tolist())), self._read_tally()
        self._watch.seconds, self._watch.cpu_seconds, settled, *waited = saved["run"].tolist()
        self._metrics.update(json.loads(str(saved.get("metrics", "{}"))))
        self._settled, self._watch.wait_seconds = int(settled), sum(waited)  # format 1 has no waits
        return True

    def close(self) -> None:
        try:
            if self._started:
                self._solver.close(self.state)
        finally:
            self._leave_context()


def run_to_end(solver: Solver, instance: Instance, seed: int, context: Context) -> TrialResult:
    run = Run(solver, instance, seed, context)
    try:
        while run.step():
            pass
        return run.result()
    finally:
        run.close()


def _transformed(solver: Solver) -> Solver:
    from tspdist.solvers.toolkit.transformation import Transformed  # which loads Numba

    return Transformed(solver)


def _trivial(instance: Instance) -> State:
    """Up to three cities have one tour, in two directions."""
    tour = min(np.arange(instance.n), np.arange(instance.n)[::-1], key=instance.length)
    state = State(tour, instance.length(tour))
    state.finished = True
    return state
