"""A study's rows for the mirror: the small columns in memory, and tours and traces read as they are needed."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tspdist.analysis.results import READ
from tspdist.problem.distances import Floats
from tspdist.store.folder import RememberedFolder
from tspdist.store.rows import SCHEMA, DamagedFile, read_file

_COLUMNS = [*READ, "seed", "iterations", "finished_at"]
CACHED_COLUMNS = 256  # each is part of a file of about 2 MB


class Trace(NamedTuple):
    seconds: Floats
    evaluations: NDArray[np.int64]
    length: Floats


class StoredRows:
    def __init__(self, path: Path) -> None:
        # Files are read whole, so that damage shows before any of their trials is logged.
        self.folder = RememberedFolder(path, lambda file: read_file(file).select(_COLUMNS))
        self._files: list[tuple[Path, int]] = []  # with their numbers of rows, since the newest grows
        self._starts = np.zeros(1, np.int64)
        self._lists = lru_cache(maxsize=CACHED_COLUMNS)(_read_lists)

    def read(self, damaged: list[DamagedFile], heartbeat: Callable[[], None]) -> pa.Table:
        parts, self._files = [SCHEMA.empty_table().select(_COLUMNS)], []
        for path, table in self.folder.tables(damaged=damaged):
            heartbeat()
            parts.append(table)
            self._files.append((path, table.num_rows))
        self._starts = np.cumsum([0, *(count for _, count in self._files)])
        return pa.concat_tables(parts).combine_chunks()

    def _item(self, column: str, row: int) -> list[Any]:
        file = int(self._starts.searchsorted(row, "right")) - 1
        offsets, fields = self._lists(*self._files[file], column)
        place = row - self._starts[file]
        return [values[offsets[place] : offsets[place + 1]] for values in fields]

    def tour(self, row: int) -> Any:
        return self._item("tour", row)[0]

    def trace(self, row: int) -> Trace:
        return Trace(*self._item("trace", row))


def _read_lists(path: Path, rows: int, column: str) -> tuple[Any, list[Any]]:
    lists = read_file(path, [column])[column].combine_chunks()
    fields = lists.values.flatten() if column == "trace" else [lists.values]
    return lists.offsets.to_numpy(), [values.to_numpy() for values in fields]
