"""How far the last sweep of a study has come."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tspdist.errors import DamagedFile
from tspdist.store.contents.planned_cells import planned_cells, planned_counts
from tspdist.store.contents.race_records import tuning_of
from tspdist.store.folder import StudyFolder


@dataclass(frozen=True)
class Status:
    planned: int
    done: int
    failures: list[dict[str, Any]]
    others: int  # stored trials of earlier sweeps
    counted_failures: int  # in a race, which does not run them again
    other_failures: int
    running: bool
    seconds_left: float | None  # on the CPUs of the last launch, when it is not running
    damaged: list[DamagedFile]

    @property
    def pending(self) -> int:
        return self.planned - self.done - len(self.failures)


def unresolved_failures(failures: list[dict[str, Any]], rows: pa.Table) -> list[dict[str, Any]]:
    """Of every sweep, but for those that have since succeeded."""
    if not failures:
        return []
    in_their_cells = pc.is_in(rows["cell_id"], value_set=pa.array([failure["cell_id"] for failure in failures]))
    near = rows.select(["cell_id", "replication"]).filter(in_their_cells)
    stored = set(zip(*near.to_pydict().values(), strict=True))
    return [failure for failure in failures if (failure["cell_id"], failure["replication"]) not in stored]


def status(folder: StudyFolder) -> Status:
    damaged: list[DamagedFile] = []
    plan, live, failures = folder.plan(), folder.live(), folder.failures()
    rows = folder.table(["cell_id", "replication", "seconds", "launch"], damaged)
    places = planned_cells(rows, plan)
    inside = places >= 0
    wanted = planned_counts(plan)
    done = np.bincount(places[inside], minlength=len(wanted))

    failures = everywhere = unresolved_failures(failures, rows)
    if failures:
        failed = pa.table({key: [f[key] for f in failures] for key in ("cell_id", "replication")})
        failures = [each for each, place in zip(failures, planned_cells(failed, plan), strict=True) if place >= 0]

    seconds_left = live["seconds_left"] if live else None
    if not live and inside.any():
        spent = np.bincount(places[inside], rows["seconds"].to_numpy()[inside], len(wanted))
        means = np.where(done > 0, spent / np.maximum(done, 1), spent.sum() / done.sum())
        cpus = max([1, *(launch["cpus"] for launch in folder.info["launches"][-1:])])
        seconds_left = float(means @ (wanted - done)) / cpus
    planned = int(wanted.sum())
    if (tuning := tuning_of(folder)) and not tuning.decided:  # its plan is behind its rows, and has yet to grow
        inside |= rows["launch"].to_numpy() == len(folder.info["launches"]) - 1
        planned, earlier = tuning.planned, planned - int(done.sum())
        if seconds_left and not live:
            seconds_left *= (planned - int(inside.sum())) / earlier
    return Status(
        planned=planned,
        done=int(inside.sum()),
        failures=failures,
        others=int((~inside).sum()),
        counted_failures=sum(each.failed for each in tuning.candidates) if tuning else 0,
        other_failures=len(everywhere) - len(failures),
        running=live is not None,
        seconds_left=seconds_left,
        damaged=damaged,
    )
