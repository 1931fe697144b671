"""What the planner must know of a user's code. It is asked in another process, so that the driver never imports it."""

import json
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from tspdist.errors import InputError
from tspdist.execution import solver_setup
from tspdist.execution.trial import Algorithm, Needs
from tspdist.problem.instance import Instance
from tspdist.processes.child import ChildProcess, Parent
from tspdist.processes.debuggers import under_debugger
from tspdist.usercode.adapters import OwnFunction
from tspdist.usercode.code import Code
from tspdist.usercode.loaded import Loaded
from tspdist.usercode.signature import Signature

MOST_PROCESSES = 4


class Inspection(NamedTuple):
    code: Code
    signature: Signature
    unlisted: list[str]


class Handed(NamedTuple):
    """A function or a class itself, with the arguments that it is to get as they are."""

    target: Callable[..., Any]
    given: dict[str, Any]


class Inspector:
    def __init__(self, here: bool = False) -> None:
        """`here` imports the code into this process after all, for a trial that is to run in it."""
        self._here = here or under_debugger()
        self._reuse = here
        self._children: dict[str, ChildProcess] = {}  # by the main file's path, or the digest
        self._loaded_here: list[Code] = []

    def of_file(self, path: Path, solver: str) -> Inspection:
        found, files = self._ask(str(path), path.name, _inspect_file, path, solver, self._reuse)
        code = replace(found.code, files=files)
        if child := self._children.pop(str(path), None):
            self._close(code.digest)
            self._children[code.digest] = child
        return Inspection(code, found.signature, found.unlisted)

    def of_copy(self, code: Code, solver: str) -> Inspection:
        code.install(code.files)
        found: Inspection = self._ask(code.digest, solver, _inspect, code, solver)
        return found._replace(code=code)

    def of_object(self, handed: Handed, name: str) -> Inspection:
        loaded = Loaded.from_object(handed.target, name, handed.given)
        solver_setup.keep_loaded(loaded)
        self._loaded_here.append(loaded.code)
        return _inspect(loaded.code, name)

    def requirements(self, algorithm: Algorithm, is_class: bool, instances: Sequence[Instance]) -> list[Needs | str]:
        if algorithm.code is None:
            return solver_setup.requirements_of(algorithm, instances)
        if not is_class:
            return solver_setup.requirements(OwnFunction(print, {}, json.loads(algorithm.params)), instances)
        if not self._here and algorithm.code.digest not in self._children:
            algorithm.code.install(algorithm.code.files)
        return list(
            self._ask(algorithm.code.digest, algorithm.name, solver_setup.requirements_of, algorithm, instances)
        )

    def _ask(self, key: str, label: str, question: Callable[..., Any], *arguments: Any) -> Any:
        if self._here:
            return question(*arguments)
        child = self._child_for(key)
        child.send((question, arguments))
        while child.listen(0.1):
            if child.messages:
                answer = child.messages.popleft()
                if isinstance(answer, InputError):
                    raise answer
                return answer
        printed = " ".join(child.output.latest()[-500:].split())
        raise InputError(f"cannot import {label}: it ended its process ({child.how_it_ended()}). {printed}".strip())

    def _child_for(self, key: str) -> ChildProcess:
        if key not in self._children:
            if len(self._children) >= MOST_PROCESSES:
                self._close(next(iter(self._children)))
            self._children[key] = ChildProcess(_answer, threads=1)
        return self._children[key]

    def _close(self, key: str) -> None:
        if child := self._children.pop(key, None):
            child.close()

    def __del__(self) -> None:
        self.close()

    def close(self) -> None:
        for key in list(self._children):
            self._close(key)
        while self._loaded_here:
            solver_setup.unload(self._loaded_here.pop())


def _answer(parent: Parent) -> None:
    sys.breakpointhook = lambda *_, **__: None
    while task := parent.receive():
        question, arguments = task
        try:
            parent.send(question(*arguments))
        except InputError as error:
            parent.send(InputError(str(error)))


def _inspect(code: Code, solver: str) -> Inspection:
    loaded = solver_setup.loaded_code(code)
    with loaded.entered():
        return Inspection(loaded.code, loaded.arguments(solver).signature(), list(loaded.unlisted))


_reusable: dict[tuple[Path, str], Inspection] = {}


def _inspect_file(path: Path, solver: str, reuse: bool) -> tuple[Inspection, Mapping[str, bytes]]:
    """With `reuse`, files that have not changed are not imported again, so a loop over `solve` compiles once."""
    known = _reusable.pop((path, solver), None)
    if known and _has_changed(known.code):
        solver_setup.unload(known.code)
        known = None
    if known is None:
        loaded = Loaded.from_file(path)
        solver_setup.keep_loaded(loaded)
        known = _inspect(loaded.code, solver)
    if reuse and _rests_on_its_source_alone(known):
        _reusable[path, solver] = known
    return known, known.code.files


def _has_changed(code: Code) -> bool:
    return not code.is_in(code.home) or code.working_folder != str(Path.cwd())


def _rests_on_its_source_alone(found: Inspection) -> bool:
    has_data_files = any(not name.endswith(".py") for name in found.code.names)
    return not (has_data_files or found.unlisted or found.signature.computed)
