"""submissions/: a file for each call of a Runner, so that a call costs the same however many came before it."""

import hashlib
import json
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from tspdist.errors import DamagedFile
from tspdist.execution.trial import Cell
from tspdist.store.contents.history import History
from tspdist.store.contents.planned_cells import PLAN, write_cells
from tspdist.store.contents.stored_sweep import StoredSweep
from tspdist.store.files import writing
from tspdist.store.rows import coded, opened, rows_at

SUBMISSIONS = "submissions"


class Submission(NamedTuple):
    name: str  # of its file: its number, by when it was first made, and its id
    sweep: StoredSweep
    history: History  # its own part of the study's
    plan: pa.Table


def submission_id(cells: Collection[Cell]) -> str:
    """The same for a call that asks for the same trials under the same limits."""
    asked = sorted((cell.id, cell.replications) for cell in cells)
    limits = {cell.limit for cell in cells}
    return hashlib.sha256(json.dumps([asked, *limits]).encode()).hexdigest()[:16]


def submission_names(study: Path) -> list[str]:
    """The oldest first."""
    return sorted(path.stem for path in (study / SUBMISSIONS).glob("[0-9]*-*.arrow"))


def write_submission(study: Path, submission: Submission) -> None:
    about = json.dumps({"sweep": submission.sweep.to_json(), "history": submission.history.to_json()})
    schema = PLAN.with_metadata({"about": about})
    write_cells(study, f"{SUBMISSIONS}/{submission.name}.arrow", schema, submission.plan.to_batches())


def read_submissions(study: Path, damaged: list[DamagedFile]) -> list[Submission]:
    found = []
    for name in submission_names(study):
        path = study / SUBMISSIONS / f"{name}.arrow"
        try:
            with opened(path) as file:
                plan = pa.ipc.open_file(file).read_all()
            plan.validate(full=True)
            about = json.loads(plan.schema.metadata[b"about"])
            history = History.from_json(about["history"])
            found.append(Submission(name, StoredSweep(about["sweep"]), history, plan.replace_schema_metadata()))
        except (OSError, KeyError, TypeError, ValueError, pa.ArrowException) as error:
            damaged.append(DamagedFile(path, error))
    return found


def copy_submissions(source: Path, study: Path) -> None:
    """Those that the study lacks."""
    held = {id_in(name) for name in submission_names(study)}
    for name in submission_names(source):
        if id_in(name) not in held:
            with writing(study, f"{SUBMISSIONS}/{name}.arrow") as file:
                file.write((source / SUBMISSIONS / f"{name}.arrow").read_bytes())


def id_in(name: str) -> str:
    return name.partition("-")[2]


def joined_plan(submissions: Sequence[Submission]) -> pa.Table:
    """Each cell once, with the most replications that any has asked for."""
    plan = pa.concat_tables([PLAN.empty_table(), *(each.plan for each in submissions)]).combine_chunks()
    places, cell_ids = coded(plan["cell_id"])
    most = np.zeros(len(cell_ids), np.int64)
    np.maximum.at(most, places, plan["replications"].to_numpy())
    firsts = rows_at(plan, np.unique(places, return_index=True)[1])
    return firsts.set_column(PLAN.get_field_index("replications"), "replications", pa.array(most))


class SubmissionNames:
    """For the holder of the study's lock."""

    def __init__(self, study: Path) -> None:
        names = submission_names(study)
        self._by_id = {id_in(name): name for name in names}
        self._latest = names[-1] if names else None

    def name(self, key: str) -> str:
        """A call that is repeated keeps its number."""
        if key not in self._by_id:
            number = int(self._latest.partition("-")[0]) + 1 if self._latest else 0
            self._by_id[key] = self._latest = f"{number:08}-{key}"
        return self._by_id[key]

    def is_the_latest(self, name: str) -> bool:
        return name == self._latest
