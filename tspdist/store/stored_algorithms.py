"""The algorithms that a study has run, so that a new sweep gives them the same ids."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from tspdist.errors import DamagedFile, InputError
from tspdist.store.folder import StudyFolder
from tspdist.store.row_files import RowFile, row_files
from tspdist.store.rows import parsed
from tspdist.usercode.data_files import DIGEST_SUFFIX

_COLUMNS = ["algorithm", "algorithm_version", "params"]


class StoredAlgorithms:
    def __init__(self, location: Path) -> None:
        """There may be no study yet."""
        self.location = location
        self._folder: StudyFolder | None = None
        with suppress(InputError):
            self._folder = StudyFolder(location)

    def presets(self) -> Iterable[Mapping[str, Any]]:
        return self._folder.info.sweep.presets.values() if self._folder else ()

    def settings(self, algorithm: str) -> Iterator[tuple[str, Mapping[str, Any]]]:
        """One for each version, command and choice of files, at least."""
        if self._folder is None:
            return
        for file in row_files(self.location):
            with suppress(DamagedFile, FileNotFoundError):  # whose trials run again
                found = _settings_with_files(file, file.size(), self._folder.id)
                yield from ((version, params) for name, version, params in found if name == algorithm)


@lru_cache(maxsize=16_384)  # each call of a Runner asks
def _settings_with_files(file: RowFile, size: int, study_id: str) -> list[tuple[str, str, Mapping[str, Any]]]:
    found = {}
    for row in file.read(_COLUMNS).group_by(_COLUMNS, use_threads=False).aggregate([]).to_pylist():
        name, version, params = (row[column] for column in _COLUMNS)
        if files := [value for key, value in parsed(params).items() if key == "command" or key.endswith(DIGEST_SUFFIX)]:
            found[name, version, repr(files)] = (name, version, parsed(params))
    return list(found.values())
