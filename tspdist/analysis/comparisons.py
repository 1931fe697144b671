"""Which configurations may be compared, on which instances, and how they stand."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from tspdist.analysis.results import DECIMALS, Configuration, Floats, Problem, Results, Rows, gap_title
from tspdist.analysis.scores import Scores
from tspdist.analysis.wording import counted, fixed, listed, share, significant
from tspdist.trials.trial import canonical

Row = TypeVar("Row")
Column = TypeVar("Column", bound=Hashable)
MOST_CANDIDATES = 200
MOST_OVER_BUDGET = 0.05  # a share of a configuration's runs; fewer may be a machine's hiccups


def full_block(held: Mapping[Row, Collection[Column]]) -> tuple[list[Row], list[Column]]:
    """Many rows, two if it can be, and columns that all of them hold: means over unlike columns would mislead."""
    kinds = Counter(frozenset(columns) for columns in held.values())
    widest = sorted(kinds, key=len, reverse=True)[:MOST_CANDIDATES]
    candidates, common = list(widest), widest[0]
    for columns in widest:
        if common & columns:
            candidates.append(common := common & columns)

    def worth(columns: frozenset[Column]) -> tuple[bool, int, int]:
        rows = sum(count for kind, count in kinds.items() if columns <= kind)
        return rows > 1, rows * len(columns), rows

    best = max(dict.fromkeys(candidates), key=worth)
    rows = [row for row, columns in held.items() if best.issubset(columns)]
    return rows, [column for column in held[rows[0]] if column in best]


@dataclass(eq=False)
class Standings:
    """Configurations, best first, on instances that all of them have run. Each instance weighs the same."""

    ranked: list[Configuration]
    problems: list[Problem]
    gaps: Floats  # means, by configuration and instance
    seconds: Floats
    scores: Floats  # what the tests compare
    success: Floats | None  # under a target, the share of runs that reached it, in percent

    @classmethod
    def of(cls, members: Mapping[Configuration, Collection[Problem]], results: Results, scoring: Scores) -> "Standings":
        ranked, problems = full_block(members)
        problems.sort()
        runs = [each.runs[problem] for each in ranked for problem in problems]
        counts, rows = np.array([len(each) for each in runs]), np.concatenate(runs)

        def means(values: Floats) -> Floats:
            return np.asarray(np.add.reduceat(values, counts.cumsum() - counts) / counts).reshape(len(ranked), -1)

        gaps, seconds = means(results.gaps[rows]), means(results.seconds[rows])
        if not scoring.under_target:
            order = np.lexsort((seconds.mean(axis=1), gaps.mean(axis=1).round(DECIMALS)))
            return cls([ranked[i] for i in order], problems, gaps[order], seconds[order], gaps[order], None)
        scores = means(np.concatenate([scoring.of(p, each.runs[p]) for each in ranked for p in problems]))
        success = means(100.0 * results.on_target[rows])
        order = np.lexsort(
            (gaps.mean(axis=1), scores.mean(axis=1).round(DECIMALS), -success.mean(axis=1).round(DECIMALS))
        )
        return cls([ranked[i] for i in order], problems, gaps[order], seconds[order], scores[order], success[order])

    def expected_running_times(self) -> list[float | None]:
        """Under a target: the time spent for each run that reached it."""
        assert self.success is not None
        spent, reached = self.seconds.sum(axis=1).tolist(), (self.success.sum(axis=1) / 100).tolist()
        return [seconds / count if count else None for seconds, count in zip(spent, reached, strict=True)]

    def run_count(self, configuration: Configuration) -> int:
        return sum(len(configuration.runs[problem]) for problem in self.problems)


@dataclass(eq=False)
class Comparison:
    """Configurations under one budget and one distance."""

    title: str
    members: dict[Configuration, list[Problem]]
    standings: Standings  # without the excluded, unless all are
    scoring: Scores
    excluded: dict[Configuration, str]  # those that cannot win, and why

    @classmethod
    def of(cls, title: str, members: dict[Configuration, list[Problem]], results: Results) -> "Comparison":
        reasons = {each: _why_excluded(each, problems, results) for each, problems in members.items()}
        excluded = {each: reason for each, reason in reasons.items() if reason}
        contestants = {each: problems for each, problems in members.items() if each not in excluded} or members
        scoring = Scores(contestants, results)
        return cls(title, members, Standings.of(contestants, results, scoring), scoring, excluded)

    def standings_alone(self, excluded: Configuration, results: Results) -> Standings:
        """On as many of the ranked ones' instances as it has run."""
        problems = [problem for problem in self.standings.problems if problem in excluded.runs] or self.members[
            excluded
        ]
        return Standings.of({excluded: problems}, results, self.scoring)

    def rows(self) -> Rows:
        return np.concatenate([each.runs[problem] for each, problems in self.members.items() for problem in problems])

    @property
    def problems(self) -> list[Problem]:
        return sorted({problem for problems in self.members.values() for problem in problems})

    @property
    def unranked(self) -> list[Configuration]:
        ranked = set(self.standings.ranked)
        return [each for each in self.members if each not in ranked and each not in self.excluded]

    def foremost(self, most: int) -> list[Configuration]:
        """So many, in their order: each algorithm's best setting before any second one."""
        order = list(dict.fromkeys([*self.standings.ranked, *self.unranked, *self.excluded]))
        firsts = {each.algorithm: each for each in reversed(order)}
        taken = set(sorted(order, key=lambda each: firsts[each.algorithm] is not each)[:most])
        return [each for each in order if each in taken]


