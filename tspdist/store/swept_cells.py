"""Which rows only a tuning has asked for. Its candidates have run different instances, so they do not compare."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tspdist.store.folder import StudyFolder
from tspdist.store.rows import texts


def tuning_launches(launches: Sequence[Mapping[str, Any]]) -> list[int]:
    """Their numbers. Of a launch of release 0.2.0, only its command tells, or that of the launch that it resumed."""
    found, was_tuning = [], dict[str | None, bool]()
    for launch in launches:
        study, command = launch.get("merged_from", {}).get("study_id"), launch.get("command", "")
        resumed = command.startswith("tspdist resume") and was_tuning.get(study, False)
        was_tuning[study] = launch.get("tuning", command.startswith("tspdist tune") or resumed)
        if was_tuning[study]:
            found.append(launch["launch"])
    return found


def of_tunings(rows: pa.Table, launches: Sequence[Mapping[str, Any]]) -> NDArray[np.bool_]:
    return np.isin(rows["launch"].to_numpy(), tuning_launches(launches))


def among(rows: pa.Table, replications: Mapping[str, int]) -> NDArray[np.bool_]:
    """Which rows are among the first so many of these cells."""
    places = pc.index_in(rows["cell_id"], value_set=pa.array(list(replications), pa.string())).fill_null(-1)
    counts = np.array([*replications.values(), 0])
    return np.asarray(rows["replication"].to_numpy() < counts[places.to_numpy()])


def swept_by(source: StudyFolder) -> pa.Table:
    """The cells that this folder's sweeps have run, with their `replications`."""
    rows = source.table(["cell_id", "replication", "launch"], [])
    rows = rows.filter(~of_tunings(rows, source.info["launches"]))
    last = rows.group_by("cell_id", use_threads=False).aggregate([("replication", "max")])
    return pa.table({"cell_id": last["cell_id"], "replications": pc.add(last["replication_max"], 1)})


def raced_among(cells: pa.Table, study: StudyFolder) -> dict[str, int]:
    """The `replications` of those cells of a sweep that a tuning has run, and whose rows therefore name its launch."""
    rows = study.table(["cell_id", "launch"], [])
    raced = rows["cell_id"].filter(of_tunings(rows, study.info["launches"]))
    cells = cells.filter(pc.is_in(cells["cell_id"], value_set=raced.combine_chunks()))
    return dict(zip(texts(cells["cell_id"]), cells["replications"].to_pylist(), strict=True))
