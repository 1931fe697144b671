"""The table that papers print: instances or sets down, configurations across, and the average beneath."""

from collections.abc import Container, Mapping
from typing import NamedTuple

import numpy as np

from tspdist.analysis.comparisons import Comparison, Standings
from tspdist.analysis.groups import Group
from tspdist.analysis.pairwise import against_the_first
from tspdist.analysis.results import DECIMALS, Configuration, Problem, Results

TIED, UNTESTED = "†", "?"
Members = Mapping[Configuration, Container[Problem]]


class Entry(NamedTuple):
    value: float  # the mean gap or, under a target, PAR10
    best: bool = False
    mark: str = ""


class Line(NamedTuple):
    label: str
    entries: dict[Configuration, Entry]
    instances: int = 1


class MainTable(NamedTuple):
    columns: list[Configuration]
    lines: list[Line]
    average: Line | None  # over the lines that all ranked configurations have; instances weigh the same
    tested: bool


def main_table(comparison: Comparison, results: Results) -> MainTable:
    members = {each: set(problems) for each, problems in comparison.members.items()}
    lines = [line for group in results.groups if (line := _line(group, members, comparison, results))]
    marks = {entry.mark for line in lines for each, entry in line.entries.items() if _is_rival(each, entry, comparison)}
    if not (tested := bool(marks - {UNTESTED})):  # the caption then says so, once
        lines = [line._replace(entries={c: e._replace(mark="") for c, e in line.entries.items()}) for line in lines]
    columns = comparison.foremost(len(members))
    return MainTable(columns, lines, _average(lines, columns, comparison) if len(lines) > 1 else None, tested)


def _is_rival(configuration: Configuration, entry: Entry, comparison: Comparison) -> bool:
    return not entry.best and configuration not in comparison.excluded


def standings_on(group: Group, members: Members, comparison: Comparison, results: Results) -> Standings | None:
    held = {each: [problem for problem in group.problems if problem in own] for each, own in members.items()}
    held = {each: problems for each, problems in held.items() if problems}
    return Standings.of(held, results, comparison.scoring) if held else None


def _line(group: Group, members: Members, comparison: Comparison, results: Results) -> Line | None:
    if (standings := standings_on(group, members, comparison, results)) is None:
        return None
    values = dict(zip(standings.ranked, standings.scores.mean(axis=1).tolist(), strict=True))
    entries = {each: Entry(value) for each, value in values.items()}
    if places := [place for place, each in enumerate(standings.ranked) if each not in comparison.excluded]:
        contestants = [standings.ranked[place] for place in places]
        pairs = against_the_first(
            contestants, standings.problems, standings.scores[places], results, comparison.scoring
        )
        for each in contestants:
            if round(values[each] - values[contestants[0]], DECIMALS) == 0:
                entries[each] = Entry(values[each], best=True)
            elif pairs[each].winner is not contestants[0]:
                entries[each] = Entry(values[each], mark=UNTESTED if pairs[each].p is None else TIED)
    return Line(group.label_for(len(standings.problems)), entries, len(standings.problems))


def _average(lines: list[Line], columns: list[Configuration], comparison: Comparison) -> Line | None:
    if not (full := [line for line in lines if all(each in line.entries for each in comparison.standings.ranked)]):
        return None
    complete = [each for each in columns if all(each in line.entries for line in full)]
    weights = [line.instances for line in full]
    means = {each: float(np.average([line.entries[each].value for line in full], weights=weights)) for each in complete}
    least = min((mean for each, mean in means.items() if each not in comparison.excluded), default=-np.inf)
    entries = {
        each: Entry(mean, each not in comparison.excluded and round(mean - least, DECIMALS) == 0)
        for each, mean in means.items()
    }
    return Line("average" if len(full) == len(lines) else f"average of {len(full):,}", entries)
