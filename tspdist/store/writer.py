"""Writing a study folder. Only a driver, `merge` or `forget` does, and only while it holds the lock."""

import threading
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tspdist.errors import DamagedFile, RunError, Say
from tspdist.execution.result import TrialResult
from tspdist.execution.trial import Cell, Trial, trial_id
from tspdist.problem.instance import Instance
from tspdist.problem.instance_set import InstanceSet
from tspdist.store.best import BestTours, write_best_of_sets
from tspdist.store.bucket.uploader import Uploader
from tspdist.store.cell_index import CellIndex
from tspdist.store.contents import live_notes
from tspdist.store.contents.checkpoints import Checkpoints
from tspdist.store.contents.code_copies import save_code, save_data_file
from tspdist.store.contents.failures import FailureFiles, StoredFailure
from tspdist.store.contents.launched_sweeps import keep_sweep
from tspdist.store.contents.live_notes import LiveProgress, LongTrial
from tspdist.store.contents.planned_cells import batches_of, write_plan
from tspdist.store.contents.race_records import TuningRecord, read_record, write_record
from tspdist.store.contents.requirements import write_requirements
from tspdist.store.contents.stored_launches import Provenance
from tspdist.store.contents.stored_sweep import StoredSweep
from tspdist.store.contents.trial_facts import TrialFacts
from tspdist.store.files import remove_partial_files, set_aside, set_aside_name, writing
from tspdist.store.folder import StudyFolder
from tspdist.store.forgetting import finish_forgetting
from tspdist.store.older_formats.older_rows import doubtful_release
from tspdist.store.older_formats.spoilt import blamed, spoilt_and_due
from tspdist.store.reserving import check_usable, reserved
from tspdist.store.row_files import RowFile, save_rows
from tspdist.store.row_writer import GrowingFiles, RowWriter
from tspdist.store.rows import RESULT_COLUMNS, Row, charged_seconds, result_of, texts
from tspdist.store.stored_times import StoredTimes
from tspdist.store.study_info import FORMAT, StudyInfo, is_study
from tspdist.store.study_parts import StudyPart
from tspdist.store.swept_cells import with_swept_cells
from tspdist.usercode.code import Code
from tspdist.usercode.data_files import DataFile

Finished = dict[str, StoredTimes]  # by cell id
_OF_A_FINISHED_TRIAL = ["cell_id", "replication", "budget", "seconds", "cpu_seconds", "solver"]


class SweepRecords(NamedTuple):
    """All that `resume` needs."""

    sweep: dict[str, Any]
    cells: Collection[Cell]
    instances: Sequence[Instance]  # those that are named alone
    sets: Sequence[InstanceSet]
    codes: Sequence[Code]
    data_files: Sequence[DataFile] = ()

    def save_copies(self, study: Path) -> None:
        for code in self.codes:
            save_code(study, code)
        for file in self.data_files:
            save_data_file(study, file)


