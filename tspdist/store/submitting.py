"""Recording the calls of a Runner. Together they are the study's sweep."""

import time
from collections.abc import Iterable
from typing import Any, NamedTuple

import pyarrow as pa

from tspdist.problem.instance import Instance
from tspdist.problem.instance_set import InstanceSet
from tspdist.store.contents.history import MOMENT_SECONDS, History
from tspdist.store.contents.planned_cells import PLAN, batches_of
from tspdist.store.contents.stored_sweep import SUBMITTED, StoredSweep
from tspdist.store.contents.submissions import Submission, SubmissionNames, submission_id, write_submission
from tspdist.store.swept_cells import with_swept_cells
from tspdist.store.writer import Store, SweepRecords


class Recorded(NamedTuple):
    submission: Submission
    has_been_built_on: bool  # it was made before, and other calls have followed it


class Submitter:
    """For one thread at a time, which need not be the runner's."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._names = SubmissionNames(store.location)
        self._saved: set[object] = set()
        self._has_begun = False
        self._last_time = store.folder().info.history.latest_time if store.info.has_sweep else 0.0

    def record(self, records: SweepRecords) -> Recorded:
        """Its own file goes last, so that it never names what is not there."""
        sweep, cells, instances, sets, *_ = records
        store = self._store
        plan = pa.Table.from_batches(batches_of(cells), PLAN)
        records.save_copies(store.location)
        self._add_to_the_info(sweep, instances, sets)
        self._last_time = max(time.time(), self._last_time + MOMENT_SECONDS)
        history = History.launched_here(StoredSweep(sweep), self._last_time)
        if store.info.has_tuned:
            history = with_swept_cells(history, plan, store.folder())
        submission = Submission(self._names.name(submission_id(cells)), StoredSweep(sweep), history, plan)
        write_submission(store.location, submission)
        return Recorded(submission, has_been_built_on=not self._names.is_the_latest(submission.name))

    def _add_to_the_info(
        self, sweep: dict[str, Any], instances: Iterable[Instance], sets: Iterable[InstanceSet]
    ) -> None:
        """Only the first call and new instances change study.json."""
        new_instances = [each for each in instances if _facts(each) not in self._saved]
        new_sets = [each for each in sets if _facts(each) not in self._saved]
        if self._has_begun and not (new_instances or new_sets):
            return
        with self._store.changing_info() as info:
            info.copies.add(new_instances, new_sets)
            if not self._has_begun:
                info.set_history(info.own_history)
                info.set_sweep(sweep | {SUBMITTED: True})
        self._saved.update(map(_facts, new_instances), map(_facts, new_sets))
        self._has_begun = True


def _facts(named: Instance | InstanceSet) -> object:
    if isinstance(named, InstanceSet):
        return named.id, hash(tuple(member.best_known for member in named))
    return named.id, named.optimum, named.best_known
