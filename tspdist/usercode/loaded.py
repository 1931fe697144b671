"""A user's code as one process has loaded it."""

import errno
import json
import os
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from tspdist import folders
from tspdist.errors import InputError, suggestion
from tspdist.processes.clock import counting_the_whole_process, leave_compiling_uncounted, off_the_clock
from tspdist.usercode.code import PICKLE_LOADER, SOURCE_FILE, Code
from tspdist.usercode.gathering import Gathering, local_roots, parsed
from tspdist.usercode.global_state import generators_kept, imports_uncounted
from tspdist.usercode.importing import Imports, local_modules
from tspdist.usercode.local_files import is_local, watching
from tspdist.usercode.signature import Arguments


class Loaded:
    def __init__(self, code: Code, imports: Imports | None, in_place: bool) -> None:
        self.code, self._imports, self._in_place = code, imports, in_place
        self.unlisted: list[str] = []  # local files that it has read and does not name, from its own folder
        self._arguments: dict[str, Arguments] = {}
        self._seen: dict[Path, tuple[int, int] | None] = {}
        self.is_entered = False

    @classmethod
    def from_object(cls, target: Callable[..., Any], name: str, given: dict[str, Any]) -> "Loaded":
        loaded = cls(Code(f"object-{id(target)}", (), {}, "", ""), None, in_place=True)
        loaded._arguments[name] = Arguments(target, name, given)
        return loaded

    @classmethod
    def from_copy(cls, code: Code) -> "Loaded":
        """The copy must have been installed."""
        code.link_the_rest()
        places = {name: code.copy / place for name, place in code.modules.items()}
        return cls(code, Imports(code.copy / code.folder, places, _working_folder(code)), in_place=False)

    @classmethod
    def from_file(cls, path: Path) -> "Loaded":
        """Import it where it is, to find out what belongs to it."""
        path = Path(os.path.normpath(path))
        parsed(path)
        imports = Imports(path.parent, {}, str(Path.cwd()))
        read: list[Path] = []

        def note_read(file: Path, was_there: bool) -> None:
            if was_there:
                read.append(file)

        with imports.active(), generators_kept(), watching(note_read):
            try:
                imports.main_module(path.name)
            except (Exception, SystemExit) as error:
                raise InputError(f"cannot import {path.name}: {explained(error, None, path.parent)[0]}") from error
            modules = {name: (sys.modules[name], Path(file)) for name, file in local_modules().items()}
            roots = local_roots()
        gathering = Gathering(path.parent, roots)
        for name, (module, file) in modules.items():
            gathering.add_module(name, file)
            if "TSPDIST_FILES" in vars(module):
                gathering.add_data(vars(module)["TSPDIST_FILES"], file)
        gathering.add_source(path)
        for file in read:
            if file.suffix == ".py":  # such as one that it has run by its path
                gathering.add_source(file)
        loaded = cls(gathering.code(), imports, in_place=True)
        for file in read:
            loaded._note_read(file, was_there=True)
        return loaded

    @contextmanager
    def entered(self) -> Iterator[None]:
        """While this lasts, the process is the code's. A process of its own stays inside for good."""
        if self.is_entered:
            yield
            return
        with ExitStack() as stack:
            for context in (generators_kept(), imports_uncounted(), counting_the_whole_process()):
                stack.enter_context(context)
            if self._imports:
                stack.enter_context(self._imports.active())
                stack.enter_context(watching(self._note_read))
            leave_compiling_uncounted()
            self.is_entered = True
            stack.callback(setattr, self, "is_entered", False)
            yield

    def arguments(self, solver: str) -> Arguments:
        """Of what FILE.py:NAME names, while `entered`."""
        if solver not in self._arguments:
            with off_the_clock():
                module, target = self._module_and_target(solver)
                self._arguments[solver] = Arguments(target, solver, main=module)
                leave_compiling_uncounted()
        if self._imports:
            self._imports.return_to_working_folder()
        return self._arguments[solver]

    def _module_and_target(self, solver: str) -> tuple[Any, Any]:
        file, _, name = solver.rpartition(":")
        assert self._imports
        try:
            module = self._imports.main_module(file)
        except (Exception, SystemExit) as error:
            raise InputError(f"cannot import {file}: {explained(error, self.code)[0]}") from error
        if not hasattr(module, name):
            own = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
            raise InputError(
                f"{file} has no '{name}'.{suggestion(name, own)} It defines: {', '.join(own) or 'nothing'}"
            )
        return module, getattr(module, name)

    def expect_read(self, path: str) -> None:
        """Of a file that a parameter names."""
        self._seen.setdefault(Path(os.path.normpath(path)), None)

    def _note_read(self, path: Path, was_there: bool) -> None:
        code = self.code
        in_copy = path.is_relative_to(code.copy_root)
        original = Path("/", path.relative_to(code.copy_root)) if in_copy else path
        name = os.path.relpath(original, code.home or "/")
        if name in code.names:
            if not (in_copy or self._in_place):
                self._check_unchanged(path, name)
            return
        if not was_there or path in self._seen:
            return
        is_ours = not in_copy and path.is_relative_to(folders.scratch())
        if not is_ours:
            self._seen[path] = None
            self.unlisted.append(_as_it_would_be_listed(original, code))

    def _check_unchanged(self, path: Path, name: str) -> None:
        facts = path.stat()
        if self._seen.get(path) != (facts.st_size, facts.st_ctime_ns):
            with off_the_clock():
                if path.read_bytes() != (self.code.copy / name).read_bytes():
                    raise InputError(
                        f"{path} has changed since the study copied it. Open it from Path(__file__).parent, which "
                        "leads to the copy"
                    )
            self._seen[path] = (facts.st_size, facts.st_ctime_ns)


