"""tuning/<race>.json: a race's proposals, and how it stood when the driver last wrote."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tspdist.addresses import command_on
from tspdist.errors import DamagedFile, InputError
from tspdist.store.files import write_json


@dataclass
class CandidateRecord:
    number: int
    setting: dict[str, Any]
    params: str  # as its rows have them
    trials: int
    failed: int
    entered: int  # after so many trials of the race
    left: int | None
    behind: float | None  # the leader, in percent, over the trials that both finished
    shared: int  # how many those are
    over_budget: bool = False  # so often or so far that it cannot win


@dataclass
class TuningRecord:
    algorithm: str
    space: dict[str, str]
    under_target: bool
    proposals: list[dict[str, Any]] = field(default_factory=list)
    candidates: list[CandidateRecord] = field(default_factory=list)  # the leader first
    leaders: list[tuple[int, int]] = field(default_factory=list)  # after so many trials, that candidate took the lead
    refused: dict[str, int] = field(default_factory=dict)  # how many settings, by reason
    trials: int = 0  # that it has counted
    planned: int = 0  # with the test's, and those that are yet to be chosen
    decided: bool = False  # the leader is the winner
    importance: dict[str, float] = field(default_factory=dict)
    defaults: str | None = None  # their params, if they can run
    test_cells: list[str] = field(default_factory=list)
    test_replications: int = 0
    cautions: list[str] = field(default_factory=list)

    @property
    def winner(self) -> CandidateRecord | None:
        return self.candidates[0] if self.decided and self.candidates else None


def _path(study: Path, race: str) -> Path:
    return study / "tuning" / f"{Path(race).name}.json"


def write_record(study: Path, race: str, record: TuningRecord) -> None:
    # Without what is False, so that release 0.2.0 can still read most races.
    candidates = [
        {name: value for name, value in vars(each).items() if value is not False} for each in record.candidates
    ]
    fields = vars(record) | {"candidates": candidates}
    write_json(study, str(_path(Path(), race)), fields)


def read_record(study: Path, race: str) -> TuningRecord | None:
    path = _path(study, race)
    try:
        fields = json.loads(path.read_bytes())
        return TuningRecord(**fields | {"candidates": [CandidateRecord(**each) for each in fields["candidates"]]})
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError) as error:
        raise DamagedFile(path, error) from None


def require_record(study: Path, race: str) -> TuningRecord:
    again = f"`{command_on(study, 'resume')}` writes it again"
    try:
        record = read_record(study, race)
    except DamagedFile as error:
        raise InputError(f"{error}. {again}") from None
    if record is None:
        raise InputError(f"{_path(study, race)} is missing. {again}")
    return record


def stored_races(study: Path) -> list[str]:
    return [path.stem for path in (study / "tuning").glob("*.json")]
