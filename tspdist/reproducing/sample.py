"""Which stored trials are run again."""

import hashlib
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tspdist.analysis.frame.configurations import Configuration
from tspdist.analysis.frame.marks import Flags
from tspdist.analysis.frame.stored_cells import Rows, joined
from tspdist.analysis.frame.trials import Trials
from tspdist.store.rows import has_time_limit, texts

USUAL_SHARE = 0.05
LEAST_SECONDS = 60.0  # of stored trials' time, unless a share is given. So a small study is checked whole
FEWEST_TIMED = 10  # of a configuration, for its test


class Sample(NamedTuple):
    """Of one configuration, or of all a race's candidates."""

    label: str
    stored: list[Rows]  # cell by cell
    rows: Rows


def samples_of(trials: Trials, chosen: Flags, share: float | None, seed: int) -> list[Sample]:
    if share is None:
        share = max(USUAL_SHARE, LEAST_SECONDS / max(LEAST_SECONDS, float(trials.marks.seconds[chosen].sum())))
    stored: dict[Configuration | None, list[Rows]] = defaultdict(list)
    for cell in trials.cells_at(chosen):
        rows = cell.rows[chosen[cell.rows]]
        is_compared = trials.purposes.compared[rows]
        for owner, own in ((trials.configuration(cell.id), rows[is_compared]), (None, rows[~is_compared])):
            if len(own):
                stored[owner].append(own)
    configurations = sorted(filter(None, stored), key=lambda each: (each.order, each.conditions))
    is_mixed = len({each.conditions for each in configurations}) > 1
    labels: dict[Configuration | None, str] = {
        each: f"{each.label} ({each.conditions})" if is_mixed else each.label for each in configurations
    }
    if None in stored:
        labels[None] = "the candidates of a race"
    drawn = {each: _drawn(trials, joined(cells), share, seed) for each, cells in stored.items()}
    return [Sample(label, stored[each], drawn[each]) for each, label in labels.items()]


def _drawn(trials: Trials, rows: Rows, share: float, seed: int) -> Rows:
    """By their ids, so that the order of the files plays no part."""
    count = math.ceil(round(share * len(rows), 6))
    is_timed = has_time_limit(trials.cells[trials.cell_places[rows[0]]].budget)
    count = max(count, FEWEST_TIMED if is_timed else 1)
    lots = [hashlib.sha256(f"{seed} {key}".encode()).digest() for key in texts(trials.table["trial_id"].take(rows))]
    return np.sort(rows[np.argsort(lots)[:count]])
