"""The promises that every solver keeps, as checks. The tests run them on ours, `algorithms check` on a user's."""

import copy
import io
import resource
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from tspdist.errors import InputError
from tspdist.execution.result import SCRATCH_ADVICE, TrialResult
from tspdist.execution.solving.batch import solve_alone, solve_together
from tspdist.execution.solving.loop import SlicedTrial, run_to_end
from tspdist.problem.instance import Instance
from tspdist.processes.usage import has_children
from tspdist.solvers.interface import Budget, Context, Solver, SolverKind
from tspdist.usercode.adapting.batch_solver import OwnBatch
from tspdist.usercode.scratch_files import scratch_files

_UNSEEDED = "Look for a generator that is made without a seed, or a rule that reads the clock"
_UNSEEDED_PROCESSES = (
    "It starts processes, whose generators are not seeded. Give each task a generator of its own, from rng.spawn(tasks)"
)


class BrokenPromise(AssertionError):
    pass


class NotApplicable(Exception):
    pass


@cache
def samples() -> dict[str, Instance]:
    """Small instances of every awkward kind."""
    rng = np.random.Generator(np.random.PCG64(0))
    points = rng.random((16, 2)) * 1000
    zeros = np.triu(np.floor(rng.random((10, 10)) * 3), 1)
    found = {f"{n} cities": Instance.from_coordinates(points[:n], rule="EUC_2D") for n in (16, 1, 2, 3, 4, 5)}
    found["unrounded distances"] = Instance.from_coordinates(points / 1000)
    found["coinciding cities"] = Instance.from_coordinates(np.repeat(points[:4], 3, axis=0), rule="EUC_2D")
    found["all cities in one place"] = Instance.from_coordinates(np.zeros((7, 2)))
    found["zero distances"] = Instance.from_matrix(zeros + zeros.T)
    for n in (2, 3, 4, 11):
        found[f"{n} cities, asymmetric"] = Instance.from_matrix(np.floor(rng.random((n, n)) * 100))
    found["unrounded, asymmetric"] = Instance.from_matrix(rng.random((9, 9)))
    return found


