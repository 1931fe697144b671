"""One attempt at one trial, in this process: a worker's own, or its child's."""

import copy
import time
from collections import OrderedDict
from collections.abc import Callable
from typing import Protocol

from tspdist.cluster.messages import CheckpointRejected, Done, Event, Failed, Job, Returned, Saved, Snapshot
from tspdist.cluster.worker.helpers import ActorHelpers
from tspdist.execution.loop import Run
from tspdist.execution.penalties import Penalised
from tspdist.execution.solver_setup import solver_for, warm_up
from tspdist.problem.instance import Instance
from tspdist.solvers.interface import Context
from tspdist.usercode.loaded import explained
from tspdist.usercode.measuring import FEW_CITIES

LISTEN_SECONDS = 0.005  # slices that are shorter follow each other without a look at the listener
WARM_BYTES = 2**27  # of distance matrices kept for later trials, beside the current one
MOST_WARM = 1_000
SNAPSHOT_CITIES = 20_000

ConnectHelpers = Callable[[Instance], ActorHelpers]


class Listener(Protocol):
    @property
    def stopping(self) -> bool: ...
    @property
    def checkpoint_seconds(self) -> float: ...
    def tell(self, event: Event) -> None: ...
    def show(self, snapshot: Snapshot) -> None: ...
    def stepped(self, run: Run) -> None: ...


class WarmInstances:
    """Copies that hold on to their distance matrices for as long as there is room."""

    def __init__(self) -> None:
        self._warm: OrderedDict[str, Instance] = OrderedDict()
        self._bytes = 0

    def get(self, instance: Instance) -> Instance:
        if instance.id not in self._warm:
            while self._bytes > WARM_BYTES or len(self._warm) >= MOST_WARM:
                self._bytes -= _matrix_bytes(self._warm.popitem(last=False)[1])
            self._warm[instance.id] = copy.copy(instance)
            self._bytes += _matrix_bytes(instance)
        self._warm.move_to_end(instance.id)
        return self._warm[instance.id]

    def clear(self) -> None:
        self._warm.clear()
        self._bytes = 0


def _matrix_bytes(instance: Instance) -> int:
    return (8 if instance.n > FEW_CITIES else 40) * instance.n**2


def attempt(
    job: Job, instance: Instance, connect_helpers: ConnectHelpers | None, listener: Listener
) -> Done | Failed | Returned:
    run = helpers = None
    try:
        with solver_for(job.algorithm, job.seed) as solver:
            try:  # not an ExitStack, which takes a tenth of the shortest trial
                if connect_helpers:
                    helpers = connect_helpers(Penalised.of(instance).instance if instance.forbidden else instance)
                warm_up(job.algorithm, solver, instance)
                run = Run(solver, instance, job.seed, Context(job.budget, job.threads, helpers, job.algorithm.program))
                return _run_to_end(job, run, listener)
            finally:
                _close(run, helpers)
    except BaseException as error:  # sys.exit in a user's code fails its trial, not the worker
        line, whole = explained(error, job.algorithm.code)
        return Failed(job.trial_id, line, whole, run.state.output if run else "")


def _close(run: Run | None, helpers: ActorHelpers | None) -> None:
    try:
        if run:
            run.close()
    finally:
        if helpers is not None:
            helpers.close()


def _run_to_end(job: Job, run: Run, listener: Listener) -> Done | Returned:
    if job.checkpoint is not None and not run.restore(job.checkpoint):
        listener.tell(CheckpointRejected(job.trial_id))
    saved = time.monotonic()
    look_at = saved + 0.2
    listener.stepped(run)
    while run.step(for_seconds=0.0 if run.stoppable else LISTEN_SECONDS):
        listener.stepped(run)
        now = time.monotonic()
        stop = listener.stopping and not run.stop_reason()
        if run.resumable and (stop or now - saved >= listener.checkpoint_seconds):
            saved = now
            listener.tell(Saved(job.trial_id, run.checkpoint()))
        if stop:
            return Returned(job.trial_id)
        if now >= look_at:
            look_at, state = now + 0.5, run.state
            tour = state.tour.copy() if run.instance.n <= SNAPSHOT_CITIES else None
            listener.show(Snapshot(run.seconds, state.evaluations, run.length, tour, run.trace.tolist()))
    return Done(job.trial_id, run.result(), time.time(), run.state.output)