class Store:
    def __init__(self, location: Path, say: Say, uploader: Uploader | None = None) -> None:
        """Use `open`, which takes the lock."""
        self.location, self._say, self._uploader = location, say, uploader
        self.info = StudyInfo.read(location) if is_study(location) else StudyInfo.new(location)
        self.checkpoints = Checkpoints(location, say)
        self.failures = FailureFiles(location)
        self.best = BestTours(location, self.info.copies)
        self._files = GrowingFiles(location, self.info)
        self._rows = RowWriter(location, self._write_rows)
        self._info_lock = threading.Lock()
        self._index: CellIndex | None = None  # once every file has been checked

    @classmethod
    @contextmanager
    def open(cls, location: Path, say: Say, is_stopped: Callable[[], bool] = lambda: False) -> Iterator["Store"]:
        """For a study in a bucket, the `location` is from `for_writing`."""
        check_usable(location)
        with reserved(location, say, is_stopped) as uploader:
            remove_partial_files(location)
            finish_forgetting(location)  # which was killed
            store = cls(location, say, uploader)
            if store.info.format < FORMAT:
                store.keep_sweeps_of(store.folder())  # before another replaces it
            live_notes.remove_live_notes(location)  # of a driver that was killed
            store._rows.start()
            try:
                yield store
            finally:
                store.finish()
            store.check()

    def folder(self) -> StudyFolder:
        """For reading what is on the disk now."""
        return StudyFolder(self.location)

    @contextmanager
    def changing_info(self) -> Iterator[StudyInfo]:
        """From any thread. It is saved afterwards."""
        with self._info_lock:
            yield self.info
            self.info.save()

    # Before the trials

    def record_sweep(self, records: SweepRecords) -> None:
        """study.json goes last, so that it never names what is not there."""
        sweep, cells, instances, sets, *_ = records
        self.info.copies.add(instances, sets)
        records.save_copies(self.location)
        write_plan(self.location, batches_of(cells))
        new = StoredSweep(sweep)
        history = self.info.history.after(new)
        if self.info.has_tuned and not new.is_tuning:
            folder = self.folder()
            history = with_swept_cells(history, folder.plan(), folder)
        self.info.set_sweep(sweep)
        self.info.set_history(history)
        self.info.save()

    def finished(self, planned: Mapping[str, Cell]) -> Finished:
        """Of the `planned` cells. Only the first time is the whole study read."""
        self.flush()
        found: Finished = defaultdict(StoredTimes)
        tables = self._indexed_tables(planned)
        for table in self._checked_tables(planned) if tables is None else tables:
            replications = table["replication"].to_numpy().tolist()
            charged = charged_seconds(table).tolist()
            for cell_id, replication, seconds in zip(texts(table["cell_id"]), replications, charged, strict=True):
                if cell_id in planned:
                    found[cell_id].add(replication, seconds)
        return dict(found)

    def first_stages(self, cells: Iterable[Cell], finished: Finished) -> dict[tuple[str, int], TrialResult]:
        """The stored results from which unfinished trials start, by cell id and replication. Ask after `finished`."""
        wanted = set()
        for cell in cells:
            if cell.first_stage and (stored := finished.get(cell.first_stage.id)):
                lacking = stored.keys() - finished.get(cell.id, {}).keys()
                wanted |= {(cell.first_stage.id, replication) for replication in lacking}
        if not (wanted and self._index):
            return {}
        found: dict[tuple[str, int], TrialResult] = {}
        for table in self._index.tables(list({key for key, _ in wanted}), ["cell_id", "replication", *RESULT_COLUMNS]):
            keys = list(zip(texts(table["cell_id"]), table["replication"].to_pylist(), strict=True))
            rows = table.filter([key in wanted for key in keys]) if keys else table
            found |= {(row["cell_id"], row["replication"]): result_of(row) for row in rows.to_pylist()}
        return found

    def failed(self, cells: Iterable[Cell]) -> list[Trial]:
        """Those of their trials whose last attempt failed."""
        if not self.failures.held:
            return []
        planned = ((cell, replication) for cell in cells for replication in cell.planned)
        return [Trial(cell, each) for cell, each in planned if trial_id(cell.id, each) in self.failures.held]

    def _indexed_tables(self, planned: Mapping[str, Cell]) -> list[pa.Table] | None:
        """None if the whole study has to be checked."""
        if self._index is None:
            return None
        damaged: list[DamagedFile] = []
        tables = list(self._index.tables(list(planned), _OF_A_FINISHED_TRIAL, damaged))
        if damaged or any(map(doubtful_release, tables)):
            return None
        return tables

    def _checked_tables(self, planned: Mapping[str, Cell]) -> Iterator[pa.Table]:
        """Read every file whole, set aside what cannot be trusted, and tidy up after a driver that was killed."""
        damaged: list[DamagedFile] = []
        folder = self.folder()
        leftovers = self.checkpoints.held() | self.failures.held
        for file, table in folder.tables(damaged=damaged):
            if faults := spoilt_and_due(table, folder.instance, planned):
                table = self._set_spoilt_rows_aside(file, table, faults)
            yield table
            self.best.consider(table)
            if leftovers:
                self.tidy_after(leftovers.intersection(table["trial_id"].to_pylist()))
        self.best.write()
        for error in damaged:
            self._set_aside(error, "its trials run again")
        self._index = CellIndex(self.location)

    def _set_spoilt_rows_aside(self, file: RowFile, table: pa.Table, faults: Mapping[str, Any]) -> pa.Table:
        """Gives the rows that stay."""
        spoilt = np.logical_or.reduce(list(faults.values()))
        staying = table.filter(~spoilt)
        name = set_aside_name(file.location)
        save_rows(self.location, name, file.in_its_format(table.filter(spoilt)))
        save_rows(self.location, f"trials/{file.location.name}", file.in_its_format(staying))
        self._say(
            f"warning: {blamed(faults)}, which may have spoilt {spoilt.sum():,} stored trials. "
            f"They are now in {self.location / name}, and run again"
        )
        return staying

    def _set_aside(self, damage: DamagedFile, consequence: str) -> None:
        self._say(f"warning: {damage}. It is now {set_aside(self.location, damage.path)}, and {consequence}")

    # A launch

    def begin_launch(self, provenance: Provenance) -> None:
        with self.changing_info() as info:
            info.begin_launch(provenance)
            if not info.sweep.is_submitted:
                keep_sweep(self.location, info.launches[-1], info.sweep.to_json())
            write_requirements(self.location, info.launches)

    def keep_sweeps_of(self, folder: StudyFolder) -> None:
        for launch in folder.info.launches:
            if sweep := folder.sweep_of(launch):
                keep_sweep(self.location, launch, sweep.to_json())

    def note_packages(self, versions: Mapping[str, str]) -> None:
        """That users' code has imported."""
        with self.changing_info() as info:
            info.update_launch(versions={**info.launches[-1].provenance.versions, **versions})
            write_requirements(self.location, info.launches)

    def note_workers(self, hosts: Iterable[str], cpus: int) -> None:
        with self.changing_info() as info:
            info.update_launch(hosts=sorted(hosts), cpus=cpus)

    def note_shared_file(self, version: str, path: str) -> bool:
        """Whether it is the first that this launch has found for that version of an algorithm."""
        known = self.info.launches[-1].shared_files
        if version in known:
            return False
        with self.changing_info() as info:
            info.update_launch(shared_files={**known, version: path})
        return True

    def note_shared_cores(self, hosts: set[str]) -> bool:
        """Whether they are the first that this launch has found."""
        known = set(self.info.launches[-1].shared_cores)
        if not hosts <= known:
            with self.changing_info() as info:
                info.update_launch(shared_cores=sorted(known | hosts))
        return not known

    def add(self, row: Row) -> None:
        self._rows.add(row)

    def add_failure(self, trial: Trial, error: str, traceback: str, node: str, output: str = "") -> Path:
        """Gives its location, for a message."""
        failure = StoredFailure(
            trial=TrialFacts.of(trial),
            title=str(trial),
            node=node,
            launch=self.info.launches[-1].number,
            error=error,
            traceback=traceback,
            output=output,
        )
        return self.failures.add(failure)

    def write_live(self, progress: LiveProgress) -> None:
        live_notes.write_live(self.location, progress)

    def write_long_trials(self, trials: Sequence[LongTrial]) -> None:
        live_notes.write_long_trials(self.location, trials)

    def check(self) -> None:
        """Raise what stopped the rows from being written, if anything has."""
        self._rows.check()
        if self._uploader:
            self._uploader.check()

    def upload(self, is_stopped: Callable[[], bool] = lambda: False, through_an_outage: bool = True) -> None:
        """Return once its bucket, if it has one, has all that is on the disk."""
        why_not = self._uploader and self._uploader.flush(is_stopped, through_an_outage)
        if why_not and through_an_outage:
            raise RunError(why_not)

    def flush(self) -> None:
        """Return once all rows so far are on disk."""
        self._rows.flush()
        self.check()

    def finish(self) -> None:
        """Take no more rows, and return once all are on disk or `check` has something to raise."""
        self._rows.finish()
        live_notes.remove_live_notes(self.location)

    def write_best_of_sets(self) -> None:
        """Once all rows are on disk, since each file is written whole."""
        if self.info.copies.set_ids and (written := write_best_of_sets(self.folder())):
            for set_id, state in written.items():
                self.info.copies.note_best_written(set_id, state)
            self.info.save()

    def _write_rows(self, rows: list[Row]) -> None:
        self.best.consider(self._files.append(rows))
        self.best.write()
        if self.checkpoints.held() or self.failures.held:
            self.tidy_after(row.trial.id for row in rows)

    def tidy_after(self, trial_ids: Iterable[str]) -> None:
        """A trial's checkpoint and failure go only once its row is on disk."""
        for each in trial_ids:
            self.checkpoints.remove(each)
            self.failures.remove(each)

    # A tuning

    def race_so_far(self, race: str) -> TuningRecord | None:
        try:
            return read_record(self.location, race)
        except DamagedFile as error:
            self._set_aside(error, "its proposals are drawn again")
            return None

    def save_race(self, race: str, record: TuningRecord, cells: Iterable[Cell]) -> None:
        """`cells` are those that it has planned so far."""
        write_record(self.location, race, record)
        write_plan(self.location, batches_of(cells))

    def save_winner(self, preset: bytes) -> None:
        path = StudyPart.WINNER.of(self.location)
        if path.exists():
            if path.read_bytes() == preset:
                return
            set_aside(self.location, path)  # results may have been published under it, or its user may have edited it
        with writing(self.location, StudyPart.WINNER.value) as file:
            file.write(preset)
