"""Where the workers' outcomes go: into the store and, if they are failures, onto the console."""

from collections.abc import Iterable

from tspdist.cluster.messages import Done, Failed, Saved
from tspdist.cluster.pool import Outcome
from tspdist.errors import Say
from tspdist.store.rows import Row
from tspdist.store.writer import Store
from tspdist.trials.trial import Trial

FAILURES_SHOWN = 20  # and after those, up to five times as many that say something new


class Recorder:
    def __init__(self, store: Store, say: Say) -> None:
        self._store, self._say = store, say
        self.ran = self.failed = 0
        self._errors: set[tuple[str, str]] = set()

    def record(self, outcomes: Iterable[Outcome]) -> None:
        for trial, event, host in outcomes:
            if isinstance(event, Done):
                self._store.add(Row(trial, event.result, host, event.finished_at))
                self.ran += 1
            elif isinstance(event, Saved):
                self._store.checkpoints.save(trial, event.checkpoint)
            elif isinstance(event, Failed):
                self._fail(trial, event, host)
            else:
                self._store.checkpoints.put_aside(trial.id, f"the checkpoint of {trial} does not fit its solver")
        self._store.check()

    def _fail(self, trial: Trial, failure: Failed, host: str) -> None:
        path = self._store.add_failure(trial, failure.error, failure.traceback, host)
        self.failed += 1
        key = (trial.cell.id, failure.error)
        if self.failed <= FAILURES_SHOWN or (key not in self._errors and len(self._errors) < 5 * FAILURES_SHOWN):
            self._errors.add(key)
            self._say(f"failed: {trial}: {failure.error[:600]}\n  details: {path}")
