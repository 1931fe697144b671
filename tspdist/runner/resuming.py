"""What `resume` asks for: a study's last sweep or, if a Runner made it, all its calls that are unfinished."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from tspdist.addresses import as_given
from tspdist.analysis.frame.planned_trials import planned_cells, planned_counts
from tspdist.errors import InputError, Say
from tspdist.planning import keys
from tspdist.planning.origins import stored_sweep
from tspdist.planning.overrides import INSTANCES
from tspdist.planning.plan import Plan
from tspdist.runner.request import Request, Typed
from tspdist.store.bucket.copies import for_writing
from tspdist.store.contents.stored_sweep import StoredSweep
from tspdist.store.contents.submissions import Submission
from tspdist.store.folder import StudyFolder
from tspdist.store.rows import texts
from tspdist.store.writer import Store


@dataclass
class UnfinishedCalls(Request):
    calls: Sequence[Request] = field(default=())

    @cached_property
    def plan(self) -> Plan:
        self.sweep.inspector.close()
        whole = Plan()
        for call in self.calls:
            whole.include(call.plan)
        return whole

    def record(self, store: Store, plan: Plan, race: str | None) -> None:
        """The study has them all. Their plan stays as it is."""


def resumption(location: str | Path, typed: Typed, say: Say) -> Request:
    folder = StudyFolder(for_writing(location, say))
    last = folder.info.sweep
    if not last.is_submitted:
        return stored_request(folder, last, typed, say)
    for key in filter(keys.in_grids, typed.overrides):
        raise InputError(
            f"{as_given(folder.location)} holds the calls of a Runner, so resume takes no {key}. "
            "Submit that sweep to a Runner"
        )
    first = stored_request(folder, last, typed, say)
    calls = [stored_request(folder, each.sweep, typed, say) for each in _unfinished(folder)]
    return UnfinishedCalls(first.sweep, first.output, first.command, folder, calls=calls)


def stored_request(folder: StudyFolder, stored: StoredSweep, typed: Typed, say: Say) -> Request:
    sweep = stored_sweep(stored.to_json(), folder.code, typed.overrides, typed.configs, say)
    return Request(
        sweep=sweep,
        output=folder.location,
        command=typed.command,
        folder=folder,
        sources=stored.sources,
        given=typed.configs.given.instances,
        afresh=any(key in INSTANCES or key.startswith("read.") for key in typed.overrides),
    )


def _unfinished(folder: StudyFolder) -> list[Submission]:
    """Files are read whole, so that the calls of a damaged one count."""
    plan = folder.plan()
    done = np.zeros(plan.num_rows, np.int64)
    for _, rows in folder.tables(damaged=[]):
        places = planned_cells(rows, plan)
        np.add.at(done, places[places >= 0], 1)
    short = set(texts(plan["cell_id"].filter(done < planned_counts(plan))))
    return [each for each in folder.info.submissions if not short.isdisjoint(texts(each.plan["cell_id"]))]