def _why_excluded(configuration: Configuration, problems: list[Problem], results: Results) -> str:
    reasons = ["superseded"] if configuration.superseded and not results.wants_superseded else []
    rows = np.concatenate([configuration.runs[problem] for problem in problems])
    if late := int(results.over_budget[rows].sum()):
        often = late > MOST_OVER_BUDGET * len(rows)
        far = results.seconds[rows].sum() > 1.1 * np.nansum(results.allowed[rows])
        reasons += [f"over budget in {late:,} of {len(rows):,} runs"] if often or far else []
    if configuration.failures:  # its worst runs may be the ones that are missing
        reasons.append(f"failed in {configuration.failures:,} of {configuration.failures + len(rows):,} runs")
    return ", ".join(reasons)


def comparisons(results: Results) -> list[Comparison]:
    """The largest first. A reference of budget.match joins those that were given its time."""
    grouped: dict[tuple[Any, ...], dict[Configuration, list[Problem]]] = defaultdict(dict)
    for each in results.configurations:
        if problems := [problem for problem in each.runs if problem not in results.gapless]:
            grouped[each.distance, canonical(each.budget), each.reference][each] = problems
    titles = {key: next(iter(members)).conditions for key, members in grouped.items()}
    joined: dict[Configuration, set[Problem]] = defaultdict(set)
    for (_, _, reference), members in grouped.items():
        if isinstance(reference, Configuration):
            wanted = {problem for problems in members.values() for problem in problems}
            if shared := [problem for problem in reference.runs if problem in wanted]:
                members[reference] = shared
                joined[reference].update(shared)
    found = [
        Comparison.of(titles[key], members, results)
        for key, members in grouped.items()
        if len(members) > 1 or not all(joined[each].issuperset(problems) for each, problems in members.items())
    ]
    return sorted(found, key=lambda each: (-each.standings.gaps.size, each.title))


def plain_standings(comparison: Comparison, most: int) -> tuple[str, list[str], list[list[str]]]:
    """A title, the columns' titles and the first rows, for the closing table and the live view."""
    standings = comparison.standings
    means = zip(standings.ranked[:most], standings.gaps.mean(1), standings.seconds.mean(1), strict=False)
    rows = [[each.label, f"{standings.run_count(each):,}", fixed(g), significant(s)] for each, g, s in means]
    title = f"{comparison.title}, on {counted(len(standings.problems), 'instance')} that all of these have run"
    if hidden := len(comparison.members) - len(rows):
        title += f"; {counted(hidden, 'configuration')} not shown"
    if reasons := [f"{each.label}: {why}" for each, why in comparison.excluded.items()]:
        title += f" ({listed(reasons, 2)})"
    columns = ["algorithm", "runs", f"mean {gap_title(standings.problems)}", "mean seconds"]
    if standings.success is not None:
        columns.append("reached target (%)")
        rows = [[*row, share(success)] for row, success in zip(rows, standings.success.mean(1), strict=False)]
    return title, columns, rows
