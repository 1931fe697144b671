"""Writing a study's report."""

import shutil
import time
import uuid
from pathlib import Path

from matplotlib.figure import Figure

from tspdist.addresses import command_on
from tspdist.analysis.results import Filters, Results
from tspdist.analysis.status import status
from tspdist.analysis.traces import Traces
from tspdist.analysis.wording import counted, described
from tspdist.errors import DamagedFile, InputError, RunError, Say
from tspdist.report.iohanalyzer import write_iohanalyzer_csv
from tspdist.report.page import Page
from tspdist.report.plots.convergence import convergence
from tspdist.report.plots.style import styled
from tspdist.report.publishing import check_target, files_of_report, publish
from tspdist.report.sections import anytime, cell_results, outcome, overview, record, swept, tuning_outcome
from tspdist.report.sections.panels import views
from tspdist.store.bucket.copies import upload_report
from tspdist.store.contents.race_records import TuningRecord
from tspdist.store.folder import StudyFolder
from tspdist.store.study_parts import StudyPart


def write_report(folder: StudyFolder, filters: Filters, say: Say, of_a_call: Results | None = None) -> Path:
    """An older report stays as it is until the new one is complete."""
    damaged: list[DamagedFile] = []
    notes = _unfinished(folder)  # first, so that a study that ends meanwhile is not taken for complete
    if of_a_call:
        notes.append("This report is of one call of a Runner. `tspdist report` writes that of the whole study.")
    results = of_a_call or Results.read(folder, filters, damaged)
    results.check_presentation()
    tuning = results.race if results.test or not filters else None  # filters choose among the test's trials
    target = StudyPart.REPORT.of(folder.location)
    scratch = target.with_name(f".report-{uuid.uuid4().hex[:8]}")
    try:
        check_target(target)
        page = Page(scratch / "new")
        with styled(results.figure_width):
            _fill(page, folder, results, tuning, damaged)
        warnings = [*notes, *results.warnings(), *_losses(folder, damaged)]
        page.write(folder.name, _summary(results, tuning, filters), warnings)
        older = files_of_report(target)
        publish(page.folder, target)
        files = files_of_report(target)
        upload_report(folder.location, files, outdated=older - files)
    except OSError as error:
        cause = f"cannot write {target}: {error.strerror or error}"
        raise RunError(f"{cause}. Mend that, or copy the study to a folder that you can write to") from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    for warning in warnings:
        say(f"warning: {warning}")
    return target / "index.html"


def convergence_figure(folder: StudyFolder, results: Results) -> Figure:
    """The report's first, by seconds."""
    if not results.comparisons:
        raise InputError(f"{folder.location} has no finished trial of a sweep or a test to plot")
    traces = Traces(results, tours=[])
    traces.scan(folder, damaged=[])
    view = views(results)[0]
    with styled(results.figure_width):
        return convergence(traces, "seconds", view.groups, anytime.traced(view, traces, view.problems))


def _fill(
    page: Page, folder: StudyFolder, results: Results, tuning: TuningRecord | None, damaged: list[DamagedFile]
) -> None:
    if tuning:
        tuning_outcome.tuning(page, tuning, results)
    elif results.trial_count > results.summary.count:
        page.section("Tuning")
        page.note("The trials of a tuning's race are left out, as its candidates have run different instances.")
    if results.compared_cells:
        every = views(results)
        drawn = [view for view in every if view.groups]
        best = record.best_trials(results)
        traces = Traces(results, [trial.row for trial in best.values()])
        traces.scan(folder, damaged)
        write_iohanalyzer_csv(page.folder / record.EXPORT, results, traces)
        overview.main_tables(page, results, every)
        overview.methods(page, results)
        outcome.winners(page, results, every)
        overview.sets(page, results, drawn)
        cell_results.distributions(page, results, drawn)
        cell_results.per_cell(page, results)
        cell_results.metrics(page, results)
        outcome.significance(page, every)
        anytime.curves(page, traces, drawn)
        anytime.targets(page, results, traces, drawn)
        cell_results.sizes(page, drawn)
        swept.parameters(page, [view for view in every if view.comparison is not results.test])
        record.tours(page, folder, results, best, traces, damaged)
    record.provenance(page, folder, results)
    record.checks(page, folder)


def _summary(results: Results, tuning: TuningRecord | None, filters: Filters) -> str:
    parts = []
    if tuning:
        parts.append(f"A race of {counted(tuning.trials, 'trial')}")
    if results.compared_cells:
        trials = counted(results.summary.count, "trial")
        configurations = counted(len(results.configurations), "configuration")
        scope = f"{trials} of {configurations} on {counted(len(results.problems), 'instance')}"
        is_only_a_test = tuning and not results.of_sweeps
        parts.append(f"a test of {scope}" if is_only_a_test else scope)
    if not parts:
        parts.append("No trial has finished yet")
    if filters:
        parts.append(f"only {described(filters)}")
    return " · ".join([*parts, time.strftime("written %Y-%m-%d %H:%M %Z")])


def _unfinished(folder: StudyFolder) -> list[str]:
    try:
        now = status(folder)
    except InputError as error:
        return [f"It is not known whether the study is finished: {error}"]
    if now.pending <= 0:
        return []
    state = "still running" if now.running else "unfinished"
    return [f"The study is {state}: {now.done:,} of {now.planned:,} trials are stored."]


def _losses(folder: StudyFolder, damaged: list[DamagedFile]) -> list[str]:
    advice = f"What could not be read is left out; `{command_on(folder.location, 'verify')}` says more."
    return [f"{error}. {advice}" for error in {error.path: error for error in damaged}.values()]
