"""What the planner must know of a user's code. It is asked in another process, so that the driver never imports it."""

import json
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from tspdist.errors import InputError
from tspdist.execution import solver_setup
from tspdist.execution.limit import ResourceLimit, loaded_too_long
from tspdist.execution.trial import Algorithm, Needs
from tspdist.problem.instance import Instance
from tspdist.processes.child import ChildProcess, as_a_child
from tspdist.processes.debuggers import under_debugger
from tspdist.processes.forking import ForkServer
from tspdist.processes.suspensions import awake_seconds
from tspdist.usercode.adapting.own_solvers import OwnFunction
from tspdist.usercode.code import Code
from tspdist.usercode.in_memory.source_text import signature_in_the_text
from tspdist.usercode.loaded import Loaded
from tspdist.usercode.signature import Signature

MOST_PROCESSES = 4


class Inspection(NamedTuple):
    code: Code
    signature: Signature
    unlisted: list[str]
    fault: str | None = None  # why a candidate cannot be loaded

    @classmethod
    def of_a_fault(cls, code: Code, fault: str) -> "Inspection":
        return cls(code, Signature(False, {}, {}, frozenset(), frozenset(), {}, frozenset()), [], fault)


class Handed(NamedTuple):
    """A function or a class itself, with the arguments that it is to get as they are."""

    target: Callable[..., Any]
    given: dict[str, Any]


def inspection_server() -> ForkServer:
    return ForkServer(__name__, threads=1)


class Inspector:
    def __init__(self, here: bool = False, server: ForkServer | None = None) -> None:
        """`here` imports the code into this process after all, for a trial that is to run in it.

        A `server` is lent by whoever plans often.
        """
        self._here = here or under_debugger()
        self._reuse = here
        self._own_server = inspection_server()
        self._server = server or self._own_server
        self._children: dict[str, ChildProcess] = {}  # by the main file's path, or the digest
        self._loaded_here: list[Code] = []

    def of_file(self, path: Path, solver: str, patience: float = math.inf) -> Inspection:
        found, files = self._ask(str(path), path.name, partial(_inspect_file, path, solver, self._reuse), patience)
        code = replace(found.code, files=files)
        if child := self._children.pop(str(path), None):
            self._close(code.digest)
            self._children[code.digest] = child
        return Inspection(code, found.signature, found.unlisted)

    def of_copy(self, code: Code, solver: str, patience: float = math.inf) -> Inspection:
        code.install(code.files)
        found: Inspection = self._ask(code.digest, solver, partial(_inspect, code, solver), patience)
        return found._replace(code=code)

    def of_candidate(self, code: Code, solver: str, limit: ResourceLimit) -> Inspection:
        try:
            if signature := signature_in_the_text(code, solver):
                return Inspection(code, signature, [])
            return self.of_copy(code, solver, limit.candidate_loading_seconds)
        except InputError as error:
            return Inspection.of_a_fault(code, str(error))

    def of_candidate_file(self, path: Path, solver: str, limit: ResourceLimit) -> Inspection:
        """Only a file that cannot be read is an error."""
        try:
            return self.of_file(path, solver, limit.candidate_loading_seconds)
        except InputError as error:
            with suppress(OSError):
                alone = Code.of({path.name: path.read_bytes()}, home="", shown_home=str(path.parent))
                return Inspection.of_a_fault(alone, str(error))
            raise

    def of_object(self, handed: Handed, name: str) -> Inspection:
        loaded = Loaded.from_object(handed.target, name, handed.given)
        solver_setup.keep_loaded(loaded)
        self._loaded_here.append(loaded.code)
        return _inspect(loaded.code, name)

    def requirements(
        self, algorithm: Algorithm, is_class: bool, instances: Sequence[Instance], limit: ResourceLimit
    ) -> list[Needs | str]:
        if algorithm.code is None:
            return solver_setup.requirements_of(algorithm, instances)
        if not is_class:
            return solver_setup.requirements(OwnFunction(print, {}, json.loads(algorithm.params)), instances)
        if not self._here and algorithm.code.digest not in self._children:
            algorithm.code.install(algorithm.code.files)
        question = partial(solver_setup.requirements_of, algorithm, instances)
        patience = limit.candidate_loading_seconds if algorithm.is_candidate else math.inf
        return list(self._ask(algorithm.code.digest, algorithm.name, question, patience))

    def _ask(self, key: str, label: str, question: Callable[[], Any], patience: float) -> Any:
        if self._here:
            return question()
        child = self._child_for(key)
        child.send(question)
        deadline = awake_seconds() + patience
        while child.listen(0.1):
            if child.messages:
                answer = child.messages.popleft()
                if isinstance(answer, InputError):
                    raise answer
                return answer
            if awake_seconds() > deadline:
                self._close(key)
                raise InputError(loaded_too_long(patience))
        printed = " ".join(child.output.latest()[-500:].split())
        self._close(key)
        raise InputError(f"cannot import {label}: it ended its process ({child.how_it_ended()}). {printed}".strip())

    def _child_for(self, key: str) -> ChildProcess:
        if key not in self._children:
            if len(self._children) >= MOST_PROCESSES:
                self._close(next(iter(self._children)))
            self._children[key] = ChildProcess(self._server)
        return self._children[key]

    def _close(self, key: str) -> None:
        if child := self._children.pop(key, None):
            child.close()

    def __del__(self) -> None:
        self.close()

    def close(self) -> None:
        for key in list(self._children):
            self._close(key)
        self._own_server.close()
        while self._loaded_here:
            solver_setup.unload(self._loaded_here.pop())


def prepare() -> None:
    sys.breakpointhook = lambda *_, **__: None


def main(orders: int, replies: int) -> None:
    with as_a_child(orders, replies) as parent:
        while question := parent.receive():
            try:
                parent.send(question())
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
