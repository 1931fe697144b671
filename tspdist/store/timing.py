"""What rows say of their time: on which clock it counts, and whether they were starved or over budget."""

import json
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from tspdist.store.rows import texts
from tspdist.trials.result import is_over_budget, is_starved


@lru_cache(maxsize=4096)
def parsed(text: str) -> dict[str, Any]:
    """A row's parameters or budget. Do not change it."""
    return dict(json.loads(text))


def has_target(budget: dict[str, Any]) -> bool:
    return budget.get("target_gap") is not None or budget.get("target_length") is not None


def with_timing(table: pa.Table) -> pa.Table:
    """With more columns. Give it whole cells and their references, before any filter.

    `charged` is the time on the budget's clock, and `allowed` the time budget or NaN. A trial is `timed` if its
    time decides its tour, another's, or its rank.
    """
    if "charged" in table.column_names:
        return table
    encoded = table["cell_id"].combine_chunks().dictionary_encode()
    cell = encoded.indices.to_numpy().astype(np.int64)
    first = np.zeros(table.num_rows, np.bool_)
    first[np.unique(cell, return_index=True)[1]] = True
    kinds = table["budget"].filter(first).combine_chunks().dictionary_encode()  # many cells share a budget
    budgets, kind = list(map(parsed, texts(kinds.dictionary))), kinds.indices.to_numpy()
    is_matched = any(each.get("match_cell_id") for each in budgets)
    places = {cell_id: place for place, cell_id in enumerate(texts(encoded.dictionary))} if is_matched else {}
    reference = np.array([places.get(each.get("match_cell_id"), -1) for each in budgets], np.int64)[kind]
    by_cpu = np.array([each.get("clock") == "cpu" for each in budgets], np.bool_)[kind][cell]
    timed = np.array([bool(each.get("seconds") or each.get("match")) or has_target(each) for each in budgets], np.bool_)
    timed = timed[kind]
    timed[reference[reference >= 0]] = True

    wall, waited = table["seconds"].to_numpy(), table["wait_seconds"].fill_null(0.0).to_numpy()
    charged = np.where(by_cpu, table["cpu_seconds"].to_numpy(), wall)
    allowed = np.array([each.get("seconds") or np.nan for each in budgets], np.float64)[kind][cell]
    if (matched := np.flatnonzero(reference[cell] >= 0)).size:
        replication = table["replication"].to_numpy()
        stride = int(replication.max()) + 1
        keys, wanted = cell * stride + replication, reference[cell[matched]] * stride + replication[matched]
        order = keys.argsort()
        found = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
        allowed[matched] = np.where(keys[found] == wanted, charged[found], np.nan)
    columns = {
        "charged": charged,
        "allowed": allowed,
        "timed": timed[cell],
        "starved": timed[cell] & ~by_cpu & is_starved(wall, waited),
        "over_budget": is_over_budget(charged, np.where(by_cpu, 0.0, waited), allowed),
    }
    for name, values in columns.items():
        table = table.append_column(name, pa.array(values))
    return table
