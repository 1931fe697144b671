"""The one object that runs a study. It owns the open store, the workers and the mirror."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from typing import NamedTuple

from tspdist.cluster.scheduling.backlog import Backlog
from tspdist.cluster.scheduling.pool import Pool
from tspdist.cluster.scheduling.trial_source import Starts, StoredSeconds, TrialSource
from tspdist.errors import InputError, RunError
from tspdist.execution.trial import Cell
from tspdist.planning.plan import Plan
from tspdist.planning.presets import Preset
from tspdist.runner.mirrors.launch_mirror import LaunchMirror
from tspdist.runner.provenance import about_launch
from tspdist.runner.recorder import EndedTrials, Recorder
from tspdist.runner.request import Request
from tspdist.runner.showing.console import Console
from tspdist.runner.showing.progress_display import ProgressDisplay, not_begun
from tspdist.runner.signals import Stop, catching_signals
from tspdist.runner.workers import can_skip_ray, has_a_spare_cpu, started_pool
from tspdist.store.bucket.lease import LeaseLost
from tspdist.store.contents.history import asked_in
from tspdist.store.stored_times import StoredTimes
from tspdist.store.writer import Store


class LaunchSummary(NamedTuple):
    ran: int
    failed: int
    signal: int | None


class Runner:
    """It takes cells at any time, and runs their trials a `turn` at a time.

    The workers start with the first trial, and stay until it is closed.
    """

    def __init__(self, request: Request, store: Store, backlog: TrialSource, console: Console, stop: Stop) -> None:
        """Use `open`."""
        self.store, self.backlog = store, backlog
        self._request, self._console, self._stop = request, console, stop
        self._recorder = Recorder(store, console.say, is_shard=bool(request.sweep.launch.shard))
        self._mirror = LaunchMirror(request, console, stop)
        self._workers = ExitStack()
        self._started: tuple[Pool, ProgressDisplay] | None = None
        self._has_timed_trials = self._is_small = False
        self.when_stored: Callable[[], None] = lambda: None  # called at the end, before the wait for MLflow

    @classmethod
    @contextmanager
    def open(
        cls, request: Request, console: Console, backlog: TrialSource | None = None, stop: Stop | None = None
    ) -> Iterator["Runner"]:
        """The `backlog` decides in which order trials go out. However this ends, all that has run is stored."""
        with catching_signals(stop) as stop, Store.open(request.output, console.say, stop) as store:
            runner = cls(request, store, backlog or Backlog(), console, stop)
            with closing(runner._mirror) as mirror:
                try:
                    with runner._workers, console.progress_shown():
                        yield runner
                    runner._finish_storing()
                except LeaseLost:  # MLflow is the other writer's too
                    raise
                except (InputError, RunError):
                    store.finish()
                    mirror.catch_up(hurry=True)
                    raise
                try:
                    if not stop():
                        runner.when_stored()
                finally:
                    mirror.catch_up()

    def record_sweep(self, plan: Plan, race: str | None = None) -> None:
        """All that `resume` needs."""
        self._request.record(self.store, plan, race)
        self.warn_of_unlisted_files(self._request.sweep.presets.values())

    def warn_of_unlisted_files(self, presets: Iterable[Preset]) -> None:
        for stage in (stage for preset in presets for stage in preset.stages):
            if stage.own:
                self._recorder.warn_of_unlisted(stage.solver, stage.own.unlisted)

    def add(self, cells: Mapping[str, Cell], failures_stand: bool = False) -> int:
        """By their ids. Those of their trials that the study has are not run again. Gives how many failures stand."""
        stored = self.store.finished(cells)
        starts = self.store.first_stages(cells.values(), stored)
        failed = self.store.failed(cells.values()) if failures_stand else []
        for trial in failed:
            times = stored.setdefault(trial.cell.id, StoredTimes())
            if trial.replication not in times:
                times.add(trial.replication, None)
        self._queue(cells.values(), stored, starts)
        return len(failed)

    def add_unstored(self, cells: Iterable[Cell]) -> None:
        """For a client that knows what the study has, and adds too often to have it read each time."""
        self._queue(list(cells), stored={}, starts={})

    def _queue(self, cells: Collection[Cell], stored: StoredSeconds, starts: Starts) -> None:
        self.backlog.add(cells, stored, starts)
        self._has_timed_trials = self._has_timed_trials or any(cell.timed for cell in cells)

    def count_earlier_failures(self, count: int) -> None:
        """That stand, as in a race that is resumed."""
        self._recorder.failed += count

    def turns(self) -> Iterator[EndedTrials]:
        """Run until no trial is left or a signal comes, and give the trials as they end. Then all are on disk."""
        while self.backlog.unfinished and not self._stop():
            if ended := self.turn():
                yield ended
        if self._stop():
            yield self.halt()
        self.store.flush()

    def turn(self) -> EndedTrials:
        """It takes well under a second."""
        if not (self._started or self.backlog.unfinished):
            return []
        pool, progress = self._started or self._start()
        ended = self._recorder.record(pool.turn())
        self._look_around(pool, progress)
        return ended

    def halt(self) -> EndedTrials:
        """Take all trials off the workers, with their checkpoints. A further turn goes on with them."""
        if not (self._started and self.backlog.unfinished):
            return []
        pool, _ = self._started
        self._console.say("stopping: saving what has run so far")
        return self._recorder.record(pool.stop())

    def expect(self, cells: Collection[Cell], trials: int) -> None:
        """Before the first turn: at most so many trials will run, and none will need more than those of these cells."""
        self._is_small = can_skip_ray(self._request.sweep.launch, cells, trials)

    def run_all(self) -> None:
        for _ in self.turns():
            pass

    @property
    def summary(self) -> LaunchSummary:
        """Once it is closed."""
        return LaunchSummary(self._recorder.ran, self._recorder.failed, self._stop.signal)

    def _start(self) -> tuple[Pool, ProgressDisplay]:
        self._begin_launch()
        launch, takes_calls = self._request.sweep.launch, self._request.takes_calls
        shares_cpus = self._has_timed_trials and not has_a_spare_cpu(launch)
        if self._is_small and shares_cpus:  # so that a few seconds of trials need not wait for it
            self._mirror.put_off()
        else:
            self._mirror.start()
        checkpoint_of, say = self.store.checkpoints.load, self._console.say
        workers = started_pool(launch, self.backlog, checkpoint_of, say, takes_calls, skips_ray=self._is_small)
        pool = self._workers.enter_context(workers)
        progress = ProgressDisplay(self.store, self._console, self.backlog, pool.slots)
        self._started = pool, progress
        if self._has_timed_trials or takes_calls:  # a later call may be timed
            for _ in self._mirror.making_way(must_wait=shares_cpus):
                self._look_around(pool, progress)
        return self._started

    def _begin_launch(self) -> None:
        self.store.begin_launch(about_launch(self._request.command, self._request.sweep.codes))
        if not self.store.info.sweep.is_submitted:  # where versions of one name run side by side
            versions = {(each.version.algorithm, each.version.version) for each in asked_in(self.store.info.sweep)}
            self.store.checkpoints.put_aside_other_versions(versions)
        self.store.write_live(not_begun(self.backlog))  # so that the mirror finds a running study
        self.store.upload(self._stop, through_an_outage=False)  # or the first rows would wait behind large files

    def _look_around(self, pool: Pool, progress: ProgressDisplay) -> None:
        if progress.is_due:
            progress.show(self._recorder.failed)
            self._mirror.check()
            self._recorder.check_running(pool.slots)

    def _finish_storing(self) -> None:
        self.store.finish()
        self.store.check()
        if self._stop() or not self.store.info.has_sweep:
            return
        self.store.write_best_of_sets()
        if not self._started:
            self._mirror.start_if_behind()
