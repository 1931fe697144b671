"""How far the last sweep of a study has come."""

from collections import Counter
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from tspdist.analysis.frame.planned_trials import planned_cells, planned_counts
from tspdist.analysis.frame.records import as_table, unresolved_failures
from tspdist.errors import DamagedFile
from tspdist.problem.distances import Floats
from tspdist.store.contents.failures import StoredFailure
from tspdist.store.folder import StudyFolder
from tspdist.store.forgetting import forgotten_rows
from tspdist.store.rows import texts


@dataclass(frozen=True)
class Status:
    planned: int
    done: int
    failures: list[StoredFailure]
    others: int  # stored trials of earlier sweeps
    counted_failures: int  # in a race, which does not run them again
    other_failures: int
    running: bool
    seconds_left: float | None  # on the CPUs of the last launch, when it is not running
    damaged: list[DamagedFile]
    lost_calls: list[DamagedFile]  # of a Runner

    @property
    def pending(self) -> int:
        return self.planned - self.done - len(self.failures)

    @property
    def phase(self) -> str:
        if self.running:
            return "running"
        if self.done + self.counted_failures == self.planned:
            return "complete"
        return "not running"


def status(folder: StudyFolder) -> Status:
    damaged: list[DamagedFile] = []
    plan, live, launches = folder.plan(), folder.live(), folder.info.launches
    failures = folder.failures()  # before the rows, so that none is missed as its trial succeeds
    rows = folder.table(["cell_id", "replication", "seconds", "launch"], damaged)
    failures = unresolved_failures(failures, rows)
    planned_failures = list(compress(failures, planned_cells(as_table(failures), plan) >= 0))

    places = planned_cells(rows, plan)
    inside = places >= 0
    wanted = planned_counts(plan)
    planned, done = int(wanted.sum()), int(inside.sum())
    seconds_left = None
    if live:
        seconds_left = live.seconds_left
    elif done:
        cpus = launches[-1].cpus if launches else None
        seconds_left = _cpu_seconds_left(places[inside], rows["seconds"].to_numpy()[inside], wanted) / (cpus or 1)

    tuning = folder.tuning()
    if tuning and not tuning.decided:  # its plan is behind its rows, and has yet to grow
        left_in_the_plan = planned - done
        inside |= rows["launch"].to_numpy() == len(launches) - 1
        planned, done = tuning.planned, int(inside.sum())
        if seconds_left and not live:
            seconds_left *= (planned - done) / left_in_the_plan
    return Status(
        planned=planned,
        done=done,
        failures=planned_failures,
        others=rows.num_rows - done,
        counted_failures=sum(each.failed for each in tuning.candidates) if tuning else 0,
        other_failures=len(failures) - len(planned_failures),
        running=live is not None,
        seconds_left=seconds_left,
        damaged=damaged,
        lost_calls=folder.info.damaged,
    )


def _cpu_seconds_left(cells: NDArray[np.int64], seconds: Floats, wanted: NDArray[np.int64]) -> float:
    """From each finished trial's place in the plan and its time. A cell with none is taken to be average."""
    done = np.bincount(cells, minlength=len(wanted))
    spent = np.bincount(cells, seconds, len(wanted))
    means = np.where(done > 0, spent / np.maximum(done, 1), spent.sum() / done.sum())
    return float(means @ (wanted - done))


def forgotten_counts(folder: StudyFolder) -> Counter[str]:
    """How many rows `forget` has taken, by cell id."""
    tables = forgotten_rows(folder.location, ["cell_id"])
    return Counter(cell_id for table in tables for cell_id in texts(table["cell_id"]))
