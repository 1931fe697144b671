"""What is drawn of each comparison. A report has a bounded number of figures, however large its study."""

from dataclasses import dataclass, replace
from typing import Any

from tspdist.analysis.ranking.comparisons import Comparison
from tspdist.analysis.ranking.pairwise import Evidence
from tspdist.analysis.results import Group, Problem, Results
from tspdist.analysis.statistics import spread_out
from tspdist.analysis.summaries import CellLine
from tspdist.analysis.wording import counted
from tspdist.report.page import Page
from tspdist.report.plots.style import COLOURS, Looks, looks
from tspdist.report.tables import Column

MOST_DRAWN = 4
MOST_VERDICTS = 8
PANELS = 12  # instances or sets, shared among the comparisons that are drawn
PANELS_ACROSS = 3
CONDITIONS = Column("budget", optional=True)
SEED = Column("seed", str, optional=True)


@dataclass(eq=False)
class ComparisonView:
    number: int  # from 1; it names the files
    comparison: Comparison
    evidence: Evidence
    conditions: str | None  # None where the report has only this comparison
    groups: list[Group]  # those that get a panel; none, if the comparison is not drawn
    looks: Looks

    @property
    def problems(self) -> list[Problem]:
        return list(dict.fromkeys(problem for group in self.groups for problem in group.problems))

    def begin(self, page: Page) -> None:
        if self.conditions:
            page.heading(self.conditions)

    def omitted(self, configurations: int, instances: int | None = None) -> str:
        """For the caption of a figure that shows so many."""
        members, problems = len(self.comparison.members), len(self.comparison.problems)
        text = ""
        if configurations < members:
            text += f" Shown: {configurations} of {members} configurations; choose others with algorithm=…"
        if instances is not None and instances < problems:
            text += f" Shown: {instances} of {counted(problems, 'instance')}; choose others with instance=…"
        return text


def names_of(line: CellLine, results: Results) -> list[Any]:
    """Its algorithm, CONDITIONS and SEED."""
    seed = line.seed if results.has_several_seeds else None
    return [line.configuration.label, results.conditions(line.configuration), seed]


def views(results: Results) -> list[ComparisonView]:
    comparisons = results.comparisons
    sharing = max(2, min(MOST_DRAWN, len(comparisons)))  # even one alone gets only half of them
    rows_of_panels = PANELS // sharing // PANELS_ACROSS
    found = []
    for number, each in enumerate(comparisons, 1):
        groups = _groups_in(each, results) if number <= MOST_DRAWN else []
        view = ComparisonView(
            number=number,
            comparison=each,
            evidence=Evidence(each, results.listed),
            conditions=each.title if len(comparisons) > 1 else None,
            groups=spread_out(groups, rows_of_panels * PANELS_ACROSS),
            looks=looks(each.foremost(len(COLOURS))),
        )
        found.append(view)
    return found


def _groups_in(comparison: Comparison, results: Results) -> list[Group]:
    """Each with only the comparison's instances."""
    own = set(comparison.problems)
    found = []
    for group in results.groups:
        if problems := [problem for problem in group.problems if problem in own]:
            found.append(replace(group, problems=problems))
    return found
