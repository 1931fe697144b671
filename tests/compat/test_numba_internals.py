"""Each hook works on the installed Numba, and says what is lost on one that has changed."""

import shutil
import subprocess
import sys
from contextlib import contextmanager, nullcontext
from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import caching, cpu, event
from numba.core.compiler_lock import global_compiler_lock

from tspdist import folders
from tspdist.compat import numba_internals
from tspdist.compat.losses import LibraryError, LibraryWarning


def doubled(x):
    return 2 * x


@contextmanager
def noting(notes, name):
    notes.append(name)
    yield
    notes.append(f"end of {name}")


def test_lean_options_leave_out_reference_counts_and_the_wrapper_for_python():
    lean = numba.njit(**numba_internals.lean_options(from_python=True))
    with pytest.raises(numba.TypingError, match="empty"):  # an array of its own would need a count
        lean(lambda: np.empty(3).size)()
    piece = numba.njit(**numba_internals.lean_options(from_python=False))(doubled)
    assert numba.njit(lambda x: piece(x))(4) == 8
    (code,) = piece.inspect_llvm().values()
    assert "cpython" not in code and "cfunc" not in code


def test_an_option_that_is_gone_is_left_out_aloud(monkeypatch):
    monkeypatch.setattr(cpu, "CPUTargetOptions", object)
    with pytest.warns(LibraryWarning, match=f"numba {numba.__version__} has changed.*less in a time budget"):
        assert numba_internals.lean_options(from_python=True) == {}


def test_a_named_tuple_s_class_is_found_or_that_is_an_error():
    class Pair(NamedTuple):
        a: int
        b: float

    assert numba_internals.named_tuple_class(numba.typeof(Pair(1, 2.0))) is Pair
    with pytest.raises(LibraryError, match="cannot be compiled"):
        numba_internals.named_tuple_class(object())


def test_compiling_and_loading_from_a_cache_are_both_announced(tmp_path, monkeypatch):
    depths, listeners = [0], []
    register = event.register
    monkeypatch.setattr(event, "register", lambda *given: [listeners.append(given), register(*given)])
    numba_internals.on_compiling(lambda: depths.append(depths[-1] + 1), lambda: depths.append(depths[-1] - 1))
    ours = listeners[-1]
    try:
        for hits in (0, 1):
            del depths[1:]
            dispatcher = numba.njit(doubled)
            assert numba_internals.cache_in(dispatcher, tmp_path)
            assert dispatcher(2) == 4
            assert (len(dispatcher.stats.cache_hits), max(depths) > 0, depths[-1]) == (hits, True, 0)
    finally:
        event.unregister(*ours)
    assert {path.suffix for path in tmp_path.iterdir()} == {".nbi", ".nbc"}


@pytest.mark.parametrize("change", ["renamed", "silent"])
def test_compiling_that_would_be_counted_is_an_error(monkeypatch, change):
    if change == "renamed":
        monkeypatch.setattr(numba_internals, "_LOCK_EVENT", "numba:no_such_event")
    else:
        monkeypatch.setattr(event, "broadcast", lambda _: None)
    with pytest.raises(LibraryError, match="compiling would count as a trial's time"):
        numba_internals.on_compiling(print, print)


def test_only_a_first_call_goes_through_our_wrappers_and_the_inner_one_holds_numba_s_lock():
    notes, dispatcher = [], numba.njit(doubled)

    def inner():
        assert global_compiler_lock.is_locked()
        return noting(notes, "inner")

    numba_internals.around_compiling(dispatcher, partial(noting, notes, "outer"), inner)
    numba_internals.around_first_call(dispatcher, partial(noting, notes, "call"))
    assert [dispatcher(1), dispatcher(2)] == [2, 4]
    assert notes == ["call", "outer", "inner", "end of inner", "end of outer", "end of call"]


def test_a_dispatcher_of_another_make_is_left_alone_aloud(tmp_path):
    dispatcher = SimpleNamespace(py_func=doubled)
    with pytest.warns(LibraryWarning, match="count as that trial's time"):
        numba_internals.around_first_call(dispatcher, nullcontext)
    with pytest.warns(LibraryWarning, match="each compile the same kernels"):
        numba_internals.around_compiling(dispatcher, nullcontext, nullcontext)
    with pytest.warns(LibraryWarning, match="compiles our solvers again"):
        assert not numba_internals.cache_in(dispatcher, tmp_path)
    assert vars(dispatcher) == {"py_func": doubled}


def test_without_its_cache_classes_a_kernel_still_runs(tmp_path, monkeypatch):
    monkeypatch.delattr(caching, "_CacheLocator")
    dispatcher = numba.njit(doubled)
    with pytest.warns(LibraryWarning, match="compiles our solvers again"):
        assert not numba_internals.cache_in(dispatcher, tmp_path)
    assert (dispatcher(3), list(tmp_path.iterdir())) == (6, [])


def test_an_edit_to_these_hooks_gives_kernels_another_cache_folder(tmp_path):
    def cache_folder():
        code = "from tspdist.solvers.toolkit.rng import shuffle; print(shuffle.stats.cache_path)"
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)

    copy = shutil.copytree(folders.PACKAGE, tmp_path / "tspdist", copy_function=shutil.copyfile)
    before = cache_folder()
    with (copy / "compat/numba_internals.py").open("a") as file:
        file.write("# edited\n")
    assert cache_folder() != before


def test_only_the_signatures_that_a_decorator_named_are_fixed():
    lazy, named = numba.njit(doubled), numba.njit("int32(int32)")(doubled)
    assert lazy(1) == named(1) == 2
    assert (numba_internals.fixed_signatures(lazy), str(numba_internals.fixed_signatures(named))) == (
        [],
        "[(int32,) -> int32]",
    )
