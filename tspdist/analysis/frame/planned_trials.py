"""Which trials the last sweep asks for."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tspdist.analysis.frame.compact_tables import by_blocks
from tspdist.store.rows import coded


def planned_counts(plan: pa.Table) -> NDArray[np.int64]:
    """How many trials each cell is to have."""
    first, end, step = (plan[name].to_numpy() for name in ("first", "replications", "step"))
    return np.asarray(np.maximum(0, (end - first + step - 1) // step))


def planned_cells(rows: pa.Table, plan: pa.Table) -> NDArray[np.int64]:
    """For each row, the place of its cell in the plan, or -1 if the plan does not hold that trial."""
    cells, ids = coded(rows["cell_id"])
    of_cells = pc.index_in(pa.array(ids, pa.string()), plan["cell_id"].combine_chunks()).fill_null(-1).to_numpy()
    ranges = [np.append(plan[name].to_numpy(), 1) for name in ("first", "replications", "step")]

    def of_block(block: slice) -> NDArray[np.int32]:
        places, number = of_cells[cells[block]], rows["replication"][block].to_numpy()
        first, end, step = (each[places] for each in ranges)
        in_range = (first <= number) & (number < end)
        in_this_shard = (number - first) % step == 0
        return np.where(in_range & in_this_shard, places, -1)

    return by_blocks(rows.num_rows, of_block)
