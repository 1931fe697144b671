"""The trials that `forget` and `logs` are about."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tspdist.analysis.frame.filters import Filters, chosen_rows, params_of
from tspdist.analysis.frame.marks import Flags
from tspdist.analysis.frame.records import Records, unresolved_failures
from tspdist.analysis.frame.stored_cells import StoredCell, with_references
from tspdist.analysis.frame.trials import NEEDED, Trials
from tspdist.store.contents.failures import StoredFailure
from tspdist.store.folder import StudyFolder
from tspdist.store.rows import SCHEMA, texts

_READ = ["trial_id", *NEEDED, "node"]


class Choice(NamedTuple):
    trial_ids: list[str]
    instance_ids: list[str]
    counts: dict[str, int]  # by the cell's name
    matched: int  # of them, those that go only because their reference or their first stage does
    stored: int


class Log(NamedTuple):
    title: str
    output: str
    error: str = ""


def _add_dependants(going: Flags, trials: Trials) -> None:
    """A reference's next run will take another time, and a pipeline's row holds its first stage's."""
    by_id = {cell.id: cell for cell in trials.cells}
    first_stages = texts(trials.table["start_cell_id"])
    pipelines = [(cell, by_id[key]) for cell in trials.cells if (key := first_stages[cell.rows[0]]) in by_id]
    pipelines.sort(key=lambda pair: len(pair[0].version.solver))  # A+B before A+B+C
    replications = trials.column("replication")
    for cell, awaited in (*pipelines, *with_references(trials.cells)):
        going[cell.rows] |= np.isin(replications[cell.rows], replications[awaited.rows[going[awaited.rows]]])


def to_forget(folder: StudyFolder, filters: Filters) -> Choice:
    trials = Trials(folder.table([*_READ, "start_cell_id"]), Records.of(folder, damaged=[]))
    going = chosen_rows(trials, filters)
    # In a report, algorithm.rounds=5 leaves in the algorithms that have no rounds. Here they must be left alone.
    named = {key.removeprefix("algorithm.") for key in filters if key.startswith("algorithm.")}
    going &= np.array([named <= params.keys() for params in params_of(trials.cells)], np.bool_)[trials.cell_places]
    asked = int(going.sum())
    _add_dependants(going, trials)
    rows = trials.table.select(["trial_id", "instance_id"]).filter(going)
    return Choice(
        trial_ids=texts(rows["trial_id"]),
        instance_ids=sorted(set(texts(rows["instance_id"]))),
        counts={_name(trials, cell): int(going[cell.rows].sum()) for cell in trials.cells_at(going)},
        matched=rows.num_rows - asked,
        stored=trials.table.num_rows,
    )


def logs(folder: StudyFolder, filters: Filters) -> Iterator[Log]:
    """Finished trials first, in the order in which they were stored."""
    stored = folder.table(_READ, [])
    records = Records.of(folder, damaged=[])
    failures = unresolved_failures(records.failures, stored)
    failed = pa.Table.from_pylist(list(map(_as_row, failures)), stored.schema)
    trials = Trials(pa.concat_tables([stored, failed]), records)
    chosen = np.flatnonzero(chosen_rows(trials, filters))
    rows = trials.table.select(["trial_id", "launch", "replication", "node"]).take(chosen).to_pylist()
    titles = {}
    for row, place in zip(rows, trials.cell_places[chosen].tolist(), strict=True):
        name = _name(trials, trials.cells[place])
        titles[row["trial_id"], row["launch"]] = f"{name}, replication {row['replication']} ({row['node']})"
    for printed in folder.outputs():
        if title := titles.pop((printed.trial_id, printed.launch), None):
            yield Log(title, printed.output)
    for failure in sorted(failures, key=lambda each: (each.cell_id, each.trial.replication)):
        if title := titles.get((failure.trial.trial_id, failure.launch_number)):
            yield Log(f"{title}: failed", failure.output, failure.traceback or failure.error)


def _name(trials: Trials, cell: StoredCell) -> str:
    return f"{trials.naming.of_cell(cell)} on {trials.problem(cell).label}"


def _as_row(failure: StoredFailure) -> dict[str, Any]:
    """So that the same filters choose it."""
    blank = {field.name: "" if field.type == pa.string() else 0 for field in SCHEMA}
    unless_recorded = {"optimum": None, "solver": failure.trial.algorithm, "distance": "auto"}
    return blank | unless_recorded | failure.trial.as_row() | {"node": failure.node, "launch": failure.launch_number}
