"""Reading a study folder. It takes no lock and writes nothing, so it is safe beside a running study."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from tspdist.addresses import command_on
from tspdist.errors import DamagedFile, InputError
from tspdist.folders import home_expanded
from tspdist.problem.instance import Instance
from tspdist.store.contents.code_copies import read_code
from tspdist.store.contents.failures import StoredFailure, read_failures
from tspdist.store.contents.instance_copies import InstanceCopies
from tspdist.store.contents.launched_sweeps import read_sweep
from tspdist.store.contents.live_notes import LiveProgress, LongTrial, read_live, read_long_trials
from tspdist.store.contents.outputs import TrialOutput, read_outputs
from tspdist.store.contents.planned_cells import PLAN_FILE, read_plan
from tspdist.store.contents.race_records import TuningRecord, read_record, require_record
from tspdist.store.contents.stored_launches import StoredLaunch
from tspdist.store.contents.stored_sweep import StoredSweep
from tspdist.store.contents.submissions import SUBMISSIONS, joined_plan, submission_names
from tspdist.store.older_formats.older_records import completed_failure, completed_sweep, unnoted_race
from tspdist.store.older_formats.older_rows import columns_of_format, completed_plan
from tspdist.store.row_files import RowFile, row_files
from tspdist.store.rows import SCHEMA, without_repeats
from tspdist.store.study_info import FORMAT, INFO_FILE, StudyInfo
from tspdist.store.study_parts import StudyPart
from tspdist.usercode.code import Code

REPORT_MARK = " · tspdist report</title>"


class StudyFolder:
    def __init__(self, location: str | Path) -> None:
        self.location = home_expanded(location)  # for messages, and for opening it elsewhere
        self.info = StudyInfo.read(self.location)
        self._instances: dict[str, Instance] = {}

    def read_info_again(self) -> None:
        self.info = StudyInfo.read(self.location)

    @property
    def id(self) -> str:
        return self.info.id

    @property
    def name(self) -> str:
        return self.info.sweep.name

    @property
    def copies(self) -> InstanceCopies:
        return self.info.copies

    # The rows

    @property
    def columns(self) -> list[str]:
        """Those of its format. Any other column can be read too, and is null."""
        return columns_of_format(self.info.format)

    def tables(
        self, columns: Sequence[str] | None = None, damaged: list[DamagedFile] | None = None
    ) -> Iterator[tuple[RowFile, pa.Table]]:
        """File by file. A damaged one raises, unless `damaged` is there to collect it."""
        for file in row_files(self.location):
            try:
                yield file, self._read(file, columns)
            except DamagedFile as error:
                if damaged is None:
                    fix = f"`{command_on(self.location, 'resume')}` sets it aside and runs its trials again"
                    raise InputError(f"{error}. {fix}") from None
                damaged.append(error)

    def _read(self, file: RowFile, columns: Sequence[str] | None) -> pa.Table:
        return file.read(columns)

    def table(self, columns: Sequence[str] | None = None, damaged: list[DamagedFile] | None = None) -> pa.Table:
        """One row per finished trial."""
        wanted = list(columns or SCHEMA.names)
        read = list(dict.fromkeys(["trial_id", *wanted]))
        empty = SCHEMA.empty_table().select(read)
        table = pa.concat_tables([empty, *(table.cast(empty.schema) for _, table in self.tables(read, damaged))])
        return without_repeats(table).select(wanted)

    # What is stored beside them

    def instance(self, instance_id: str) -> Instance:
        if instance_id not in self._instances:
            if (found := self.copies.instance(instance_id)) is None:  # a later launch may have added it
                self.read_info_again()
                found = self.copies.instance(instance_id)
            if found is None:
                raise DamagedFile(self.location / INFO_FILE, f"it does not list the instance {instance_id}")
            self._instances[instance_id] = found
        return self._instances[instance_id]

    def code(self, entry: Mapping[str, Any]) -> Code:
        """The study's copy of a user's files, as bytes: reading it runs nothing. `entry` is from `Code.to_json`."""
        return read_code(self.location, entry)

    def plan(self) -> pa.Table:
        """The cells of the last sweep."""
        if self.info.sweep.is_submitted:
            return joined_plan(self.info.submissions)
        return read_plan(self.location, lambda plan: completed_plan(plan, self.info.sweep.solvers, self.copies))

    def sweep_of(self, launch: StoredLaunch) -> StoredSweep | None:
        """An older release has kept only its last."""
        if stored := read_sweep(self.location, launch):
            return StoredSweep(completed_sweep(stored))
        if self.info.format < FORMAT and launch is self.info.launches[-1]:
            return self.info.sweep
        return None

    def failures(self, among: Iterable[str] | None = None) -> list[StoredFailure]:
        """Of the trials whose last attempt failed: all, or those with these ids."""
        return [StoredFailure.from_json(completed_failure(each)) for each in read_failures(self.location, among)]

    def outputs(self) -> Iterator[TrialOutput]:
        """What finished trials printed."""
        return read_outputs(self.location)

    def tuning(self) -> TuningRecord | None:
        """None unless the last sweep is one."""
        race = self.info.sweep.race
        return require_record(self.location, race) if race else None

    def last_tuning(self, damaged: list[DamagedFile]) -> TuningRecord | None:
        """Even if sweeps have followed it."""
        if record := self.tuning():
            return record
        if not (race := self.info.own_history.race or unnoted_race(self.location)):
            return None
        try:
            return read_record(self.location, race)
        except DamagedFile as error:
            damaged.append(error)
            return None

    def report_page(self) -> bytes:
        """Empty if `tspdist report` has not written one."""
        try:
            page = (StudyPart.REPORT.of(self.location) / "index.html").read_bytes()
        except OSError:
            return b""
        return page if REPORT_MARK.encode() in page else b""

    def presentation(self) -> bytes:
        """report.yaml. Empty if there is none."""
        path = StudyPart.PRESENTATION.of(self.location)
        try:
            return path.read_bytes()
        except FileNotFoundError:
            if path.with_suffix(".yml").exists():
                raise InputError(f"rename {path.with_suffix('.yml')} to {path.name}") from None
            return b""
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None

    # While it runs

    def live(self) -> LiveProgress | None:
        """What the driver last said of its progress, if it is still running."""
        return read_live(self.location)

    def long_trials(self) -> list[LongTrial]:
        """Those that the driver last saw running. Ask only if it is `live`."""
        return read_long_trials(self.location)

    def change_stamp(self) -> object:
        """It is cheap, and differs after any write to the rows, the sweep, the plan, the failures or report.yaml."""
        names = [INFO_FILE, PLAN_FILE, SUBMISSIONS, StudyPart.FAILURES.value, StudyPart.PRESENTATION.value]
        watched = [self.location / name for name in names]
        return self._digest_of_rows(), [each.stat().st_mtime_ns if each.exists() else 0 for each in watched]

    def fingerprint(self) -> str:
        """For mirrors. Changes only with the rows, failures, plan, known lengths, versions or report.yaml."""
        sweep = self.info.as_stored()["sweep"]
        digest = hashlib.sha256(self._digest_of_rows().encode())
        digest.update(repr([sweep.get("published"), sorted(self.copies.best_known().items())]).encode())
        digest.update(repr([sweep.get("sets"), read_failures(self.location)]).encode(errors="replace"))
        digest.update(repr(sorted(self.info.history.superseded())).encode())
        with suppress(OSError):
            digest.update((self.location / PLAN_FILE).read_bytes())
        with suppress(InputError):
            digest.update(self.presentation())
        digest.update("".join(submission_names(self.location)).encode())
        return digest.hexdigest()[:24]

    def _digest_of_rows(self) -> str:
        listing = [(file.location.name, file.size()) for file in row_files(self.location)]
        return hashlib.sha256(json.dumps(listing).encode()).hexdigest()[:24]


class RememberedFolder(StudyFolder):
    """For a reader that comes back. A file's size says whether to `read` it again."""

    def __init__(self, location: Path, read: Callable[[RowFile], pa.Table]) -> None:
        super().__init__(location)
        self._read_anew = read
        self._sizes: dict[RowFile, int] = {}
        self._tables: dict[RowFile, pa.Table] = {}

    def _read(self, file: RowFile, columns: Sequence[str] | None) -> pa.Table:
        size = file.size()
        if self._sizes.get(file) != size:
            self._tables[file] = self._read_anew(file)
            self._sizes[file] = size
        table = self._tables[file]
        return table.select(columns or table.column_names)
