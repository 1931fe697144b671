"""A run as it should be and as the server has it, and what all kinds of run share."""

import hashlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tspdist.trials.trial import shown

RUNNING, FINISHED, FAILED, KILLED = "RUNNING", "FINISHED", "FAILED", "KILLED"
SIGNATURE = "tspdist.signature"
FILES_MISSING = "tspdist.files_missing"
_FORGOTTEN = "tspdist.forgotten"
LONGEST_NAME = 230  # MLflow accepts 500 letters, but its column holds 256
OUR_PARAMS = ("algorithm", "algorithm_version", "instance", "distance", "n", "study_seed", "replication", "seed")
_OUR_METRICS = {"length", "best_length", "gap", "seconds", "cpu_seconds", "wait_seconds", "iterations", "evaluations"}


class Point(NamedTuple):
    metric: str
    value: float
    time: int  # in milliseconds
    step: int = 0


@dataclass
class Contents:
    params: dict[str, str]
    began: int
    ended: int
    metrics: list[Point] = field(default_factory=list)
    tags: dict[str, str] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)


class Known(NamedTuple):
    run_id: str
    name: str
    status: str
    tags: Mapping[str, str]  # only ours
    metrics: frozenset[str] = frozenset()
    params: int = 0  # how many
    artifact_uri: str = ""


class Wanted(NamedTuple):
    key: str  # as `key_of` finds it in the tags
    name: str
    status: str
    tags: dict[str, str]  # that say what it is
    state: tuple[Any, ...]  # differs whenever the run should
    contents: Callable[[Known | None], Contents]
    parent: str | None = None  # a key
    can_become: Callable[[Known], bool] = lambda known: True  # else it is deleted and made again

    def after_forgetting(self, rows: int) -> "Wanted":
        """Metrics and curves cannot be taken back, so a run that has lost some rows since it was made is made again."""
        if not rows:
            return self
        return self._replace(
            tags=self.tags | {_FORGOTTEN: str(rows)},
            state=(*self.state, rows),
            can_become=lambda known: known.tags.get(_FORGOTTEN) == str(rows),
        )


def key_of(tags: Mapping[str, str]) -> str:
    if tags.get("kind") == "failure":
        return failure_key(tags.get("trial_id", ""))
    return tags.get("trial_id") or tags.get("cell_id") or tags.get("configuration_id", "")


def failure_key(trial_id: str) -> str:
    return f"failure {trial_id}"


def signature(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.tobytes() if hasattr(part, "tobytes") else repr(part).encode())
    return digest.hexdigest()[:16]


def run_params(about: Mapping[str, Any], params: Mapping[str, Any], budget: Mapping[str, Any]) -> dict[str, str]:
    limits = {f"budget.{key}": shown(value) for key, value in budget.items() if value is not None}
    # A user's parameter may be called `n`, or have letters that MLflow refuses in a name.
    names = (f"algorithm.{key}" if key in OUR_PARAMS else key for key in params)
    own = {re.sub(r"[^\w.]", "_", name)[:250]: shown(v) for name, v in zip(names, params.values(), strict=True)}
    return {key: str(value)[:6000] for key, value in {**about, **own, **limits}.items()}


def metric_name(name: str) -> str:
    """A user's metric never takes the place of one of ours, or of another whose odd letters MLflow refuses."""
    plain = re.sub(r"[^\w-]", "_", name, flags=re.ASCII)
    if plain != name and not re.fullmatch(r"[\w-]+([ ./][\w-]+)*", name, re.ASCII):
        return f"{plain}_{signature(name)[:4]}"
    return f"metrics.{name}" if name in _OUR_METRICS else name


def points(figures: Mapping[str, float | None], time: int) -> list[Point]:
    return [Point(name, float(value), time) for name, value in figures.items() if value is not None]
