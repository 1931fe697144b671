"""The main table, and the figures of each set."""

from collections.abc import Iterator
from typing import Any

from tspdist.analysis.main_table import TIED, UNTESTED, Line, main_table, standings_on
from tspdist.analysis.results import Results, gap_title
from tspdist.analysis.set_summaries import set_summaries
from tspdist.analysis.statistics import spread
from tspdist.analysis.verdict import verdict
from tspdist.analysis.wording import fixed, fractional, significant, whole
from tspdist.report.main_table import PrintedTable, Row
from tspdist.report.page import Page
from tspdist.report.plots.profile import excesses, profiles
from tspdist.report.sections.views import CONDITIONS, MOST_VERDICTS, View, spread_out
from tspdist.report.tables import Column, Table
from tspdist.trials.trial import shown

MOST_PROFILES = 6


def main_tables(page: Page, results: Results, views: list[View]) -> None:
    page.section("Results")
    for view in views[:MOST_VERDICTS]:
        headline = verdict(view.comparison, view.evidence).headline
        page.heading(f"{view.conditions}: {headline}" if view.conditions else headline)
        page.main_table(_printed(view, results))


def _printed(view: View, results: Results) -> PrintedTable:
    comparison = view.comparison
    table, under_target = main_table(comparison, results), comparison.scoring.under_target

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
    if table.average and len({line.instances for line in table.lines}) > 1:
        caption += " In the average, each instance weighs the same."
    return PrintedTable(
        name=f"results-{view.number}",
        caption=caption,
        titles=[each.label + " (not ranked)" * (each in comparison.excluded) for each in table.columns],
        rows=list(map(row, table.lines)),
        footer=[row(table.average)] if table.average else [],
        shown=significant if under_target else fixed,
    )


def sets(page: Page, results: Results, drawn: list[View]) -> None:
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
    page.table(Table("sets", caption, columns, list(_set_rows(results))))
    for view in (view for view in drawn if len(view.comparison.members) > 1):
        _profiles(page, results, view)


def _set_rows(results: Results) -> Iterator[list[Any]]:
    several_seeds = len({cell.study_seed for cell in results.cells}) > 1
    places = {group: place for place, group in enumerate(results.groups)}
    summaries = set_summaries(results, results.groups)
    for summary in sorted(
        summaries, key=lambda s: (places[s.group], s.configuration.conditions, s.configuration.order)
    ):
        each, figures, published = summary.configuration, summary.figures(), summary.published
        interval = spread(summary.by_instance(results.gaps)["mean"])[1:] if "mean_gap" in figures else (None, None)
        names = [
            summary.group.label,
            each.label,
            results.conditions(each),
            summary.cells[0].study_seed if several_seeds else None,
        ]
        lengths = [figures["mean_length"], published.get("mean_length")]
        gaps = [summary.basis, figures.get("mean_gap"), *interval, published.get("mean_gap")]
        yield [*names, len(summary.cells), len(summary.rows), *lengths, *gaps, float(summary.seconds.sum())]


def _profiles(page: Page, results: Results, view: View) -> None:
    comparison, curves = view.comparison, {}
    members = {each: set(problems) for each, problems in comparison.members.items() if each not in comparison.excluded}
    for group in (group for group in results.groups if group.stored):
        if (standings := standings_on(group, members, comparison, results)) and len(standings.ranked) > 1:
            label = group.label_for(len(standings.problems))
            curves[label] = dict(zip(standings.ranked, excesses(standings.gaps), strict=True))
    if curves:
        view.begin(page)
        looks = {each: look for each, look in view.looks.items() if each in members}
        caption = (
            "Performance profile: the share of a set's instances on which a configuration's mean length is within so "
            f"many percent of the best one's. Higher is better.{view.omitted(len(looks))}"
        )
        chosen = dict(spread_out(list(curves.items()), MOST_PROFILES))
        page.figure(f"profile-{view.number}", caption, profiles(chosen, looks))
