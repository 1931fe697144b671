"""A run for each configuration: its place in the standings, how far it has come, its curve and the report."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

from tspdist.analysis.curves import mean_gap_curves
from tspdist.analysis.progress import Counts
from tspdist.analysis.race_outcome import fate, percent_behind, tuning_verdict
from tspdist.analysis.ranking.comparisons import Comparison
from tspdist.analysis.ranking.standings import Standing
from tspdist.analysis.results import Configuration
from tspdist.store.contents.race_records import CandidateRecord, TuningRecord
from tspdist.tracking.runs.attachments import best_tours, links, report_for_mlflow
from tspdist.tracking.runs.curve_metrics import add_curves
from tspdist.tracking.runs.run_records import (
    FILES_MISSING,
    RUNNING,
    KnownRun,
    RunContents,
    WantedRun,
    points,
    run_params,
    signature,
)
from tspdist.tracking.runs.study_state import StudyState

MOST_WITH_FILES = 50  # a report takes megabytes, so only so many of the best configurations get it, and their tours
_TOURS = "tspdist.tours"
_CURVES = "tspdist.curves"
_TAGS_OF_A_PLACE = ("comparison", "gap_to", "not_ranked", "note", "race", "role", "verdict")
_OF_THE_STANDINGS = (
    "rank",
    "mean_rank",
    "mean_gap",
    "mean_seconds",
    "total_seconds",
    "instances",
    "reached_target",
    "par10",
    "behind_leader",
    "behind_winner",
)


class Place(NamedTuple):
    """A configuration's, in the standings or in a race."""

    figures: dict[str, float]
    tags: dict[str, str]
    standing: Standing | None = None


def _place(standing: Standing, comparison: Comparison) -> Place:
    """Beside the others' figures, those over other instances would mislead."""
    title, counted = comparison.title, comparison.standings.problems
    if standing.problems != counted:
        reason = f"{standing.why_unranked}; it lacks some of the {len(counted):,} instances"
        return Place({}, {"comparison": title, "not_ranked": reason}, standing)
    figures = {
        "mean_gap": standing.mean_gap,
        "mean_seconds": standing.mean_seconds,
        "total_seconds": standing.total_seconds if comparison.has_batches else None,
        "instances": len(standing.problems),
        "reached_target": standing.reached_target,
        "par10": standing.par10,
        "rank": standing.rank,
        "mean_rank": standing.mean_rank,
    }
    tags = {"comparison": title, "gap_to": standing.basis, "not_ranked": standing.why_unranked or ""}
    if standing.note:
        tags["note"] = standing.note
    return Place({name: value for name, value in figures.items() if value is not None}, tags, standing)


def _places(comparisons: list[Comparison]) -> dict[Configuration, Place]:
    """One that is in several has its place in the first."""
    found: dict[Configuration, Place] = {}
    for comparison in reversed(comparisons):
        found |= {standing.configuration: _place(standing, comparison) for standing in comparison.table}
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
        params = each.setting.variant.params
        if params == tuning.defaults:
            place.tags.update(race="defaults", role="defaults")
        if params not in ranks:
            continue
        candidate = tuning.candidates[ranks[params] - 1]
        place.tags["race"] = fate(tuning, candidate)
        place.figures.update(_race_figures(tuning, candidate, ranks[params]))
        if candidate is tuning.winner:
            place.tags.setdefault("role", "tuned")
            place.tags["verdict"] = tuning_verdict(tuning, study.results).headline
    return found


def _race_figures(tuning: TuningRecord, candidate: CandidateRecord, rank: int) -> dict[str, float]:
    behind = percent_behind(candidate)
    figures = {"behind_leader": behind}
    if tuning.decided:
        figures |= {"rank": rank, "behind_winner": behind}
    return {name: value for name, value in figures.items() if value is not None}


