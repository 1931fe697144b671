"""code/<digest>/: the copies of users' algorithms."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from tspdist.errors import DamagedFile
from tspdist.store.files import writing
from tspdist.usercode.code import Code, is_a_program


def save_code(study: Path, code: Code) -> None:
    if code.is_in(study / "code" / code.digest):
        return
    for name, source in code.files.items():
        _save(study, f"code/{code.digest}/{name}", source)


def _save(study: Path, name: str, content: bytes) -> None:
    """A program can be run from there, as a tuning's winner is."""
    with writing(study, name) as file:
        file.write(content)
        if is_a_program(content):
            mode = os.fstat(file.fileno()).st_mode
            with suppress(OSError):  # not every file system has modes
                os.fchmod(file.fileno(), mode | (mode & 0o444) >> 2)


def read_code(study: Path, entry: Mapping[str, Any]) -> Code:
    folder = study / "code" / entry["digest"]
    layout = {key: entry[key] for key in ("folder", "modules") if key in entry}
    try:
        files = {name: (folder / name).read_bytes() for name in entry["files"]}
    except OSError as error:
        raise DamagedFile(folder, error) from None
    code = Code.of(files, entry.get("home", ""), str(folder.resolve()), **layout)
    if code.digest != entry["digest"]:
        raise DamagedFile(folder, "it was edited; to run an edited algorithm, name your own file")
    return code


def copy_all_code(source: Path, study: Path) -> None:
    for path in (source / "code").rglob("*"):
        name = path.relative_to(source)
        # A link could bring in any file of this machine.
        is_own_file = path.is_file() and path.resolve() == source.resolve() / name
        if is_own_file and not (study / name).exists():
            _save(study, str(name), path.read_bytes())


def copy_in_a_preset(study: Path, code: Code) -> str:
    """How a preset names the folder of the copy: from the working folder, so that the preset can be copied."""
    return f"{os.path.relpath(study)}/code/{code.digest}"
