"""The main table, and the figures of each set."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from tspdist.analysis.methods_table import methods_table
from tspdist.analysis.ranking.comparisons import Comparison
from tspdist.analysis.ranking.main_table import TIED, UNTESTED, Line, MainTable, main_table, profiles
from tspdist.analysis.ranking.verdict import verdict
from tspdist.analysis.results import Results, gap_title, note_on_bases
from tspdist.analysis.statistics import spread_out
from tspdist.analysis.wording import fixed, fractional, listed, significant, whole
from tspdist.execution.trial import shown
from tspdist.report.main_table_files import PrintedTable, Row
from tspdist.report.methods_table_files import printed
from tspdist.report.page import Page
from tspdist.report.plots.profile import profile_figure
from tspdist.report.sections.panels import CONDITIONS, MOST_VERDICTS, SEED, ComparisonView, names_of
from tspdist.report.tables import Column, ReportTable

MOST_PROFILES = 6


def main_tables(page: Page, results: Results, views: list[ComparisonView]) -> None:
    page.section("Results")
    for view in views[:MOST_VERDICTS]:
        headline = verdict(view.comparison, view.evidence).headline
        page.heading(f"{view.conditions}: {headline}" if view.conditions else headline)
        page.main_table(_printed(view, results))


def methods(page: Page, results: Results) -> None:
    table = methods_table(results)
    if table.methods:
        page.heading("Methods on each set")
        page.table(printed(table))


def _measure(comparison: Comparison) -> str:
    return "PAR10 in seconds" if comparison.scoring.under_target else f"Mean {gap_title(comparison.problems)}"


def _printed(view: ComparisonView, results: Results) -> PrintedTable:
    comparison = view.comparison
    table = main_table(comparison, results.groups)

    def row(line: Line) -> Row:
        return line.label, [line.entries.get(each) for each in table.columns]

    return PrintedTable(
        name=f"results-{view.number}",
        caption=" ".join(_caption(table, comparison)),
        measure=_measure(comparison),
        titles=[f"{each.label} (not ranked)" if each in comparison.excluded else each.label for each in table.columns],
        rows=list(map(row, table.lines)),
        footer=[row(table.average)] if table.average else [],
        shown=significant if comparison.scoring.under_target else fixed,
    )


def _caption(table: MainTable, comparison: Comparison) -> Iterator[str]:
    """Sentence by sentence."""
    yield f"{_measure(comparison)}; {comparison.title}."
    if late := comparison.timed_at_their_end:
        yield f"Upper bounds, as runs were timed only at their end: {listed(late)}."
    if not comparison.scoring.under_target and (note := note_on_bases(comparison.problems)):
        yield note
    if len(table.columns) > 1:
        entries = [entry for line in table.lines for entry in line.entries.values()]
        yield "The best is in bold."
        if table.tested:
            yield f"{TIED}: not shown to be worse than the best (Wilcoxon's test with Holm's correction, at 5%)."
        if any(entry.mark == UNTESTED for entry in entries):
            yield f"{UNTESTED}: too few runs to test."
        elif not table.tested and not all(entry.best for entry in entries):
            yield "There are too few runs to test for ties."
    if table.average and table.overlaps:
        yield f"The rows overlap; the average counts each of {len(table.average.problems):,} instances once."
    elif table.average and len({len(line.problems) for line in table.lines}) > 1:
        yield "In the average, each instance weighs the same."
    if any(len(line.entries) < len(table.columns) for line in table.lines):
        yield "A cell is empty where some of the row's instances have no run."


def sets(page: Page, results: Results, drawn: list[ComparisonView]) -> None:
    page.section("Sets")
    columns = [Column("set"), Column("algorithm"), CONDITIONS, SEED]
    columns += [Column("instances", whole), Column("runs", whole), Column("mean length", fractional)]
    columns += [Column("published mean length", shown, optional=True), Column("gap to")]
    columns += [Column(title, fixed) for title in ("mean gap", "95% low", "95% high")]
    columns += [Column("published mean gap", shown, optional=True), Column("total seconds", significant)]
    caption = (
        "Means over each set's instances, with gaps in percent. Low and high bound Student's 95% interval for the mean "
        "gap on such instances. The time is that of all runs together."
    )
    if any(view.comparison.has_batches for view in drawn):
        caption += " A batch's time is shared among its instances, and so counts once."
    page.table(ReportTable("sets", caption, columns, list(_set_rows(results))))
    for view in drawn:
        if len(view.comparison.members) > 1:
            _profiles(page, results, view)


def _set_rows(results: Results) -> Iterator[list[Any]]:
    for group, lines in groupby(results.set_lines(results.groups, results.compared_cells), lambda line: line.of_set):
        assert group
        for line in sorted(lines, key=lambda line: (line.configuration.conditions, line.configuration.order)):
            summary = line.summary
            names = [group.label, *names_of(line, results)]
            counts = [len(line.cells), summary.count]
            lengths = [summary.lengths.mean, line.published.get("mean_length")]
            gaps: list[float | None] = [None, None, None]
            if summary.gaps:
                spread = summary.spread_over_instances
                gaps = [summary.gaps.mean, spread.low, spread.high]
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
