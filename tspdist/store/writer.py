"""Writing a study folder. Only a driver, `merge` or `forget` does, and only while it holds the lock."""

import os
import socket
import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from tspdist.errors import DamagedFile, InputError, RunError, Say
from tspdist.execution.trial import Cell, Trial
from tspdist.problem.instance import Instance
from tspdist.problem.instance_set import InstanceSet
from tspdist.store.best import BestTours, write_best_of_sets
from tspdist.store.contents.checkpoints import Checkpoints
from tspdist.store.contents.history import History
from tspdist.store.contents.instance_copies import InstanceCopies
from tspdist.store.contents.outputs import append_outputs
from tspdist.store.contents.planned_cells import batches_of, read_plan, write_plan
from tspdist.store.files import FORMAT, locked, remove_partial_files, set_aside, set_aside_name, write_json, writing
from tspdist.store.folder import LONG_TRIALS, StudyFolder, read_info
from tspdist.store.forgetting import finish_forgetting
from tspdist.store.older_formats.spoilt import mixed_rows, spoilt_rows
from tspdist.store.rows import Row, charged_seconds, described, save_rows, texts, to_table, write_file
from tspdist.store.swept_cells import raced_among, tuning_launches
from tspdist.usercode.code import Code

FLUSH_SECONDS = 1.0
FULL_BYTES = 2_000_000  # in memory; the newest file is written again whole each time it grows

Finished = dict[str, dict[int, float]]  # the seconds of each stored trial on its clock, by cell id and replication


