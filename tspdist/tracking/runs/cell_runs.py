"""A run for each cell, and one for all the cells that a configuration has on a set."""

import csv
import io
import math
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

from tspdist.analysis.curves import mean_gap_curves, median_length_curve
from tspdist.analysis.results import StoredCell
from tspdist.analysis.summaries import CellLine
from tspdist.formats.tour_files import tour_text
from tspdist.tracking.picture import places_of, tour_png
from tspdist.tracking.runs.curve_metrics import add_curves
from tspdist.tracking.runs.run_records import (
    RUNNING,
    KnownRun,
    RunContents,
    WantedRun,
    metric_names,
    points,
    run_params,
    signature,
)
from tspdist.tracking.runs.study_state import StudyState

FEW_CELLS = 200  # among more, an unfinished one is logged again only when its trials have doubled
_REPLICATION = [
    "replication",
    "length",
    "gap",
    "seconds",
    "iterations",
    "evaluations",
    "stop_reason",
    "seed",
    "trial_id",
]


def cell_name(line: CellLine) -> str:
    return f"{line.label} on {line.instance_label}"


def cell_params(cell: StoredCell, **instead: Any) -> dict[str, str]:
    about = {"algorithm": cell.version.algorithm, "algorithm_version": cell.version.version, "instance": cell.instance}
    about |= {"distance": cell.distance, "n": str(cell.n), "study_seed": str(cell.study_seed)}
    return run_params(about | instead, cell.params, cell.budget | {"match_cell_id": cell.reference_id})


class CellRuns:
    def __init__(self, study: StudyState, known: Container[str]) -> None:
        """A cell or a set that has a run keeps it, whatever has been named since."""
        self._study = study
        results = study.results
        alone = (cell for cell in results.cells if cell.instance_id in results.named_alone or cell.id in known)
        self._cells = {line.cells[0].id: line for line in results.cell_lines(alone)}
        current = set(results.groups)
        sets = {_key_of_a_set(line): line for line in results.set_lines(results.sets, results.cells)}
        self._sets = {key: line for key, line in sets.items() if line.of_set in current or key in known}
        self.parents = {cell.id: key for key, line in (self._sets | self._cells).items() for cell in line.cells}

    def wanted(self) -> Iterator[WantedRun]:
        study = self._study
        for key, line in self._sets.items():
            wanted = self._wanted(key, line, partial(_set_contents, study, line))
            yield wanted._replace(tags=wanted.tags | {"set": line.instance})
        for key, line in self._cells.items():
            yield self._wanted(key, line, partial(_cell_contents, study, line))

    def _wanted(self, key: str, line: CellLine, contents: Callable[[bool, KnownRun | None], RunContents]) -> WantedRun:
        study = self._study
        status = study.status(*study.progress.lacking(line))
        is_final = status != RUNNING
        if is_final or line.of_set or len(self._cells) <= FEW_CELLS:
            state = (*study.trial_list.state(line.summary.rows), line.basis, line.published, is_final)
        else:
            state = (line.summary.count.bit_length(),)
        wanted = WantedRun(
            key=key,
            name=cell_name(line),
            status=status,
            tags={"kind": "cell", "cell_id": key, "configuration_id": line.configuration.id},
            state=state,
            contents=partial(contents, is_final),
        )
        return wanted.after_forgetting(study.forgotten(cell.id for cell in line.cells))


def _key_of_a_set(line: CellLine) -> str:
    assert line.of_set and line.of_set.stored
    return signature(line.configuration.id, line.seed, line.of_set.stored.id)


def _figures(line: CellLine) -> dict[str, float | None]:
    summary = line.summary
    figures: dict[str, float | None] = {"mean_seconds": summary.mean_seconds}
    for measure, values in (("length", summary.lengths), ("gap", summary.gaps)):
        if values:
            figures |= {f"{name}_{measure}": value for name, value in values._asdict().items()}
    figures |= {f"published_{name}": value for name, value in line.published.items()}
    metrics = summary.metrics()
    for name, key in metric_names(metrics).items():
        metric = metrics[name]
        figures[f"mean_{key}"] = math.nan if metric.mean is None else metric.mean
        figures[f"nan_{key}"] = metric.nans or None
    return figures | {"starved_trials": summary.starved or None, "over_budget_trials": summary.over_budget or None}


def _shared_contents(study: StudyState, line: CellLine, params: dict[str, str]) -> RunContents:
    summary = line.summary
    began, ended = study.trial_list.period(summary.rows, study.now)
    return RunContents(
        params=params,
        began=began,
        ended=ended,
        metrics=points(_figures(line), study.now),
        tags={"gap_to": line.basis, "warning": " ".join(summary.cautions())},
    )


def _cell_contents(study: StudyState, line: CellLine, is_final: bool, known: KnownRun | None) -> RunContents:
    (cell,) = line.cells
    summary = line.summary
    contents = _shared_contents(study, line, cell_params(cell))
    contents.metrics += points({"replications": summary.count}, study.now)
    if is_final:
        add_curves(contents, {"median_length": median_length_curve(study.stored, summary)}, known, study.now)
    tour = study.stored.tour(summary.shortest_row)
    contents.files["best.tour"] = tour_text(cell.instance, tour, f"Length {summary.lengths.best!r}").encode()
    places = places_of(study.stored.folder, cell.instance_id)
    if places is not None:
        contents.files["best.png"] = tour_png(places, tour)
    trials = study.trial_list.in_full(summary.rows)
    contents.files["replications.csv"] = _csv(_REPLICATION, map(itemgetter(*_REPLICATION), trials))
    return contents


def _set_contents(study: StudyState, line: CellLine, is_final: bool, known: KnownRun | None) -> RunContents:
    contents = _shared_contents(study, line, cell_params(line.cells[0], instance=line.instance))
    contents.params.pop("n")  # which need not be the same for all, or stay so
    contents.params.pop("budget.match_cell_id", None)
    counts = {"instances": len(line.cells), "replications": max(len(cell.rows) for cell in line.cells)}
    contents.metrics += points(counts, study.now)
    if is_final:
        add_curves(contents, mean_gap_curves(study.stored, line.summary), known, study.now)
        figures = zip(line.cells, line.summary.by_instance(), strict=True)
        rows = [(cell.instance_id, lengths.best, lengths.mean, gaps.mean) for cell, (lengths, gaps) in figures]
        contents.files["instances.csv"] = _csv(["instance_id", "best_length", "mean_length", "mean_gap"], rows)
    return contents


def _csv(titles: Sequence[str], lines: Iterable[Sequence[Any]]) -> bytes:
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerows([titles, *lines])
    return file.getvalue().encode()
