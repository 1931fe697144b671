"""The best tours, and what a reader needs to repeat the study."""

import shlex
from collections.abc import Sequence
from typing import Any

from tspdist.analysis.results import BestTrial, Problem, Results
from tspdist.analysis.statistics import spread_out
from tspdist.analysis.traces import Traces
from tspdist.analysis.wording import fixed, length, whole
from tspdist.errors import DamagedFile
from tspdist.execution.trial import shown
from tspdist.report.drawing import gallery
from tspdist.report.page import Page
from tspdist.report.tables import Column, ReportTable
from tspdist.store.contents.stored_launches import StoredLaunch
from tspdist.store.folder import StudyFolder
from tspdist.store.study_parts import StudyPart

MOST_TOURS = 9
EXPORT = "iohanalyzer.csv"


def best_trials(results: Results) -> dict[Problem, BestTrial]:
    return results.best_trials(spread_out(results.problems, MOST_TOURS))


def tours(
    page: Page,
    folder: StudyFolder,
    results: Results,
    best: dict[Problem, BestTrial],
    traces: Traces,
    damaged: list[DamagedFile],
) -> None:
    page.section("Best tours")
    drawn = []
    for problem, trial in best.items():
        try:
            instance = folder.instance(problem.id)
        except DamagedFile as error:
            damaged.append(error)
            continue
        if trial.row in traces.tours:
            title = [problem.label, _score(trial, problem), trial.configuration.label]
            drawn.append((instance, traces.tours[trial.row], title))
    if drawn:
        caption = "The shortest tour of each instance, and a configuration that found it."
        if len(drawn) < len(results.problems):
            caption += f" Shown: {len(drawn)} of {len(results.problems):,} instances; choose others with instance=…"
        page.figure("tours", caption, gallery(drawn))


def _score(trial: BestTrial, problem: Problem) -> str:
    text = length(trial.length)
    if not (problem.known and problem.base):
        return text
    if trial.gap == 0:
        return f"{text} (optimal)"
    return f"{text} (gap {fixed(trial.gap)}%)"


def _words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}={shown(each)}" for key, each in value.items())
    return shlex.join(map(str, value)) if isinstance(value, list) else str(value or "")


def _hardware(page: Page, results: Results) -> None:
    machines = results.machines()
    any_starved = any(each.starved for each in machines)
    rows = [
        (each.node, each.cpu_model or "not recorded", each.trials, each.starved if any_starved else None)
        for each in machines
    ]
    columns = [Column("node"), Column("CPU"), Column("trials", whole), Column("starved", whole, optional=True)]
    page.table(ReportTable("hardware", "Where the trials ran. Times on unlike CPUs do not compare.", columns, rows))


def provenance(page: Page, folder: StudyFolder, results: Results) -> None:
    page.section("Data")
    if results.compared_cells:
        page.add("file", name=EXPORT, text="holds every trace, for IOHanalyzer's upload of a custom CSV file.")
    rows: list[list[Any]] = [
        [each.label, each.conditions, each.version.version, _words(each.params)] for each in results.configurations
    ]
    columns = [Column(title) for title in ("algorithm", "budget", "version", "parameters")]
    page.table(ReportTable("configurations", "Every configuration in full.", columns, rows))
    _hardware(page, results)
    _launches(page, folder.info.launches)


def _launches(page: Page, launches: Sequence[StoredLaunch]) -> None:
    titles = ["started", "command", "hosts", "project's commit", "uncommitted", "git commit", "versions"]
    any_merged = any(each.merged_from for each in launches)
    if any_merged:
        titles.append("merged from")
    rows: list[list[Any]] = []
    for each in launches:
        made = each.provenance
        facts: list[object] = [each.started, made.command, each.hosts, made.project_commit, made.uncommitted]
        facts += [made.git_commit, made.versions]
        if any_merged:
            facts.append(each.merged_from and each.merged_from._asdict())
        rows.append([each.number, each.cpus, *map(_words, facts)])
    columns = [Column("launch", whole), Column("CPUs", whole), *map(Column, titles)]
    caption = "How the study was launched. The project is the user's repository; the git commit is that of tspdist."
    page.table(ReportTable("launches", caption, columns, rows))


def checks(page: Page, folder: StudyFolder) -> None:
    page.section("Checking this study")
    page.note(
        "Its folder has the instances, the algorithms' code and their files. Run these commands in it, with tspdist "
        "installed. `reproduce` runs the study's code, so use it only if you trust that."
    )
    commands = {
        "tspdist verify .": "measures every stored tour again",
        "tspdist reproduce .": "runs a sample of the trials again; --sample 100% runs all",
        "tspdist report .": "writes this report anew",
    }
    if StudyPart.REQUIREMENTS.of(folder.location).exists():
        commands = {f"pip install -r {StudyPart.REQUIREMENTS.value}": "the packages that it ran with"} | commands
    width = max(map(len, commands))
    page.add("commands", lines=[f"{command:{width}}   # {purpose}" for command, purpose in commands.items()])
