"""A tuning: replay the race from what is stored, and then run it on."""

import time
from contextlib import closing
from dataclasses import replace

from tspdist.addresses import as_given
from tspdist.cluster.scheduling.trial_queue import TrialQueue
from tspdist.execution.trial import Cell, Trial
from tspdist.runner.request import Request
from tspdist.runner.runner import LaunchSummary, Runner
from tspdist.runner.showing.console import Console
from tspdist.store.writer import Store
from tspdist.tuning.preset import preset_file
from tspdist.tuning.race_scores import Measured, stored_trials
from tspdist.tuning.tuner import Tuner
from tspdist.tuning.tuning_plan import TuningPlan

SAVE_SECONDS = 2.0
REST = 50  # times as long as saving took, before saving again


def run_tuning(request: Request, console: Console) -> LaunchSummary:
    with closing(request.sweep.inspector):
        plan, queue = checked_plan(request, console), TrialQueue()
        with Runner.open(request, console, queue) as runner:
            tuner = _replayed_tuner(plan, runner.store)
            saver = _RaceSaver(plan, tuner, runner.store)
            _add_next_trials(tuner, runner, queue)
            runner.count_earlier_failures(tuner.failed)
            saver.save()
            runner.record_sweep(plan.plan, plan.race_id)
            stored = queue.planned - queue.unfinished
            console.say(f"{as_given(request.output)}: up to {queue.planned:,} trials, {stored:,} stored")
            if "workers" not in plan.preset.parameters:  # or a later candidate may need several CPUs
                runner.expect(plan.plan.cells.values(), queue.planned - stored)

            for ended in runner.turns():
                for trial, result in ended:
                    tuner.tell(trial, Measured.of(result, plan.budget.clock) if result else None)
                _add_next_trials(tuner, runner, queue)
                saver.save_if_due()

            saver.save_with_winner()
    return runner.summary


def checked_plan(request: Request, console: Console) -> TuningPlan:
    """Its first setting has been found to run."""
    plan = TuningPlan(request)
    next(Tuner(plan, [], {}).new_trials())
    plan.forget_cells()
    for caution in plan.cautions():
        console.say(f"warning: {caution}")
    return plan


def _replayed_tuner(plan: TuningPlan, store: Store) -> Tuner:
    if not store.info.has_sweep:
        return Tuner(plan, [], {})
    store.finished({})  # which sets damaged files aside
    folder, earlier = store.folder(), store.race_so_far(plan.race_id)
    known: dict[str, Measured | None] = {}
    # Decisions rest on failures too, so they stand. But where nothing has worked, the cause may since have been mended.
    if earlier and any(each.trials > each.failed for each in earlier.candidates):
        known = dict.fromkeys(failure.trial.trial_id for failure in folder.failures())
    proposed = earlier.proposals if earlier else []
    return Tuner(plan, proposed, known | stored_trials(folder, plan.budget.clock))


def _add_next_trials(tuner: Tuner, runner: Runner, queue: TrialQueue) -> None:
    runner.add_unstored(map(_cell_of_only, tuner.new_trials()))
    queue.foresee(tuner.planned, tuner.foreseen)


def _cell_of_only(trial: Trial) -> Cell:
    return replace(trial.cell, first=trial.replication, replications=trial.replication + 1)


class _RaceSaver:
    def __init__(self, plan: TuningPlan, tuner: Tuner, store: Store) -> None:
        self._plan, self._tuner, self._store = plan, tuner, store
        self._due_at = 0.0
        self._saved_as_decided = False

    def save(self) -> None:
        began = time.monotonic()
        self._store.save_race(self._plan.race_id, self._tuner.record(), self._plan.plan.cells.values())
        ended = time.monotonic()
        self._due_at = ended + max(SAVE_SECONDS, REST * (ended - began))
        self._saved_as_decided = self._tuner.decided

    def save_if_due(self) -> None:
        if time.monotonic() > self._due_at or self._tuner.decided != self._saved_as_decided:
            self.save()

    def save_with_winner(self) -> None:
        """Once the rows that it rests on are on disk."""
        self.save()
        if winner := self._tuner.record().winner:
            self._store.save_winner(preset_file(self._plan, winner.setting, self._store.location))
