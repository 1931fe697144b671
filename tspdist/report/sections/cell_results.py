"""The results of each cell, and how they are spread."""

from typing import Any

from tspdist.analysis.results import BASES, Results, note_on_bases
from tspdist.analysis.summaries import FIGURES, CellLine
from tspdist.analysis.wording import fixed, fractional, length, share, significant, whole
from tspdist.execution.trial import shown
from tspdist.report.page import Page
from tspdist.report.plots.quality import against_size, boxes
from tspdist.report.sections.panels import CONDITIONS, SEED, ComparisonView, names_of
from tspdist.report.tables import Column, ReportTable

MOST_BOXES = 12
_PUBLISHED_GAPS, _PUBLISHED_LENGTHS = FIGURES[:3], FIGURES[3:]
_NAMES = [Column("instance"), Column("algorithm"), CONDITIONS, SEED]
_GAPS = [
    *(Column(title, fixed) for title in ("best", "mean", "median", "worst", "SD", "95% low", "95% high")),
    Column("optimal (%)", share, optional=True),
]


def _gap_figures(results: Results, line: CellLine) -> list[Any]:
    summary = line.summary
    if line.problem in results.gapless or summary.gaps is None:
        return [None] * len(_GAPS)
    best, mean, worst = summary.gaps
    optimal = summary.optimal_percent if line.problem.known else None
    return [best, mean, summary.median_gap, worst, *summary.spread_over_runs, optimal]


def per_cell(page: Page, results: Results) -> None:
    page.section("Results by cell")
    lines = [line for line in results.cell_lines(results.compared_cells) if line.problem in results.listed]
    lines.sort(key=lambda line: (line.problem, line.configuration.conditions, line.configuration.order, line.seed))
    page.table(_gap_table(results, lines))
    page.table(_length_table(results, lines))


def _published_column(figure: str) -> Column:
    return Column(f"published {figure.replace('_', ' ')}", shown, optional=True)


def _gap_table(results: Results, lines: list[CellLine]) -> ReportTable:
    columns = [
        *_NAMES,
        Column("runs", whole),
        Column("gap to"),
        *_GAPS,
        Column("mean seconds", significant),
        *map(_published_column, _PUBLISHED_GAPS),
        Column("starved", whole, optional=True),
        Column("over budget", whole, optional=True),
    ]
    rows = [
        [
            line.problem.label,
            *names_of(line, results),
            line.summary.count,
            line.problem.basis,
            *_gap_figures(results, line),
            line.summary.mean_seconds,
            *map(line.published.get, _PUBLISHED_GAPS),
            line.summary.starved or None,
            line.summary.over_budget or None,
        ]
        for line in lines
    ]
    caption = (
        "Gaps in percent. SD is the sample standard deviation; low and high bound Student's 95% interval for the mean. "
        + note_on_bases(results.problems)
    )
    return ReportTable("cells", caption.strip(), columns, rows)


def _length_table(results: Results, lines: list[CellLine]) -> ReportTable:
    every_basis = list(dict.fromkeys([*BASES, *(line.problem.basis for line in lines)]))
    columns = [
        *_NAMES,
        Column("cities", whole),
        Column("best", length),
        Column("mean", fractional),
        Column("worst", length),
        *map(_published_column, _PUBLISHED_LENGTHS),
        *(Column(basis, length, optional=True) for basis in every_basis),
        Column("estimated optimum", whole, optional=True),
        Column("mean gap to estimate (%)", fixed, optional=True),
    ]
    rows = []
    for line in lines:
        problem = line.problem
        names = [problem.label, *names_of(line, results)]
        published = map(line.published.get, _PUBLISHED_LENGTHS)
        bases = [problem.base if problem.basis == basis else None for basis in every_basis]
        estimate = line.estimate() or (None, None)
        rows.append([*names, problem.n, *line.summary.lengths, *published, *bases, *estimate])
    caption = "Tour lengths."
    has_estimates = any(row[-1] is not None for row in rows)
    if has_estimates:
        caption += " The estimate for uniform cities is 0.714 sqrt(cities x area): no bound, and low for few cities."
    return ReportTable("lengths", caption, columns, rows)


def metrics(page: Page, results: Results) -> None:
    page.section("Logged metrics")
    if not results.has_metrics:
        return
    rows = []
    for each in results.configurations:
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