class Store:
    def __init__(self, path: Path, say: Say) -> None:
        self.path, self._say = path, say
        self.info: dict[str, Any] = {"format": FORMAT, "study_id": uuid.uuid4().hex, "instances": {}, "launches": []}
        if (path / "study.json").exists():
            self.info = read_info(path)
        self.checkpoints = Checkpoints(path, say)
        self.copies = InstanceCopies(path, self.info)
        self.best = BestTours(path, self.info["instances"], self.copies)
        self._failed = {failure.stem for failure in (path / "failures").glob("*.json")}
        self._waiting: list[Row] = []
        self._newest: pa.Table | None = None
        self._files = 0
        self._handover = threading.Lock()
        self._closing = threading.Event()
        self._broken: Exception | None = None
        # A thread of its own, so that rows reach the disk whatever the driver is waiting for.
        self._flusher = threading.Thread(target=self._keep_flushing, name="tspdist-store", daemon=True)

    @classmethod
    @contextmanager
    def open(cls, path: Path, say: Say) -> Iterator["Store"]:
        if (path / "study.json").exists():
            read_info(path)  # a folder that we cannot read is refused before anything in it is touched
        elif any((path / "trials").glob("*.parquet")):
            raise InputError(f"{path} has trials but no study.json. Put that back, or choose another output")
        else:
            _refuse_others_files(path)
        with ExitStack() as stack:
            try:
                path.mkdir(parents=True, exist_ok=True)
                busy = f"{path} is in use by another run ({{holder}}). Wait for it, or choose another output"
                stack.enter_context(locked(path / ".lock", busy, wait=0.5))
            except OSError as error:
                raise InputError(f"cannot write to {path}: {error.strerror}. Choose another output") from None
            remove_partial_files(path)
            finish_forgetting(path)  # which was killed
            store = cls(path, say)
            store._remove_live_notes()  # of a driver that was killed
            store._flusher.start()
            try:
                yield store
            finally:
                store.finish()
            store.check()

    def record_sweep(
        self,
        sweep: dict[str, Any],
        cells: Collection[Cell],
        instances: Iterable[Instance],
        codes: Iterable[Code],
        sets: Iterable[InstanceSet] = (),
    ) -> None:
        """Store all that `resume` needs. study.json goes last, so that it never names what is not there."""
        self.copies.add(instances, sets)
        for code in (code for code in codes if not code.is_in(self.path / "code" / code.digest)):
            for name, source in code.files.items():
                with writing(self.path, f"code/{code.digest}/{name}") as file:
                    file.write(source)
        write_plan(self.path, batches_of(cells))
        history = History.of(self.info).after(sweep)
        if "tune" not in sweep and tuning_launches(self.info["launches"]):
            swept = raced_among(read_plan(self.path, self.info), StudyFolder(self.path))
            history = history.joined(History(swept=swept))
        self.info |= {"format": FORMAT, "sweep": sweep, "history": history.to_json()}
        write_json(self.path, "study.json", self.info)

    def finished(self, planned: Mapping[str, Cell]) -> Finished:
        """Read every file whole, set aside what cannot be trusted, and tidy up after a driver that was killed."""
        found: Finished = defaultdict(dict)
        damaged: list[DamagedFile] = []
        leftovers, folder = self.checkpoints.held() | self._failed, StudyFolder(self.path)
        for path, table in folder.tables(damaged=damaged):
            table = self._without_spoilt_rows(path, table, folder, planned)
            replications, charged = table["replication"].to_numpy().tolist(), charged_seconds(table).tolist()
            for cell_id, replication, seconds in zip(texts(table["cell_id"]), replications, charged, strict=True):
                found[cell_id][replication] = seconds
            self.best.consider(table)
            self.tidy_after(leftovers.intersection(table["trial_id"].to_pylist()) if leftovers else ())
        self.best.write()
        for error in damaged:
            self._say(f"warning: {error}. It is now {set_aside(self.path, error.path)}, and its trials run again")
        return dict(found)

    def _without_spoilt_rows(
        self, path: Path, table: pa.Table, folder: StudyFolder, planned: Mapping[str, Cell]
    ) -> pa.Table:
        """Only those that are about to run again leave the file."""
        faults = spoilt_rows(table, folder.instance) | mixed_rows(table, planned)
        due = np.array([cell_id in planned for cell_id in table["cell_id"].to_pylist()] if faults else [], np.bool_)
        if not (faults := {fault: rows & due for fault, rows in faults.items() if (rows & due).any()}):
            return table
        spoilt, name = np.logical_or.reduce(list(faults.values())), set_aside_name(path)
        save_rows(self.path, name, table.filter(spoilt))
        save_rows(self.path, f"trials/{path.name}", table := table.filter(~spoilt))
        self._say(
            f"warning: release 0.1.0 {' and '.join(faults)}, which may have spoilt {spoilt.sum():,} stored trials. "
            f"They are now in {self.path / name}, and run again"
        )
        return table

    def write_best_of_sets(self) -> None:
        """Once all rows are on disk, since each file is written whole."""
        if self.info.get("sets") and (written := write_best_of_sets(StudyFolder(self.path))):
            for set_id, state in written.items():
                self.info["sets"][set_id]["best_written"] = state
            write_json(self.path, "study.json", self.info)

    def begin_launch(self, about: dict[str, Any]) -> None:
        launches = self.info["launches"]
        started = datetime.now(UTC).isoformat(timespec="seconds")
        launch = {"launch": len(launches), "id": uuid.uuid4().hex[:8], "started": started}
        launches.append(launch | {"tuning": "tune" in self.info["sweep"]} | about)
        self.update_launch(hosts=[], cpus=0)

    def update_launch(self, **facts: Any) -> None:
        self.info["launches"][-1].update(facts)
        write_json(self.path, "study.json", self.info)

    def add(self, row: Row) -> None:
        with self._handover:
            self._waiting.append(row)

    def add_failure(self, trial: Trial, error: str, traceback: str, node: str, output: str = "") -> Path:
        failure = described(trial) | {"title": str(trial), "node": node, "launch": self.info["launches"][-1]["launch"]}
        failure |= {"error": error, "traceback": traceback, "output": output}
        write_json(self.path, f"failures/{trial.id}.json", failure, durable=False)
        return self.path / "failures" / f"{trial.id}.json"

    def write_live(self, progress: dict[str, Any]) -> None:
        here = {"updated": time.time(), "host": socket.gethostname(), "pid": os.getpid()}
        write_json(self.path, "live.json", here | progress, durable=False)

    def write_long_trials(self, trials: list[dict[str, Any]]) -> None:
        write_json(self.path, LONG_TRIALS, trials, durable=False)

    def check(self) -> None:
        """Raise what stopped the rows from being written, if anything has."""
        if isinstance(self._broken, RunError):
            raise self._broken
        if self._broken:
            raise RunError(f"cannot store trials in {self.path}: {self._broken!r}") from self._broken

    def _keep_flushing(self) -> None:
        try:
            while not self._closing.wait(FLUSH_SECONDS):
                self._flush()
            self._flush()
        except Exception as error:
            self._broken = error

    def finish(self) -> None:
        """Take no more rows, and return once all are on disk or `check` has something to raise."""
        self._closing.set()
        self._flusher.join()
        self._remove_live_notes()

    def _remove_live_notes(self) -> None:
        for name in ("live.json", LONG_TRIALS):
            (self.path / name).unlink(missing_ok=True)

    def _flush(self) -> None:
        with self._handover:
            rows, self._waiting = self._waiting, []
        if not rows:
            return
        launch = self.info["launches"][-1]
        if outputs := {row.trial.id: row.output for row in rows if row.output}:
            append_outputs(self.path, launch, outputs)
        new = to_table(rows, launch["launch"])
        table = new if self._newest is None else pa.concat_tables([self._newest, new]).combine_chunks()
        with writing(self.path, f"trials/{launch['launch']:04}-{launch['id']}-{self._files:05}.parquet") as file:
            write_file(table, file)
        self._newest = table
        if table.nbytes >= FULL_BYTES:
            self._newest, self._files = None, self._files + 1
        self.best.consider(new)
        self.best.write()
        self.tidy_after(row.trial.id for row in rows)

    def tidy_after(self, trial_ids: Iterable[str]) -> None:
        """A trial's checkpoint and failure go only once its row is on disk."""
        for trial_id in trial_ids:
            self.checkpoints.remove(trial_id)
            if trial_id in self._failed:
                with suppress(FileNotFoundError):
                    (self.path / "failures" / f"{trial_id}.json").unlink()


def _refuse_others_files(path: Path) -> None:
    """A new study must not begin among files that it would replace or remove."""
    with suppress(OSError):
        if (path / ".lock").read_bytes().startswith(b"process "):  # a driver was killed before it wrote study.json
            return
    for pattern in ("live.json", "plan.arrow", "best/*.tour", "best/*.txt", "checkpoints/*.npz"):
        for found in path.glob(pattern):
            raise InputError(f"{path} is no study, and a study there would replace {found}. Choose another output")
