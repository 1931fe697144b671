"""Which trials the last sweep asks for."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray


def planned_counts(plan: pa.Table) -> NDArray[np.int64]:
    """How many trials each cell is to have."""
    first, end, step = (plan[name].to_numpy() for name in ("first", "replications", "step"))
    return np.asarray(np.maximum(0, (end - first + step - 1) // step))


def planned_cells(rows: pa.Table, plan: pa.Table) -> NDArray[np.int64]:
    """For each row, the place of its cell in the plan, or -1 if the plan does not hold that trial."""
    places = pc.index_in(rows["cell_id"], value_set=plan["cell_id"].combine_chunks()).fill_null(-1).to_numpy()
    first, end, step = (np.append(plan[name].to_numpy(), 1)[places] for name in ("first", "replications", "step"))
    number = rows["replication"].to_numpy()
    in_range = (first <= number) & (number < end)
    in_this_shard = (number - first) % step == 0
    return np.where(in_range & in_this_shard, places, -1)
