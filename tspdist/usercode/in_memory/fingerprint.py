"""A hash of an object's code and of all that it captures, which is the same in another process.

It covers what a pickle of the object holds, less what differs for no reason: file names, line numbers, the order of a
set, and the random ids that cloudpickle and Numba give.
"""

import dis
import functools
import hashlib
import importlib.util
import sys
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, GetSetDescriptorType, MemberDescriptorType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from tspdist.compat.numba_internals import fixed_signatures
from tspdist.problem.instance import Instance

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...))
_OF_CODE = ("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_cellvars", "co_exceptiontable")
_OF_CODE += ("co_argcount", "co_posonlyargcount", "co_kwonlyargcount", "co_flags")  # type: ignore[assignment]
_NO_PART_OF_A_CLASS = {"__module__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"}
_NO_PART_OF_A_CLASS |= {"__static_attributes__", "__annotations_cache__"}
_WAYS_TO_PICKLE = ("__reduce__", "__reduce_ex__", "__getstate__")
_TRUSTED = sys.stdlib_module_names - {"multiprocessing"} | {"numpy", "pandas", "scipy", "tspdist"}
CACHED_FUNCTION = type(functools.cache(len))


class Fingerprint:
    def __init__(self, target: object, own_module: str | None) -> None:
        """What `own_module` defines is pickled whole, as what `__main__` defines is. The rest goes by its name."""
        self.modules: set[str] = set()  # those that a worker will import for it
        self.doubts: list[str] = []  # the types of what may hash otherwise in another process
        self._own_modules = {"__main__", own_module}
        self._seen: dict[int, tuple[int, object]] = {}  # the objects are kept, so that no other gets their address
        self._hash = hashlib.sha256(importlib.util.MAGIC_NUMBER)
        self._add(target)
        self.digest = self._hash.hexdigest()

    def _write(self, *words: object) -> None:
        self._hash.update(ascii(words).encode())

    def _add(self, value: Any) -> None:
        kind = type(value)
        if kind in _PLAIN:
            self._write(hex(value) if kind is int else value, kind.__name__)
        elif kind is tuple:
            self._write("tuple", len(value))
            for item in value:
                self._add(item)
        elif kind is frozenset:
            self._write("frozenset", sorted(map(self._digest_alone, value)))
        elif id(value) in self._seen:
            self._write("again", self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self._add(self._parts_of(value))

    def _digest_alone(self, member: object) -> str:
        """So that it does not matter which members of its set came before it."""
        outer = self._hash, self._seen
        self._hash = hashlib.sha256()
        if type(member) not in _PLAIN:
            self._seen = dict(self._seen)
        self._add(member)
        digest = self._hash.hexdigest()
        self._hash, self._seen = outer
        return digest

    def _parts_of(self, value: Any) -> tuple[Any, ...]:
        kind = type(value)
        if kind is list:
            return "list", *value
        if kind is dict:
            return "dict", *value.items()
        if kind is set:
            return "set", frozenset(value)
        if kind is np.ndarray and not value.dtype.hasobject:
            content = hashlib.sha256(value.tobytes()).digest()
            return "array", str(value.dtype), value.shape, value.flags.f_contiguous, content
        if kind is Instance:
            return "instance", value.id, value.name, value.optimum, value.best_known, value.coordinates
        if issubclass(kind, ModuleType):
            return self._by_name(value.__name__, "")
        if kind is CodeType:
            return self._parts_of_code(value)
        if kind.__module__.startswith("numba.") and hasattr(value, "py_func"):
            return "numba", value.py_func, _sorted(value.targetoptions), str([value.locals, fixed_signatures(value)])
        if kind in (FunctionType, CACHED_FUNCTION) or isinstance(value, type):
            return self._parts_of_a_definition(value)
        return self._as_pickled(value)

    def _by_name(self, module: str, name: str) -> tuple[Any, ...]:
        self.modules.add(module)
        return "import", module, name

    def _parts_of_code(self, code: CodeType) -> tuple[Any, ...]:
        constants: list[Any] = [None]
        for instruction in dis.get_instructions(code):
            if instruction.opname == "IMPORT_NAME" and instruction.argval:
                # The constant before it is what `from` names.
                module, names = instruction.argval, constants[-1] or ()
                self.modules.update([module, *(f"{module}.{name}" for name in names)])
            elif instruction.opname == "LOAD_CONST":
                constants.append(instruction.argval)
        return "code", *(getattr(code, name) for name in _OF_CODE)

    def _parts_of_a_definition(self, value: Any) -> tuple[Any, ...]:
        if is_public(value):
            return self._by_name("tspdist", value.__name__)
        if goes_by_name(value, self._own_modules):
            return self._by_name(value.__module__, value.__qualname__)
        if type(value) is CACHED_FUNCTION:
            return "cached", value.__wrapped__, value.cache_parameters()
        if isinstance(value, type):
            return "class", value.__name__, type(value), value.__bases__, _sorted(dict(_members(value)))
        used = {name: value.__globals__[name] for name in _globals_in(value.__code__) if name in value.__globals__}
        captured = tuple(_contents(cell) for cell in value.__closure__ or ())
        header = value.__defaults__, value.__kwdefaults__, value.__annotations__
        return "function", value.__code__, header, captured, _sorted(used), _sorted(vars(value))

    def _as_pickled(self, value: Any) -> tuple[Any, ...]:
        kind = type(value)
        if _pickles_in_its_own_way(kind):
            self.doubts.append(f"{kind.__module__}.{kind.__qualname__}")
            return ()
        reducer = cloudpickle.Pickler.dispatch_table.get(kind)
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return self._by_name(getattr(value, "__module__", None) or kind.__module__, reduced)
        return "object", *(tuple(part) if isinstance(part, Iterator) else part for part in reduced)


def is_public(value: Any) -> bool:
    """Whether it is one of tspdist's public names. Its module may move, so that is in no id and no stored pickle."""
    if not isinstance(value, FunctionType | type) or not str(value.__module__).startswith("tspdist."):
        return False
    package = sys.modules["tspdist"]
    return value.__name__ in package.__all__ and getattr(package, value.__name__) is value


def goes_by_name(definition: Any, own_modules: set[str | None]) -> bool:
    """Whether another process can import this function or class."""
    if definition.__module__ == "builtins" and isinstance(definition, type):
        return True
    found = None if definition.__module__ in own_modules else sys.modules.get(definition.__module__)
    for name in definition.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is definition


def _pickles_in_its_own_way(kind: type) -> bool:
    """Then the pickle may hold an address or a handle, or leave out what the object will do."""
    authors = (base for base in kind.__mro__ if not vars(base).keys().isdisjoint(_WAYS_TO_PICKLE))
    return any(author.__module__.partition(".")[0] not in _TRUSTED for author in authors)


def _members(definition: type) -> Iterator[tuple[str, Any]]:
    for name, member in vars(definition).items():
        if isinstance(member, functools.cached_property):
            yield name, member.func
        elif name == "__annotate_func__":  # of Python 3.14, which captures the class's line number
            yield name, definition.__annotations__
        elif name not in _NO_PART_OF_A_CLASS and not isinstance(member, GetSetDescriptorType | MemberDescriptorType):
            yield name, member


def _globals_in(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname.endswith("_GLOBAL") or instruction.opname == "LOAD_NAME":
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_in(constant)


def _contents(cell: Any) -> tuple[Any, ...]:
    try:
        return (cell.cell_contents,)
    except ValueError:  # it has not been given a value yet
        return ()


def _sorted(named: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
    return tuple((name, named[name]) for name in sorted(named))
