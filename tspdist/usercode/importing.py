"""Importing a user's file, from where it is or from its copy, so that nothing of it stays behind."""

import ast
import importlib
import importlib.util
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from tspdist.usercode.local_files import is_local

NEVER_LOCAL = sys.stdlib_module_names | {"tspdist"}
_passed_over: set[str] = set()


class _FromSource(SourceFileLoader):
    """Cached bytecode misses an edit that keeps a file's size and second."""

    def get_code(self, fullname: str) -> CodeType:
        return compile(self.get_data(self.path), self.path, "exec", dont_inherit=True)


class _Finder:
    def __init__(self, places: Mapping[str, Path], path: Sequence[str]) -> None:
        self._places, self._path = places, list(path)

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if name in NEVER_LOCAL:
            return None if name in sys.builtin_module_names else self._usual(name, self._path)
        # Whatever the code adds to sys.path, a module that has a copy comes from that.
        spec = self._in_its_place(name) or self._usual(name, path)
        if spec and type(spec.loader) is SourceFileLoader and spec.origin and is_local(spec.origin):
            spec.loader = _FromSource(name, spec.origin)
        return spec

    def _in_its_place(self, name: str) -> ModuleSpec | None:
        if name not in self._places:
            return None
        spec = PathFinder.find_spec(name, [str(self._places[name])])
        if spec and spec.submodule_search_locations is not None:
            spec.submodule_search_locations = [str(self._places[name] / name)]
        return spec

    def _usual(self, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
        specs = (finder.find_spec(name, path) for finder in sys.meta_path if not isinstance(finder, _Finder))
        return next(filter(None, specs), None)


def local_file(module: Any) -> str | None:
    # Not getattr, which would make a lazy module load itself; nor isinstance, which cffi's libraries pass.
    if not issubclass(type(module), ModuleType):
        return None
    facts = object.__getattribute__(module, "__dict__")
    file = facts.get("__file__")
    if not isinstance(file, str) and "__path__" in facts:  # a package with no __init__.py
        with suppress(Exception):
            file = next(iter(facts["__path__"]), None)
    if not isinstance(file, str):
        return None
    file = os.path.abspath(file)  # noqa: PTH100
    return file if is_local(file) else None


def local_modules() -> dict[str, str]:
    """The file of each loaded module that is a user's own, but for the running program."""
    names = [name for name in list(sys.modules) if name not in _passed_over and "__main__" not in name]
    files = {name: local_file(sys.modules.get(name)) for name in names}
    return {name: file for name, file in files.items() if file}


def pass_over_installed_modules() -> None:
    """Those that are loaded now. In a fork, merely to look at one copies its memory."""
    _passed_over.update(sys.modules.keys() - local_modules().keys())


def _take_local_modules() -> dict[str, ModuleType]:
    """Compiled ones stay, as they cannot be loaded twice."""
    return {name: sys.modules.pop(name) for name, file in local_modules().items() if not file.endswith(".so")}


def _has_relative_imports(file: Path) -> bool:
    nodes = ast.walk(ast.parse(file.read_bytes()))
    return any(isinstance(node, ast.ImportFrom) and node.level for node in nodes)


class Imports:
    """What one user's code has made of a process: its modules, its sys.path and its working folder."""

    def __init__(self, folder: Path, places: Mapping[str, Path], working_folder: str) -> None:
        self.folder, self.working_folder = folder, working_folder
        self.path = [str(folder), *sys.path, working_folder]
        self.modules: dict[str, ModuleType] = {}
        self._finder = _Finder(places, sys.path)
        self._mains: dict[str, ModuleType] = {}
        self._is_active = False

    @contextmanager
    def active(self) -> Iterator["Imports"]:
        """Two algorithms may each have a `moves.py`, and so may whoever called us."""
        if self._is_active:
            yield self
            return
        modules, path, working_folder = _take_local_modules(), list(sys.path), Path.cwd()
        sys.modules.update(self.modules)
        sys.path[:] = self.path
        self._is_active = True
        sys.meta_path.insert(0, self._finder)
        importlib.invalidate_caches()
        try:
            self.return_to_working_folder()
            yield self
        finally:
            sys.meta_path.remove(self._finder)
            self.modules, self.path = _take_local_modules(), list(sys.path)
            self._is_active = False
            sys.modules.update(modules)
            sys.path[:] = path
            os.chdir(working_folder)

    def return_to_working_folder(self) -> None:
        with suppress(OSError):
            os.chdir(self.working_folder)

    def main_module(self, file: str) -> ModuleType:
        """While `active`."""
        if file not in self._mains:
            self._mains[file] = self._import(self.folder / file)
            self.working_folder = str(Path.cwd())
        return self._mains[file]

    def _import(self, path: Path) -> ModuleType:
        name = path.name.removesuffix(".py")
        if _has_relative_imports(path):
            package = path.parent
            while (package.parent / "__init__.py").is_file():
                package = package.parent
            sys.path.append(str(package.parent))
            return importlib.import_module(".".join([*path.parent.relative_to(package.parent).parts, name]))
        if not name.isidentifier() or name in NEVER_LOCAL:
            name = f"_own_{os.fsencode(name).hex()}"
        spec = importlib.util.spec_from_file_location(name, path, loader=_FromSource(name, str(path)))
        assert spec and spec.loader
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            sys.modules.pop(name, None)
            raise
        return module
