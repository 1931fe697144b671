"""A run as it should be and as the server has it, and what all kinds of run share."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tspdist.execution.trial import shown

RUNNING, FINISHED, FAILED, KILLED = "RUNNING", "FINISHED", "FAILED", "KILLED"
NOTE = "mlflow.note.content"  # the description
THIS_RUN = "THIS_RUN"  # stands in a description for the id that the run will have
SIGNATURE = "tspdist.signature"
FILES_MISSING = "tspdist.files_missing"
_FORGOTTEN = "tspdist.forgotten"
LONGEST_NAME = 230  # MLflow accepts 500 letters, but its column holds 256
_LONGEST_KEY, _LONGEST_VALUE = 240, 6_000  # of a parameter
OUR_PARAMS = ("algorithm", "algorithm_version", "instance", "distance", "n", "study_seed", "replication", "seed")
_OUR_METRICS = {"length", "best_length", "gap", "seconds", "cpu_seconds", "wait_seconds", "iterations", "evaluations"}


class MetricPoint(NamedTuple):
    metric: str
    value: float
    time: int  # in milliseconds
    step: int = 0


@dataclass
class RunContents:
    params: dict[str, str]
    began: int
    ended: int
    metrics: list[MetricPoint] = field(default_factory=list)
    tags: dict[str, str] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    description: str = ""


class KnownRun(NamedTuple):
    run_id: str
    name: str
    status: str
    tags: Mapping[str, str]  # only ours
    metrics: frozenset[str] = frozenset()  # their names, for a configuration's run
    params: int = 0  # how many
    artifact_uri: str = ""


class WantedRun(NamedTuple):
    key: str  # as `key_of` finds it in the tags
    name: str
    status: str
    tags: dict[str, str]  # that say what it is
    state: tuple[Any, ...]  # differs whenever the run should
    contents: Callable[[KnownRun | None], RunContents]
    parent: str | None = None  # a key
    can_become: Callable[[KnownRun], bool] = lambda known: True  # else it is deleted and made again

    def after_forgetting(self, rows: int) -> "WantedRun":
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
    names = (f"algorithm.{key}" if key.lower() in OUR_PARAMS else key for key in params)
    keys = told_apart([re.sub(r"[^\w.]", "_", name)[:_LONGEST_KEY] for name in names])
    own = dict(zip(keys, map(shown, params.values()), strict=True))
    return {key: storable(str(value))[:_LONGEST_VALUE] for key, value in {**about, **own, **limits}.items()}


def told_apart(names: Sequence[str]) -> list[str]:
    """MariaDB and MySQL ignore case and accents in a key. Of names that are one there, the later get a number."""
    seen: Counter[str] = Counter()
    found = []
    for name in names:
        folded = "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c))
        seen[folded] += 1
        found.append(name if seen[folded] == 1 else f"{name}.{seen[folded]}")
    return found


def storable(text: str) -> str:
    """PostgreSQL refuses a NUL, and no database takes half of a surrogate pair."""
    return text.encode(errors="replace").decode().replace("\0", "\ufffd")


def metric_name(name: str) -> str:
    """A user's metric never takes the place of one of ours, or of another whose odd letters MLflow refuses."""
    plain = re.sub(r"[^\w-]", "_", name, flags=re.ASCII)
    if plain != name and not re.fullmatch(r"[\w-]+([ ./][\w-]+)*", name, re.ASCII):
        return f"{plain}_{signature(name)[:4]}"
    return f"metrics.{name}" if name.lower() in _OUR_METRICS else name


def metric_names(names: Iterable[str]) -> dict[str, str]:
    """MLflow's, by the user's."""
    own = sorted(names, reverse=True)  # so that of `k` and `K`, the first keeps its name
    return dict(zip(own, told_apart(list(map(metric_name, own))), strict=True))


def points(figures: Mapping[str, float | None], time: int) -> list[MetricPoint]:
    return [MetricPoint(name, float(value), time) for name, value in figures.items() if value is not None]
