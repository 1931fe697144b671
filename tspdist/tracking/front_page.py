"""What an experiment's page shows above its runs: the views, what they lack, and a tuning's verdict."""

from collections.abc import Collection

from tspdist.analysis.race_outcome import tuning_verdict
from tspdist.tracking import views
from tspdist.tracking.experiments import Experiment, description
from tspdist.tracking.runs.study_state import StudyState

_TO_LOG = {"cell": "cells", "trial": "trials"}  # by kind of run, the value of tracking.runs that logs it


def front_page(study: StudyState, experiment: Experiment, kinds: Collection[str]) -> dict[str, str]:
    """As the experiment's tags. `kinds` are those of the runs that it has, or is about to have."""
    results, folder = study.results, study.stored.folder
    race = results.race
    every = views.views(
        has_race=race is not None,
        has_sweep=race is None or bool(results.of_sweeps),
        is_racing=race is not None and not race.decided and not results.of_sweeps,
        some_unranked=any(each.excluded or each.unranked for each in results.comparisons) or bool(results.failures),
    )
    study_id = folder.id if experiment.was_shared else None
    tags = {views.TAG + key: view.state(study_id) for key, view in every.items()}

    not_logged = [kind for kind in _TO_LOG if kind not in kinds and results.cells]
    first_line = _links(every, experiment.id, not_logged, has_failures="failure" in kinds)
    if race is None:
        return tags | description(folder, first_line, ())
    verdict = tuning_verdict(race, results)  # whose headline holds no text of a user's
    return tags | description(folder, f"**{verdict.headline}** {first_line}", verdict.sentences)


def _links(every: dict[str, views.SavedView], experiment: str, not_logged: list[str], has_failures: bool) -> str:
    """On one line, as MLflow shows only the first until it is asked for more."""
    parts = []
    for key, view in every.items():
        if view.kind in not_logged:
            continue
        link = f"[{view.name}]({views.view_link(experiment, key)})"
        if view.kind == "failure" and not has_failures:
            link += " (none)"
        parts.append(link)
    if not_logged:
        values = [_TO_LOG[kind] for kind in not_logged]
        parts.append(f"{', '.join(values).capitalize()} not logged: `tspdist sync DIR tracking.runs={values[-1]}`")
    return " · ".join(parts)
