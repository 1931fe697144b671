"""What a configuration's run leads to: its best tours, the report, and the links in its description."""

import re

from tspdist.analysis.results import Configuration
from tspdist.formats.tour_files import tour_text
from tspdist.store.files import safe_name
from tspdist.tracking import views
from tspdist.tracking.picture import contact_sheet, places_of
from tspdist.tracking.runs.run_records import THIS_RUN
from tspdist.tracking.runs.study_state import StudyState

MOST_TOURS = 6
PICTURE = "best_tours.png"
_FILTERED = re.compile(rb'</h1>\s*<p class="soft">[^<]* \xc2\xb7 only ')
_LINK_TO_A_FILE = re.compile(rb'<a href="(?:figures|tables)/[^"]*">[^<]*</a>')
_OTHER_LINK = re.compile(rb'<a href="iohanalyzer.csv">([^<]*)</a>')
_CONTENTS = re.compile(rb"<nav>.*?</nav>", re.DOTALL)
_WHERE = b'<p class="soft">The files of its tables and figures are in the study\'s folder, under report/.</p>'


def report_for_mlflow(page: bytes) -> bytes | None:
    """Without its links, which lead nowhere in MLflow's frame. None if filters have left out part of the study."""
    if _FILTERED.search(page):
        return None
    page = _OTHER_LINK.sub(rb"\1", _LINK_TO_A_FILE.sub(b"", page))
    return _CONTENTS.sub(lambda _: _WHERE, page, count=1)


def best_tours(study: StudyState, configuration: Configuration) -> dict[str, bytes]:
    """As files, from its smallest instance to its largest."""
    files, drawings = {}, []
    for place, (problem, trial) in enumerate(study.results.best_of(configuration, MOST_TOURS).items(), 1):
        tour = study.stored.tour(trial.row)
        text = tour_text(problem.label, tour, f"Length {trial.length!r}")
        files[f"best_{place}_{safe_name(problem.label)[:80]}.tour"] = text.encode(errors="replace")
        title = f"{problem.label}: {trial.length:.10g}"
        drawings.append((title, places_of(study.stored.folder, problem.id), tour))
    return files | {PICTURE: contact_sheet(drawings)}


def links(experiment: str, configuration: Configuration, has_tours: bool, has_report: bool) -> str:
    """Markdown."""
    only = f"tags.kind = 'cell' and tags.configuration_id = '{configuration.id}'"
    found = {
        "Standings": views.view_link(experiment),
        "Its cells": views.view_link(experiment, views.CELLS, only),
        "Curves": views.view_link(experiment, views.CURVES),
    }
    artifacts = f"#/experiments/{experiment}/runs/{THIS_RUN}/artifacts"
    if has_tours:
        found["Its best tours"] = f"{artifacts}/{PICTURE}"
    if has_report:
        found["The report"] = f"{artifacts}/report.html"
    return " · ".join(f"[{name}]({link})" for name, link in found.items())
