"""Many runs' traces as one curve, with its points on one grid: 1, 2, 5, 10, 20…"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tspdist.analysis.frame.baselines import gaps_to
from tspdist.analysis.frame.stored_cells import Rows
from tspdist.analysis.reader import StudyReader
from tspdist.analysis.statistics import evenly
from tspdist.analysis.summaries import Summary
from tspdist.problem.distances import Floats

MOST_RUNS = 200  # of more, so many are taken evenly
GRID = [step * 10**power for power in range(18) for step in (1, 2, 5)]
_GRID = np.array(GRID)

Curve = list[tuple[int, float]]


def _evenly(rows: Rows) -> list[int]:
    return list(rows[evenly(len(rows), MOST_RUNS)].tolist())


def _on_the_grid(times: Sequence[Any], values: Sequence[Floats]) -> tuple[list[int], Floats]:
    """From the first step at which every run has a tour, to the first at which none improves any more."""
    all_have_a_tour = max(each[0] for each in times)
    last_improvement = max(each[-1] for each in times)
    first, last = _GRID.searchsorted([all_have_a_tour, last_improvement])
    steps = _GRID[first : last + 1]
    best = [value[time.searchsorted(steps, "right") - 1] for time, value in zip(times, values, strict=True)]
    return steps.tolist(), np.array(best)


def median_length_curve(stored: StudyReader, summary: Summary) -> Curve:
    """By evaluations."""
    traces = list(map(stored.trace, _evenly(summary.rows)))
    steps, lengths = _on_the_grid([trace.evaluations for trace in traces], [trace.length for trace in traces])
    return list(zip(steps, np.median(lengths, axis=0).tolist(), strict=True))


def mean_gap_curves(stored: StudyReader, summary: Summary) -> dict[str, Curve]:
    trials, rows = summary.trials, summary.rows
    chosen = _evenly(rows[~np.isnan(trials.gaps[rows])])
    if not chosen:
        return {}
    traces = list(map(stored.trace, chosen))
    gaps = [gaps_to(trace.length, trials.bases[row]) for row, trace in zip(chosen, traces, strict=True)]
    clocks: dict[str, list[Any]] = {
        "gap_by_evaluation": [trace.evaluations for trace in traces],
        "gap_by_microsecond": [1e6 * trace.seconds for trace in traces],
    }
    ids = [trials.cells[place].instance_id for place in trials.cell_places[chosen].tolist()]
    instances = np.unique(ids, return_inverse=True)[1]
    weights = 1 / np.bincount(instances)[instances]  # each instance weighs the same, as in `mean_gap`
    found = {}
    for name, times in clocks.items():
        steps, values = _on_the_grid(times, gaps)
        found[name] = list(zip(steps, np.average(values, axis=0, weights=weights).tolist(), strict=True))
    return found
