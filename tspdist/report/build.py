"""Writing a study's report."""

import shutil
import time
import uuid
from pathlib import Path

from tspdist.errors import InputError, RunError, Say
from tspdist.report.comparisons import comparisons
from tspdist.report.filters import Filters, described
from tspdist.report.page import Page
from tspdist.report.plots.style import styled
from tspdist.report.results import READ, Results
from tspdist.report.sections import anytime, cells, outcome, record, tuning
from tspdist.report.sections.views import views
from tspdist.report.text import counted, listed
from tspdist.report.traces import Traces
from tspdist.store.folder import StudyFolder
from tspdist.store.rows import DamagedFile
from tspdist.store.status import status


def write_report(folder: StudyFolder, filters: Filters, say: Say) -> Path:
    """An older report stays as it is until the new one is complete."""
    damaged: list[DamagedFile] = []
    unfinished = _unfinished(folder)  # first, so that a study that ends meanwhile is not taken for complete
    results = Results(folder.table(READ, damaged), folder.info["sweep"], filters)
    target, scratch = folder.path / "report", folder.path / f".report-{uuid.uuid4().hex[:8]}"
    try:
        page = Page(scratch / "new")
        with styled():
            _fill(page, folder, results, damaged)
        page.warnings = [*unfinished, *_doubts(results), *_losses(folder, damaged)]
        page.write(folder.name, _summary(results, filters))
        if target.exists() or target.is_symlink():
            target.rename(scratch / "old")
        page.folder.rename(target)
    except OSError as error:
        cause = f"cannot write {target}: {error.strerror or error}"
        raise RunError(f"{cause}. Mend that, or copy the study to a folder that you can write to") from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    for warning in page.warnings:
        say(f"warning: {warning}")
    return target / "index.html"


def _fill(page: Page, folder: StudyFolder, results: Results, damaged: list[DamagedFile]) -> None:
    if results.cells:
        every = views(comparisons(results), results)
        drawn = [view for view in every if view.problems]
        traces = Traces(results, anytime.curve_rows(drawn), record.best_rows(results).values())
        traces.scan(folder, page.folder / record.EXPORT, damaged)
        outcome.winners(page, every)
        cells.distributions(page, results, drawn)
        cells.per_cell(page, results)
        outcome.significance(page, every)
        anytime.curves(page, traces, drawn)
        anytime.targets(page, results, traces, drawn)
        cells.sizes(page, drawn)
        tuning.parameters(page, results, every)
        record.tours(page, folder, results, traces, damaged)
    record.provenance(page, folder, results)


def _summary(results: Results, filters: Filters) -> str:
    trials = counted(sum(len(cell.rows) for cell in results.cells), "trial")
    scope = f"{counted(len(results.configurations), 'configuration')} on {counted(len(results.problems), 'instance')}"
    parts = [f"{trials} of {scope}" if results.cells else "No trial has finished yet"]
    parts += [f"only {described(filters)}"] if filters else []
    return " · ".join([*parts, time.strftime("written %Y-%m-%d %H:%M %Z")])


def _unfinished(folder: StudyFolder) -> list[str]:
    try:
        now = status(folder)
    except InputError as error:
        return [f"It is not known whether the study is finished: {error}"]
    warnings = []
    if now.pending > 0:
        state = "still running" if now.running else "unfinished"
        warnings.append(f"The study is {state}: {now.done:,} of {now.planned:,} trials are stored.")
    if now.failures:
        names = listed(sorted({failure["algorithm"] for failure in now.failures}))
        warnings.append(f"{counted(len(now.failures), 'trial')} of {names} failed. Figures leave them out.")
    return warnings


def _doubts(results: Results) -> list[str]:
    warnings = []
    if names := [problem.label for problem, rows in results.rows.items() if (results.gaps[rows] < 0).any()]:
        warnings.append(f"A tour is shorter than the stated optimum of {listed(names)}, so its gaps are wrong.")
    if names := sorted(problem.label for problem in results.gapless):
        warnings.append(f"The best length on {listed(names)} is 0, so there is no gap and only lengths are given.")
    return warnings


def _losses(folder: StudyFolder, damaged: list[DamagedFile]) -> list[str]:
    advice = f"What could not be read is left out; `tspdist verify {folder.path}` says more."
    return [f"{error}. {advice}" for error in {error.path: error for error in damaged}.values()]
