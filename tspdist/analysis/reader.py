"""For a view that comes back: only the files that have changed are read again, and tours and traces when needed."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tspdist.analysis.frame.compact_tables import compact
from tspdist.analysis.frame.records import Records
from tspdist.analysis.frame.trials import NEEDED
from tspdist.analysis.results import READ, Results
from tspdist.errors import DamagedFile
from tspdist.problem.distances import Floats
from tspdist.store.folder import RememberedFolder
from tspdist.store.row_files import RowFile
from tspdist.store.rows import SCHEMA, texts

_IN_FULL = [*READ, "seed", "iterations", "finished_at"]
CACHED_COLUMNS = 256  # each is part of a file of about 2 MB


class Trace(NamedTuple):
    seconds: Floats
    evaluations: NDArray[np.int64]
    length: Floats


class StudyReader:
    def __init__(self, path: Path, in_full: bool) -> None:
        """`in_full`, files are read whole, so that damage shows before any of their trials is used."""
        self._columns = columns = _IN_FULL if in_full else ["trial_id", *NEEDED]
        read = None if in_full else columns
        self.folder = RememberedFolder(path, lambda file: compact(file.read(read).select(columns)))
        self._files: list[tuple[RowFile, int]] = []  # with their numbers of rows, since the newest grows
        self._starts = np.zeros(1, np.int64)
        self._lists = lru_cache(maxsize=CACHED_COLUMNS)(_read_lists)

    def results(self, damaged: list[DamagedFile], heartbeat: Callable[[], None] = lambda: None) -> Results:
        parts = [compact(SCHEMA.empty_table().select(self._columns))]
        self._files = []
        for file, table in self.folder.tables(damaged=damaged):
            heartbeat()
            parts.append(table)
            self._files.append((file, table.num_rows))
        self._starts = np.cumsum([0, *(count for _, count in self._files)])
        self.folder.read_info_again()  # a running study lists by now the launch of every row that was read
        return Results.of(pa.concat_tables(parts).combine_chunks(), Records.of(self.folder, damaged), {})

    def _item(self, column: str, row: int) -> list[Any]:
        file = int(self._starts.searchsorted(row, "right")) - 1
        offsets, fields = self._lists(*self._files[file], column)
        place = row - self._starts[file]
        return [values[offsets[place] : offsets[place + 1]] for values in fields]

    def tour(self, row: int) -> Any:
        """Of a row of the last results."""
        return self._item("tour", row)[0]

    def trace(self, row: int) -> Trace:
        return Trace(*self._item("trace", row))


def _read_lists(file: RowFile, rows: int, column: str) -> tuple[Any, list[Any]]:
    """`rows` is for the cache, which must tell a file from its grown version."""
    lists = file.read([column])[column].combine_chunks()
    fields = lists.values.flatten() if column == "trace" else [lists.values]
    return lists.offsets.to_numpy(), [values.to_numpy() for values in fields]


class TrialList:
    """Single trials, by their rows, of results that were read in full."""

    def __init__(self, results: Results) -> None:
        self._trials = trials = results.trials
        self.ends: Any = trials.table["finished_at"].cast("int64").to_numpy() // 1000  # in milliseconds

    @cached_property
    def ids(self) -> list[str]:
        return texts(self._trials.table["trial_id"])

    def replication(self, row: int) -> int:
        return int(self._trials.column("replication")[row])

    def state(self, rows: Any) -> tuple[Any, ...]:
        """It differs whenever a figure of these rows does."""
        trials = self._trials
        marked = int(trials.marks.over_budget[rows].sum())
        return self.ends[rows], trials.lengths[rows], trials.bases[rows], marked

    def period(self, rows: Any, now: int) -> tuple[int, int]:
        """When the first began and the last ended, in milliseconds."""
        began = int((self.ends[rows] - 1000 * self._trials.marks.seconds[rows]).min(initial=now))
        return began, int(self.ends[rows].max(initial=began))

    def in_full(self, rows: Any) -> list[dict[str, Any]]:
        """Their columns, with the `gap` and the marks that every view gives them."""
        trials = self._trials
        found = trials.table.take(rows).to_pylist()
        for row, trial in zip(rows, found, strict=True):
            trial["gap"] = None if np.isnan(trials.gaps[row]) else float(trials.gaps[row])
            trial["starved"] = bool(trials.marks.starved[row])
            trial["over_budget"] = bool(trials.marks.over_budget[row])
        return list(found)
