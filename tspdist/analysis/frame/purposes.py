"""What each trial was run for: a sweep, a tuning's test, or only a race."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from tspdist.analysis.frame.marks import Flags
from tspdist.analysis.frame.records import Failure, Records
from tspdist.store.contents.planned_cells import planned_cells
from tspdist.store.swept_cells import among, of_tunings, tuning_launches


class Purposes(NamedTuple):
    """Each is an array, with an entry for each trial. A trial may have both, or neither."""

    swept: Flags
    tested: Flags

    @property
    def compared(self) -> Flags:
        return self.swept | self.tested


def purposes_of(trials: pa.Table, records: Records) -> Purposes:
    """`trials` has the columns cell_id, replication and launch."""
    if not tuning_launches(records.launches) and records.race is None:
        return Purposes(np.ones(trials.num_rows, np.bool_), np.zeros(trials.num_rows, np.bool_))
    swept = ~of_tunings(trials, records.launches) | among(trials, records.history.swept)
    if not records.is_tuning:
        swept |= planned_cells(trials, records.plan) >= 0
    race = records.race
    return Purposes(swept, among(trials, dict.fromkeys(race.test_cells, race.test_replications) if race else {}))


def as_table(failures: list[Failure]) -> pa.Table:
    """For `purposes_of`. A failure of format 1 names no launch."""
    schema = pa.schema([("cell_id", pa.string()), ("replication", pa.int64()), ("launch", pa.int64())])
    return pa.Table.from_pylist([{"launch": -1} | failure for failure in failures], schema)
