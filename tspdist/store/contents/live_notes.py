"""What a running driver tells `status`, `watch` and the mirror."""

import os
import socket
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tspdist.store.contents.trial_facts import TrialFacts
from tspdist.store.files import read_json, remove, write_json

LIVE = "live.json"
_LONG_TRIALS = "tracking/long_trials"
SILENT_SECONDS = 30  # a driver that has not written live.json for this long is gone

TracePoints = Sequence[tuple[float, int, float]]  # seconds, evaluations and length


class NodeLoad(NamedTuple):
    cpus: int
    busy: int


class RunningTrial(NamedTuple):
    trial: TrialFacts
    node: str
    seconds: float
    evaluations: int
    length: float | None
    trace: TracePoints
    tour: Sequence[int] | None

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "RunningTrial":
        return cls(TrialFacts.from_json(stored), *(stored[name] for name in cls._fields[1:]))

    def to_json(self) -> dict[str, Any]:
        own = self._asdict()
        return {**own.pop("trial").as_row(), **own}


class LongTrial(NamedTuple):
    """One that has been running for a while."""

    trial: TrialFacts
    node: str
    seconds: float
    trace: TracePoints

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "LongTrial":
        return cls(TrialFacts.from_json(stored), stored["node"], stored["seconds"], stored["trace"])

    def to_json(self) -> dict[str, Any]:
        return self.trial.as_row() | {"node": self.node, "seconds": self.seconds, "trace": self.trace}


class LiveProgress(NamedTuple):
    planned: int
    done: int
    failed: int
    seconds_left: float | None
    nodes: Mapping[str, NodeLoad]  # by host
    running: Sequence[RunningTrial]  # some of them

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "LiveProgress":
        return cls(
            planned=stored["planned"],
            done=stored["done"],
            failed=stored["failed"],
            seconds_left=stored["seconds_left"],
            nodes={host: NodeLoad(load["cpus"], load["busy"]) for host, load in stored["nodes"].items()},
            running=list(map(RunningTrial.from_json, stored["running"])),
        )

    def to_json(self) -> dict[str, Any]:
        nodes = {host: load._asdict() for host, load in self.nodes.items()}
        return self._asdict() | {"nodes": nodes, "running": [each.to_json() for each in self.running]}


def write_live(study: Path, progress: LiveProgress) -> None:
    driver = {"updated": time.time(), "host": socket.gethostname(), "pid": os.getpid()}
    write_json(study, LIVE, driver | progress.to_json(), durable=False)


def read_live(study: Path) -> LiveProgress | None:
    """None unless its driver is still running."""
    live = read_json(study / LIVE)
    if not isinstance(live, dict) or time.time() - live["updated"] > SILENT_SECONDS:
        return None
    if live["host"] == socket.gethostname() and not _is_alive(live["pid"]):
        return None
    return LiveProgress.from_json(live)


def _is_alive(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:  # it is someone else's
        return True
    return True


def write_long_trials(study: Path, trials: Sequence[LongTrial]) -> None:
    write_json(study, _LONG_TRIALS, [each.to_json() for each in trials], durable=False)


def read_long_trials(study: Path) -> list[LongTrial]:
    return list(map(LongTrial.from_json, read_json(study / _LONG_TRIALS) or ()))


def remove_live_notes(study: Path) -> None:
    for name in (LIVE, _LONG_TRIALS):
        remove(study, name)
