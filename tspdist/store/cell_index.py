"""Which files hold which cells' rows, in eight bytes a cell. A loop then reads only what each call is about."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tspdist.errors import DamagedFile
from tspdist.store.folder import RememberedFolder
from tspdist.store.row_files import RowFile
from tspdist.store.rows import texts


class CellIndex:
    def __init__(self, study: Path) -> None:
        self._folder = RememberedFolder(study, _keys_in)

    def tables(
        self, cell_ids: Sequence[str], columns: Sequence[str], damaged: list[DamagedFile] | None = None
    ) -> Iterator[pa.Table]:
        """The rows of these cells, file by file. The `columns` must include cell_id."""
        wanted, ids = _keys(cell_ids), pa.array(cell_ids, pa.string())
        for file, table in self._folder.tables(damaged=damaged):
            held = table["key"].to_numpy()
            if len(held) and (held.take(held.searchsorted(wanted), mode="clip") == wanted).any():
                rows = file.read(columns)
                yield rows.filter(pc.is_in(rows["cell_id"], value_set=ids))


def _keys(cell_ids: Iterable[str]) -> NDArray[np.int64]:
    return np.unique(np.fromiter(map(hash, cell_ids), np.int64))


def _keys_in(file: RowFile) -> pa.Table:
    return pa.table({"key": _keys(texts(file.read(["cell_id"])["cell_id"]))})
