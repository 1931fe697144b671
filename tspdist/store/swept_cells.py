"""The cells that a sweep has asked for and a race has run.

Their rows name the tuning's launch, so only a note in the study's history can say that they are a sweep's too.
"""

import pyarrow as pa
import pyarrow.compute as pc

from tspdist.store.contents.history import History
from tspdist.store.contents.stored_launches import run_by_tunings
from tspdist.store.folder import StudyFolder
from tspdist.store.rows import texts


def swept_by(source: StudyFolder) -> pa.Table:
    """The cells that this folder's sweeps have run, with their `replications`."""
    rows = source.table(["cell_id", "replication", "launch"], [])
    rows = rows.filter(~run_by_tunings(rows, source.info.launches))
    last = rows.group_by("cell_id", use_threads=False).aggregate([("replication", "max")])
    return pa.table({"cell_id": last["cell_id"], "replications": pc.add(last["replication_max"], 1)})


def with_swept_cells(history: History, cells: pa.Table, study: StudyFolder) -> History:
    """With a note of those of a sweep's `cells` that a tuning of the study has run."""
    rows = study.table(["cell_id", "launch"], [])
    raced = rows["cell_id"].filter(run_by_tunings(rows, study.info.launches))
    cells = cells.filter(pc.is_in(cells["cell_id"], value_set=raced.combine_chunks()))
    swept = dict(zip(texts(cells["cell_id"]), cells["replications"].to_pylist(), strict=True))
    return history.joined(History(swept=swept))
