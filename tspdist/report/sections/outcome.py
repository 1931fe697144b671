"""Who won, and the tests behind that."""

from typing import Any

from tspdist.analysis.ranking.pairwise import MOST_FOR_ALL_PAIRS, Pair
from tspdist.analysis.ranking.standings import Standing
from tspdist.analysis.ranking.verdict import verdict
from tspdist.analysis.results import Results, gap_title
from tspdist.analysis.statistics import ALPHA
from tspdist.analysis.wording import counted, fixed, probability, share, significant, whole
from tspdist.report.page import Page
from tspdist.report.plots.quality import critical_difference
from tspdist.report.sections.panels import CONDITIONS, MOST_DRAWN, MOST_VERDICTS, ComparisonView
from tspdist.report.tables import Column, ReportTable

MOST_RANKED = 20


def winners(page: Page, results: Results, views: list[ComparisonView]) -> None:
    page.section("Which method won")
    if len(views) > 1:
        page.note(f"Budgets and distances are never pooled, so there are {len(views):,} separate comparisons.")
    contested = [view for view in views if len(view.comparison.members) > 1] or views[:1]
    for view in contested[:MOST_VERDICTS]:
        found = verdict(view.comparison, view.evidence, results.cautions(view.comparison))
        page.add("verdict", title=view.comparison.title, verdict=found)
    if len(views) > MOST_DRAWN:
        page.note(
            f"The {MOST_DRAWN} largest comparisons are drawn, and at most {MOST_VERDICTS} put in words; the tables "
            "hold all. Choose others with a filter such as budget.seconds=… or distance=…"
        )
    page.table(_standings(views))


def _standings(views: list[ComparisonView]) -> ReportTable:
    rows = [
        [view.conditions, *_standings_row(standing, view.comparison.has_batches)]
        for view in views
        for standing in view.comparison.table
    ]
    gap = gap_title([problem for view in views for problem in view.comparison.standings.problems])
    columns = [CONDITIONS, Column("algorithm"), Column("instances", whole), Column("runs", whole)]
    columns += [Column("reached target (%)", share, optional=True)]
    columns += [Column(title, significant, optional=True) for title in ("PAR10 (s)", "ERT (s)")]
    columns += [Column(f"mean {gap}", fixed), Column("mean rank", fixed), Column("mean seconds", significant)]
    columns += [Column("total seconds", significant, optional=True)]
    caption = "Standings, on the instances that all ranked configurations have run. Each instance weighs the same."
    if any(view.comparison.scoring.under_target for view in views):
        caption += (
            " Under a target the order is by success, then by PAR10: the mean time, with ten times the cutoff for a "
            "run that missed. ERT is the time spent for each run that reached it."
        )
    if any(view.comparison.has_batches for view in views):
        caption += " A batch's time is shared among its instances. The total is that of one run on each instance."
    return ReportTable(
        "standings", caption, [*columns, *(Column(title, optional=True) for title in ("not ranked", "note"))], rows
    )


def _standings_row(standing: Standing, with_total: bool) -> list[Any]:
    counts = [len(standing.problems), standing.runs]
    target = [standing.reached_target, standing.par10, standing.expected_seconds]
    means = [
        standing.mean_gap,
        standing.mean_rank,
        standing.mean_seconds,
        standing.total_seconds if with_total else None,
    ]
    return [standing.configuration.label, *counts, *target, *means, standing.why_unranked, standing.note]


def _pair_columns(unit: str) -> list[Column]:
    columns = [Column("A"), Column("B"), Column("result"), Column(unit, whole)]
    columns += [Column("A shorter", whole), Column("B shorter", whole)]
    columns += [Column("mean gap A-B", fixed, optional=True), Column("PAR10 A-B (s)", significant, optional=True)]
    tested = {"effect size": fixed, "p": probability, "p (Holm)": probability}
    return columns + [Column(title, shown, optional=True) for title, shown in tested.items()]


def _result(pair: Pair, unit: str) -> str:
    if pair.p is None:
        return f"too few {unit} (needs {pair.needed})"
    if pair.winner is None:
        return "no difference shown"
    return "A is better" if pair.winner is pair.first else "B is better"


