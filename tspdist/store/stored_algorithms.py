"""The algorithms that a study has run, so that a new sweep gives them the same ids."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

from tspdist.errors import DamagedFile
from tspdist.store.folder import StudyFolder
from tspdist.store.row_files import RowFile, row_files
from tspdist.store.rows import parsed

_COLUMNS = ["algorithm", "algorithm_version", "params"]


class StoredAlgorithms:
    def __init__(self, folder: StudyFolder) -> None:
        self._folder = folder

    def presets(self) -> Iterable[Mapping[str, Any]]:
        return self._folder.info.sweep.presets.values()

    def settings(self, algorithm: str) -> Iterator[tuple[str, Mapping[str, Any]]]:
        """Of a program: one for each version and command, at least."""
        for file in row_files(self._folder.location):
            with suppress(DamagedFile, FileNotFoundError):  # whose trials run again
                found = _programs_in(file, file.size(), self._folder.id)
                yield from ((version, params) for name, version, params in found if name == algorithm)


@lru_cache(maxsize=16_384)  # each call of a Runner asks
def _programs_in(file: RowFile, size: int, study_id: str) -> list[tuple[str, str, Mapping[str, Any]]]:
    found = {}
    for row in file.read(_COLUMNS).group_by(_COLUMNS, use_threads=False).aggregate([]).to_pylist():
        name, version, params = (row[column] for column in _COLUMNS)
        if "+" in version:
            found[name, version, repr(parsed(params).get("command"))] = (name, version, parsed(params))
    return list(found.values())
