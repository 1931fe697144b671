"""What a study folder knows beside its rows."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from tspdist.analysis.frame.presentation import Presentation
from tspdist.errors import DamagedFile, InputError
from tspdist.problem.instance import Instance
from tspdist.store.contents.failures import StoredFailure
from tspdist.store.contents.history import History
from tspdist.store.contents.instance_copies import StoredSet
from tspdist.store.contents.planned_cells import PLAN
from tspdist.store.contents.race_records import TuningRecord
from tspdist.store.contents.stored_launches import StoredLaunch
from tspdist.store.contents.stored_sweep import StoredSweep
from tspdist.store.folder import StudyFolder

_OF_A_FAILURE = pa.schema([("cell_id", pa.string()), ("replication", pa.int64()), ("launch", pa.int64())])


def _no_instance(instance_id: str) -> Instance:
    raise LookupError(instance_id)


@dataclass(frozen=True)
class Records:
    sweep: StoredSweep = field(default_factory=lambda: StoredSweep({}))  # the last one
    plan: pa.Table = field(default_factory=PLAN.empty_table)
    history: History = field(default_factory=History)
    launches: Sequence[StoredLaunch] = ()
    failures: Sequence[StoredFailure] = ()
    sets: Sequence[StoredSet] = ()
    best_known: Mapping[str, float] = field(default_factory=dict)  # by instance id
    race: TuningRecord | None = None  # the last tuning's, even if sweeps have followed it
    instance: Callable[[str], Instance] = _no_instance
    presentation: Presentation = field(default_factory=Presentation)

    @classmethod
    def of(cls, folder: StudyFolder, damaged: list[DamagedFile]) -> "Records":
        plan = PLAN.empty_table()
        with suppress(InputError):  # the rows can be read without it, and `status` says what is wrong
            plan = folder.plan()
        return cls(
            sweep=folder.info.sweep,
            plan=plan,
            history=folder.info.history,
            launches=folder.info.launches,
            failures=folder.failures(),
            sets=folder.copies.sets(damaged),
            best_known=folder.copies.best_known(),
            race=folder.last_tuning(damaged),
            instance=folder.instance,
            presentation=Presentation.of(folder),
        )

    def members_of(self, ids: Sequence[str]) -> list[str]:
        """These instances, and the members of these sets."""
        members = {stored.id: stored.members for stored in self.sets}
        return [member for each in ids for member in members.get(each, [each])]


def unresolved_failures(failures: Sequence[StoredFailure], rows: pa.Table) -> list[StoredFailure]:
    """Of every sweep, but for those that have since succeeded."""
    if not failures:
        return []
    in_their_cells = pc.is_in(rows["cell_id"], value_set=pa.array([failure.cell_id for failure in failures]))
    near = rows.select(["cell_id", "replication"]).filter(in_their_cells)
    stored = set(zip(*near.to_pydict().values(), strict=True))
    return [failure for failure in failures if (failure.cell_id, failure.trial.replication) not in stored]


def as_table(failures: Sequence[StoredFailure]) -> pa.Table:
    """With the columns that place a row in a plan and in a launch."""
    columns = {
        "cell_id": [failure.cell_id for failure in failures],
        "replication": [failure.trial.replication for failure in failures],
        "launch": [failure.launch_number for failure in failures],
    }
    return pa.table(columns, schema=_OF_A_FAILURE)
