"""How far a running study has come: on the console, and in the folder for `status`, `watch` and the mirror."""

import time

from tspdist.analysis.wording import listed
from tspdist.cluster.scheduling.slots import WorkerSlots
from tspdist.cluster.scheduling.trial_source import TrialSource
from tspdist.runner.showing import activity
from tspdist.runner.showing.console import Console, duration
from tspdist.store.contents.live_notes import LiveProgress
from tspdist.store.writer import Store

PUBLISH_SECONDS = 1.0
LONG_TRIALS_SECONDS = 2.0
SHORTEST_GUESS_SECONDS = 10  # of the time left, that is worth showing


def not_begun(backlog: TrialSource) -> LiveProgress:
    done = backlog.planned - backlog.unfinished
    return LiveProgress(planned=backlog.planned, done=done, failed=0, seconds_left=None, nodes={}, running=[])


class ProgressDisplay:
    def __init__(self, store: Store, console: Console, backlog: TrialSource, slots: WorkerSlots) -> None:
        self._console, self._backlog, self._slots = console, backlog, slots
        self._notes = _FolderNotes(store, slots)
        self._shown_at = 0.0
        self._ended_at: tuple[int, int] | None = None  # the counts, when no trial was last left

    @property
    def is_due(self) -> bool:
        """Less often among many workers, as `show` looks at them all."""
        rest = min(5.0, max(0.25, len(self._slots) * 5e-4))
        return time.monotonic() - self._shown_at >= rest or not self._backlog.unfinished

    def show(self, failed: int) -> None:
        self._shown_at = time.monotonic()
        planned, unfinished = self._backlog.planned, self._backlog.unfinished
        done = planned - unfinished - failed
        left = activity.seconds_left(self._backlog, self._slots)
        notes = [f"{failed:,} failed"] if failed else []
        note = ", ".join([*notes, self._outlook(left)] if unfinished else notes)
        if (done, planned) != self._ended_at:
            self._console.progress("trials", done, planned, note)
        if not unfinished:
            self._console.end_progress()
            self._ended_at = done, planned
        self._notes.update(LiveProgress(planned, done, failed, left, nodes={}, running=[]), is_last=not unfinished)

    def _outlook(self, seconds_left: float | None) -> str:
        if not any(slot.info for slot in self._slots):
            return "waiting for workers"
        estimate = self._estimate(seconds_left)
        if names := activity.being_compiled(self._slots):
            compiling = f"compiling {listed(names)}"
            return f"{compiling}, then {estimate}" if estimate else compiling
        return f"{estimate} left" if estimate else "timing the first trials"

    def _estimate(self, seconds_left: float | None) -> str | None:
        if seconds_left is None:
            return None
        if not self._backlog.guessing:
            return f"about {duration(seconds_left)}"
        return f"perhaps {duration(seconds_left)}" if seconds_left >= SHORTEST_GUESS_SECONDS else None


class _FolderNotes:
    def __init__(self, store: Store, slots: WorkerSlots) -> None:
        self._store, self._slots = store, slots
        self._hosts: set[str] = set()
        self._cpus = 0
        self._published_at = self._long_trials_at = 0.0
        self._had_long_trials = False

    def update(self, counts: LiveProgress, is_last: bool) -> None:
        now = time.monotonic()
        is_due = now - self._published_at >= PUBLISH_SECONDS
        if is_due or is_last:
            self._note_workers()
        if not is_due:
            return
        self._published_at = now
        nodes, running = activity.node_loads(self._slots), activity.running_trials(self._slots)
        self._store.write_live(counts._replace(nodes=nodes, running=running))
        if now - self._long_trials_at >= LONG_TRIALS_SECONDS:
            self._long_trials_at = now
            self._note_long_trials()

    def _note_workers(self) -> None:
        hosts = self._hosts | {slot.host for slot in self._slots if slot.info}
        cpus = max(self._cpus, activity.cpus_in_use(self._slots))
        if (hosts, cpus) != (self._hosts, self._cpus):
            self._hosts, self._cpus = hosts, cpus
            self._store.note_workers(hosts, cpus)

    def _note_long_trials(self) -> None:
        found = activity.long_trials(self._slots)
        if found or self._had_long_trials:
            self._had_long_trials = bool(found)
            self._store.write_long_trials(found)
