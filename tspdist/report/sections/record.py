"""The best tours, and what a reader needs to repeat the study."""

import shlex
from typing import Any

from tspdist.analysis.results import Problem, Results
from tspdist.analysis.wording import fixed, length, whole
from tspdist.report.drawing import gallery
from tspdist.report.page import Page
from tspdist.report.sections.views import spread_out
from tspdist.report.tables import Column, Table
from tspdist.report.traces import Traces
from tspdist.store.folder import StudyFolder
from tspdist.store.rows import DamagedFile
from tspdist.trials.trial import shown

MOST_TOURS = 9
EXPORT = "iohanalyzer.csv"


def best_rows(results: Results) -> dict[Problem, int]:
    problems = spread_out(list(results.rows), MOST_TOURS)
    return {p: int(results.rows[p][results.lengths[results.rows[p]].argmin()]) for p in problems}


def tours(page: Page, folder: StudyFolder, results: Results, traces: Traces, damaged: list[DamagedFile]) -> None:
    page.section("Best tours")
    drawn = []
    for problem, row in best_rows(results).items():
        try:
            instance = folder.instance(problem.id)
        except DamagedFile as error:
            damaged.append(error)
            continue
        if row in traces.tours:
            gap = float(results.gaps[row])
            remark = "optimal" if gap == 0 else f"gap {fixed(gap)}%"
            score = length(results.lengths[row]) + (f" ({remark})" if problem.known and problem.base else "")
            finder = results.configuration[results.table["cell_id"][row].as_py()]
            drawn.append((instance, traces.tours[row], [problem.label, score, finder.label]))
    if drawn:
        caption = "The shortest tour of each instance, and a configuration that found it."
        if len(drawn) < len(results.rows):
            caption += f" Shown: {len(drawn)} of {len(results.rows):,} instances; choose others with instance=…"
        page.figure("tours", caption, gallery(drawn))


def _words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}={shown(each)}" for key, each in value.items())
    return shlex.join(map(str, value)) if isinstance(value, list) else str(value or "")


def _hardware(page: Page, results: Results) -> None:
    trials = results.table.select(["node", "cpu_model", "starved"]).filter(results.kept)
    counts = trials.group_by(["node", "cpu_model"], use_threads=False).aggregate(
        [("starved", "count"), ("starved", "sum")]
    )
    rows = sorted(
        [each["node"], each["cpu_model"] or "not recorded", each["starved_count"], each["starved_sum"]]
        for each in counts.to_pylist()
    )
    columns = [Column("node"), Column("CPU"), Column("trials", whole), Column("starved", whole, optional=True)]
    rows = rows if any(row[-1] for row in rows) else [[*row[:-1], None] for row in rows]
    page.table(Table("hardware", "Where the trials ran. Times on unlike CPUs do not compare.", columns, rows))


def provenance(page: Page, folder: StudyFolder, results: Results) -> None:
    page.section("Data")
    if results.cells:
        page.add("file", name=EXPORT, text="holds every trace, for IOHanalyzer's upload of a custom CSV file.")
    rows: list[list[Any]] = [
        [each.label, each.conditions, each.version, _words(each.params)] for each in results.configurations
    ]
    columns = [Column(title) for title in ("algorithm", "budget", "version", "parameters")]
    page.table(Table("configurations", "Every configuration in full.", columns, rows))
    _hardware(page, results)
    keys: tuple[str, ...] = ("started", "command", "hosts", "git_commit", "versions")
    launches = folder.info["launches"]
    keys += ("merged_from",) if any("merged_from" in each for each in launches) else ()
    rows = [[each["launch"], each.get("cpus"), *(_words(each.get(key)) for key in keys)] for each in launches]
    columns = [Column("launch", whole), Column("CPUs", whole), *(Column(key.replace("_", " ")) for key in keys)]
    page.table(Table("launches", "How the study was launched.", columns, rows))
