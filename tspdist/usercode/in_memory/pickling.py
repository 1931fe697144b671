"""A function, class or other callable as files: its pickle, a module that loads that, and the local code it imports."""

import ast
import dataclasses
import functools
import hashlib
import inspect
import io
import sys
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from tspdist.errors import InputError, InputWarning, first_of
from tspdist.usercode.code import MOST_BYTES, PICKLE_LOADER, Code
from tspdist.usercode.fixed_defaults import constants_of
from tspdist.usercode.gathering import Gathering, local_roots, parsed
from tspdist.usercode.importing import local_file, local_modules
from tspdist.usercode.in_memory.fingerprint import CACHED_FUNCTION, Fingerprint, goes_by_name, is_public
from tspdist.usercode.in_memory.generated import gathered_code, with_files

SOLVER = f"{PICKLE_LOADER}:algorithm"
_PICKLE = str(Path(PICKLE_LOADER).with_suffix(".pickle"))
# It needs nothing of ours, so that it runs in every later release.
_LOADER = """import pickle
import sys
from pathlib import Path

TSPDIST_FILES = ["{pickle}"]
if sys.version_info[:2] != {python}:
    raise RuntimeError("this algorithm was stored as the bytecode of Python {python[0]}.{python[1]}")
algorithm = pickle.loads(Path(__file__).with_name("{pickle}").read_bytes())
"""


class Pickled(NamedTuple):
    code: Code
    version: str


def name_of(target: Any) -> str:
    definition = _definition_in(target)
    return str(getattr(definition, "__name__", type(definition).__name__)).strip("<>")


def is_one_of_many(target: Any) -> bool:
    """Whether another of its name is made beside it, and does not replace it as an edit would."""
    return "<" in getattr(target, "__qualname__", "<instance>")


def _definition_in(target: Any) -> Any:
    while isinstance(target, functools.partial):
        target = target.func
    return target


def pickled(target: Callable[..., Any], name: str) -> Pickled:
    """As it is now: what it captures may change afterwards."""
    module = sys.modules.get(getattr(_definition_in(target), "__module__", ""))
    own = module if module and local_file(module) else None
    own_name = own.__name__ if own else None
    try:
        with _pickled_whole(own), io.BytesIO() as file:
            _Pickler(file, {"__main__", own_name}).dump(target)
            content = file.getvalue()
    except Exception as error:
        raise InputError(
            f"{name} cannot be sent to the workers, as it captures something that cannot be pickled ({error}). "
            "Make that inside the function, or name the algorithm as FILE.py:NAME"
        ) from None
    if len(content) > MOST_BYTES:
        raise InputError(f"{name} captures {len(content) / 1e6:,.0f} MB, and may capture {MOST_BYTES / 1e6:.0f}")
    digest, modules = _identity(target, own_name, name)
    local = _local_code(modules, vars(module) if module else {})
    loader = _LOADER.format(pickle=_PICKLE, python=tuple(sys.version_info[:2])) + _as_a_comment(target)
    code = with_files(local, {PICKLE_LOADER: loader.encode(errors="replace"), _PICKLE: content})
    return Pickled(code, hashlib.sha256(f"{digest} {local.digest}".encode()).hexdigest()[:24])


def _identity(target: object, own_module: str | None, name: str) -> tuple[str, set[str]]:
    """Its hash, and the modules that it imports."""
    modules: set[str] = set()
    try:
        found = Fingerprint(target, own_module)
    except Exception as error:  # as when it is nested too deep
        doubt = f"something that we cannot hash ({error})"
    else:
        if not found.doubts:
            return found.digest, found.modules
        modules, doubt = found.modules, f"a {first_of(sorted(set(found.doubts)), 3)}, which pickles in a way of its own"
    warnings.warn(
        f"{name} captures {doubt}. We cannot tell whether it is the same as before, so it gets a new id, and no "
        "stored trial is reused. Capture only plain data and arrays, or make the rest inside the function",
        InputWarning,
        stacklevel=1,
    )
    return uuid.uuid4().hex, modules


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, own_modules: set[str | None]) -> None:
        super().__init__(file)
        self._own_modules = own_modules

    def reducer_override(self, value: Any) -> Any:
        """cloudpickle sends these as a copy, by a private name, or not at all."""
        if is_public(value):
            return getattr, (sys.modules["tspdist"], value.__name__)
        if value is dataclasses.MISSING:
            return getattr, (dataclasses, "MISSING")
        if type(value) is CACHED_FUNCTION and not goes_by_name(value, self._own_modules):
            return functools.lru_cache(**value.cache_parameters()), (value.__wrapped__,)
        if isinstance(value, functools.cached_property):
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        return super().reducer_override(value)


@contextmanager
def _pickled_whole(module: Any) -> Iterator[None]:
    """So that no worker imports the script that made it, and its globals go along as they are now."""
    if module is None or module.__name__ in cloudpickle.list_registry_pickle_by_value():
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def _local_code(modules: set[str], its_globals: Mapping[str, Any]) -> Code:
    file = Path(its_globals.get("__file__") or "notebook").absolute()
    gathering = Gathering(file.parent, local_roots())
    for name in sorted(modules - {"__main__"}):
        _add_module(gathering, name)
    if "TSPDIST_FILES" in its_globals:
        gathering.add_data(its_globals["TSPDIST_FILES"], file)
    _check_constants(gathering)
    return gathered_code(gathering)


def _add_module(gathering: Gathering, name: str) -> None:
    if local_file(sys.modules.get(name)):  # with its parts, which a function may reach as attributes
        for part, file in local_modules().items():
            if f"{part}.".startswith(f"{name}."):
                gathering.add_module(part, Path(file))
    for found in gathering.files_of(name):
        gathering.add_source(found)


def _check_constants(gathering: Gathering) -> None:
    """Workers import a module from its file, so a value that was set from outside would be lost in silence."""
    if not gathering.files:
        return
    for name, file in local_modules().items():
        if not file.endswith(".py") or Path(file) not in gathering.files:
            continue
        for constant, expression in constants_of(parsed(Path(file))).items():
            try:
                written = ast.literal_eval(expression)
            except ValueError:
                continue
            held = vars(sys.modules[name]).get(constant, written)
            if type(held) is not type(written) or held != written:
                raise InputError(
                    f"{name}.{constant} is {held!r:.60} here, but {written!r:.60} in {file}, which the workers import. "
                    "Reload the module, or make that value a parameter"
                )


def _as_a_comment(target: Any) -> str:
    """For whoever reads the study."""
    with suppress(Exception):
        lines = inspect.getsource(_definition_in(target)).splitlines()
        return "\n# It was written so:\n" + "".join(f"# {line}\n" for line in lines)
    return ""
