"""failures/: a JSON file for each trial whose last attempt failed."""

import re
from collections.abc import Container, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from tspdist.store.contents.stored_launches import NO_LAUNCH
from tspdist.store.contents.trial_facts import TrialFacts
from tspdist.store.files import read_json, remove, write_json
from tspdist.store.study_parts import StudyPart


class StoredFailure(NamedTuple):
    trial: TrialFacts
    title: str
    node: str
    launch: int | None  # if it was recorded
    error: str
    traceback: str
    output: str

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "StoredFailure":
        return cls(TrialFacts.from_json(stored), *(stored[name] for name in cls._fields[1:]))

    def to_json(self) -> dict[str, Any]:
        own = self._asdict()
        return {**own.pop("trial").as_row(), **own}

    @property
    def cell_id(self) -> str:
        """Every release has recorded it."""
        assert self.trial.cell_id is not None
        return self.trial.cell_id

    @property
    def launch_number(self) -> int:
        return NO_LAUNCH if self.launch is None else self.launch


def read_failures(study: Path, among: Iterable[str] | None = None) -> list[dict[str, Any]]:
    """As they are stored. `among` are trials' ids."""
    paths = StudyPart.FAILURES.of(study).glob("*.json") if among is None else (study / _name(each) for each in among)
    found = map(read_json, sorted(paths))
    return [failure for failure in found if isinstance(failure, dict) and "cell_id" in failure]


class FailureFiles:
    """For the holder of the study's lock."""

    def __init__(self, study: Path) -> None:
        self._study = study
        self.held = {path.stem for path in StudyPart.FAILURES.of(study).glob("*.json")}  # the trials' ids

    def add(self, failure: StoredFailure) -> Path:
        name = _name(failure.trial.trial_id)
        write_json(self._study, name, failure.to_json(), durable=False)
        self.held.add(failure.trial.trial_id)
        return self._study / name

    def add_those_of(self, source: Path, launches: Mapping[int, int], succeeded: Container[str]) -> None:
        """`launches` are this study's numbers for the other's."""
        for failure in read_failures(source):
            trial_id = failure["trial_id"]
            is_harmless_name = re.fullmatch(r"[0-9a-f]+", trial_id)
            if not is_harmless_name or trial_id in succeeded or (self._study / _name(trial_id)).exists():
                continue
            if "launch" in failure:
                failure["launch"] = launches.get(failure["launch"], NO_LAUNCH)
            write_json(self._study, _name(trial_id), failure, durable=False)

    def remove(self, trial_id: str) -> None:
        if trial_id in self.held:
            self.held.discard(trial_id)
            remove(self._study, _name(trial_id))


def _name(trial_id: str) -> str:
    return f"{StudyPart.FAILURES.value}/{trial_id}.json"
