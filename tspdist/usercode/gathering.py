"""All files of a user's algorithm: the local code that it imports or may import later, and the data that it names."""

import ast
import glob
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from tspdist.errors import InputError
from tspdist.usercode.code import MOST_BYTES, Code
from tspdist.usercode.importing import NEVER_LOCAL
from tspdist.usercode.local_files import is_local

_DYNAMIC = ("import_module", "__import__")


def parsed(file: Path) -> ast.Module:
    try:
        return ast.parse(file.read_bytes(), str(file))
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    except (SyntaxError, ValueError) as error:
        where = f"{file}, line {error.lineno}" if isinstance(error, SyntaxError) and error.lineno else file
        raise InputError(f"{where}: {getattr(error, 'msg', error)}") from None


def local_roots() -> list[Path]:
    """The user's own folders in which this process now looks for modules."""
    roots = map(os.path.abspath, sys.path)
    return [Path(root) for root in roots if is_local(root)]


class Gathering:
    def __init__(self, folder: Path, roots: Sequence[Path]) -> None:
        """`folder` is the main file's, and `roots` are the local folders in which modules are looked for."""
        self._folder, self._roots = folder, list(dict.fromkeys([folder, *roots]))
        self.files: set[Path] = set()
        self._places: dict[str, Path] = {}

    def add_module(self, name: str, file: Path) -> None:
        """One that has been imported."""
        if not file.is_file():
            return
        parts = name.split(".")
        if file.name == "__init__.py":
            parts.append("__init__")
        path_parts = [*file.parent.parts, file.name.partition(".")[0]]
        path_spells_the_name = path_parts[-len(parts) :] == parts
        if path_spells_the_name:
            self._places.setdefault(parts[0], file.parents[len(parts) - 1])
        self.add_source(file)

    def add_source(self, first: Path) -> None:
        """With all that its import statements lead to, whether or not they have run."""
        waiting = [first]
        while waiting:
            file = waiting.pop()
            if file not in self.files:
                self.files.add(file)
                if file.suffix == ".py":
                    waiting += self._imported_by(parsed(file), file)

    def add_imports(self, tree: ast.Module, file: Path) -> None:
        """Of a module that is only in memory, as if it were this file."""
        for found in self._imported_by(tree, file):
            self.add_source(found)

    def add_data(self, patterns: Any, named_in: Path) -> None:
        if not isinstance(patterns, list | tuple) or not all(isinstance(each, str | Path) for each in patterns):
            raise InputError(f'{named_in}: TSPDIST_FILES must be a list of paths, such as ["weights.npz", "data/*"]')
        for pattern in map(str, patterns):
            found = matching_files(named_in.parent, pattern)
            if not found:
                raise InputError(f"{named_in}: TSPDIST_FILES names '{pattern}', but {named_in.parent} has no such file")
            self.files |= found

    def code(self, listed_in: str = "TSPDIST_FILES") -> Code:
        if (size := sum(file.stat().st_size for file in self.files)) > MOST_BYTES:
            largest = max(self.files, key=lambda file: file.stat().st_size)
            raise InputError(
                f"the code and its {listed_in} have {size / 1e6:,.0f} MB, and may have {MOST_BYTES / 1e6:.0f}. Take "
                f"{largest} out of the list, put it on every node, and put its version in a parameter"
            )
        places = {name: place for name, place in self._places.items() if place != self._folder}
        home = Path(os.path.commonpath([self._folder, *places.values(), *(file.parent for file in self.files)]))
        try:
            files = {file.relative_to(home).as_posix(): file.read_bytes() for file in self.files}
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
        modules = {name: place.relative_to(home).as_posix() for name, place in sorted(places.items())}
        return Code.of(files, str(home), str(home), folder=self._folder.relative_to(home).as_posix(), modules=modules)

    def _imported_by(self, tree: ast.Module, file: Path) -> Iterator[Path]:
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                for alias in node.names:
                    yield from self.files_of(alias.name)
            elif isinstance(node, ast.ImportFrom):
                for alias in node.names:
                    name = f"{node.module}.{alias.name}" if node.module else alias.name
                    if not node.level:
                        yield from self.files_of(name)
                    elif node.level <= len(file.parents):
                        yield from _along(file.parents[node.level - 1], name)
            elif isinstance(node, ast.Call) and node.args and ast.unparse(node.func).endswith(_DYNAMIC):
                yield from self._chosen_by_name(node.args[0], file)

    def files_of(self, module: str) -> list[Path]:
        """Of the packages that lead to a module too."""
        top = module.partition(".")[0]
        if top in NEVER_LOCAL:
            return []
        roots = [self._places[top]] if top in self._places else self._roots
        for root in roots:
            if found := list(_along(root, module)):
                self._places.setdefault(top, root)
                return found
        return []

    def _chosen_by_name(self, name: ast.expr, file: Path) -> Iterator[Path]:
        """`import_module(f"moves.{kind}")` may be any module of that package."""
        known = _known_beginning(name)
        if isinstance(name, ast.Constant):
            yield from _along(file.parent, known[1:]) if known.startswith(".") else self.files_of(known)
            return
        package, _, beginning = known.partition("%")[0].rpartition(".")
        pattern = f"{glob.escape(beginning)}*.py"
        if not package:
            yield from sorted(file.parent.glob(pattern))
            return
        for root in self._roots:
            for module in sorted(root.joinpath(*package.split(".")).glob(pattern)):
                yield from self.files_of(f"{package}.{module.stem}")


def _known_beginning(text: ast.expr) -> str:
    while isinstance(text, ast.BinOp | ast.JoinedStr):
        text = text.left if isinstance(text, ast.BinOp) else text.values[0]
    return str(text.value) if isinstance(text, ast.Constant) else ""


def _along(root: Path, module: str) -> Iterator[Path]:
    parts = module.split(".")
    for depth in range(1, len(parts) + 1):
        stem = root.joinpath(*parts[:depth])
        yield from (file for file in (stem / "__init__.py", stem.parent / f"{stem.name}.py") if file.is_file())


def matching_files(folder: Path, pattern: str) -> set[Path]:
    matches = [pattern]
    if not (folder / pattern).exists():
        matches = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    return {file for match in matches for file in _files_in(Path(os.path.normpath(folder / match)))}


def _files_in(path: Path) -> Iterable[Path]:
    """A study that a wide pattern takes in would change the code's identity with every run."""
    if "__pycache__" in path.parts or (path / "study.json").exists():
        return []
    if path.is_dir():
        return [file for entry in path.iterdir() if not entry.name.startswith(".") for file in _files_in(entry)]
    return [path] if path.is_file() else []
