"""code/<digest>/ and files/<digest>/: the copies of users' algorithms, and of the files that parameters name."""

import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from tspdist.errors import DamagedFile, InputError
from tspdist.store.files import writing
from tspdist.usercode.code import Code, file_digest, is_a_program
from tspdist.usercode.data_files import DataFile


def save_code(study: Path, code: Code) -> None:
    if code.is_in(study / "code" / code.digest):
        return
    for name, source in code.files.items():
        _save(study, f"code/{code.digest}/{name}", source)


def _save(study: Path, name: str, content: bytes) -> None:
    """A program can be run from there, as a tuning's winner is."""
    with writing(study, name) as file:
        file.write(content)
        _allow_running(file, content)


def make_runnable(path: Path) -> None:
    """A bucket keeps no modes."""
    with path.open("rb") as file:
        _allow_running(file, file.read(64))


def _allow_running(file: BinaryIO, content: bytes) -> None:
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


def save_data_file(study: Path, file: DataFile) -> None:
    copy = study / file.name_of_a_copy
    if copy.is_file() and copy.stat().st_size == file.size:
        return
    with writing(study, file.name_of_a_copy) as target, Path(source := file.path()).open("rb") as contents:
        shutil.copyfileobj(contents, target)
        if source == file.original and not file.original_is_unchanged:
            raise InputError(f"{source} changed while it was being copied into the study. Run again")


def damaged_data_files(study: Path) -> list[DamagedFile]:
    changed = (
        path for path in study.glob("files/*/*") if not file_digest(str(path)).hex().startswith(path.parent.name)
    )
    return [DamagedFile(path, "its contents are not those that ran; put the original in its place") for path in changed]


def copy_all_code(source: Path, study: Path) -> None:
    for path in (*(source / "code").rglob("*"), *source.glob("files/*/*")):
        name = path.relative_to(source)
        # A link could bring in any file of this machine.
        is_own_file = path.is_file() and path.resolve() == source.resolve() / name
        if not is_own_file or (study / name).exists():
            continue
        if name.parts[0] == "code":
            _save(study, str(name), path.read_bytes())
        else:
            with writing(study, str(name)) as target, path.open("rb") as contents:
                shutil.copyfileobj(contents, target)


def copy_in_a_preset(study: Path, code: Code) -> str:
    """How a preset names the folder of the copy: from the working folder, so that the preset can be copied."""
    return f"{os.path.relpath(study)}/code/{code.digest}"
