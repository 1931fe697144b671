"""What each trial was run for: a sweep, a tuning's test, or only a race.

A race's candidates have run different instances, so its trials do not compare.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tspdist.analysis.frame.marks import Flags
from tspdist.analysis.frame.planned_trials import planned_cells
from tspdist.analysis.frame.records import Records
from tspdist.store.contents.stored_launches import run_by_tunings


class Purposes(NamedTuple):
    """Each is an array, with an entry for each trial. A trial may have both, or neither."""

    swept: Flags
    tested: Flags

    @property
    def compared(self) -> Flags:
        return self.swept | self.tested


def purposes_of(trials: pa.Table, records: Records) -> Purposes:
    """`trials` has the columns cell_id, replication and launch."""
    race = records.race
    has_tuned = race is not None or any(launch.is_tuning for launch in records.launches)
    if not has_tuned:
        return Purposes(swept=np.ones(trials.num_rows, np.bool_), tested=np.zeros(trials.num_rows, np.bool_))
    swept = ~run_by_tunings(trials, records.launches) | _among(trials, records.history.swept)
    if not records.sweep.is_tuning:
        swept |= planned_cells(trials, records.plan) >= 0
    test = dict.fromkeys(race.test_cells, race.test_replications) if race else {}
    return Purposes(swept=swept, tested=_among(trials, test))


def _among(rows: pa.Table, replications: Mapping[str, int]) -> Flags:
    """Which rows are among the first so many of these cells."""
    places = pc.index_in(rows["cell_id"], value_set=pa.array(list(replications), pa.string())).fill_null(-1)
    counts = np.array([*replications.values(), 0])
    return np.asarray(rows["replication"].to_numpy() < counts[places.to_numpy()])
