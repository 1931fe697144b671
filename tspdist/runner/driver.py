"""The driver: plan, subtract what is stored, run the rest, mirror."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from typing import NamedTuple

from tspdist.cluster.inline import InlineBackend
from tspdist.cluster.machine import check_machine
from tspdist.cluster.ray.backend import RayBackend
from tspdist.cluster.resources import usable_cpus
from tspdist.cluster.scheduling.backlog import Backlog, TrialSource
from tspdist.cluster.scheduling.pool import Pool
from tspdist.errors import InputError, RunError
from tspdist.runner.console import Console
from tspdist.runner.mirroring import behind_warning, caught_up
from tspdist.runner.progress_display import Progress, not_begun
from tspdist.runner.provenance import about_launch
from tspdist.runner.recorder import Recorder
from tspdist.runner.request import Request
from tspdist.runner.signals import Stop, catching_signals
from tspdist.store.folder import StudyFolder
from tspdist.store.writer import Store
from tspdist.tracking import last_sync
from tspdist.tracking.mirror import Behind, Mirror


class Ending(NamedTuple):
    ran: int
    failed: int
    signal: int | None
    unmirrored: Behind | None


def drive(request: Request, console: Console) -> Ending:
    announce_omissions(request, console)
    with catching_signals() as stop, Store.open(request.output, console.say) as store:
        backlog, recorder = _backlog(request, store, console), Recorder(store, console.say)
        timed = any(cell.timed for cell in request.plan.cells.values())
        return run_trials(request, backlog, recorder, store, console, stop, timed)


def run_trials(
    request: Request, backlog: TrialSource, recorder: Recorder, store: Store, console: Console, stop: Stop, timed: bool
) -> Ending:
    """Until there are none left, or a signal comes."""
    presets = request.sweep.presets.values()
    if backlog.unfinished:
        store.begin_launch(about_launch(request.command))
        store.checkpoints.put_aside_other_versions({(preset.name, preset.version) for preset in presets})
    for preset in presets:
        recorder.warn_of_unlisted(preset.solver, preset.own.unlisted if preset.own else ())
    if backlog.unfinished:  # so that the mirror finds a running study
        store.write_live(not_begun(backlog))
    with _mirror(request, needed=backlog.unfinished > 0) as mirror:
        try:
            if backlog.unfinished:
                with _pool(request, backlog, store, console) as pool:
                    progress = Progress(store, console, backlog, pool.slots, mirror)
                    if mirror and timed:
                        progress.make_way_for_timed_trials(stop, must_wait=not _has_a_spare_cpu(request))
                    _work(pool, backlog, recorder, progress, console, stop)
            store.finish()
            store.check()
            recorder.finish()
            if not stop():
                store.write_best_of_sets()
        except (InputError, RunError):
            store.finish()
            if mirror and (behind := caught_up(mirror, console, stop, hurry=True)):
                console.say(behind_warning(request.output, behind))
            raise
        unmirrored = caught_up(mirror, console, stop) if mirror else None
    return Ending(recorder.ran, recorder.failed, stop.signal, unmirrored)


def _work(
    pool: Pool, backlog: TrialSource, recorder: Recorder, progress: Progress, console: Console, stop: Stop
) -> None:
    while backlog.unfinished and not stop():
        recorder.record(pool.turn())
        if progress.due:
            progress.show(recorder.failed)
            recorder.check_running(pool.slots)
    if stop():
        console.say("stopping: saving what has run so far")
        recorder.record(pool.stop())


def _has_a_spare_cpu(request: Request) -> bool:
    launch = request.sweep.launch
    if launch.cluster == "inline":
        return usable_cpus() > 1
    return (launch.cluster_cpus or math.inf) < usable_cpus()


def announce_omissions(request: Request, console: Console) -> None:
    plan = request.plan
    for omission in plan.omissions():
        console.say(f"left out: {omission}")
    for why in plan.unfetched.values():
        console.say(f"error: {why}")
    for why in plan.why_outdated:
        console.say(f"note: {why}. Its cells are left as they are; `tspdist run` runs the present version beside them")


def _backlog(request: Request, store: Store, console: Console) -> Backlog:
    """Store the sweep, and subtract the trials that the folder has."""
    plan = request.plan
    sweep = request.stored_form(plan)
    store.record_sweep(sweep, plan.cells.values(), plan.instances, request.sweep.codes, plan.instance_sets)
    cells = {key: cell for key, cell in plan.cells.items() if key not in plan.outdated} if plan.outdated else plan.cells
    backlog = Backlog(cells.values(), store.finished(cells))
    stored = backlog.planned - backlog.unfinished
    console.say(f"{request.output}: {plan.trials:,} trials, {stored:,} stored, {backlog.unfinished:,} to run")
    return backlog


def _mirror(request: Request, needed: bool) -> AbstractContextManager[Mirror | None]:
    launch = request.sweep.launch
    if launch.tracking == "none" or request.uri is None:
        return nullcontext()
    if not needed and last_sync.is_current(StudyFolder(request.output), request.uri, launch.tracking_runs):
        return nullcontext()
    return closing(Mirror(request.output, request.uri, launch.tracking_runs))


@contextmanager
def _pool(request: Request, backlog: TrialSource, store: Store, console: Console) -> Iterator[Pool]:
    launch = request.sweep.launch
    cap, address, usable = launch.cluster_cpus, launch.cluster_address, usable_cpus()
    inline = launch.cluster == "inline"
    if cap and cap > usable and (inline or not address):
        console.say(
            f"warning: cluster.cpus={cap}, but we may use only {usable} here, so trials' times will be too long"
        )
    check_machine(None if inline else 0 if address else cap or usable, console.say)
    backend = InlineBackend(cap or usable) if inline else RayBackend(address, cap or usable, console.say)
    with closing(backend), console.progress_shown():
        yield Pool(backend, backlog, cap, launch.checkpoint_seconds, store.checkpoints.load, console.say, launch.limit)
