"""The results of each cell, and how they are spread."""

from typing import Any

from tspdist.analysis.results import BASES, Results
from tspdist.analysis.summaries import FIGURES, CellLine
from tspdist.analysis.wording import fixed, fractional, length, share, significant, whole
from tspdist.execution.trial import shown
from tspdist.report.page import Page
from tspdist.report.plots.quality import against_size, boxes
from tspdist.report.sections.panels import CONDITIONS, ComparisonView
from tspdist.report.tables import Column, ReportTable

MOST_BOXES = 12


def _gap_figures(results: Results, line: CellLine) -> list[Any]:
    summary = line.summary
    if line.problem in results.gapless or summary.gaps is None:
        return [None] * 8
    best, mean, worst = summary.gaps
    optimal = summary.optimal_percent if line.problem.known else None
    return [best, mean, summary.median_gap, worst, *summary.spread_over_runs, optimal]


def per_cell(page: Page, results: Results) -> None:
    page.section("Results by cell")
    lines = [line for line in results.cell_lines(results.compared_cells) if line.problem in results.listed]
    lines.sort(key=lambda line: (line.problem, line.configuration.conditions, line.configuration.order, line.seed))
    gap_rows, length_rows = [], []
    for line in lines:
        problem, each, summary = line.problem, line.configuration, line.summary
        names = [problem.label, each.label, results.conditions(each), line.seed if results.has_several_seeds else None]
        published = [line.published.get(name) for name in FIGURES]
        figures = [*_gap_figures(results, line), summary.mean_seconds]
        marks = [summary.starved or None, summary.over_budget or None]
        gap_rows.append([*names, summary.count, problem.basis, *figures, *published[:3], *marks])
        bases = [problem.base if problem.basis == basis else None for basis in BASES]
        estimate = line.estimate() or (None, None)
        length_rows.append([*names, problem.n, *summary.lengths, *published[3:], *bases, *estimate])

    heads = [Column("instance"), Column("algorithm"), CONDITIONS, Column("seed", str, optional=True)]
    quoted = [Column(f"published {name.replace('_', ' ')}", shown, optional=True) for name in FIGURES]
    columns = [*heads, Column("runs", whole), Column("gap to")]
    columns += [Column(title, fixed) for title in ("best", "mean", "median", "worst", "SD", "95% low", "95% high")]
    columns += [Column("optimal (%)", share, optional=True), Column("mean seconds", significant), *quoted[:3]]
    columns += [Column(title, whole, optional=True) for title in ("starved", "over budget")]
    caption = (
        "Gaps in percent, to the optimum, or else to the best known length, or else to the study's best tour. "
        "SD is the sample standard deviation; low and high bound Student's 95% interval for the mean."
    )
    page.table(ReportTable("cells", caption, columns, gap_rows))

    columns = [*heads, Column("cities", whole), Column("best", length), Column("mean", fractional)]
    columns += [Column("worst", length), *quoted[3:]]
    columns += [Column(basis, length, optional=True) for basis in BASES]
    columns += [Column("estimated optimum", whole, True), Column("mean gap to estimate (%)", fixed, True)]
    caption = "Tour lengths."
    if any(row[-1] is not None for row in length_rows):
        caption += " The estimate for uniform cities is 0.714 sqrt(cities x area): no bound, and low for few cities."
    page.table(ReportTable("lengths", caption, columns, length_rows))


def metrics(page: Page, results: Results) -> None:
    page.section("Logged metrics")
    rows = []
    for each in results.configurations if results.has_metrics else ():
        for group in results.groups:
            for name, metric in results.on(group, each).metrics().items():
                figures = [metric.runs, metric.nans or None, metric.mean, metric.deviation, metric.least, metric.most]
                rows.append([group.label, each.label, results.conditions(each), name, *figures])
    columns = [Column("instance"), Column("algorithm"), CONDITIONS, Column("metric"), Column("runs", whole)]
    columns.append(Column("NaN", whole, optional=True))
    columns += [Column(title, "{:,.6g}".format) for title in ("mean", "SD", "least", "most")]
    caption = "What trials gave tspdist.log_metric, over the runs that logged it. The figures leave out any NaN."
    page.table(ReportTable("metrics", caption, columns, rows))


def distributions(page: Page, results: Results, drawn: list[ComparisonView]) -> None:
    page.section("Distributions")
    for view in drawn:
        view.begin(page)
        members = view.comparison.foremost(MOST_BOXES)
        caption = "Final gaps: median, quartiles, and whiskers to the last run within 1.5 interquartile ranges."
        caption += view.omitted(len(members), len(view.problems))
        page.figure(f"boxes-{view.number}", caption, boxes(results, view.groups, members, view.looks))


def sizes(page: Page, drawn: list[ComparisonView]) -> None:
    page.section("Size")
    for view in drawn:
        standings = view.comparison.standings
        if len({problem.n for problem in standings.problems}) > 1:
            view.begin(page)
            caption = "Gap and time against size. Instances of one size are averaged."
            caption += view.omitted(len(view.looks.keys() & standings.ranked), len(standings.problems))
            page.figure(f"size-{view.number}", caption, against_size(standings, view.looks))
