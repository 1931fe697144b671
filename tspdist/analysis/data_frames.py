"""Results as pandas DataFrames, for Python."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tspdist.analysis.frame.baselines import gaps_to
from tspdist.analysis.progress import Completion, Counts
from tspdist.analysis.ranking.standings import Standing
from tspdist.analysis.results import Configuration, Results

_FIGURES = ["rank", "mean_gap", "mean_length", "mean_seconds"]
_OF_STANDINGS = ["algorithm", *_FIGURES, "trials", "failed", "gap_to", "budget", "not_ranked"]
_UNDER_A_TARGET = ["reached_target", "par10", "note"]
_WITH_BATCHES = ["total_seconds", "note"]
_OF_FAILURES = ["algorithm", "instance", "replication", "error", "traceback", "output", "node", "trial_id"]


def trials_frame(results: Results, table: pa.Table) -> pd.DataFrame:
    """`table` is the one that the results are of."""
    trials = results.trials
    frame: pd.DataFrame = table.to_pandas()

    def by_row(of_cells: Sequence[Any]) -> pd.Series:
        return pd.Series(of_cells).take(trials.cell_places).reset_index(drop=True)

    frame["gap"] = trials.gaps
    frame["gap_to"] = by_row([trials.problem(cell).basis for cell in trials.cells])
    frame["label"] = by_row([trials.configuration(cell.id).label for cell in trials.cells])
    frame["starved"], frame["over_budget"] = trials.marks.starved, trials.marks.over_budget
    parameters = _columns([cell.params for cell in trials.cells])
    frame = _with_columns(frame, "params", {name: by_row(values) for name, values in parameters.items()})
    metrics = trials.metrics
    logged = {name: pc.map_lookup(metrics, name, "first") for name in sorted(metrics.keys.unique().to_pylist())}
    return _with_columns(frame, "metrics", {name: column.to_pandas() for name, column in logged.items()})


def _columns(settings: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for setting in settings for name in setting)
    return {name: [setting.get(name) for setting in settings] for name in names}


def _with_columns(frame: pd.DataFrame, group: str, columns: Mapping[str, Any]) -> pd.DataFrame:
    """One whose name is taken gets its group's before it."""
    named = {f"{group}.{name}" if name in frame else name: values for name, values in columns.items()}
    return pd.concat([frame, pd.DataFrame(named, index=frame.index)], axis=1)


def standings_frame(results: Results) -> pd.DataFrame:
    """Comparison by comparison, the ranked first. What has no trial at all comes last."""
    counts = Completion(results).counts
    lines: list[tuple[Configuration, dict[str, Any]]] = []
    for comparison in results.comparisons:
        for standing in comparison.table:
            each = standing.configuration
            lines.append((each, _line_of(standing, results, counts[each]) | {"budget": comparison.title}))
        for each in comparison.unranked:
            lines.append((each, _bare_line(each, counts[each], "it lacks some of the instances")))
    listed = {each for each, _ in lines}
    for each, its_counts in counts.items():
        if each not in listed and (results.is_swept(each) or each.failures):
            why = "it failed" if its_counts.failed else "it has no trial yet"
            lines.append((each, _bare_line(each, its_counts, why)))
    under_a_target = any(comparison.scoring.under_target for comparison in results.comparisons)
    has_batches = any(comparison.has_batches for comparison in results.comparisons)
    columns = list(dict.fromkeys(_OF_STANDINGS + _UNDER_A_TARGET * under_a_target + _WITH_BATCHES * has_batches))
    frame = pd.DataFrame([line for _, line in lines], columns=columns).astype(dict.fromkeys(_FIGURES, float))
    return _with_columns(frame, "params", _columns([each.params for each, _ in lines]))


def _bare_line(configuration: Configuration, counts: Counts, why_unranked: str | None) -> dict[str, Any]:
    return {
        "algorithm": configuration.label,
        "trials": counts.done,
        "failed": counts.failed,
        "budget": configuration.conditions,
        "not_ranked": why_unranked,
    }


def _line_of(standing: Standing, results: Results, counts: Counts) -> dict[str, Any]:
    line = _bare_line(standing.configuration, counts, standing.why_unranked)
    if standing.configuration.failures:  # means of the trials that are left would flatter it
        return line
    return line | {
        "rank": standing.rank,
        "mean_gap": standing.mean_gap,
        "mean_length": results.of_a_standing(standing).lengths.mean,
        "mean_seconds": standing.mean_seconds,
        "trials": standing.runs,
        "gap_to": standing.basis,
        "reached_target": standing.reached_target,
        "par10": standing.par10,
        "total_seconds": standing.total_seconds,
        "note": standing.note,
    }


def failures_frame(results: Results) -> pd.DataFrame:
    failures = results.failures
    labels = results.labels([failure.trial for failure in failures])
    lines = [failure.to_json() | {"algorithm": label} for failure, label in zip(failures, labels, strict=True)]
    frame = pd.DataFrame(lines, columns=_OF_FAILURES)
    return frame.sort_values(["algorithm", "instance", "replication"], ignore_index=True)


def curves_frame(results: Results, table: pa.Table) -> pd.DataFrame:
    """`table` is the one that the results are of, with its traces."""
    trials = results.trials
    rows = np.repeat(np.arange(table.num_rows), pc.list_value_length(table["trace"]).to_numpy())
    points = pc.list_flatten(table["trace"])
    labels = np.array([trials.configuration(cell.id).label for cell in trials.cells], object)
    columns = {"algorithm": labels[trials.cell_places[rows]]}
    columns |= {name: table[name].to_numpy()[rows] for name in ("instance", "replication", "trial_id")}
    columns |= {name: pc.struct_field(points, name).to_numpy() for name in ("seconds", "evaluations", "length")}
    return pd.DataFrame(columns | {"gap": gaps_to(columns["length"], trials.bases[rows])})
