"""How far a running study has come: on the console, and in live.json for `status` and `watch`."""

import math
import time
from collections import Counter

from tspdist.cluster.messages import LONG_SECONDS
from tspdist.cluster.scheduling.backlog import TrialSource
from tspdist.cluster.scheduling.slots import SNAPSHOTS, WorkerSlot, WorkerSlots
from tspdist.processes.suspensions import awake_seconds
from tspdist.runner.console import Console, duration
from tspdist.runner.signals import Stop
from tspdist.store.contents.live_notes import LiveProgress, LongTrial, NodeLoad, RunningTrial
from tspdist.store.contents.trial_facts import TrialFacts
from tspdist.store.writer import Store
from tspdist.tracking.mirror import Mirror

LONG_TRIALS_EVERY = 2.0  # seconds
FIRST_STANDINGS_SECONDS = 45.0  # so long timed trials wait for the study to appear in MLflow
BEHIND_SECONDS = 90.0  # a mirror that keeps up writes the standings at least every 50 s


def not_begun(backlog: TrialSource) -> LiveProgress:
    done = backlog.planned - backlog.unfinished
    return LiveProgress(planned=backlog.planned, done=done, failed=0, seconds_left=None, nodes={}, running=[])


class Progress:
    def __init__(
        self, store: Store, console: Console, backlog: TrialSource, slots: WorkerSlots, mirror: Mirror | None
    ) -> None:
        self._store, self._console, self._backlog, self._slots, self._mirror = store, console, backlog, slots, mirror
        self._hosts: set[str] = set()
        self._cpus = 0
        self._shown = self._published = self._long_trials_noted = 0.0
        self._had_long_trials = self._warned_of_mirror = False
        self._began, self._mirror_must_give_way = awake_seconds(), False

    @property
    def due(self) -> bool:
        """Less often among many workers, as `show` looks at them all."""
        rest = min(5.0, max(0.25, len(self._slots) * 5e-4))
        return time.monotonic() - self._shown >= rest or not self._backlog.unfinished

    def show(self, failed: int) -> None:
        now, backlog = time.monotonic(), self._backlog
        self._shown, left, done = now, self._seconds_left(), backlog.planned - backlog.unfinished - failed
        ready = [slot for slot in self._slots if slot.info]
        notes = [f"{failed:,} failed"] if failed else []
        if not ready:
            notes.append("waiting for workers")
        elif left is not None and not backlog.guessing:
            notes.append(f"about {duration(left)} left")
        elif left is not None and left >= 10:
            notes.append(f"perhaps {duration(left)} left")
        else:
            notes.append("timing the first trials, and compiling if need be")
        self._console.progress("trials", done, backlog.planned, ", ".join(notes))
        hosts, cpus = self._hosts | {slot.host for slot in ready}, max(self._cpus, self._cpus_in_use())
        due = now - self._published >= 1.0
        if (hosts, cpus) != (self._hosts, self._cpus) and (due or not backlog.unfinished):
            self._hosts, self._cpus = hosts, cpus
            self._store.note_workers(hosts, cpus)
        if due:
            self._published = now
            self._store.write_live(
                LiveProgress(backlog.planned, done, failed, left, self._loads(ready), _running(ready))
            )
            self._note_long_trials(ready, now)
            self._check_mirror()

    def make_way_for_timed_trials(self, stop: Stop, must_wait: bool) -> None:
        """The mirror needs seconds of CPU to start. It then gets a low priority, at which that could take minutes."""
        mirror, until = self._mirror, awake_seconds() + FIRST_STANDINGS_SECONDS
        assert mirror
        while must_wait and not (mirror.standings_at or mirror.trouble or stop()) and awake_seconds() < until:
            if self.due:
                self.show(failed=0)
            time.sleep(0.05)
        self._mirror_must_give_way = True
        if must_wait:
            mirror.give_way()

    def _check_mirror(self) -> None:
        if (mirror := self._mirror) is None:
            return
        mirror.revive()
        if self._mirror_must_give_way and mirror.standings_at:
            self._mirror_must_give_way = False
            mirror.give_way()
        if self._warned_of_mirror:
            return
        if trouble := mirror.trouble:
            self._warned_of_mirror = True
            self._console.say(f"warning: cannot log to MLflow ({trouble}). The study goes on, and we keep trying")
        elif awake_seconds() - (mirror.standings_at or self._began) > BEHIND_SECONDS:
            self._warned_of_mirror = True
            self._console.say("warning: MLflow is behind, as the trials come first. It catches up when they end")

    def _note_long_trials(self, slots: list[WorkerSlot], now: float) -> None:
        """For the mirror. Each trace ends with the present count, so that a curve grows even while it is flat."""
        if now - self._long_trials_noted < LONG_TRIALS_EVERY:
            return
        self._long_trials_noted, found = now, []
        for slot in slots:
            report, seen = slot.report, slot.report.snapshot
            seconds = max(report.seconds + report.wait_seconds, seen.seconds if seen else 0.0)
            if seconds > LONG_SECONDS and (trial := slot.trials.get(report.running or "")):
                points = [*seen.trace, (seen.seconds, seen.evaluations, seen.length)] if seen else []
                trace = [point for point in points if math.isfinite(point[2])]
                found.append(LongTrial(TrialFacts.of(trial), slot.host, seconds, trace))
        if found or self._had_long_trials:
            self._had_long_trials = bool(found)
            self._store.write_long_trials(found)

    def _cpus_in_use(self) -> int:
        return sum(slot.cpus if len(self._slots) > 1 else _busy(slot) or 1 for slot in self._slots if slot.info)

    def _seconds_left(self) -> float | None:
        work, longest = self._backlog.cpu_seconds_left(), 0.0
        if work is None:
            return None
        for slot in self._slots:
            if trial := slot.trials.get(slot.report.running or ""):
                expected = self._backlog.expected_seconds(trial.cell) or 0.0
                spent = min(
                    expected, max(slot.report.seconds, slot.report.snapshot.seconds if slot.report.snapshot else 0)
                )
                work, longest = work - spent * (_busy(slot) + len(slot.helpers)), max(longest, expected - spent)
        return max(work / max(1, self._cpus_in_use()), longest)

    def _loads(self, slots: list[WorkerSlot]) -> dict[str, NodeLoad]:
        cpus, busy = Counter[str](), Counter[str]()
        hosts = {slot.info.node_id: slot.host for slot in slots if slot.info}
        for node_id, host in hosts.items():
            known = self._slots.nodes.get(node_id)
            cpus[host] += known.cpus if known else 0
        for slot in slots:
            busy[slot.host] += _busy(slot)
        return {host: NodeLoad(count, busy[host]) for host, count in cpus.items()}


def _running(slots: list[WorkerSlot]) -> list[RunningTrial]:
    found: list[RunningTrial] = []
    for slot in slots:
        if len(found) >= SNAPSHOTS:
            break
        if (seen := slot.report.snapshot) and (trial := slot.trials.get(slot.report.running or "")):
            running = RunningTrial(
                trial=TrialFacts.of(trial),
                node=slot.host,
                seconds=seen.seconds,
                evaluations=seen.evaluations,
                length=seen.length if math.isfinite(seen.length) else None,
                trace=seen.trace,
                tour=None if seen.tour is None else seen.tour.tolist(),
            )
            found.append(running)
    return found


def _busy(slot: WorkerSlot) -> int:
    trial = next(iter(slot.trials.values()), None)
    return min(slot.cpus, trial.cell.needs.threads) if trial else int(slot.leader is not None)
