"""The results of one call of a Runner, read in a time that does not grow with the study.

They have that call's trials alone, under the names that it gave them. Their gaps are those of the whole study.
"""

import threading
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tspdist.analysis.frame.baselines import Baselines, ClaimedOptimum
from tspdist.analysis.frame.planned_trials import planned_cells, planned_counts
from tspdist.analysis.frame.records import Records
from tspdist.analysis.frame.trials import NEEDED, Trials
from tspdist.analysis.results import Results
from tspdist.execution.trial import trial_id
from tspdist.store.cell_index import CellIndex
from tspdist.store.contents.history import Version
from tspdist.store.contents.submissions import Submission
from tspdist.store.folder import RememberedFolder, StudyFolder
from tspdist.store.row_files import RowFile
from tspdist.store.rows import SCHEMA, rows_at, texts, without_repeats


class SubmissionReader:
    """Any thread may use it, also after the study has been closed."""

    def __init__(self, path: Path) -> None:
        self._index = CellIndex(path)
        self._yardsticks = _Yardsticks(path)
        self._lock = threading.Lock()

    def table(self, submission: Submission, columns: Sequence[str] | None) -> pa.Table:
        columns = columns or SCHEMA.names
        read = list(dict.fromkeys(["trial_id", "cell_id", "replication", *columns]))
        with self._lock:
            parts = list(self._index.tables(texts(submission.plan["cell_id"]), read))
        rows = without_repeats(pa.concat_tables([SCHEMA.empty_table().select(read), *parts]))
        return rows.filter(planned_cells(rows, submission.plan) >= 0).select(columns)

    def results(self, submission: Submission, table: pa.Table) -> Results:
        """Of its `table`."""
        with self._lock:
            baselines = self._yardsticks.baselines(submission)
            folder = self._yardsticks.folder
            records = Records(
                sweep=submission.sweep,
                plan=submission.plan,
                history=submission.history,
                launches=folder.info.launches,
                failures=folder.failures(_lacking(submission.plan, table)),
                sets=folder.copies.sets([], among=submission.sweep.set_ids),
                instance=folder.instance,
            )
        trials = Trials(table, records, of_the_whole=baselines)
        return Results(trials, np.ones(table.num_rows, np.bool_), filters={})


def _lacking(plan: pa.Table, rows: pa.Table) -> list[str]:
    """The ids of the planned trials that have no row."""
    wanted = planned_counts(plan)
    is_short = np.bincount(planned_cells(rows, plan), minlength=plan.num_rows) < wanted
    stored = set(texts(rows["trial_id"]))
    cells = zip(texts(plan["cell_id"].filter(is_short)), wanted[is_short].tolist(), strict=True)
    every = (trial_id(cell_id, replication) for cell_id, count in cells for replication in range(count))
    return [each for each in every if each not in stored]


class _Yardsticks:
    """What the whole study's gaps rest on. Of each file it keeps only the few rows that can decide one."""

    def __init__(self, path: Path) -> None:
        self.folder = RememberedFolder(path, _deciding_rows)
        self._known_sets: set[str] = set()
        self._best_known: dict[str, float] = {}
        self._provers: set[Version] = set()
        self._superseded: set[Version] = set()

    def baselines(self, submission: Submission) -> Baselines:
        folder = self.folder
        tables = [table for _, table in folder.tables()]
        folder.read_info_again()
        rows = pa.concat_tables([SCHEMA.empty_table().select(NEEDED), *tables])
        proofs = self._proofs_in(rows)
        self._note_best_known(submission)
        self._note_superseded(submission, provers={proof.version for proof in proofs})
        return Baselines(rows, self._best_known, proofs, self._superseded)

    def _proofs_in(self, rows: pa.Table) -> list[ClaimedOptimum]:
        proved = rows.filter(pc.equal(rows["stop_reason"], "optimal"))
        if not proved.num_rows:
            return []
        return Trials(proved, Records(sweep=self.folder.info.sweep, instance=self.folder.instance)).proofs

    def _note_best_known(self, submission: Submission) -> None:
        copies = self.folder.copies
        new_sets = set(copies.set_ids).difference(self._known_sets).union(submission.sweep.set_ids)
        for instance_id, length in copies.best_known(among=new_sets).items():
            self._best_known[instance_id] = min(length, self._best_known.get(instance_id, length))
        self._known_sets |= new_sets

    def _note_superseded(self, submission: Submission, provers: set[Version]) -> None:
        """It matters only for proofs, so the whole study is read only when one of their makers has a namesake."""
        names = {version.algorithm for version in provers}
        has_a_namesake = any(each.version.algorithm in names for each in submission.history.asked)
        if provers != self._provers or has_a_namesake:
            self._provers = provers
            whole = Results.read(StudyFolder(self.folder.location), {}, [])
            self._superseded = whole.trials.superseded


def _deciding_rows(file: RowFile) -> pa.Table:
    """The proofs and, on each instance, the shortest tour and the least optimum."""
    rows = file.read(NEEDED)
    instances = rows["instance_id"].combine_chunks().dictionary_encode().indices.to_numpy()
    places = [np.flatnonzero(pc.equal(rows["stop_reason"], "optimal").to_numpy())]
    for column in ("length", "optimum"):
        order = np.argsort(rows[column].to_numpy(), kind="stable")  # with no optimum last
        places.append(order[np.unique(instances[order], return_index=True)[1]])
    return rows_at(rows, np.concatenate(places))
