"""What one worker's trials of programs share, as making it for each would take longer than a short trial."""

import os
import shutil
import signal
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from tspdist import folders
from tspdist.formats.tsplib import instance_text
from tspdist.problem.instance import Instance
from tspdist.processes.group import ProcessGroup
from tspdist.usercode.programs.placeholders import TRIAL_FILES
from tspdist.usercode.programs.program import Located, Program
from tspdist.usercode.programs.program_input import Accepts, ProgramInput, program_input

MOST_KEPT, MOST_KEPT_CITIES = 32, 500  # instances whose files are kept in memory


class InstanceFile(NamedTuple):
    given: ProgramInput
    content: bytes


class Workspace:
    """It holds nothing before the first trial, or after `close`. One trial uses it at a time."""

    def __init__(self) -> None:
        self._group: ProcessGroup | None = None
        self._root = ""
        self._empty_folder: str | None = None
        self._numbers = count()
        self._linked: set[Path] = set()  # copies of programs
        self._files: dict[tuple[str, str, Accepts | None], InstanceFile] = {}

    @property
    def group(self) -> ProcessGroup:
        assert self._group
        return self._group

    def locate(self, program: Program) -> Located:
        located = program.located()
        if program.code and located.is_a_copy and program.code.copy not in self._linked:
            self._linked.add(program.code.copy)
            program.code.link_the_rest()
        return located

    def instance_file(self, instance: Instance, accepts: Accepts | None) -> InstanceFile:
        """With `accepts`, in whole numbers."""
        key = (instance.id, instance.name, accepts)
        if key in self._files:
            return self._files[key]
        given = program_input(instance, accepts) if accepts else ProgramInput(instance, rounded=False)
        file = InstanceFile(given, instance_text(given.instance).encode())
        if len(self._files) >= MOST_KEPT:
            self._files.clear()
        if instance.n <= MOST_KEPT_CITIES:
            self._files[key] = file
        return file

    def begin_trial(self, instance_file: bytes, links: Mapping[str, str]) -> str:
        """Gives its folder: the last one, emptied and renamed. Removing a folder takes a fifth of a start."""
        if not (self._group and self._group.is_guarded):
            self._open()
        empty, self._empty_folder = self._empty_folder, None
        folder = f"{self._root}/{next(self._numbers)}"
        if empty and os.access(empty, os.W_OK):
            os.rename(empty, folder)  # noqa: PTH104 (here and below, a Path would take longer than the call)
        else:
            Path(folder).mkdir(mode=0o700, parents=True)
        with open(f"{folder}/{TRIAL_FILES['instance']}", "wb") as file:  # noqa: PTH123
            file.write(instance_file)
        for name, path in links.items():
            link = Path(folder, name)
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(path)
        return folder

    def end_trial(self, folder: str) -> None:
        self.group.send(signal.SIGKILL)
        with suppress(OSError):  # then the next trial gets a new one
            for entry in list(os.scandir(folder)):
                remove = shutil.rmtree if entry.is_dir(follow_symlinks=False) else os.unlink
                remove(entry.path)
            self._empty_folder = folder

    def remove_folders(self) -> None:
        """While no trial is due, as a worker may be killed together with its guard."""
        if self._empty_folder:
            self._empty_folder = None
            shutil.rmtree(self._root, ignore_errors=True)

    def _open(self) -> None:
        self._end_the_group()
        self._root = tempfile.mkdtemp(prefix="trials-", dir=folders.scratch())
        self._group = ProcessGroup(self._root)

    def _end_the_group(self) -> None:
        if self._group:
            self._group.close()
            self._group = self._empty_folder = None

    def close(self) -> None:
        self._files.clear()
        self._end_the_group()
