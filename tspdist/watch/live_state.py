"""What the live view shows of a study, read again only where the folder has changed."""

import json
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tspdist.addresses import Copy
from tspdist.analysis.race_outcome import race_standings
from tspdist.analysis.reader import StudyReader
from tspdist.analysis.results import Results
from tspdist.analysis.status import status
from tspdist.execution.trial import shown
from tspdist.problem.layout import positions
from tspdist.store.bucket.copies import for_reading
from tspdist.store.bucket.layout import FOR_WATCH
from tspdist.store.contents.failures import StoredFailure
from tspdist.store.contents.live_notes import RunningTrial
from tspdist.store.folder import StudyFolder

FRESH_SECONDS = 2.0
REST = 60  # times as long as counting took, before counting again: a large study is counted less often
MOST_COMPARISONS = 6
MOST_RANKED = 15
MOST_FAILURES = 20


class LiveState:
    def __init__(self, location: str | Path) -> None:
        self._reader = StudyReader(for_reading(location, FOR_WATCH, Copy.OUTLINE), in_full=False)
        self._copied_at = time.monotonic()
        self._folder = self._reader.folder
        self._results: Results | None = None
        self._counted: dict[str, Any] = {}
        self._signature: object = None
        self._counted_at = self._due = 0.0
        self._was_running = False

    def state(self) -> dict[str, Any]:
        if time.monotonic() > self._copied_at + FRESH_SECONDS:
            for_reading(self._folder.location, FOR_WATCH, Copy.OUTLINE)
            self._copied_at = time.monotonic()
        live = self._folder.live()
        # The end of a run is shown at once, with its last trials.
        if time.monotonic() >= self._due or self._was_running != bool(live):
            self._count_and_rest()
            self._was_running = bool(live)
        state: dict[str, Any] = self._counted | {"age": time.monotonic() - self._counted_at, "nodes": {}, "running": []}
        if live is None:
            unfinished = state["done"] + state["failed"] < state["planned"]
            return state | {"phase": "stopped" if unfinished else "finished"}
        progress = live.to_json()
        if self._folder.info.sweep.is_submitted:  # its driver counts only the calls that it has had
            progress |= {key: state[key] for key in ("planned", "done", "failed")}
        return state | progress | {"phase": "running", "running": self._described(live.running)}

    def _count_and_rest(self) -> None:
        started = time.process_time()
        self._count()
        self._counted_at = time.monotonic()
        cost = time.process_time() - started if self._due else 0.0  # the first count also loads libraries
        self._due = self._counted_at + max(FRESH_SECONDS, REST * cost)

    def cities(self, instance_id: str) -> list[list[float]] | None:
        """In the unit square, or None if they cannot be drawn."""
        # A folder of its own, which does not keep the instance and its matrix.
        points = positions(StudyFolder(self._folder.location).instance(instance_id))
        if points is None:
            return None
        points = points - (points.max(axis=0) + points.min(axis=0)) / 2
        return list((0.5 + points / (2 * points.max() or 1.0)).round(4).tolist())

    def _count(self) -> None:
        folder = self._folder
        signature = folder.change_stamp()
        if signature == self._signature:
            return
        folder.read_info_again()
        now = status(folder)
        results = self._results = self._reader.results(damaged=[])
        failed = now.failures[:MOST_FAILURES]
        failures = list(map(_shown_failure, failed, results.labels([failure.trial for failure in failed])))
        self._counted = {
            "name": folder.name,
            "planned": now.planned,
            "done": now.done,
            "failed": len(now.failures),
            "seconds_left": now.seconds_left,
            "failures": failures,
            "warnings": [*map(str, now.damaged), *results.cautions()],
            "standings": _standings(results),
        }
        self._signature = signature

    def _described(self, running: Sequence[RunningTrial]) -> list[dict[str, Any]]:
        assert self._results
        described = []
        for each, label in zip(running, self._results.labels([each.trial for each in running]), strict=True):
            params = " ".join(f"{key}={shown(value)}" for key, value in json.loads(each.trial.params).items())
            described.append(each.to_json() | {"label": label, "params": params})
        return described


def _shown_failure(failure: StoredFailure, label: str) -> dict[str, Any]:
    where = {"instance": failure.trial.instance, "replication": failure.trial.replication, "node": failure.node}
    return {"algorithm": label, **where, "error": failure.error}


def _standings(results: Results) -> list[dict[str, Any]]:
    tables = [race_standings(results.race, MOST_RANKED)] if results.race else []
    for number, comparison in enumerate(results.comparisons[:MOST_COMPARISONS], 1):
        table = comparison.in_words(MOST_RANKED)
        if len(results.comparisons) > MOST_COMPARISONS:
            table = table._replace(title=f"{table.title} (comparison {number} of {len(results.comparisons)})")
        tables.append(table)
    return [table._asdict() for table in tables]
