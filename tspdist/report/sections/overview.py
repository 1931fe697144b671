"""The main table, and the figures of each set."""

from collections.abc import Iterator
from typing import Any

from tspdist.analysis.ranking.main_table import TIED, UNTESTED, Line, main_table, profiles
from tspdist.analysis.ranking.verdict import verdict
from tspdist.analysis.results import Results, gap_title
from tspdist.analysis.wording import fixed, fractional, significant, whole
from tspdist.execution.trial import shown
from tspdist.report.main_table_files import PrintedTable, Row
from tspdist.report.page import Page
from tspdist.report.plots.profile import profile_figure
from tspdist.report.sections.panels import CONDITIONS, MOST_VERDICTS, ComparisonView, spread_out
from tspdist.report.tables import Column, ReportTable

MOST_PROFILES = 6


def main_tables(page: Page, results: Results, views: list[ComparisonView]) -> None:
    page.section("Results")
    for view in views[:MOST_VERDICTS]:
        headline = verdict(view.comparison, view.evidence).headline
        page.heading(f"{view.conditions}: {headline}" if view.conditions else headline)
        page.main_table(_printed(view, results))


def _printed(view: ComparisonView, results: Results) -> PrintedTable:
    comparison = view.comparison
    table, under_target = main_table(comparison, results.groups), comparison.scoring.under_target

    def row(line: Line) -> Row:
        return line.label, [line.entries.get(each) for each in table.columns]

    caption = f"{'PAR10 in seconds' if under_target else f'Mean {gap_title(comparison.problems)}'}; {comparison.title}."
    if len(table.columns) > 1:
        caption += " The best is in bold."
        if table.tested:
            caption += f" {TIED}: not shown to be worse than the best (Wilcoxon's test with Holm's correction, at 5%)."
        if any(entry.mark == UNTESTED for line in table.lines for entry in line.entries.values()):
            caption += f" {UNTESTED}: too few runs to test."
        elif not table.tested and any(not entry.best for line in table.lines for entry in line.entries.values()):
            caption += " There are too few runs to test for ties."
    if table.average and table.overlaps:
        caption += f" The rows overlap; the average counts each of {len(table.average.problems):,} instances once."
    elif table.average and len({len(line.problems) for line in table.lines}) > 1:
        caption += " In the average, each instance weighs the same."
    if any(len(line.entries) < len(table.columns) for line in table.lines):
        caption += " A cell is empty where some of the row's instances have no run."
    return PrintedTable(
        name=f"results-{view.number}",
        caption=caption,
        titles=[each.label + " (not ranked)" * (each in comparison.excluded) for each in table.columns],
        rows=list(map(row, table.lines)),
        footer=[row(table.average)] if table.average else [],
        shown=significant if under_target else fixed,
    )


def sets(page: Page, results: Results, drawn: list[ComparisonView]) -> None:
    page.section("Sets")
    columns = [Column("set"), Column("algorithm"), CONDITIONS, Column("seed", str, optional=True)]
    columns += [Column("instances", whole), Column("runs", whole), Column("mean length", fractional)]
    columns += [Column("published mean length", shown, optional=True), Column("gap to")]
    columns += [Column(title, fixed) for title in ("mean gap", "95% low", "95% high")]
    columns += [Column("published mean gap", shown, optional=True), Column("total seconds", significant)]
    caption = (
        "Means over each set's instances, with gaps in percent. Low and high bound Student's 95% interval for the mean "
        "gap on such instances. The time is that of all runs together."
    )
    page.table(ReportTable("sets", caption, columns, list(_set_rows(results))))
    for view in (view for view in drawn if len(view.comparison.members) > 1):
        _profiles(page, results, view)


def _set_rows(results: Results) -> Iterator[list[Any]]:
    places = {group: place for place, group in enumerate(results.groups)}
    lines = results.set_lines(results.groups, results.compared_cells)
    for group, line in sorted(
        ((line.of_set, line) for line in lines if line.of_set),
        key=lambda pair: (places[pair[0]], pair[1].configuration.conditions, pair[1].configuration.order),
    ):
        each, summary = line.configuration, line.summary
        names = [group.label, each.label, results.conditions(each), line.seed if results.has_several_seeds else None]
        counts = [len(line.cells), summary.count]
        lengths = [summary.lengths.mean, line.published.get("mean_length")]
        gaps = [summary.gaps.mean, *summary.spread_over_instances[1:]] if summary.gaps else [None] * 3
        yield [*names, *counts, *lengths, line.basis, *gaps, line.published.get("mean_gap"), summary.total_seconds]


def _profiles(page: Page, results: Results, view: ComparisonView) -> None:
    if curves := profiles(view.comparison, results.groups):
        view.begin(page)
        looks = {each: look for each, look in view.looks.items() if each not in view.comparison.excluded}
        caption = (
            "Performance profile: the share of a set's instances on which a configuration's mean length is within so "
            f"many percent of the best one's. Higher is better.{view.omitted(len(looks))}"
        )
        chosen = dict(spread_out(list(curves.items()), MOST_PROFILES))
        page.figure(f"profile-{view.number}", caption, profile_figure(chosen, looks))