def _as_it_would_be_listed(file: Path, code: Code) -> str:
    """From the main file's folder, unless they have only / in common."""
    if code.home and len(Path(os.path.commonpath([file, code.home])).parts) > 1:
        return os.path.relpath(file, Path(code.home, code.folder))
    return str(file)


def _working_folder(code: Code) -> str:
    """The driver's, if paths from it lead to this version of the data. Else its place in the copy."""
    if Path(code.working_folder).is_dir() and (not code.home or _has_data_in_place(code)):
        return code.working_folder
    mirrored = code.copy_root / code.working_folder.lstrip("/")
    if mirrored.is_dir():
        return str(mirrored)
    return str(code.copy / code.folder)


def _has_data_in_place(code: Code) -> bool:
    data = [name for name in code.names if not name.endswith(".py")]
    try:
        return all(Path(code.home, name).read_bytes() == (code.copy / name).read_bytes() for name in data)
    except OSError:
        return False


def explained(error: BaseException, code: Code | None, folder: Path | None = None) -> tuple[str, str]:
    """One line, with the place in the user's code if it arose there, and the whole traceback."""
    line = str(error) if isinstance(error, InputError) else traceback.format_exception_only(error)[-1].strip()
    whole = "".join(traceback.format_exception(error))
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT) and not error.filename:
        line += f". The temporary folder on this node is {tempfile.gettempdir()}; TMPDIR chooses another"
    if code is not None and code.names:
        homes = [code.copy, Path(code.home or code.copy)]
        line, whole = (text.replace(f"{code.copy}/", f"{code.shown_home}/") for text in (line, whole))
    else:
        homes = [folder] if folder else []
    return line + _last_place_in(homes, error), whole


def _last_place_in(homes: list[Path], error: BaseException) -> str:
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        file = Path(frame.filename)
        for home in homes:
            if is_local(frame.filename) and file.is_relative_to(home):
                return f" ({file.relative_to(home)}, line {frame.lineno})"
    return ""


def unlisted_warning(file: str, names: list[str]) -> str:
    if file in (SOURCE_FILE, PICKLE_LOADER):
        file = "the algorithm's code"
    line = ", ".join(json.dumps(name, ensure_ascii=False) for name in names)
    return (
        f"{file} reads {', '.join(names)}, which TSPDIST_FILES does not name. So it is not sent to other nodes, and "
        f"after it changes, old results are reused. Add this to {file}: TSPDIST_FILES = [{line}]"
    )
