"""Runs of single trials: those that are stored, those that have been running for a while, and those that failed."""

import json
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from tspdist.analysis.summaries import CellLine
from tspdist.formats.tour_files import tour_text
from tspdist.store.contents.failures import StoredFailure
from tspdist.store.contents.live_notes import LongTrial
from tspdist.store.contents.trial_facts import TrialFacts
from tspdist.tracking.runs.cell_runs import CellRuns, cell_name, cell_params
from tspdist.tracking.runs.run_records import (
    FAILED,
    FILES_MISSING,
    FINISHED,
    OUR_PARAMS,
    RUNNING,
    SIGNATURE,
    KnownRun,
    MetricPoint,
    RunContents,
    WantedRun,
    failure_key,
    metric_names,
    points,
    run_params,
)
from tspdist.tracking.runs.study_state import StudyState

CHILDREN_UP_TO = 2_000  # trials, under tracking.runs=auto
MOST_FAILURES = 500
ENDED = "tspdist.finished_at"
_LAST_POINT = "tspdist.last_point"  # of a running trial's curve: evaluations and length


def stored_trial_runs(
    study: StudyState, cells: CellRuns, runs: str, known: Mapping[str, KnownRun]
) -> Iterator[WantedRun]:
    """A trial that has a run keeps it."""
    few = runs == "auto" and max(study.results.trial_count, study.progress.planned) <= CHILDREN_UP_TO
    if not (few or runs == "trials" or any(each.tags.get("kind") == "trial" for each in known.values())):
        return
    trials = study.trial_list
    for line in study.results.cell_lines(study.results.cells):
        (cell,) = line.cells
        parent = cells.parents.get(cell.id)
        every = runs == "trials" or (few and parent == cell.id)
        for row in (row for row in cell.rows.tolist() if every or trials.ids[row] in known):
            yield WantedRun(
                key=trials.ids[row],
                name=f"{cell_name(line)} #{trials.replication(row)}",
                status=FINISHED,
                tags=_tags(study, "trial", trials.ids[row], cell.id) | {ENDED: str(trials.ends[row])},
                state=(*trials.state(slice(row, row + 1)), line.problem.basis),
                contents=partial(_stored_contents, study, line, row),
                parent=parent,
                can_become=partial(_is_this_attempt, study, row),
            )


def _tags(study: StudyState, kind: str, trial_id: str, cell_id: str) -> dict[str, str]:
    configuration = study.progress.configuration(cell_id)
    tags = {"kind": kind, "trial_id": trial_id, "cell_id": cell_id}
    return tags | ({"configuration_id": configuration.id} if configuration else {})


def _last_point(known: KnownRun | None) -> tuple[int, float]:
    evaluations, length = json.loads(known.tags.get(_LAST_POINT, "[-1, Infinity]")) if known else (-1, float("inf"))
    return evaluations, length


def _is_this_attempt(study: StudyState, row: int, known: KnownRun) -> bool:
    """A curve cannot be taken back, so a run that another attempt has led further is made again."""
    if ENDED in known.tags:
        return known.tags[ENDED] == str(study.trial_list.ends[row])
    evaluations, length = _last_point(known)
    (trial,) = study.trial_list.in_full([row])
    return bool(evaluations <= trial["evaluations"] and length >= trial["length"] * (1 - 1e-9))


