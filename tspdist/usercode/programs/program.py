"""A program with all that it needs, and where a node finds that."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tspdist.usercode.code import Code
from tspdist.usercode.programs.python_programs import python_place

EXTERNAL = "external"  # the solver of all programs


class Located(NamedTuple):
    command: Sequence[str]
    links: Mapping[str, str]
    environment: Mapping[str, str]  # beside the worker's
    is_a_copy: bool = False


@dataclass(frozen=True, eq=False)
class Program:
    """Its paths are absolute, and are those of the machine that first planned it."""

    command: Sequence[str] = ()
    links: Mapping[str, str] = field(default_factory=dict)  # its `files`, by their names in a trial's folder
    code: Code | None = None  # the files that are sent along
    params: Mapping[str, Any] = field(default_factory=dict)  # its own, with those that are null
    was_found: bool = False

    @property
    def is_on_this_node(self) -> bool:
        return self.code is None or self.code.is_in(self.code.home) or self.code.is_in(self.code.copy)

    def located(self) -> Located:
        """It runs from the user's own files if this node has them unchanged, as it may look for others beside them."""
        code = self.code
        if code is None:
            return Located(self.command, self.links, {})
        if self._originals_serve(code):
            return Located(self.command, self.links, self._environment(code, code.home))
        code.install(code.files)
        copy = code.copy
        moved = {path: str(copy / name) for path, name in code.originals.items()}
        return Located(
            command=[moved.get(word, word) for word in self.command],
            links={name: moved[path] for name, path in self.links.items()},
            environment=self._environment(code, str(copy)),
            is_a_copy=True,
        )

    def _originals_serve(self, code: Code) -> bool:
        first = self.command[0]
        return code.is_in(code.home) and (first not in code.originals or os.access(first, os.X_OK))

    def _environment(self, code: Code, home: str) -> dict[str, str]:
        if python_place(self.command) is None:
            return {}
        places = [os.path.normpath(f"{home}/{each}") for each in dict.fromkeys([code.folder, *code.modules.values()])]
        return {"PYTHONPATH": os.pathsep.join(filter(None, [*places, os.environ.get("PYTHONPATH")]))}
