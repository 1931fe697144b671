"""The Parquet files of trials/ and set_aside/: reading and writing one."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from tspdist.errors import DamagedFile, RunError
from tspdist.store.files import writing
from tspdist.store.older_formats.older_rows import columns_held
from tspdist.store.rows import SCHEMA, opened

_ATTEMPTS = 3  # NFS calls a replaced file stale, once
_REPEATED = ["cell_id", "instance_id", "algorithm", "instance", "distance", "params", "budget", "stop_reason", "node"]
_REPEATED += ["solver", "cpu_model", "gpu_model", "start_cell_id"]


@dataclass(frozen=True)
class RowFile:
    location: Path

    def size(self) -> int:
        """It changes whenever the rows do: a file only grows, or shrinks by `forget`."""
        return self.location.stat().st_size

    def read(self, columns: Sequence[str] | None = None) -> pa.Table:
        """Its pages carry checksums, so damage in the columns that are read is never silent."""
        path = self.location
        for _ in range(_ATTEMPTS):
            try:
                return _read_once(path, list(columns or SCHEMA.names))
            except MemoryError:  # no sign of damage, for which the file would be set aside
                raise RunError(f"out of memory while reading {path}. Free some, or ask the job for more") from None
            except (OSError, ValueError, KeyError, pa.ArrowException) as error:
                if getattr(error, "errno", None) is None:
                    raise DamagedFile(path, error) from None
                cause = str(error)
        raise RunError(f"cannot read {path}: {cause}")

    def in_its_format(self, rows: pa.Table) -> pa.Table:
        """Rows that were read from it, without the columns that later formats have added."""
        with opened(self.location) as file:
            return rows.select(columns_held(pq.read_schema(file)))


def _read_once(path: Path, names: list[str]) -> pa.Table:
    # One open file throughout: a driver may rename a grown version over this one meanwhile.
    with opened(path) as file:
        parquet = pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
        held = columns_held(parquet.schema_arrow)
        present = [name for name in names if name in held]
        table = parquet.read(present, use_threads=False)
    if table.schema != pa.schema([SCHEMA.field(name) for name in present]):
        raise ValueError("its columns are not those of a study")
    if table.num_rows != parquet.metadata.num_rows:
        raise ValueError("some of its rows are missing")
    for name in names:
        if name not in present:
            table = table.append_column(name, pa.nulls(table.num_rows, SCHEMA.field(name).type))
    return table.select(names)


def row_files(study: Path) -> list[RowFile]:
    try:  # not glob, for which a folder that cannot be read is an empty one
        found = sorted((study / "trials").iterdir())
    except FileNotFoundError:
        return []
    except OSError as error:
        raise RunError(f"cannot read {study / 'trials'}: {error.strerror}") from None
    return [RowFile(path) for path in found if path.suffix == ".parquet" and not path.name.startswith(".")]


def save_rows(study: Path, name: str, table: pa.Table) -> None:
    repeated = [column for column in _REPEATED if column in table.column_names]
    with writing(study, name) as file:
        pq.write_table(
            table, file, compression="zstd", use_dictionary=repeated, write_statistics=False, write_page_checksum=True
        )
