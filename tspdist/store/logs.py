"""What chosen trials printed, and their errors."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tspdist.store.filters import Filters, chosen, chosen_rows, note_sets
from tspdist.store.folder import StudyFolder
from tspdist.store.outputs import read_outputs
from tspdist.store.rows import SCHEMA
from tspdist.store.status import unresolved_failures
from tspdist.store.summary import COLUMNS, summarise
from tspdist.store.timing import with_timing

_READ = ["trial_id", *COLUMNS, "node", "launch"]


class Log(NamedTuple):
    title: str
    output: str
    error: str = ""


def logs(folder: StudyFolder, filters: Filters) -> Iterator[Log]:
    """Finished trials first, in the order in which they were stored."""
    stored = folder.table(_READ, [])
    failures = unresolved_failures(folder.failures(), stored)
    table = with_timing(pa.concat_tables([stored, pa.Table.from_pylist(list(map(_as_row, failures)), stored.schema)]))
    titles, kept = np.full(table.num_rows, None, object), chosen_rows(table, filters)
    cells = summarise(table, folder.info["sweep"])
    note_sets(cells, folder.copies.sets([]))
    for cell in chosen(cells, filters):
        titles[cell.rows[kept[cell.rows]]] = f"{cell.label} on {cell.instance_label}"
    facts = (table[name].to_pylist() for name in ("trial_id", "launch", "replication", "node"))
    wanted = {
        (trial_id, launch): f"{title}, replication {replication} ({node})"
        for title, trial_id, launch, replication, node in zip(titles, *facts, strict=True)
        if title
    }
    for entry in read_outputs(folder.path):
        if title := wanted.pop((entry["trial_id"], entry["launch"]), None):
            yield Log(title, entry["output"])
    for failure in sorted(failures, key=lambda each: (each["cell_id"], each["replication"])):
        if title := wanted.get((failure["trial_id"], _as_row(failure)["launch"])):
            yield Log(f"{title}: failed", failure.get("output", ""), failure["traceback"] or failure["error"])


def _as_row(failure: dict[str, Any]) -> dict[str, Any]:
    """So that the same filters choose it. Format 1 records less of a failure."""
    blank = {field.name: "" if field.type == pa.string() else 0 for field in SCHEMA}
    return blank | {"optimum": None, "solver": failure["algorithm"], "distance": "auto", "launch": -1} | failure
