"""The tuning's driver: replay the race from what is stored, and then run it on."""

import time
from collections.abc import Iterable
from contextlib import closing

from tspdist.cluster.messages import Done, Failed
from tspdist.cluster.scheduling.pool import Outcome
from tspdist.cluster.scheduling.trial_queue import TrialQueue
from tspdist.errors import Say
from tspdist.runner.console import Console
from tspdist.runner.driver import Ending, run_trials
from tspdist.runner.recorder import Recorder
from tspdist.runner.request import Request
from tspdist.runner.signals import catching_signals
from tspdist.store.writer import Store
from tspdist.tuning.preset import preset_file
from tspdist.tuning.race_scores import Measured, stored_trials
from tspdist.tuning.tuner import Tuner
from tspdist.tuning.tuning_plan import TuningPlan

SAVE_SECONDS = 2.0
REST = 50  # times as long as saving took, before saving again


def checked_plan(request: Request) -> TuningPlan:
    """Its first setting has been found to run."""
    plan = TuningPlan(request)
    next(Tuner(plan, [], {}).new_trials())
    plan.plan.cells.clear()
    return plan


def tune(request: Request, console: Console) -> Ending:
    with closing(request.sweep.inspector):
        plan = checked_plan(request)
        for caution in plan.cautions():
            console.say(f"warning: {caution}")
        with catching_signals() as stop, Store.open(request.output, console.say) as store:
            recorder = _RaceRecorder(plan, _stored_tuner(plan, store), store, console.say)
            recorder.save()
            sweep, cells, queue = request.stored_form(plan.plan), plan.plan.cells.values(), recorder.queue
            sweep["tune"]["race"] = plan.race_id
            store.record_sweep(sweep, cells, plan.plan.instances, request.sweep.codes, plan.plan.instance_sets)
            console.say(
                f"{request.output}: up to {queue.planned:,} trials, {queue.planned - queue.unfinished:,} stored"
            )
            return run_trials(request, queue, recorder, store, console, stop, plan.timed)


def _stored_tuner(plan: TuningPlan, store: Store) -> Tuner:
    if not store.info.has_sweep:
        return Tuner(plan, [], {})
    store.finished({})  # which sets damaged files aside
    folder, earlier = store.folder(), store.race_so_far(plan.race_id)
    known: dict[str, Measured | None] = {}
    # Decisions rest on failures too, so they stand. But where nothing has worked, the cause may since have been mended.
    if earlier and any(each.trials > each.failed for each in earlier.candidates):
        known = dict.fromkeys(failure.trial.trial_id for failure in folder.failures())
    return Tuner(plan, earlier.proposals if earlier else [], known | stored_trials(folder, plan.budget.clock))


class _RaceRecorder(Recorder):
    """It also tells the tuner each result, and queues the trials that follow."""

    def __init__(self, plan: TuningPlan, tuner: Tuner, store: Store, say: Say) -> None:
        super().__init__(store, say)
        self._plan, self._tuner, self.queue = plan, tuner, TrialQueue()
        self._save_at = 0.0
        self._queue_new_trials()
        self.failed = tuner.failed

    def record(self, outcomes: Iterable[Outcome]) -> None:
        super().record(outcomes := list(outcomes))
        for trial, event, _, _ in outcomes:
            if isinstance(event, Done):
                result, seconds = event.result, event.result.seconds_on(self._plan.budget.clock)
                measured = Measured(result.length, seconds, result.wait_seconds, result.stop_reason, result.evaluations)
                self._tuner.tell(trial, measured)
            elif isinstance(event, Failed):
                self._tuner.tell(trial, None)
        if outcomes:
            was_decided = self._tuner.decided
            self._queue_new_trials()
            if time.monotonic() > self._save_at or self._tuner.decided != was_decided:
                self.save()

    def _queue_new_trials(self) -> None:
        for trial in self._tuner.new_trials():
            self.queue.add(trial)
        self.queue.foresee(self._tuner.planned, self._tuner.foreseen)

    def save(self) -> None:
        began = time.monotonic()
        self._store.save_race(self._plan.race_id, self._tuner.record(), self._plan.plan.cells.values())
        self._save_at = time.monotonic() + max(SAVE_SECONDS, REST * (time.monotonic() - began))

    def finish(self) -> None:
        self.save()
        if winner := self._tuner.record().winner:
            self._store.save_winner(preset_file(self._plan, winner.setting))
