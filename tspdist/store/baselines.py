"""The length that an instance's gaps are measured from."""

from collections.abc import Mapping
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from tspdist.store.rows import texts

OPTIMUM, BEST_KNOWN, STUDY_BEST = "optimum", "best known", "study's best"
COLUMNS = ["instance_id", "length", "optimum", "stop_reason"]


class Baseline(NamedTuple):
    length: float
    basis: str


def least_by_instance(rows: pa.Table, column: str) -> dict[str, float]:
    plain = pa.table({"id": rows["instance_id"].cast(pa.string()), "value": rows[column]}).drop_null()
    least = plain.group_by("id", use_threads=False).aggregate([("value", "min")])
    return dict(zip(texts(least["id"]), least["value_min"].to_numpy().tolist(), strict=True))


def baselines_of(table: pa.Table, best_known: Mapping[str, float]) -> dict[str, Baseline]:
    """By instance id, for a whole study's COLUMNS. An optimum is the catalogue's, or one that a trial has proved."""
    found = {key: Baseline(length, STUDY_BEST) for key, length in least_by_instance(table, "length").items()}
    found |= {key: Baseline(length, BEST_KNOWN) for key, length in best_known.items() if key in found}
    proved = table.select(COLUMNS).filter(pc.equal(table["stop_reason"], "optimal"))
    optima = least_by_instance(proved, "length") | least_by_instance(table, "optimum")
    return found | {key: Baseline(length, OPTIMUM) for key, length in optima.items()}