def _pair_row(view: ComparisonView, pair: Pair, unit: str) -> list[Any]:
    result = _result(pair, unit)
    counts = [pair.count, pair.wins, pair.losses]
    difference = [None, pair.difference] if view.comparison.scoring.under_target else [pair.difference, None]
    return [pair.first.label, pair.second.label, result, *counts, *difference, pair.effect, pair.p, pair.adjusted]


def significance(page: Page, views: list[ComparisonView]) -> None:
    page.section("Tests")
    if all(len(view.comparison.members) < 2 for view in views):
        return
    page.note(
        f"Pairs are tested with Wilcoxon's two-sided signed-rank test at {ALPHA:.0%}, after Holm's correction. The "
        "effect size is the rank-biserial correlation: 1 if A is shorter whenever they differ, -1 if B is. "
        "That no difference is shown does not mean that there is none."
    )
    if any(len(view.comparison.members) > MOST_FOR_ALL_PAIRS for view in views):
        page.note(
            f"Among more than {MOST_FOR_ALL_PAIRS} configurations only the leader is tested against the others, but "
            "the correction counts every pair. A study of fewer configurations needs fewer runs."
        )
    for view in views:
        if view.groups:
            _ranks(page, view)
    if any(view.comparison.scoring.under_target for view in views):
        page.note("Under a target, the tests compare runs' PAR10 times in place of their gaps.")
    on_several_instances = [view for view in views if len(view.comparison.standings.problems) > 1]
    page.table(_tests_of_all_runs(on_several_instances))
    page.table(_tests_across_instances(on_several_instances))
    page.table(_tests_by_instance(views))
    page.table(_friedman_tests(views))


def _tests_of_all_runs(views: list[ComparisonView]) -> ReportTable:
    rows = [[view.conditions, *_pair_row(view, pair, "runs")] for view in views for pair in view.evidence.overall]
    caption = (
        "On these instances together: all paired runs, ranked within each instance. The verdict rests on this test. "
        "Corrected for all pairs under one budget."
    )
    return ReportTable("tests-all-runs", caption, [CONDITIONS, *_pair_columns("runs")], rows)


def _tests_across_instances(views: list[ComparisonView]) -> ReportTable:
    rows = [[view.conditions, *_pair_row(view, pair, "instances")] for view in views for pair in view.evidence.across]
    caption = "Across instances, for what generalises: each gives one pair of means. Corrected in the same way."
    return ReportTable("tests-across-instances", caption, [CONDITIONS, *_pair_columns("instances")], rows)


def _tests_by_instance(views: list[ComparisonView]) -> ReportTable:
    rows = [
        [view.conditions, problem.label, *_pair_row(view, pair, "runs")]
        for view in views
        for problem, pairs in view.evidence.within.items()
        for pair in pairs
    ]
    caption = "On each instance: runs are paired by seed. Corrected for all pairs on that instance under one budget."
    return ReportTable("tests-by-instance", caption, [CONDITIONS, Column("instance"), *_pair_columns("runs")], rows)


def _friedman_tests(views: list[ComparisonView]) -> ReportTable:
    rows = []
    for view in views:
        if test := view.evidence.friedman:
            standings = view.comparison.standings
            rows.append([view.conditions, len(standings.ranked), len(standings.problems), *test])
    columns = [CONDITIONS, Column("configurations", whole), Column("instances", whole), Column("chi-squared", fixed)]
    columns += [Column("p", probability), Column("critical difference", fixed)]
    return ReportTable("friedman", "Friedman's test on the instances' means, corrected for ties.", columns, rows)


def _ranks(page: Page, view: ComparisonView) -> None:
    test, standings = view.evidence.friedman, view.comparison.standings
    if test is None:
        return
    view.begin(page)
    best = view.evidence.ranks.argsort(kind="stable")[:MOST_RANKED]
    labels = [standings.ranked[place].label for place in best]
    caption = (
        f"Mean ranks over {counted(len(standings.problems), 'instance')}; 1 is best. A bar joins those that Friedman's "
        f"test and Nemenyi's critical difference (CD) cannot tell apart at {ALPHA:.0%}. Using ranks alone, this may "
        f"join a pair that Wilcoxon's test separates.{view.omitted(len(best))}"
    )
    figure = critical_difference(labels, view.evidence.ranks[best], test.critical_difference, differ=test.p < ALPHA)
    page.figure(f"critical-difference-{view.number}", caption, figure)
