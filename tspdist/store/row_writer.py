"""Getting rows to the disk, on a thread of its own, so that they reach it whatever the driver is waiting for."""

import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path

import pyarrow as pa

from tspdist.errors import RunError
from tspdist.store.contents.outputs import append_outputs
from tspdist.store.row_files import save_rows
from tspdist.store.rows import Row, to_table
from tspdist.store.study_info import StudyInfo

FLUSH_SECONDS = 1.0
MOST_WAITING = 15_000  # rows, each of which takes a kilobyte until it is in a table
FULL_BYTES = 2_000_000  # in memory; the newest file is written again whole each time it grows


class GrowingFiles:
    """The last launch's files of rows. The newest is replaced by its grown version until it is full."""

    def __init__(self, study: Path, info: StudyInfo) -> None:
        self._study, self._info = study, info
        self._newest: pa.Table | None = None
        self._full_files = 0

    def append(self, rows: list[Row]) -> pa.Table:
        """Gives them as a table."""
        launch = self._info.launches[-1]
        if outputs := {row.trial.id: row.output for row in rows if row.output}:
            append_outputs(self._study, launch.number, launch.id, outputs)
        table = new = to_table(rows, launch.number)
        if self._newest is not None:
            table = pa.concat_tables([self._newest, new]).combine_chunks()
        save_rows(self._study, f"trials/{launch.number:04}-{launch.id}-{self._full_files:05}.parquet", table)
        self._newest = table
        if table.nbytes >= FULL_BYTES:
            self._newest = None
            self._full_files += 1
        return new


class RowWriter:
    """It takes rows at any time, and hands those that are waiting to `write` every FLUSH_SECONDS, or sooner."""

    def __init__(self, study: Path, write: Callable[[list[Row]], None]) -> None:
        self._study, self._write = study, write
        self._waiting: deque[Row] = deque()
        self._writing = threading.Lock()
        self._is_due = threading.Event()
        self._is_closing = False
        self._broken: Exception | None = None
        self._thread = threading.Thread(target=self._keep_flushing, name="tspdist-store", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def add(self, row: Row) -> None:
        self._waiting.append(row)
        if len(self._waiting) == MOST_WAITING:
            self._is_due.set()

    def finish(self) -> None:
        self._is_closing = True
        self._is_due.set()
        self._thread.join()

    def check(self) -> None:
        if isinstance(self._broken, RunError):
            raise self._broken
        if self._broken:
            raise RunError(f"cannot store trials in {self._study}: {self._broken!r}") from self._broken

    def flush(self) -> None:
        """From any thread. After a failure nothing more is written, and `check` says why."""
        with self._writing:
            rows = [self._waiting.popleft() for _ in range(len(self._waiting))]
            if rows and not self._broken:
                try:
                    self._write(rows)
                except Exception as error:
                    self._broken = error

    def _keep_flushing(self) -> None:
        while not self._is_closing:
            self._is_due.wait(FLUSH_SECONDS)
            self._is_due.clear()
            self.flush()
        self.flush()