class ConfigurationRuns:
    def __init__(self, study: StudyState, experiment: str) -> None:
        self._study, self._experiment = study, experiment
        self._report = report_for_mlflow(study.stored.folder.report_page())
        self._report_id = signature(self._report) if self._report else ""

    def wanted(self, known: Mapping[str, KnownRun]) -> Iterator[WantedRun]:
        """The best first."""
        study = self._study
        results, everyone = study.results, study.progress.counts
        places = _places(results.of_sweeps)
        most_with_files = MOST_WITH_FILES
        if results.race:
            if not places:  # of a race's candidates, only the first has any
                most_with_files = 1
            places = _places_in_a_tuning(study, results.race) | places
        places = {each: places.get(each) or _without_a_place(each, counts) for each, counts in everyone.items()}
        best_first = sorted(everyone, key=lambda each: places[each].figures.get("rank", math.inf))
        forgotten = study.forgotten_by_configuration()
        is_mixed = len({each.conditions for each in everyone}) > 1
        for number, each in enumerate(best_first, 1):
            counts = everyone[each]
            status = study.status(pending=counts.pending > 0, failed=counts.failed > 0)
            place = self._with_progress(each, places[each])
            place.tags.update(self._file_tags(each, status, known.get(each.id), is_foremost=number <= most_with_files))
            yield WantedRun(
                key=each.id,
                name=f"{each.label} ({each.conditions})" if is_mixed else each.label,
                status=status,
                tags={"kind": "configuration", "configuration_id": each.id},
                state=(place.figures, place.tags, status),
                contents=partial(self._contents, each, place, status),
            ).after_forgetting(forgotten[each])

    def _with_progress(self, each: Configuration, place: Place) -> Place:
        progress = self._study.progress
        counts = progress.counts[each]
        figures = place.figures | {"trials_done": counts.done, "trials_failed": counts.failed}
        figures["trials_planned"] = counts.done + counts.failed + counts.pending
        tags = dict.fromkeys(_TAGS_OF_A_PLACE, "") | place.tags  # an empty one takes back what no longer holds
        tags["warning"] = " ".join(progress.summary(each).cautions())
        return Place(figures, tags, place.standing)

    def _file_tags(self, each: Configuration, status: str, known: KnownRun | None, is_foremost: bool) -> dict[str, str]:
        """A file cannot be taken back, so a run that has one gets each newer one, even if it is no longer foremost."""
        had = known.tags if known else {}
        report, tours = had.get("report", ""), had.get(_TOURS, "")
        if self._report_id and (is_foremost or report):
            report = self._report_id
        if each.runs and status != RUNNING and (is_foremost or tours):
            tours = str(self._study.progress.counts[each].done)
        return {"report": report, _TOURS: tours}

    def _contents(self, each: Configuration, place: Place, status: str, known: KnownRun | None) -> RunContents:
        study = self._study
        about = {"algorithm": each.algorithm, "algorithm_version": each.version.version, "distance": each.distance}
        summary = study.progress.summary(each)
        began, ended = study.trial_list.period(summary.rows, study.now)
        contents = RunContents(
            params=run_params(about, each.params, each.budget),
            began=began,
            ended=ended,
            metrics=points(place.figures, study.now),
            tags=dict(place.tags),
        )
        if known:  # a metric cannot be taken back, and an old rank would mislead
            outdated = known.metrics.intersection(_OF_THE_STANDINGS) - place.figures.keys()
            contents.metrics += points(dict.fromkeys(outdated, math.nan), study.now)
        if each.runs:  # which a race's candidates lack, as they have run different instances
            curves_id = signature(summary.count, place.figures.get("mean_gap"), status == RUNNING)
            contents.tags[_CURVES] = curves_id
            has_these_curves = known and known.tags.get(_CURVES) == curves_id
            if status != RUNNING and not has_these_curves:
                counted = study.results.of_a_standing(place.standing) if place.standing else summary
                add_curves(contents, mean_gap_curves(study.stored, counted), known, study.now)
        self._attach(contents, each, known)
        return contents

    def _attach(self, contents: RunContents, each: Configuration, known: KnownRun | None) -> None:
        tags = contents.tags
        had = known.tags if known and not known.tags.get(FILES_MISSING) else {}
        if self._report and tags["report"] not in ("", had.get("report")):
            contents.files["report.html"] = self._report
        if each.runs and tags[_TOURS] not in ("", had.get(_TOURS)):
            contents.files |= best_tours(self._study, each)
        contents.description = links(self._experiment, each, bool(tags[_TOURS]), bool(tags["report"]))


def _without_a_place(configuration: Configuration, counts: Counts) -> Place:
    if counts.done or not counts.failed:
        return Place({}, {})
    reason = f"failed in all of its {counts.failed:,} runs"
    if configuration.superseded:
        reason = f"superseded, {reason}"
    return Place({}, {"not_ranked": reason})
