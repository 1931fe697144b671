"""Running trials in this process, one after another: a worker's own, or a child's."""

import time
from collections.abc import Iterator, Sequence

from tspdist.execution.events import BatchEnded, CheckpointRejected, Done, End, Failed, Returned, Saved, Snapshot
from tspdist.execution.penalties import Penalised
from tspdist.execution.result import TrialResult, quickly
from tspdist.execution.solver_setup import solver_for, warm_up
from tspdist.execution.solving.batch import solve_together
from tspdist.execution.solving.loop import SlicedTrial
from tspdist.execution.strategies.helpers import RemoteHelpers
from tspdist.execution.strategies.instance_caches import WarmInstances
from tspdist.execution.strategies.seam import Job, Listener, Meter, Task
from tspdist.problem.instance import Instance
from tspdist.processes.clock import clock
from tspdist.solvers.interface import Context, Solver, SolverKind
from tspdist.usercode.adapting.batch_solver import OwnBatch
from tspdist.usercode.loaded import explained
from tspdist.usercode.programs.workspace import Workspace

LISTEN_SECONDS = 0.005  # slices that are shorter follow each other without a look at the listener
FIRST_SNAPSHOT_SECONDS, SNAPSHOT_SECONDS = 0.2, 0.5
SNAPSHOT_CITIES = 20_000


class InProcess:
    def __init__(self) -> None:
        self._warm = WarmInstances()
        self._workspace = Workspace()
        self._run: SlicedTrial | None = None

    def room_beside(self, first: Task) -> int:
        """None, so that the tasks behind a long one can still go to other workers."""
        return 0

    def may_join(self, first: Task, other: Task) -> bool:
        return False

    def run(self, tasks: Sequence[Task], listener: Listener) -> Iterator[End]:
        for task in tasks:
            listener.began(task.job, _meter_from_now())
            yield self._attempt(task, listener)

    def _attempt(self, task: Task, listener: Listener) -> End:
        job = task.job
        try:
            with solver_for(job.algorithm, job.seed) as solver:
                if isinstance(solver, OwnBatch):
                    return _run_batch(solver, task, listener)
                return self._solve(solver, task, listener)
        except BaseException as error:  # sys.exit in a user's code fails its trial, not the worker
            line, traceback = explained(error, job.algorithm.code)
            return Failed(job.trial_id, line, traceback, self._run.state.output if self._run else "")
        finally:
            self._run = None

    def _solve(self, solver: Solver, task: Task, listener: Listener) -> End:
        job, instance = task.job, self._warm.get(task.instance)
        helpers = task.helpers and RemoteHelpers(task.helpers, _as_searched(instance))
        try:  # not an ExitStack, which takes a tenth of the shortest trial
            warm_up(job.algorithm, solver, instance)
            context = Context(job.budget, job.threads, helpers, self._workspace, start_tour=job.start_tour)
            run = self._run = SlicedTrial(solver, instance, job.seed, context)
            try:
                return _run_trial(job, run, listener)
            finally:
                run.close()
        finally:
            if helpers is not None:
                helpers.close()

    def abandon(self) -> None:
        run = self._run
        if run and run.kind is SolverKind.ONE_CALL:
            run.close()

    def tidy_up(self) -> None:
        """Whenever no trial is waiting."""
        self._workspace.remove_folders()

    def release(self) -> None:
        """What it keeps for later trials."""
        self._warm.clear()
        self._workspace.close()


def _run_trial(job: Job, run: SlicedTrial, listener: Listener) -> Done | Returned:
    if job.checkpoint is not None and not run.restore(job.checkpoint):
        listener.tell(CheckpointRejected(job.trial_id))
    if not run.stop_reason():
        reporter = _Reporter(job, run, listener)
        reporter.keep_best()
        while run.step(for_seconds=reporter.quiet_seconds) and not run.stop_reason():
            if listener.stopping:
                reporter.save()
                return Returned(job.trial_id)
            reporter.report()
    return quickly(Done, (job.trial_id, run.result(for_a_driver=True), time.time(), run.state.output))


def _run_batch(solver: OwnBatch, task: Task, listener: Listener) -> BatchEnded:
    job = task.job
    seeds = [member.seed for member in job.batch]
    results = solve_together(solver, task.batch, seeds, Context(job.budget, job.threads), listener.warmed_up)
    ends: list[Done | Failed] = []
    for member, result in zip(job.batch, results, strict=True):
        if member.trial_id is None:
            continue
        if isinstance(result, TrialResult):
            ends.append(Done(member.trial_id, result, time.time()))
        else:
            ends.append(Failed(member.trial_id, str(result)))
    return BatchEnded(job.trial_id, ends)


class _Reporter:
    """What a listener is told between slices."""

    def __init__(self, job: Job, run: SlicedTrial, listener: Listener) -> None:
        self._trial_id, self._run, self._listener = job.trial_id, run, listener
        self._saved_at = time.monotonic()
        self._snapshot_at = self._saved_at + FIRST_SNAPSHOT_SECONDS
        self._may_be_cut_off = run.kind is SolverKind.USER_FUNCTION and job.budget.seconds is not None
        self._kept_length = float("inf")
        self.quiet_seconds = 0.0 if self._may_be_cut_off else LISTEN_SECONDS

    def report(self) -> None:
        self.keep_best()
        now = time.monotonic()
        if now - self._saved_at >= self._listener.checkpoint_seconds:
            self._saved_at = now
            self.save()
        if now >= self._snapshot_at:
            self._snapshot_at = now + SNAPSHOT_SECONDS
            self._listener.show(_snapshot_of(self._run))

    def keep_best(self) -> None:
        run = self._run
        if self._may_be_cut_off and run.state.length < self._kept_length:
            self._kept_length = run.state.length
            self._listener.keep_best(run.result())

    def save(self) -> None:
        if self._run.kind.has_checkpoints:
            self._listener.tell(Saved(self._trial_id, self._run.checkpoint()))


def _snapshot_of(run: SlicedTrial) -> Snapshot:
    state = run.state
    is_shown = len(state.tour) <= SNAPSHOT_CITIES and not state.is_running
    tour = state.tour.copy() if is_shown else None
    return Snapshot(run.seconds, state.evaluations, run.length, tour, run.trace.tolist())


def _meter_from_now() -> Meter:
    own = clock()
    wall, waited = own.wall(), own.waited_lately()
    return lambda: (own.wall() - wall, own.waited() - waited, own.is_compiling)


def _as_searched(instance: Instance) -> Instance:
    return Penalised.of(instance).instance if instance.forbidden else instance
