"""The files that a preset's parameters of the type `tspdist.File` name. Each is hashed once."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from tspdist.errors import InputError
from tspdist.folders import has_wildcards, home_expanded
from tspdist.planning.overrides import Pattern
from tspdist.sources.loading import matching_files
from tspdist.usercode.data_files import DIGEST_SUFFIX, DataFile


@dataclass(frozen=True)
class FileParameters:
    folders: Sequence[Path] = ()  # in which a path is looked for, after the working folder
    known: dict[str, DataFile] = field(default_factory=dict)  # by a checked value, or a default
    study: Path | None = None
    shown_in_rows: Mapping[str, str] = field(default_factory=dict)  # by digest

    def spelled_out(self, value: Any) -> list[Any]:
        """A pattern's files."""
        if isinstance(value, Pattern):
            found = [path for pattern in value.include for path in matching_files(pattern)]
            excluded = {path for pattern in value.exclude for path in matching_files(pattern)}
            return [str(path) for path in found if path not in excluded]
        is_a_pattern = isinstance(value, str) and has_wildcards(value)
        if is_a_pattern and value not in self.known and not home_expanded(value).exists():
            return list(map(str, matching_files(value)))
        return [value]

    def checked(self, value: Any, label: str) -> str:
        """As an absolute path."""
        if not isinstance(value, str | os.PathLike):
            raise InputError(f"{label} must be a file's path, not {value!r}")
        if value in self.known:
            return str(value)
        for folder in (Path.cwd(), *self.folders):
            path = os.path.normpath(folder / home_expanded(str(value)))
            if path in self.known or Path(path).is_file():
                return path
        raise InputError(f"{label} names {value}, but there is no such file")

    def file(self, value: str, label: str) -> DataFile:
        if value not in self.known:
            path = self.checked(value, label)
            self.known[value] = self.known.get(path) or DataFile.of(Path(path), shown=os.path.relpath(path))
        file = self.known[value]
        in_the_study = str(self.study / file.name_of_a_copy) if self.study else ""
        return replace(file, shown=self.shown_in_rows.get(file.digest, file.shown), in_the_study=in_the_study)

    def for_a_study(self, study: Path, stored_params: Iterable[Mapping[str, Any]]) -> "FileParameters":
        """The same contents under another name are the same setting, and keep the name that its rows have."""
        shown = {
            digest: params[key.removesuffix(DIGEST_SUFFIX)]
            for params in stored_params
            for key, digest in params.items()
            if key.endswith(DIGEST_SUFFIX)
        }
        return replace(self, study=study.absolute(), shown_in_rows=shown)

    def to_json(self) -> dict[str, Any]:
        return {value: asdict(file) for value, file in self.known.items()}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "FileParameters":
        return cls(known={value: DataFile(**facts) for value, facts in stored.items()})
