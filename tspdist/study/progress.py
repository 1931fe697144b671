"""How far a running study has come: on the console, and in live.json for `status` and `watch`."""

import math
import time
from typing import Any

from tspdist.cluster.backlog import Backlog
from tspdist.cluster.seats import Seat, Seats
from tspdist.store.writer import Store
from tspdist.study.console import Console, duration
from tspdist.tracking.mirror import Mirror


class Progress:
    def __init__(self, store: Store, console: Console, backlog: Backlog, seats: Seats, mirror: Mirror | None) -> None:
        self._store, self._console, self._backlog, self._seats, self._mirror = store, console, backlog, seats, mirror
        self._hosts: set[str] = set()
        self._cpus = 0
        self._shown = self._published = 0.0

    def show(self, failed: int) -> None:
        now, backlog = time.monotonic(), self._backlog
        if now - self._shown < 0.25 and backlog.unfinished:
            return
        self._shown, left, done = now, self._seconds_left(), backlog.planned - backlog.unfinished - failed
        ready = [seat for seat in self._seats if seat.hello]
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
        hosts, cpus = self._hosts | {seat.host for seat in ready}, max(self._cpus, self._cpus_in_use())
        due = now - self._published >= 1.0
        if (hosts, cpus) != (self._hosts, self._cpus) and (due or not backlog.unfinished):
            self._hosts, self._cpus = hosts, cpus
            self._store.update_launch(hosts=sorted(hosts), cpus=cpus)
        if due:
            self._published = now
            progress = {"planned": backlog.planned, "done": done, "failed": failed, "seconds_left": left}
            self._store.write_live(progress | self._activity(ready))
            if self._mirror and (trouble := self._mirror.trouble):
                self._mirror = None
                self._console.say(f"warning: cannot log to MLflow ({trouble}). The study goes on, and we keep trying")

    def _cpus_in_use(self) -> int:
        return sum(seat.cpus if len(self._seats) > 1 else _busy(seat) or 1 for seat in self._seats if seat.hello)

    def _seconds_left(self) -> float | None:
        work, longest = self._backlog.cpu_seconds_left(), 0.0
        if work is None:
            return None
        for seat in self._seats:
            if trial := seat.trials.get(seat.report.running or ""):
                expected = self._backlog.expected_seconds(trial.cell) or 0.0
                spent = min(
                    expected, max(seat.report.seconds, seat.report.glimpse.seconds if seat.report.glimpse else 0)
                )
                work, longest = work - spent * (_busy(seat) + len(seat.helpers)), max(longest, expected - spent)
        return max(work / max(1, self._cpus_in_use()), longest)

    def _activity(self, seats: list[Seat]) -> dict[str, Any]:
        nodes: dict[str, dict[str, int]] = {}
        hosts = {seat.hello.node_id: seat.host for seat in seats if seat.hello}
        for node_id, host in hosts.items():
            known = self._seats.nodes.get(node_id)
            nodes.setdefault(host, {"cpus": 0, "busy": 0})["cpus"] += known.cpus if known else 0
        running = []
        for seat in seats:
            nodes[seat.host]["busy"] += _busy(seat)
            if (seen := seat.report.glimpse) and (trial := seat.trials.get(seat.report.running or "")):
                cell = trial.cell
                running.append(
                    {"trial_id": trial.id, "algorithm": cell.algorithm.name, "params": cell.algorithm.params}
                    | {"instance": cell.instance.name, "instance_id": cell.instance.id, "node": seat.host}
                    | {"replication": trial.replication, "seconds": seen.seconds, "evaluations": seen.evaluations}
                    | {"length": seen.length if math.isfinite(seen.length) else None, "trace": seen.trace}
                    | {"tour": None if seen.tour is None else seen.tour.tolist()}
                )
        return {"nodes": nodes, "running": running}


def _busy(seat: Seat) -> int:
    trial = next(iter(seat.trials.values()), None)
    return min(seat.cpus, trial.cell.needs.threads) if trial else int(seat.leader is not None)
