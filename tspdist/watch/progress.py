"""What the live view shows of a study, read again only where the folder has changed."""

import json
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from tspdist.analysis.comparisons import comparisons, plain_standings
from tspdist.analysis.results import READ, results_of
from tspdist.analysis.tuning import race_standings, results_of_the_test
from tspdist.problem.layout import positions
from tspdist.store.folder import RememberedFolder, StudyFolder
from tspdist.store.rows import read_file
from tspdist.store.status import status
from tspdist.store.tuning import tuning_of
from tspdist.trials.trial import shown

FRESH_SECONDS = 2.0
REST = 60  # times as long as counting took, before counting again: a large study is counted less often
MOST_COMPARISONS = 6
MOST_RANKED = 15
MOST_FAILURES = 20


class Progress:
    def __init__(self, path: Path) -> None:
        self._folder = RememberedFolder(path, lambda file: read_file(file, READ))
        self._counted: dict[str, Any] = {}
        self._signature: object = None
        self._counted_at = self._due = 0.0
        self._was_running = False

    def state(self) -> dict[str, Any]:
        live = self._folder.live()
        # The end of a run is shown at once, with its last trials.
        if time.monotonic() >= self._due or self._was_running != bool(live):
            started = time.process_time()
            self._count()
            self._was_running, self._counted_at = bool(live), time.monotonic()
            cost = time.process_time() - started if self._due else 0.0  # the first count also loads libraries
            self._due = self._counted_at + max(FRESH_SECONDS, REST * cost)
        state: dict[str, Any] = self._counted | {"age": time.monotonic() - self._counted_at, "nodes": {}, "running": []}
        if live is None:
            unfinished = state["done"] + state["failed"] < state["planned"]
            return state | {"phase": "stopped" if unfinished else "finished"}
        state |= {key: live[key] for key in ("planned", "done", "failed", "seconds_left", "nodes")}
        return state | {"phase": "running", "running": _described(live["running"])}

    def cities(self, instance_id: str) -> list[list[float]] | None:
        """In the unit square, or None if they cannot be drawn."""
        # A folder of its own, which does not keep the instance and its matrix.
        points = positions(StudyFolder(self._folder.path).instance(instance_id))
        if points is None:
            return None
        points = points - (points.max(axis=0) + points.min(axis=0)) / 2
        return list((0.5 + points / (np.ptp(points, axis=0).max() or 1.0)).round(4).tolist())

    def _count(self) -> None:
        folder = self._folder
        watched = [folder.path / name for name in ("study.json", "plan.arrow", "failures")]
        signature = (folder.fingerprint(), [each.stat().st_mtime_ns if each.exists() else 0 for each in watched])
        if signature == self._signature:
            return
        folder.read_info_again()
        now = status(folder)
        failures = [
            {key: failure.get(key) for key in ("algorithm", "instance", "replication", "node", "error")}
            for failure in now.failures[:MOST_FAILURES]
        ]
        self._counted = {
            "name": folder.name,
            "planned": now.planned,
            "done": now.done,
            "failed": len(now.failures),
            "seconds_left": now.seconds_left,
            "failures": failures,
            "warnings": [str(error) for error in now.damaged],
            "standings": _standings(folder),
        }
        self._signature = signature


def _standings(folder: StudyFolder) -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = []
    table = folder.table(READ, [])
    if tuning := tuning_of(folder):
        found.append(dict(zip(("title", "columns", "rows"), race_standings(tuning, MOST_RANKED), strict=True)))
    results = results_of_the_test(folder, tuning, table, {}, []) if tuning else results_of(folder, table, {}, [])
    every = comparisons(results)
    for comparison in every[:MOST_COMPARISONS]:
        title, columns, rows = plain_standings(comparison, MOST_RANKED)
        if len(every) > MOST_COMPARISONS:
            title += f" (comparison {len(found) + 1} of {len(every)})"
        found.append({"title": title, "columns": columns, "rows": rows})
    return found


def _described(running: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each with its parameters in words, and those that tell it from the others in its label."""
    settings = [{key: shown(value) for key, value in json.loads(trial["params"]).items()} for trial in running]
    seen: dict[tuple[str, str], set[str]] = defaultdict(set)
    for trial, each in zip(running, settings, strict=True):
        for key, value in each.items():
            seen[trial["algorithm"], key].add(value)
    described = []
    for trial, each in zip(running, settings, strict=True):
        words = {key: f"{key}={value}" for key, value in each.items()}
        label = " ".join(
            [trial["algorithm"], *(w for key, w in words.items() if len(seen[trial["algorithm"], key]) > 1)]
        )
        described.append(trial | {"label": label, "params": " ".join(words.values())})
    return described
