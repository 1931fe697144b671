"""The calls that a runner has open: which trials each waits for, and when it has ended."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from tspdist.cluster.scheduling.backlog import Backlog
from tspdist.errors import Say
from tspdist.execution.trial import Cell
from tspdist.planning.presets import Preset
from tspdist.runner.runner import Runner


@dataclass(eq=False)
class Call:
    cells: Mapping[str, Cell]
    presets: Sequence[Preset]
    failures_stand: bool  # stored ones are not tried again
    result: Any  # for its future, once its trials have ended
    future: Future[Any] = field(default_factory=Future)
    running: list[str] = field(default_factory=list)  # the ids of its cells that may be in the backlog
    deferred: dict[str, Cell] = field(default_factory=dict)  # those that another call was running when it came


class Calls:
    """No trial runs twice: a call waits for the cells that another is running, and then adds what they lack."""

    def __init__(self, runner: Runner, backlog: Backlog, say: Say) -> None:
        self._runner, self._backlog, self._say = runner, backlog, say
        self._has_explained = False
        self.open: list[Call] = []

    def take(self, call: Call) -> None:
        self.open.append(call)
        self._runner.warn_of_unlisted_files(call.presets)
        if self._add(call, call.cells, call.failures_stand) and not self._has_explained:
            self._has_explained = True
            self._say(
                "note: trials that failed before are not run again, as later calls rest on them. resume runs them"
            )

    def _add(self, call: Call, cells: Mapping[str, Cell], failures_stand: bool) -> int:
        """Gives the number of failures that stand."""
        backlog = self._backlog
        taken = {cell.leader.id for cell in cells.values() if cell.id in backlog}
        # Cells that wait for each other, or share a batch, go together.
        call.deferred = {key: cell for key, cell in cells.items() if cell.leader.id in taken}
        free = {key: cell for key, cell in cells.items() if key not in call.deferred}
        standing = self._runner.add(free, failures_stand)
        call.running = [key for key in cells if key in backlog]
        return standing

    def settle(self) -> None:
        """End the calls whose trials have ended, and those that have been cancelled."""
        if any(call.future.cancelled() and self._is_running(call) for call in self.open):
            self._drop_the_cancelled()
        for call in list(self.open):
            if self._is_running(call):
                continue
            if call.deferred and not call.future.cancelled():
                self._add(call, call.deferred, failures_stand=True)
            if not self._is_running(call):
                self._end(call)

    def _is_running(self, call: Call) -> bool:
        while call.running and call.running[-1] not in self._backlog:
            call.running.pop()
        return bool(call.running)

    def _drop_the_cancelled(self) -> None:
        """All trials are saved and stopped, and those of the other calls go on from there."""
        self._runner.halt()
        self._backlog.clear()
        for call in self.open:
            call.running = []
            if not call.future.cancelled():
                self._add(call, call.cells, call.failures_stand)

    def _end(self, call: Call) -> None:
        self._runner.store.flush()
        self.open.remove(call)
        if call.future.set_running_or_notify_cancel():
            call.future.set_result(call.result)
