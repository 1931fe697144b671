"""Where the workers' news goes: into the store and, if it is of a failure, onto the console."""

from collections.abc import Iterable

from tspdist.analysis.cautions import shared_cores_caution, shared_file_caution
from tspdist.analysis.frame.labels import names_by_folder, with_its_folder
from tspdist.cluster.scheduling.pool import TrialEvent
from tspdist.cluster.scheduling.worker_slot import WorkerSlot, hosts_that_share_cores
from tspdist.errors import Say
from tspdist.execution.events import CheckpointRejected, Done, Failed, Imported, Saved, Unlisted, UsedFiles
from tspdist.execution.result import STARVED_ADVICE, TrialResult, is_starved, quickly
from tspdist.execution.trial import Algorithm, Trial
from tspdist.runner.provenance import packages_of
from tspdist.runner.shared_files import SharedFiles
from tspdist.store.contents.trial_facts import TrialFacts
from tspdist.store.rows import Row
from tspdist.store.writer import Store
from tspdist.usercode.loaded import unlisted_warning

FAILURES_SHOWN = 20  # and after those, up to five times as many that say something new
JUDGED_AFTER_SECONDS = 5.0
LINES_SHOWN = 10  # of what a failed trial printed
MOST_UNLISTED = 20

EndedTrials = list[tuple[Trial, TrialResult | None]]  # with None for one that has failed


class Recorder:
    def __init__(self, store: Store, say: Say, is_shard: bool) -> None:
        self._store, self._say = store, say
        self.ran = self.failed = 0
        self._warned_of_starving = False
        self._unlisted: set[tuple[str, str]] = set()
        self._modules: set[str] = set()
        self._doubted: set[str] = set()
        self._errors: set[tuple[str, str]] = set()
        self._shared_files = SharedFiles(is_shard)

    def record(self, events: Iterable[TrialEvent]) -> EndedTrials:
        ended: EndedTrials = []
        for trial, event, host, cpu_model in events:
            match event:
                case Done():
                    _, result, finished_at, output = event
                    self._store.add(quickly(Row, (trial, result, host, finished_at, cpu_model, output)))
                    self.ran += 1
                    if result.wait_seconds:
                        self._check_waits(trial, host, result.seconds, result.wait_seconds)
                    if result.doubt:
                        self._warn_of_claims(trial, result.doubt)
                    ended.append((trial, result))
                case Failed():
                    self._fail(trial, event, host)
                    ended.append((trial, None))
                case Saved():
                    self._store.checkpoints.save(trial, event.checkpoint)
                case CheckpointRejected():
                    self._store.checkpoints.put_aside(trial.id, f"the checkpoint of {trial} does not fit its solver")
                case Unlisted():
                    self.warn_of_unlisted(trial.cell.algorithm.last_stage.solver, event.names)
                case Imported():
                    self._note_modules(set(event.modules) - self._modules)
                case UsedFiles():
                    self._check_files(trial.cell.algorithm, event, host)
        self._store.check()
        return ended

    def warn_of_unlisted(self, solver: str, names: Iterable[str]) -> None:
        file = solver.rpartition(":")[0]
        new = [name for name in dict.fromkeys(names) if (file, name) not in self._unlisted]
        if new and len(self._unlisted) < MOST_UNLISTED:
            self._unlisted.update((file, name) for name in new)
            self._say(f"warning: {unlisted_warning(file, new[:MOST_UNLISTED])}")

    def _note_modules(self, new: set[str]) -> None:
        self._modules |= new
        if versions := packages_of(new):
            self._store.note_packages(versions)

    def _warn_of_claims(self, trial: Trial, doubt: str) -> None:
        name = trial.cell.algorithm.name
        if name not in self._doubted:
            self._doubted.add(name)
            where = f"{name} on {trial.cell.instance.name}"
            self._say(f"warning: a trial of {where} has no curve, as {doubt}. `tspdist logs` tells of any others")

    def _check_files(self, algorithm: Algorithm, used: UsedFiles, host: str) -> None:
        """The launch keeps what it finds, so that every view of these trials repeats the warning."""
        path = self._shared_files.shared(used, host)
        if path and self._store.note_shared_file(algorithm.version, path):
            self._say(f"warning: {shared_file_caution(algorithm.name, path)}")

    def check_running(self, slots: Iterable[WorkerSlot]) -> None:
        """So that a warning does not wait for the end of a long trial."""
        hosts = hosts_that_share_cores(slots)
        if hosts and self._store.note_shared_cores(hosts):
            self._say(f"warning: {shared_cores_caution(hosts)}")
        if self._warned_of_starving:
            return
        for slot in slots:
            report = slot.report
            seconds = report.seconds + report.wait_seconds
            if seconds > JUDGED_AFTER_SECONDS and (trial := slot.running):
                self._check_waits(trial, slot.host, seconds, report.wait_seconds)

    def _check_waits(self, trial: Trial, host: str, seconds: float, waited: float) -> None:
        if is_starved(seconds, waited) and not self._warned_of_starving and trial.cell.timed:
            self._warned_of_starving = True
            self._say(
                f"warning: trials are being starved on {host}: {trial} waited for a CPU, or was suspended, for "
                f"{waited / seconds:.0%} of its time, so it does less work than on a quiet machine. {STARVED_ADVICE}"
            )

    def _fail(self, trial: Trial, failure: Failed, host: str) -> None:
        path = self._store.add_failure(trial, failure.error, failure.traceback, host, failure.output)
        self.failed += 1
        kind = (trial.cell.id, failure.error)
        says_something_new = kind not in self._errors and len(self._errors) < 5 * FAILURES_SHOWN
        if self.failed > FAILURES_SHOWN and not says_something_new:
            return
        self._errors.add(kind)
        printed = "".join(f"\n  | {line[-200:]}" for line in failure.output.splitlines()[-LINES_SHOWN:])
        names = names_by_folder(self._store.info.own_history.asked)
        title = with_its_folder(str(trial), TrialFacts.of(trial).version, names)
        self._say(f"failed: {title}: {failure.error[:600]}{printed}\n  details: {path}")
