"""What a study folder knows beside its rows."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from tspdist.errors import DamagedFile, InputError
from tspdist.problem.instance import Instance
from tspdist.store.contents.history import History
from tspdist.store.contents.instance_copies import StoredSet
from tspdist.store.contents.planned_cells import PLAN
from tspdist.store.contents.race_records import TuningRecord, read_record, tuning_of
from tspdist.store.folder import StudyFolder

Failure = dict[str, Any]


def _no_instance(instance_id: str) -> Instance:
    raise LookupError(instance_id)


@dataclass(frozen=True)
class Records:
    sweep: Mapping[str, Any] = field(default_factory=dict)  # the last one
    plan: pa.Table = field(default_factory=PLAN.empty_table)
    history: History = field(default_factory=History)
    launches: Sequence[Mapping[str, Any]] = ()
    failures: list[Failure] = field(default_factory=list)
    sets: Sequence[StoredSet] = ()
    best_known: Mapping[str, float] = field(default_factory=dict)  # by instance id
    race: TuningRecord | None = None  # the last tuning's, even if sweeps have followed it
    instance: Callable[[str], Instance] = _no_instance

    @classmethod
    def of(cls, folder: StudyFolder, damaged: list[DamagedFile]) -> "Records":
        history, plan = History.of(folder.info), PLAN.empty_table()
        with suppress(InputError):  # the rows can be read without it, and `status` says what is wrong
            plan = folder.plan()
        return cls(
            sweep=folder.info["sweep"],
            plan=plan,
            history=history,
            launches=folder.info["launches"],
            failures=folder.failures(),
            sets=folder.copies.sets(damaged),
            best_known=folder.copies.best_known(),
            race=tuning_of(folder) or _earlier_race(folder, history, damaged),
            instance=folder.instance,
        )

    @property
    def is_tuning(self) -> bool:
        """Whether the last sweep is one."""
        return "tune" in self.sweep

    def members_of(self, ids: Sequence[str]) -> list[str]:
        """These instances, and the members of these sets."""
        members = {stored.id: stored.members for stored in self.sets}
        return [member for each in ids for member in members.get(each, [each])]


def _earlier_race(folder: StudyFolder, history: History, damaged: list[DamagedFile]) -> TuningRecord | None:
    stored = [path.stem for path in (folder.path / "tuning").glob("*.json")]
    race = history.race or (stored[0] if len(stored) == 1 else None)  # release 0.2.0 did not note which was last
    try:
        return read_record(folder.path, race) if race else None
    except DamagedFile as error:
        damaged.append(error)
        return None
