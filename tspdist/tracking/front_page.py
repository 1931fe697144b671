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

    lacking = {kind: value for kind, value in _TO_LOG.items() if kind not in kinds and results.cells}
    links = []
    for key, view in every.items():
        remark = " (none)" if view.kind == "failure" and view.kind not in kinds else ""
        if view.kind not in lacking:
            links.append(f"[{view.name}]({views.view_link(experiment.id, key)}){remark}")
    first_line = " · ".join(links)  # the only one that MLflow shows at first
    if values := list(lacking.values()):
        first_line += f" · {', '.join(values).capitalize()} not logged: `tspdist sync DIR tracking.runs={values[-1]}`"
    verdict = tuning_verdict(race, results) if race else None
    if verdict:
        first_line = f"**{verdict.headline}** {first_line}"  # which holds no text of a user's
    return tags | description(folder, first_line, verdict.sentences if verdict else ())
