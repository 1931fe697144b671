"""Holding ten million rows in a gigabyte, and working through them without as much again."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tspdist.errors import DamagedFile
from tspdist.store.folder import StudyFolder
from tspdist.store.rows import SCHEMA

BLOCK_ROWS = 2**17
FEWEST_SHARED = 1_000  # rows
_TEXTS = ["cell_id", "params", "budget", "algorithm", "algorithm_version", "solver", "instance", "instance_id"]
_TEXTS += ["distance", "stop_reason", "cpu_model", "gpu_model", "node"]


def read_rows(folder: StudyFolder, columns: Sequence[str], damaged: list[DamagedFile] | None = None) -> pa.Table:
    tables = [_sharing(compact(table)) for _, table in folder.tables(columns, damaged)]
    pa.default_memory_pool().release_unused()
    return pa.concat_tables([compact(SCHEMA.empty_table().select(columns)), *tables])


def compact(rows: pa.Table) -> pa.Table:
    """With each text held once, and not once a row."""
    for name in set(_TEXTS).intersection(rows.column_names):
        rows = rows.set_column(rows.schema.get_field_index(name), name, rows[name].dictionary_encode())
    return rows


def _sharing(rows: pa.Table) -> pa.Table:
    """In one file, most columns have one value. All the files then share one array of that."""
    if not FEWEST_SHARED <= rows.num_rows <= BLOCK_ROWS:
        return rows
    return pa.table([_shared(column.combine_chunks()) for column in rows.columns], schema=rows.schema)


def _shared(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        return pa.DictionaryArray.from_arrays(_shared(column.indices), column.dictionary)
    if not (pa.types.is_primitive(column.type) and _has_one_value(column)):
        return column
    return _repeated(column[0].as_py(), column.type, len(column).bit_length())[: len(column)]


def _has_one_value(column: pa.Array | pa.ChunkedArray) -> bool:
    if column.null_count or not len(column):
        return column.null_count == len(column) > 0
    return bool(pc.all(pc.equal(column, column[0])).as_py())


def numbers(column: pa.ChunkedArray) -> Any:
    """As a read-only array."""
    if _has_one_value(column):
        return np.broadcast_to(column[:1].to_numpy(), len(column))
    return column.to_numpy()


@lru_cache(maxsize=64)
def _repeated(value: Any, kind: pa.DataType, doublings: int) -> pa.Array:
    return pa.repeat(pa.scalar(value, kind), 2**doublings)


def by_blocks(count: int, of_block: Callable[[slice], Any]) -> NDArray[Any]:
    """An array for so many rows, with the steps between made for a block of them at a time."""
    first = of_block(slice(0, BLOCK_ROWS))
    whole = np.empty(count, first.dtype)
    whole[:BLOCK_ROWS] = first
    for start in range(BLOCK_ROWS, count, BLOCK_ROWS):
        block = slice(start, start + BLOCK_ROWS)
        whole[block] = of_block(block)
    return whole