@dataclass(frozen=True)
class Contract:
    solver: Solver
    iterations: int = 60  # the budget of each check

    def checks(self) -> Iterator[tuple[str, Callable[[], None]]]:
        for name, instance in samples().items():
            yield f"a valid tour: {name}", lambda instance=instance: self._valid(instance)  # type: ignore[misc]
        yield "the same seed gives the same result", self._repeats
        yield "the result does not depend on slices", self._ignores_slices
        yield "a checkpoint carries on to the same result", self._resumes
        yield "it stops at a target", self._meets_targets
        yield "it ends no worse than a tour that it starts from", self._improves
        if isinstance(self.solver, OwnBatch):
            yield "each tour of a batch is its own instance's", self._keeps_a_batch_in_order
        if self.solver.kind is SolverKind.PROGRAM:
            yield "its tour bears out its progress", self._claims_truly
        if self.solver.kind.is_users:
            yield "it can use distances that are floats", self._takes_floats
            yield "it keeps its work in no file of fixed name", self._shares_no_file

    def _context(self, target: float | None = None) -> Context:
        return Context(Budget(iterations=self.iterations, target_length=target))

    def _run(self, instance: Instance, target: float | None = None, seed: int = 7) -> TrialResult:
        if reason := self.solver.refusal(instance):
            raise NotApplicable(reason)
        if isinstance(self.solver, OwnBatch):
            return solve_alone(self.solver, instance, seed, self._context())
        return run_to_end(self.solver, instance, seed, self._context(target))

    def _valid(self, instance: Instance) -> None:
        before = instance.matrix.copy()
        result = self._run(instance)  # which checks the tour and measures it again
        _promise(np.array_equal(before, instance.matrix), "it changed the instance")
        _promise(bool((np.diff(result.trace["length"]) < 0).all()), "its best length went up")
        if self.solver.kind.is_sliced and result.stop_reason == "iterations":
            _promise(
                result.iterations == self.iterations, f"it did {result.iterations} of {self.iterations} iterations"
            )

    def _instances(self) -> list[Instance]:
        chosen = [samples()[name] for name in ("16 cities", "unrounded distances", "11 cities, asymmetric")]
        return [instance for instance in chosen if not self.solver.refusal(instance)]

    def _repeats(self) -> None:
        for instance in self._instances():
            before = resource.getrusage(resource.RUSAGE_CHILDREN)
            try:
                _same(self._run(instance), self._run(instance), "two runs with one seed")
            except BrokenPromise as broken:
                started_processes = has_children() or resource.getrusage(resource.RUSAGE_CHILDREN) != before
                raise BrokenPromise(f"{broken}. {_UNSEEDED_PROCESSES if started_processes else _UNSEEDED}") from None

    def _improves(self) -> None:
        if not self.solver.takes_a_start:
            raise NotApplicable("it takes none")
        for instance in self._instances():
            start = self._run(instance, seed=8)
            result = run_to_end(self.solver, instance, 7, replace(self._context(), start_tour=start.tour))
            _promise(result.length <= start.length, "it gave a longer tour")
            _promise(bool((np.diff(result.trace["length"]) < 0).all()), "its best length went up")

    def _keeps_a_batch_in_order(self) -> None:
        assert isinstance(self.solver, OwnBatch)
        points = np.random.default_rng(1).random((min(4, self.solver.batch_size), 16, 2))
        instances, seeds = [Instance.from_coordinates(each) for each in points], range(len(points))
        if reason := self.solver.refusal(instances[0]):
            raise NotApplicable(reason)
        first, again = (_tours(solve_together(self.solver, instances, seeds, self._context())) for _ in range(2))
        _promise(first == again, f"two runs with the same seeds gave different tours. {_UNSEEDED}")
        alone = [self._run(instance, seed=seed).tour.tolist() for instance, seed in zip(instances, seeds, strict=True)]
        _promise(first == alone or sorted(first) != sorted(alone), "it returned them in another order")

    def _claims_truly(self) -> None:
        if not getattr(self.solver, "progress_pattern", None):
            raise NotApplicable("it has no `progress`")
        for instance in self._instances():
            doubt = self._run(instance).doubt
            _promise(not doubt, doubt)

    def _takes_floats(self) -> None:
        """OR-Tools takes a float from a callback for 0, and says nothing."""
        instance = samples()["16 cities"]
        another = Instance.from_coordinates(np.random.default_rng(1).random((instance.n, 2)) * 1000, rule="EUC_2D")
        first_tour = self._first_tour(instance)
        if first_tour != self._first_tour(another):
            return
        in_integers = copy.copy(instance)
        vars(in_integers)["matrix"] = instance.integer_matrix
        try:
            integers_matter = first_tour != self._first_tour(in_integers)
        except Exception:  # then it was written for floats
            return
        _promise(
            not integers_matter,
            "it takes no notice of instance.matrix, which holds floats, but does of integers. "
            "Use instance.integer_matrix",
        )

    def _first_tour(self, instance: Instance) -> list[int]:
        if reason := self.solver.refusal(instance):
            raise NotApplicable(reason)
        if isinstance(self.solver, OwnBatch):
            return list(self._run(instance).tour.tolist())
        with self._started(instance) as run:
            return list(run.state.tour.tolist())

    def _started(self, instance: Instance) -> closing[SlicedTrial]:
        return closing(SlicedTrial(self.solver, instance, 7, self._context()))

    def _shares_no_file(self) -> None:
        used = []
        for seed in (7, 8):
            scratch_files.begin_trial()
            self._run(samples()["16 cities"], seed=seed)
            used.append(scratch_files.used)
        for path in sorted(used[0] & used[1]):
            raise BrokenPromise(f"trials that run at once would share {path}. {SCRATCH_ADVICE}")

    def _ignores_slices(self) -> None:
        if not self.solver.kind.is_sliced:
            raise NotApplicable("it cannot be sliced")
        for instance in self._instances():
            with self._started(instance) as run:
                while run.step(iterations=1):
                    pass
                result = run.result()
            _same(self._run(instance), result, "long slices and slices of one iteration")

    def _resumes(self) -> None:
        if not self.solver.kind.has_checkpoints:
            raise NotApplicable("it has no checkpoints")
        for instance in self._instances():
            restored = self._restored_at_each_step(instance)
            _same(self._run(instance), restored, "an unbroken run and one restored from checkpoints")

    def _restored_at_each_step(self, instance: Instance) -> TrialResult:
        saved: dict[str, Any] = {}
        while True:
            with self._started(instance) as run:
                _promise(not saved or run.restore(saved), "its arrays changed their shapes")
                if not run.step(iterations=max(1, self.iterations // 4)) or run.stop_reason():
                    return run.result()
                file = io.BytesIO()
                saved = dict(run.checkpoint())
                np.savez(file, **saved)
                saved = dict(np.load(io.BytesIO(file.getvalue())))

    def _meets_targets(self) -> None:
        if not self.solver.kind.is_sliced:
            raise NotApplicable("it cannot be sliced")
        instance = samples()["16 cities"]
        whole = self._run(instance)
        target = float(whole.trace["length"][len(whole.trace) // 2])
        early = self._run(instance, target)
        with self._started(instance) as run:
            while run.state.length > target and run.step(iterations=1):
                pass
        _promise(early.length <= target, "it missed a target that it reaches without one")
        _promise(early.iterations == run.state.iterations, "it did not stop at the iteration that met the target")


def _tours(results: list[TrialResult | InputError]) -> list[list[int]]:
    for result in results:
        if isinstance(result, InputError):
            raise result
    return [result.tour.tolist() for result in results if isinstance(result, TrialResult)]


def _promise(kept: bool, otherwise: str) -> None:
    if not kept:
        raise BrokenPromise(otherwise)


def _same(a: TrialResult, b: TrialResult, what: str) -> None:
    _promise(np.array_equal(a.tour, b.tour), f"{what} gave different tours")
    _promise((a.iterations, a.evaluations) == (b.iterations, b.evaluations), f"{what} gave different counts")
    _promise(np.array_equal(a.trace["length"], b.trace["length"]), f"{what} gave different traces")
