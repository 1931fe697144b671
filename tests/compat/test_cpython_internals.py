"""The hook sees every way to import, or refuses to go on."""

import importlib
import sys
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace

import pytest

from tspdist.compat import cpython_internals
from tspdist.compat.losses import LibraryError

WAYS = {
    "statement": lambda: exec("import package.probe"),
    "from": lambda: exec("from package import probe"),
    "import_module": lambda: importlib.import_module("package.probe"),
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "package").mkdir()
    (tmp_path / "package/__init__.py").write_text("notes = []")
    (tmp_path / "package/probe.py").write_text("import package; package.notes.append('run')")
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("package")
    for name in ("package", "package.probe"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("way", WAYS)
def test_a_new_module_is_run_inside_the_hook_and_a_loaded_one_passes_it(package, way):
    @contextmanager
    def around():
        package.notes.append("before")
        yield
        package.notes.append("after")

    with cpython_internals.around_imports(around):
        WAYS[way]()
        WAYS[way]()
    del sys.modules["package.probe"], package.probe
    WAYS[way]()
    assert package.notes == ["before", "run", "after", "run"]


@pytest.mark.parametrize("bootstrap", [SimpleNamespace(), SimpleNamespace(_find_and_load=print)], ids=["gone", "idle"])
def test_imports_that_would_be_counted_are_an_error(monkeypatch, bootstrap):
    monkeypatch.setattr(cpython_internals, "_bootstrap", lambda: bootstrap)
    monkeypatch.setattr(cpython_internals, "_sees_imports", cpython_internals._sees_imports.__wrapped__)
    with pytest.raises(LibraryError, match="would count as its time"), cpython_internals.around_imports(nullcontext):
        pass
