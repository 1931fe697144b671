"""What runs had reached before they ended."""

from tspdist.analysis.ranking.standings import TIMED_AT_ITS_END
from tspdist.analysis.results import Problem, Results, gap_title
from tspdist.analysis.traces import CLOCKS, TARGETS, Traces
from tspdist.analysis.wording import counted, listed, significant, whole
from tspdist.report.page import Page
from tspdist.report.plots.convergence import convergence, time_to_target
from tspdist.report.plots.style import Looks
from tspdist.report.sections.panels import CONDITIONS, ComparisonView
from tspdist.report.tables import Column, ReportTable


def traced(view: ComparisonView, traces: Traces, problems: list[Problem]) -> Looks:
    """Those drawn that have runs on these instances, none of them with a damaged trace."""
    found = {}
    for each, look in view.looks.items():
        runs = [each.runs[problem] for problem in problems if problem in each.runs]
        if traces.are_read(runs):
            found[each] = look
    return found


def curves(page: Page, traces: Traces, drawn: list[ComparisonView]) -> None:
    page.section("Convergence")
    for view in drawn:
        if looks := traced(view, traces, view.problems):
            view.begin(page)
            for clock in CLOCKS:
                caption = (
                    f"The best tour so far, by {clock}: the median run, and a band between the quartiles. A curve "
                    "starts when most of its runs have a tour, and a run that has ended keeps its last."
                    f"{view.omitted(len(looks), len(view.problems))}"
                )
                figure = convergence(traces, clock, view.groups, looks)
                page.figure(f"convergence-{clock}-{view.number}", caption, figure)


def targets(page: Page, results: Results, traces: Traces, drawn: list[ComparisonView]) -> None:
    page.section("Time to target")
    page.note(
        "Traces are thinned, so a target may have been reached a little earlier than they say. "
        "An evaluation is not the same work in every algorithm."
    )
    for view in drawn:
        standings = view.comparison.standings
        with_traces = traced(view, traces, standings.problems)
        if looks := {each: look for each, look in with_traces.items() if each in standings.ranked}:
            view.begin(page)
            caption = (
                f"The share of runs that have reached each {gap_title(standings.problems).removesuffix(' (%)')}, over "
                f"{counted(len(standings.problems), 'instance')} of equal weight.{view.omitted(len(looks))}"
            )
            if late := _timed_at_their_end(looks, standings.problems, traces):
                caption += f" Timed only at the end of each run, and so perhaps too late: {listed(late)}."
            page.figure(f"time-to-target-{view.number}", caption, time_to_target(traces, standings.problems, looks))

    _expected_times(page, results, traces)


def _timed_at_their_end(looks: Looks, problems: list[Problem], traces: Traces) -> list[str]:
    return [each.label for each in looks if any(traces.are_upper_bounds(each.runs[problem]) for problem in problems)]


def _expected_times(page: Page, results: Results, traces: Traces) -> None:
    names, samples = [], []
    for group in results.groups:
        if not results.gapless.isdisjoint(group.problems):
            continue
        for each in results.configurations:
            if traces.are_read(group.runs(each)):
                rows = results.on(group, each).rows
                names.append((group.label, each.label, results.conditions(each), group.basis, len(rows)))
                samples.append(rows)
    if not samples:
        return
    for clock in CLOCKS:
        figures = traces.expected(clock, samples)
        notes = [TIMED_AT_ITS_END if traces.are_upper_bounds(rows) else None for rows in samples]
        lines = [(*name, *numbers, note) for name, numbers, note in zip(names, figures, notes, strict=True)]
        shown = significant if clock == "seconds" else whole
        columns = [Column("instance"), Column("algorithm"), CONDITIONS, Column("gap to"), Column("runs", whole)]
        for target in TARGETS:
            columns += [Column(f"reached {target:g}%", whole), Column(f"ERT to {target:g}%", shown)]
        caption = (
            f"Expected running time (ERT) in {clock}: what all runs spent until they reached the gap or ended, "
            "divided by the number that reached it. Empty where none did."
        )
        page.table(ReportTable(f"ert-{clock}", caption, [*columns, Column("note", optional=True)], lines))