def _stored_contents(study: StudyState, line: CellLine, place: int, known: KnownRun | None) -> RunContents:
    (cell,), (row,) = line.cells, study.trial_list.in_full([place])
    ended = int(study.trial_list.ends[place])
    params = cell_params(cell, replication=row["replication"], seed=row["seed"])
    contents = RunContents(params, began=ended - int(1000 * row["seconds"]), ended=ended)
    contents.tags = {flag: "true" for flag in ("starved", "over_budget") if row[flag]} | {"gap_to": line.basis}
    contents.tags |= {name: row[name] or "" for name in ("node", "cpu_model", "stop_reason")}
    contents.metrics = points({"gap": row["gap"]}, max(ended, study.now))
    if known and known.status == FINISHED and SIGNATURE in known.tags and not known.tags.get(FILES_MISSING):
        return contents  # only its gap or its parent has changed
    figures = {
        name: row[name] for name in ("length", "seconds", "cpu_seconds", "wait_seconds", "iterations", "evaluations")
    }
    logged_metrics = dict(row["metrics"] or ())
    figures |= {key: logged_metrics[name] for name, key in metric_names(logged_metrics).items()}
    contents.metrics += points(figures, ended)
    trace = list(zip(*(values.tolist() for values in study.stored.trace(place)), strict=True))
    if (logged := _last_point(known)[0]) >= 0:  # so that its highest step has the final length
        trace = [point for point in trace if point[1] > logged] + [(row["seconds"], row["evaluations"], row["length"])]
    contents.metrics += _curve(trace, contents.began)
    contents.files["tour.tour"] = tour_text(
        cell.instance, study.stored.tour(place), f"Length {row['length']!r}"
    ).encode()
    return contents


def _curve(trace: list[Any], began: int) -> list[MetricPoint]:
    """MLflow shows the last point of the highest step, and of equal steps the largest value."""
    by_step = {evaluations: (seconds, length) for seconds, evaluations, length in trace}
    return [MetricPoint("best_length", length, began + int(1000 * at), step) for step, (at, length) in by_step.items()]


def _name(study: StudyState, trial: TrialFacts) -> str:
    (label,) = study.results.labels([trial])
    return f"{label} on {trial.instance} #{trial.replication}"


def _params(trial: TrialFacts) -> dict[str, str]:
    row = trial.as_row()
    about = {key: row[key] for key in OUR_PARAMS if key in row}
    return run_params(about, json.loads(row["params"]), json.loads(row["budget"]))


def long_trial_runs(study: StudyState, cells: CellRuns) -> Iterator[WantedRun]:
    stored = set(study.trial_list.ids) if study.long_trials else set()
    for running in (each for each in study.long_trials if each.trial.trial_id not in stored):
        trial = running.trial
        assert trial.cell_id
        yield WantedRun(
            key=trial.trial_id,
            name=_name(study, trial),
            status=RUNNING,
            tags=_tags(study, "trial", trial.trial_id, trial.cell_id),
            state=(running.trace[-1:], running.node),
            contents=partial(_long_contents, study, running),
            parent=cells.parents.get(trial.cell_id),
            can_become=lambda known: ENDED not in known.tags,
        )


def _long_contents(study: StudyState, running: LongTrial, known: KnownRun | None) -> RunContents:
    began, (logged, shortest) = study.now - int(1000 * running.seconds), _last_point(known)
    new = [point for point in running.trace if point[1] > logged and point[2] <= shortest]
    tags = {"node": running.node} | ({_LAST_POINT: json.dumps(new[-1][1:])} if new else {})
    return RunContents(_params(running.trial), began, study.now, _curve(new, began), tags)


def failure_runs(study: StudyState, known: Mapping[str, KnownRun]) -> Iterator[WantedRun]:
    for place, failure in enumerate(study.results.failures):
        trial = failure.trial
        if place < MOST_FAILURES or failure_key(trial.trial_id) in known:
            yield WantedRun(
                key=failure_key(trial.trial_id),
                name=_name(study, trial),
                status=FAILED,
                tags=_tags(study, "failure", trial.trial_id, failure.cell_id),
                state=(failure.error, failure.node, failure.launch),
                contents=partial(_failure_contents, study, failure),
            )


def _failure_contents(study: StudyState, failure: StoredFailure, _: KnownRun | None) -> RunContents:
    told = {"traceback.txt": failure.traceback, "output.txt": failure.output}
    return RunContents(
        params=_params(failure.trial),
        began=study.now,
        ended=study.now,
        tags={"error": failure.error, "node": failure.node},
        files={name: text.encode(errors="replace") for name, text in told.items() if text},
    )
