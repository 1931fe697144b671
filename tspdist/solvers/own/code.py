"""A user's file with the local modules that it imports: gathered without running it, and imported from a copy."""

import ast
import hashlib
import importlib.util
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from tspdist import folders
from tspdist.errors import InputError

_modules: dict[str, dict[str, ModuleType]] = {}  # by digest: what each code has imported of itself


class Code(NamedTuple):
    digest: str
    files: Mapping[str, bytes]  # by path from the main file's folder
    origin: str  # that folder, to show in tracebacks

    @classmethod
    def of(cls, files: Mapping[str, bytes], origin: Path) -> "Code":
        digest = hashlib.sha256()
        for name in sorted(files):
            digest.update(os.fsencode(name) + b"\0" + hashlib.sha256(files[name]).digest())
        return cls(digest.hexdigest()[:24], files, str(origin))

    @property
    def copy(self) -> Path:
        return folders.scratch() / "code" / self.digest


def gather(path: Path) -> Code:
    files: dict[str, bytes] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        name = file.relative_to(path.parent).as_posix()
        if name not in files:
            try:
                files[name] = file.read_bytes()
                tree = ast.parse(files[name], str(file))
            except OSError as error:
                raise InputError(f"cannot read {file}: {error.strerror}") from None
            except (SyntaxError, ValueError) as error:
                where = f"{file}, line {error.lineno}" if isinstance(error, SyntaxError) and error.lineno else file
                raise InputError(f"{where}: {getattr(error, 'msg', error)}") from None
            waiting += _local_imports(tree, path.parent, name.split("/")[:-1])
    return Code.of(files, path.parent)


def _local_imports(tree: ast.AST, root: Path, package: list[str]) -> Iterator[Path]:
    for node in ast.walk(tree):
        modules = []
        if isinstance(node, ast.Import):
            modules = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package):
            base = package[: len(package) + 1 - node.level] if node.level else []
            base = base + (node.module.split(".") if node.module else [])
            modules = [[*base, alias.name] for alias in node.names]
        for parts in modules:
            if parts[0] not in sys.stdlib_module_names and parts[0] != "tspdist":
                for depth in range(1, len(parts) + 1):
                    stem = root.joinpath(*parts[:depth])
                    yield from (f for f in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")) if f.is_file())


@contextmanager
def importable(code: Code) -> Iterator[None]:
    """While this lasts, the code's module names mean its copy. Two algorithms may each have a `moves.py`."""
    if code.digest not in _modules:
        for name, source in code.files.items():
            if not (path := code.copy / name).is_file() or path.read_bytes() != source:
                folders.put(path, source)
        importlib.invalidate_caches()
    tops = {_module_name(name.split("/")[0]) for name in code.files}

    def swap(modules: Mapping[str, ModuleType]) -> dict[str, ModuleType]:
        taken = {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in tops}
        sys.modules.update(modules)
        return taken

    others = swap(_modules.get(code.digest, {}))
    sys.path.insert(0, str(code.copy))
    try:
        yield
    finally:
        sys.path.remove(str(code.copy))
        _modules[code.digest] = swap(others)


def main_module(code: Code, file: str) -> ModuleType:
    """Call it inside `importable`."""
    name = _module_name(file)
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, code.copy / file)
        assert spec and spec.loader
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _module_name(file: str) -> str:
    name = file.removesuffix(".py")
    plain = name.isidentifier() and name not in sys.stdlib_module_names and name != "tspdist"
    return name if plain else f"_own_{os.fsencode(name).hex()}"
