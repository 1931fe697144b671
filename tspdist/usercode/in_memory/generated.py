"""Files that we write for an algorithm, with the local modules and data that it needs."""

import ast
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath

from tspdist.usercode.code import Code
from tspdist.usercode.gathering import Gathering, parsed


def add_listed_data(gathering: Gathering, tree: ast.Module, file: Path) -> None:
    """What a module's TSPDIST_FILES spells out. A file that it only computes is warned of when it is read."""
    for node in tree.body:
        match node:
            case ast.Assign(targets=[ast.Name(id="TSPDIST_FILES")], value=value):
                patterns = []
                with suppress(ValueError):
                    patterns = ast.literal_eval(value)
                gathering.add_data(patterns, file)


def gathered_code(gathering: Gathering) -> Code:
    for file in [file for file in gathering.files if file.suffix == ".py"]:
        add_listed_data(gathering, parsed(file), file)
    if not gathering.files:
        return Code.of({}, home="", shown_home=".")
    return gathering.code()


def with_files(code: Code, files: Mapping[str, bytes]) -> Code:
    """In the folder of its main file."""
    added = {str(PurePosixPath(code.folder, name)): content for name, content in files.items()}
    return Code.of({**code.files, **added}, code.home, code.shown_home, folder=code.folder, modules=code.modules)
