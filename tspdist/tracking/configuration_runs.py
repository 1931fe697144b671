"""A run for each configuration: its place in the standings, how far it has come, its curve and the report."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from tspdist.analysis.comparisons import Comparison
from tspdist.analysis.curves import mean_gap_curves
from tspdist.analysis.results import Configuration
from tspdist.analysis.standings import Standing
from tspdist.analysis.tuning import fate, percent_behind
from tspdist.store.tuning import TuningRecord
from tspdist.tracking.curves import add_curves
from tspdist.tracking.runs import (
    FAILED,
    FILES_MISSING,
    FINISHED,
    KILLED,
    RUNNING,
    Contents,
    Known,
    Wanted,
    points,
    run_params,
    signature,
)
from tspdist.tracking.study_state import StudyState

MOST_REPORTS = 50  # a report takes megabytes, so only so many of the best configurations hold a copy
_TAGS_OF_A_PLACE = ("comparison", "gap_to", "not_ranked", "race")  # an empty one takes back what no longer holds
_OF_THE_STANDINGS = (
    "rank",
    "mean_rank",
    "mean_gap",
    "mean_seconds",
    "instances",
    "reached_target",
    "par10",
    "behind_winner",
)


class Place(NamedTuple):
    """A configuration's, in the standings or in a race."""

    figures: dict[str, float]
    tags: dict[str, str]
    standing: Standing | None = None


def _place(standing: Standing, title: str) -> Place:
    figures = {
        "mean_gap": standing.mean_gap,
        "mean_seconds": standing.mean_seconds,
        "instances": len(standing.problems),
        "reached_target": standing.reached_target,
        "par10": standing.par10,
        "rank": standing.rank,
        "mean_rank": standing.mean_rank,
    }
    tags = {"comparison": title, "gap_to": standing.basis, "not_ranked": standing.why_unranked or ""}
    return Place({name: value for name, value in figures.items() if value is not None}, tags, standing)


def _places(comparisons: list[Comparison]) -> dict[Configuration, Place]:
    """One that is in several has its place in the first."""
    found: dict[Configuration, Place] = {}
    for comparison in reversed(comparisons):
        found |= {standing.configuration: _place(standing, comparison.title) for standing in comparison.table}
        for each in comparison.unranked:
            found[each] = Place({}, {"comparison": comparison.title, "not_ranked": "it lacks some instances"})
    return found


def _places_in_a_tuning(study: StudyState, tuning: TuningRecord) -> dict[Configuration, Place]:
    """The rank is the race's, once that is over. Gaps are the test's, so only the winner and the defaults have one."""
    found = _places([study.results.test] if study.results.test else [])
    for place in found.values():
        for name in ("rank", "mean_rank"):
            place.figures.pop(name, None)
    ranks = {candidate.params: rank for rank, candidate in enumerate(tuning.candidates, 1)}
    for each in study.progress.in_the_race():
        place = found.setdefault(each, Place({}, {}))
        if each.setting.variant.params == tuning.defaults:
            place.tags["race"] = "defaults"
        if rank := ranks.get(each.setting.variant.params):
            candidate = tuning.candidates[rank - 1]
            place.tags["race"] = fate(tuning, candidate)
            if tuning.decided:
                place.figures["rank"] = rank
            if tuning.decided and (behind := percent_behind(candidate)) is not None:
                place.figures["behind_winner"] = behind
    return found


def configuration_runs(study: StudyState) -> Iterator[Wanted]:
    results, everyone = study.results, study.progress.counts
    in_sweeps = _places(results.of_sweeps)
    places = (_places_in_a_tuning(study, results.race) if results.race else {}) | in_sweeps
    report = study.stored.folder.report_page()
    report_id, nowhere = signature(report) if report else "", Place({}, {})
    best_first = sorted(everyone, key=lambda each: places.get(each, nowhere).figures.get("rank", math.inf))
    with_the_report = set(best_first[: MOST_REPORTS if in_sweeps or not results.race else 1])
    forgotten = study.forgotten_by_configuration()
    is_mixed = len({each.conditions for each in everyone}) > 1
    for each in best_first:
        place, counts = places.get(each, nowhere), everyone[each]
        figures = place.figures | {"trials_done": counts.done, "trials_failed": counts.failed}
        figures["trials_planned"] = counts.done + counts.failed + counts.pending
        status = FAILED if counts.failed else FINISHED
        if counts.pending:
            status = RUNNING if study.is_running else KILLED
        tags = dict.fromkeys(_TAGS_OF_A_PLACE, "") | place.tags
        tags["report"] = report_id if each in with_the_report else ""
        tags["warning"] = " ".join(study.progress.summary(each).cautions())
        yield Wanted(
            key=each.id,
            name=f"{each.label} ({each.conditions})" if is_mixed else each.label,
            status=status,
            tags={"kind": "configuration", "configuration_id": each.id},
            state=(figures, tags, status),
            contents=partial(_contents, study, each, Place(figures, tags, place.standing), status, report),
        ).after_forgetting(forgotten[each])


def _contents(
    study: StudyState, each: Configuration, place: Place, status: str, report: bytes, known: Known | None
) -> Contents:
    about = {"algorithm": each.algorithm, "algorithm_version": each.version.version, "distance": each.distance}
    summary = study.progress.summary(each)
    began, ended = study.trial_list.period(summary.rows, study.now)
    contents = Contents(
        params=run_params(about, each.params, each.budget),
        began=began,
        ended=ended,
        metrics=points(place.figures, study.now),
        tags=dict(place.tags),
    )
    # A metric cannot be taken back, and an old rank would mislead.
    outdated = known.metrics.intersection(_OF_THE_STANDINGS) - place.figures.keys() if known else ()
    contents.metrics += points(dict.fromkeys(outdated, math.nan), study.now)
    if study.results.is_swept(each):  # a race's candidates have run different instances
        curves_id = signature(summary.count, place.figures.get("mean_gap"), status == RUNNING)
        contents.tags["tspdist.curves"] = curves_id
        if status != RUNNING and not (known and known.tags.get("tspdist.curves") == curves_id):
            counted = study.results.of_a_standing(place.standing) if place.standing else summary
            add_curves(contents, mean_gap_curves(study.stored, counted), known, study.now)
    has_it = known and known.tags.get("report") == place.tags["report"] and not known.tags.get(FILES_MISSING)
    if place.tags["report"] and not has_it:
        contents.files["report.html"] = report
    return contents
