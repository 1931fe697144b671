"""The table that papers print: instances or sets down, configurations across, and the average beneath."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tspdist.analysis.frame.baselines import DECIMALS, Problem
from tspdist.analysis.frame.configurations import Configuration
from tspdist.analysis.frame.groups import Group
from tspdist.analysis.ranking.comparisons import Comparison
from tspdist.analysis.ranking.pairwise import against_the_first
from tspdist.analysis.ranking.standings import Standings
from tspdist.problem.distances import Floats

TIED, UNTESTED = "†", "?"


class TableEntry(NamedTuple):
    value: float  # the mean gap or, under a target, PAR10
    best: bool = False
    mark: str = ""


class Line(NamedTuple):
    label: str
    entries: dict[Configuration, TableEntry]  # of those that have run all of its instances
    problems: list[Problem]


class MainTable(NamedTuple):
    columns: list[Configuration]
    lines: list[Line]
    average: Line | None  # as in the standings: each instance counts once, however many lines it is in
    tested: bool

    @property
    def overlaps(self) -> bool:
        """Whether some instance is in two lines."""
        problems = [problem for line in self.lines for problem in line.problems]
        return len(set(problems)) < len(problems)


def main_table(comparison: Comparison, groups: Sequence[Group]) -> MainTable:
    lines = [_line(group, standings, comparison) for group, standings in _standings_by_group(comparison, groups)]
    rivals = (entry for line in lines for each, entry in line.entries.items() if _is_rival(each, entry, comparison))
    tested = any(entry.mark != UNTESTED for entry in rivals)
    if not tested:  # the caption then says so, once
        lines = list(map(_without_marks, lines))
    average = _average(lines, comparison) if len(lines) > 1 else None
    return MainTable(columns=comparison.as_shown, lines=lines, average=average, tested=tested)


def _without_marks(line: Line) -> Line:
    return line._replace(entries={each: entry._replace(mark="") for each, entry in line.entries.items()})


def profiles(comparison: Comparison, groups: Sequence[Group]) -> dict[str, dict[Configuration, Floats]]:
    """By each set's label: the `excesses` of those that may win."""
    found = {}
    for group, standings in _standings_by_group(comparison, [group for group in groups if group.stored]):
        contestants = {each: standings.problems for each in standings.ranked if each not in comparison.excluded}
        if len(contestants) > 1:
            found[group.label_for(len(standings.problems))] = comparison.standings_of(contestants).excesses()
    return found


def _standings_by_group(comparison: Comparison, groups: Sequence[Group]) -> Iterator[tuple[Group, Standings]]:
    """On the instances that the standings count. Of a group with none, on those that its best-placed member has."""
    members = {each: set(comparison.members[each]) for each in comparison.in_order}
    counted = set(comparison.standings.problems)
    for group in groups:
        for held in (counted, *members.values()):
            if problems := [problem for problem in group.problems if problem in held]:
                complete = {each: problems for each, own in members.items() if own.issuperset(problems)}
                yield group, comparison.standings_of(complete)
                break


def _is_rival(configuration: Configuration, entry: TableEntry, comparison: Comparison) -> bool:
    return not entry.best and configuration not in comparison.excluded


def _values(standings: Standings) -> dict[Configuration, float]:
    return dict(zip(standings.ranked, standings.scores.mean(axis=1).tolist(), strict=True))


def _line(group: Group, standings: Standings, comparison: Comparison) -> Line:
    values = _values(standings)
    entries = {each: TableEntry(value) for each, value in values.items()}
    if places := [place for place, each in enumerate(standings.ranked) if each not in comparison.excluded]:
        contestants = [standings.ranked[place] for place in places]
        best = contestants[0]
        pairs = against_the_first(contestants, standings.problems, standings.scores[places], comparison)
        for each in contestants:
            if round(values[each] - values[best], DECIMALS) == 0:
                entries[each] = TableEntry(values[each], best=True)
            elif pairs[each].winner is not best:
                entries[each] = TableEntry(values[each], mark=UNTESTED if pairs[each].p is None else TIED)
    return Line(group.label_for(len(standings.problems)), entries, standings.problems)


def _average(lines: list[Line], comparison: Comparison) -> Line:
    problems = comparison.standings.problems
    counted = set(problems)
    complete = {each: problems for each, own in comparison.members.items() if counted.issubset(own)}
    values = _values(comparison.standings_of(complete))
    leader = comparison.standings.ranked[0]
    entries = {}
    for each, value in values.items():
        is_best = each not in comparison.excluded and round(value - values[leader], DECIMALS) == 0
        entries[each] = TableEntry(value, is_best)
    averaged = sum(line.problems[0] in counted for line in lines)
    return Line("average" if averaged == len(lines) else f"average of {averaged:,}", entries, problems)
