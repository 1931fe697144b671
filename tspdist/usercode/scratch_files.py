"""Noticing the files that a trial keeps its work in, since trials that run at once share the working folder."""

import os
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

from tspdist.processes.clock import clock

MOST_FILES = 1_000  # code that names its files anew for each trial would fill the memory
TRIALS_TOLD = 2  # of each file: two show that its name is fixed


class ScratchFiles:
    """Those that a trial reads after they have changed in its time, or fills before it starts a program."""

    def __init__(self) -> None:
        self._began = time.time()
        self._written: set[str] = set()
        self._used: set[str] = set()
        self._trials: Counter[str] = Counter()

    def opened(self, path: str, flags: int) -> None:
        if clock().paused or flags & os.O_APPEND:  # a compiler's cache, or a log
            return
        if flags & (os.O_WRONLY | os.O_RDWR):
            if len(self._written) < MOST_FILES:
                self._written.add(path)
        elif len(self._used) < MOST_FILES and self._has_changed(path):
            self._used.add(path)

    def _has_changed(self, path: str) -> bool:
        file = Path(path)
        if not file.is_file() or not file.stat().st_size:
            return False
        return path in self._written or file.stat().st_mtime > self._began

    def started_a_program(self) -> None:
        for path in self._written:
            with suppress(OSError):
                if Path(path).stat().st_size:  # an empty one is there to take the program's output
                    self._used.add(path)

    def begin_trial(self) -> None:
        self._began = time.time()
        self._written.clear()
        self._used.clear()

    @property
    def used(self) -> set[str]:
        """By the trial so far."""
        return set(self._used)

    def end_trial(self) -> list[str]:
        """The trial's files, but for those that enough earlier trials have had."""
        if not self._used:
            return []
        used = [path for path in sorted(self._used) if path in self._trials or len(self._trials) < MOST_FILES]
        self._trials.update(used)
        return [path for path in used if self._trials[path] <= TRIALS_TOLD]


scratch_files = ScratchFiles()  # a process runs one user's trial at a time
