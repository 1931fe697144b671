"""Each hook works on the installed Numba, and says what is lost on one that has changed."""

from contextlib import contextmanager, nullcontext
from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import llvmlite.binding
import numba
import numpy as np
import pytest
from numba.core import caching, codegen, cpu, event
from numba.core.compiler_lock import global_compiler_lock

from tspdist.compat import numba_internals
from tspdist.compat.losses import LibraryError, LibraryWarning


def doubled(x):
    return 2 * x


class InMemory(dict):
    load, save = dict.get, dict.__setitem__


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


def test_compiling_and_loading_from_a_cache_are_both_announced(monkeypatch):
    depths, listeners, store = [0], [], InMemory()
    register = event.register
    monkeypatch.setattr(event, "register", lambda *given: [listeners.append(given), register(*given)])
    numba_internals.on_compiling(lambda: depths.append(depths[-1] + 1), lambda: depths.append(depths[-1] - 1))
    ours = listeners[-1]
    try:
        for hits in (0, 1):
            del depths[1:]
            dispatcher = numba.njit(doubled)
            numba_internals.keep_in(dispatcher, store)
            assert dispatcher(2) == 4
            assert (len(dispatcher.stats.cache_hits), max(depths) > 0, depths[-1]) == (hits, True, 0)
    finally:
        event.unregister(*ours)
    assert list(store) == [(numba.int64,)]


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

    def inner(signature):
        assert signature == (numba.int64,)
        assert global_compiler_lock.is_locked()
        return noting(notes, "inner")

    numba_internals.around_compiling(dispatcher, partial(noting, notes, "outer"), inner)
    numba_internals.around_first_call(dispatcher, partial(noting, notes, "call"))
    assert [dispatcher(1), dispatcher(2)] == [2, 4]
    assert notes == ["call", "outer", "inner", "end of inner", "end of outer", "end of call"]


def test_a_dispatcher_of_another_make_is_left_alone_aloud():
    dispatcher = SimpleNamespace(py_func=doubled)
    with pytest.warns(LibraryWarning, match="count as that trial's time"):
        numba_internals.around_first_call(dispatcher, nullcontext)
    with pytest.warns(LibraryWarning, match="each compile the same kernels"):
        numba_internals.around_compiling(dispatcher, nullcontext, nullcontext)
    with pytest.warns(LibraryWarning, match="compiles our solvers again"):
        numba_internals.keep_in(dispatcher, InMemory())
    assert vars(dispatcher) == {"py_func": doubled}


def test_without_its_cache_classes_a_kernel_still_runs(monkeypatch):
    dispatcher = numba.njit(doubled)
    monkeypatch.delattr(caching, "NullCache")
    with pytest.warns(LibraryWarning, match="compiles our solvers again"):
        numba_internals.keep_in(dispatcher, InMemory())
    assert dispatcher(3) == 6


def test_the_cpu_that_is_compiled_for_is_named():
    assert llvmlite.binding.get_host_cpu_name() in numba_internals.target_cpu()


def test_a_part_of_a_kernel_gets_no_machine_code_of_its_own():
    part = numba.njit(**numba_internals.lean_options(from_python=False))(doubled)
    assert numba.njit(lambda x: part(x))(4) == 8
    (compiled,) = part.overloads.values()
    assert not compiled.target_context.codegen()._engine.is_symbol_defined(compiled.fndesc.mangled_name)


def test_a_library_of_another_make_is_compiled_as_usual_aloud(monkeypatch):
    monkeypatch.setattr(codegen, "JITCodeLibrary", object)
    with pytest.warns(LibraryWarning, match="take longer to compile"):
        assert "pipeline_class" not in numba_internals.lean_options(from_python=False)


def test_only_the_signatures_that_a_decorator_named_are_fixed():
    lazy, named = numba.njit(doubled), numba.njit("int32(int32)")(doubled)
    assert lazy(1) == named(1) == 2
    assert (numba_internals.fixed_signatures(lazy), str(numba_internals.fixed_signatures(named))) == (
        [],
        "[(int32,) -> int32]",
    )
