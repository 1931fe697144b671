"""The one function through which CPython loads a module that it does not have yet.

`builtins.__import__` misses `importlib.import_module`, and a wrapper would slow every import statement that finds its
module loaded. A finder on `sys.meta_path` sees a module's code run only if it replaces the module's loader.
"""

import importlib
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

from tspdist.compat.losses import error_of

_NO_SUCH_MODULE = "tspdist_import_probe"


@contextmanager
def around_imports(around: Callable[[], AbstractContextManager[None]]) -> Iterator[None]:
    """While this lasts, each module that is not in `sys.modules` is found and run inside `around`."""
    if not _sees_imports():
        raise error_of("Python", "an import in your function would count as its time, and could undo its seeds")
    load = _bootstrap()._find_and_load

    def wrapped(name: str, *arguments: Any, **keywords: Any) -> Any:
        if name in sys.modules:
            return load(name, *arguments, **keywords)
        with around():
            return load(name, *arguments, **keywords)

    with _loading_by(wrapped):
        yield


def _bootstrap() -> Any:
    return sys.modules["importlib._bootstrap"]


@contextmanager
def _loading_by(replacement: Callable[..., Any]) -> Iterator[None]:
    bootstrap = _bootstrap()
    load, bootstrap._find_and_load = bootstrap._find_and_load, replacement
    try:
        yield
    finally:
        bootstrap._find_and_load = load


@cache
def _sees_imports() -> bool:
    """The name might stay while the interpreter stops calling it, so both ways to import are tried."""
    try:
        load = _bootstrap()._find_and_load

        def answer_the_probe(name: str, *arguments: Any, **keywords: Any) -> Any:
            if name == _NO_SUCH_MODULE:
                return sys
            return load(name, *arguments, **keywords)  # another thread's

        with _loading_by(answer_the_probe):
            return __import__(_NO_SUCH_MODULE) is importlib.import_module(_NO_SUCH_MODULE) is sys
    except (KeyError, AttributeError, ImportError):
        return False
