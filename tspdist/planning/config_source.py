"""Gives Hydra, which by itself reads only UTF-8, users' files in any encoding that an instance may have."""

import io
import os
import re
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes

from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigLoadError, ConfigResult, ConfigSource
from omegaconf import OmegaConf

from tspdist.compat.hydra_internals import config_header
from tspdist.formats.options import ReadOptions
from tspdist.formats.text import GUESS, as_written, decode, tidied

FOLDER_SCHEME, FILE_SCHEME = "tspdist", "tspdist-file"
THE_FILE = "_named_by_its_path"  # what a `FileSource` calls its file, in any group
_OWN_ENCODING = re.compile(r"^[^#\n]*\bencoding: *['\"]?(?!null\b)([\w-]+)", re.MULTILINE)


def config_text(path: Path) -> str:
    """A file in a legacy code page is in that of its own `read.encoding`, or else in Windows-1252."""
    data = path.read_bytes()
    text = as_written(data, str(path))
    if text.encoding == "utf-8" and "\0" not in text.content:
        return text.content  # untidied, since a path in it must match a file's name to the letter
    text = tidied(text)
    if text.encoding != GUESS:
        return text.content
    if named := _OWN_ENCODING.search(text.content):
        return decode(data, str(path), ReadOptions(encoding=named[1]).encoding).content
    if line := next((number for number, line in text.lines() if not line.partition("#")[0].isascii()), None):
        text.at(line).warn("this is not UTF-8, so it is read as Windows-1252. If that is wrong, save it as UTF-8")
    return text.content


def source_at(scheme: str, path: Path) -> str:
    """For Hydra's search path, in which ${…} would be a variable."""
    return f"{scheme}://{quote(os.fsencode(path))}"


class FolderSource(ConfigSource):
    def __init__(self, provider: str, path: str) -> None:
        super().__init__(provider, os.fsdecode(unquote_to_bytes(path)))

    @staticmethod
    def scheme() -> str:
        return FOLDER_SCHEME

    def _file(self, config_path: str) -> Path:
        return Path(self.path, config_path.removesuffix(".yaml") + ".yaml")

    def load_config(self, config_path: str) -> ConfigResult:
        if not self.is_config(config_path):
            raise ConfigLoadError(f"there is no file {self._file(config_path)}")
        text = config_text(self._file(config_path))
        return ConfigResult(
            config=OmegaConf.load(io.StringIO(text)),
            path=self.full_path(),
            provider=self.provider,
            header=config_header(text),
        )

    def available(self) -> bool:
        return self.is_group("")

    def is_group(self, config_path: str) -> bool:
        return Path(self.path, config_path).is_dir()

    def is_config(self, config_path: str) -> bool:
        return self._file(config_path).is_file()

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        names = set()
        for path in Path(self.path, config_path).iterdir():
            entry = str(Path(config_path, path.name))
            if results_filter != ObjectType.CONFIG and self.is_group(entry) and path.name != "__pycache__":
                names.add(path.name)
            if results_filter != ObjectType.GROUP and self.is_config(entry):
                names.add(path.name.removesuffix(".yaml"))
        return sorted(names)


class FileSource(FolderSource):
    @staticmethod
    def scheme() -> str:
        return FILE_SCHEME

    def _file(self, config_path: str) -> Path:
        return Path(self.path)

    def available(self) -> bool:
        return True

    def is_config(self, config_path: str) -> bool:
        return Path(config_path).stem == THE_FILE


def register_sources() -> None:
    for source in (FolderSource, FileSource):
        Plugins.instance().register(source)
