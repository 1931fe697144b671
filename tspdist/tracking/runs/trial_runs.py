"""Runs of single trials: those that are stored, those that have been running for a while, and those that failed."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from tspdist.analysis.results import is_a_program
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
_FIGURES = ("length", "seconds", "cpu_seconds", "wait_seconds", "target_seconds", "iterations", "evaluations")
ENDED = "tspdist.finished_at"
_LAST_POINT = "tspdist.last_point"  # of a running trial's curve: its step and length
SAME_LENGTH = 1e-4  # a program prints only so many digits
Point = tuple[float, int, float]  # seconds, evaluations or a step, and length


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
        for row in cell.rows.tolist():
            if not (every or trials.ids[row] in known):
                continue
            yield WantedRun(
                key=trials.ids[row],
                name=f"{cell_name(line)} #{trials.replication(row)}",
                status=FINISHED,
                tags=_tags(study, "trial", trials.ids[row], cell.id) | {ENDED: str(trials.ends[row])},
                state=(*trials.state(slice(row, row + 1)), line.problem.basis),
                contents=partial(_stored_contents, study, line, row),
                parent=parent,
                can_become=partial(_is_this_attempt, study, cell.version.solver, row),
            )


def _tags(study: StudyState, kind: str, trial_id: str, cell_id: str) -> dict[str, str]:
    tags = {"kind": kind, "trial_id": trial_id, "cell_id": cell_id}
    if configuration := study.progress.configuration(cell_id):
        tags["configuration_id"] = configuration.id
    return tags


def _last_point(known: KnownRun | None) -> tuple[int, float]:
    if known is None or _LAST_POINT not in known.tags:
        return -1, math.inf
    step, length = json.loads(known.tags[_LAST_POINT])
    return step, length


def _is_this_attempt(study: StudyState, solver: str, row: int, known: KnownRun) -> bool:
    """A curve cannot be taken back. So a run is made again if another attempt, or a false claim, has led it further."""
    if ENDED in known.tags:
        return known.tags[ENDED] == str(study.trial_list.ends[row])
    step, length = _last_point(known)
    (trial,) = study.trial_list.in_full([row])
    ((_, last_step, shortest),) = _in_steps([_final_point(trial)], solver)
    if is_a_program(solver) and step >= 0:
        *_, lengths = study.stored.trace(row)
        is_borne_out = any(math.isclose(length, each, rel_tol=SAME_LENGTH) for each in lengths.tolist())
        return is_borne_out and step <= last_step
    return bool(step <= last_step and length >= shortest * (1 - 1e-9))


def _final_point(trial: Mapping[str, Any]) -> Point:
    return trial["seconds"], trial["evaluations"], trial["length"]


def _in_steps(trace: Iterable[Point], solver: str | None) -> list[Point]:
    """The steps of a curve are its evaluations. A program counts none, so its steps are microseconds."""
    if not is_a_program(solver):
        return list(trace)
    return [(seconds, round(1e6 * seconds), length) for seconds, _, length in trace]


def _stored_contents(study: StudyState, line: CellLine, row: int, known: KnownRun | None) -> RunContents:
    (cell,) = line.cells
    (trial,) = study.trial_list.in_full([row])
    ended = int(study.trial_list.ends[row])
    tags = {flag: "true" for flag in ("starved", "over_budget") if trial[flag]}
    tags["gap_to"] = line.basis
    tags |= {name: trial[name] or "" for name in ("node", "cpu_model", "stop_reason")}
    tags |= {name: str(trial[name]) for name in ("gpu_model", "batch_size") if trial[name]}
    contents = RunContents(
        params=cell_params(cell, replication=trial["replication"], seed=trial["seed"]),
        began=ended - int(1000 * trial["seconds"]),
        ended=ended,
        metrics=points({"gap": trial["gap"]}, max(ended, study.now)),
        tags=tags,
    )
    if known and _is_whole(known):
        return contents  # only its gap or its parent has changed
    contents.metrics += points(_figures(trial), ended)
    contents.metrics += _curve(_unlogged_trace(study, cell.version.solver, row, known), contents.began)
    tour = tour_text(cell.instance, study.stored.tour(row), f"Length {trial['length']!r}")
    contents.files["tour.tour"] = tour.encode()
    return contents


def _is_whole(known: KnownRun) -> bool:
    return known.status == FINISHED and SIGNATURE in known.tags and not known.tags.get(FILES_MISSING)


def _figures(trial: Mapping[str, Any]) -> dict[str, float | None]:
    logged = dict(trial["metrics"] or ())
    users = {key: logged[name] for name, key in metric_names(logged).items()}
    return {name: trial[name] for name in _FIGURES} | users


def _unlogged_trace(study: StudyState, solver: str, row: int, known: KnownRun | None) -> list[Point]:
    trace = _in_steps(zip(*(values.tolist() for values in study.stored.trace(row)), strict=True), solver)
    logged, _ = _last_point(known)
    if logged < 0:
        return trace
    (trial,) = study.trial_list.in_full([row])
    final = _in_steps([_final_point(trial)], solver)  # so that the highest step has the final length
    return [*(point for point in trace if point[1] > logged), *final]


def _curve(trace: list[Point], began: int) -> list[MetricPoint]:
    """MLflow shows the last point of the highest step, and of equal steps the largest value."""
    by_step = {step: (seconds, length) for seconds, step, length in trace}
    return [MetricPoint("best_length", length, began + int(1000 * at), step) for step, (at, length) in by_step.items()]


def _name(study: StudyState, trial: TrialFacts) -> str:
    (label,) = study.results.labels([trial])
    return f"{label} on {trial.instance} #{trial.replication}"


def _params(trial: TrialFacts) -> dict[str, str]:
    row = trial.as_row()
    about = {key: row[key] for key in OUR_PARAMS if key in row}
    return run_params(about, json.loads(row["params"]), json.loads(row["budget"]))


def long_trial_runs(study: StudyState, cells: CellRuns) -> Iterator[WantedRun]:
    if not study.long_trials:
        return
    stored = set(study.trial_list.ids)
    for running in study.long_trials:
        trial = running.trial
        if trial.trial_id in stored:
            continue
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
    began = study.now - int(1000 * running.seconds)
    logged, shortest = _last_point(known)
    trace = _in_steps(running.trace, running.trial.solver)
    new = [point for point in trace if point[1] > logged and point[2] <= shortest]
    tags = {"node": running.node}
    if new:
        tags[_LAST_POINT] = json.dumps(new[-1][1:])
    return RunContents(_params(running.trial), began=began, ended=study.now, metrics=_curve(new, began), tags=tags)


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
