"""Which configurations may be compared, on which instances, and which of them may win."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from tspdist.analysis.frame.baselines import Problem, gap_title
from tspdist.analysis.frame.configurations import Configuration
from tspdist.analysis.frame.stored_cells import Rows, joined
from tspdist.analysis.frame.trials import Trials
from tspdist.analysis.ranking.scores import Scoring
from tspdist.analysis.ranking.standings import Standing, Standings
from tspdist.analysis.wording import counted, fixed, listed, share, significant
from tspdist.execution.overruns import cannot_win

SUPERSEDED = "superseded"
Members = dict[Configuration, list[Problem]]


class PlainTable(NamedTuple):
    """In words, for the closing table and the live view."""

    title: str
    columns: list[str]
    rows: list[list[str]]


@dataclass(eq=False)
class Comparison:
    """Configurations under one budget and one distance."""

    title: str
    members: Members
    standings: Standings  # without the excluded, unless all are
    scoring: Scoring
    excluded: dict[Configuration, str]  # those that cannot win, and why
    over_budget: dict[Configuration, str]  # those of them that are, and how often
    trials: Trials

    @classmethod
    def of(cls, title: str, members: Members, trials: Trials, with_superseded: bool) -> "Comparison":
        excluded, over_budget = {}, {}
        for each, problems in members.items():
            rows = joined(each.runs[problem] for problem in problems)
            reasons = []
            if each.superseded and not with_superseded:
                reasons.append(SUPERSEDED)
            if overruns := _overruns(rows, trials):
                over_budget[each] = overruns
                reasons.append(overruns)
            if each.failures:  # its worst runs may be the ones that are missing
                reasons.append(f"failed in {each.failures:,} of {each.failures + len(rows):,} runs")
            if reasons:
                excluded[each] = ", ".join(reasons)
        contestants = {each: problems for each, problems in members.items() if each not in excluded} or members
        scoring = Scoring(contestants, trials)
        return cls(
            title=title,
            members=members,
            standings=Standings.of(contestants, trials, scoring),
            scoring=scoring,
            excluded=excluded,
            over_budget=over_budget,
            trials=trials,
        )

    def standings_of(self, members: Mapping[Configuration, list[Problem]]) -> Standings:
        return Standings.of(members, self.trials, self.scoring)

    @cached_property
    def table(self) -> list[Standing]:
        """The ranked, best first, and then the excluded, each on as many of the ranked ones' instances as it has."""
        standings = self.standings
        found = []
        for place, each in enumerate(standings.ranked):
            if each not in self.excluded:
                mean_rank = float(standings.mean_ranks[place])
                found.append(standings.standing(place)._replace(rank=place + 1, mean_rank=mean_rank))
        for each, why in self.excluded.items():
            own = set(self.members[each])
            problems = [problem for problem in standings.problems if problem in own] or self.members[each]
            found.append(self.standings_of({each: problems}).standing(0)._replace(why_unranked=why))
        return found

    @property
    def timed_at_their_end(self) -> list[str]:
        """The labels of those whose times to the target are upper bounds."""
        if not self.scoring.under_target:
            return []
        return [standing.configuration.label for standing in self.table if standing.is_upper_bound]

    @cached_property
    def has_batches(self) -> bool:
        return bool(self.trials.marks.batched[self.rows()].any())

    @property
    def has_a_leader(self) -> bool:
        return self.standings.ranked[0] not in self.excluded

    def rows(self) -> Rows:
        return joined(each.runs[problem] for each, problems in self.members.items() for problem in problems)

    @cached_property
    def problems(self) -> list[Problem]:
        return sorted({problem for problems in self.members.values() for problem in problems})

    @property
    def unranked(self) -> list[Configuration]:
        """For lack of runs on some of the instances."""
        ranked = set(self.standings.ranked)
        return [each for each in self.members if each not in ranked and each not in self.excluded]

    @cached_property
    def in_order(self) -> list[Configuration]:
        return list(dict.fromkeys([*self.standings.ranked, *self.unranked, *self.excluded]))

    @cached_property
    def as_shown(self) -> list[Configuration]:
        """As in report.yaml, and then by rank."""
        return sorted(self.in_order, key=lambda each: each.place)

    def foremost(self, most: int) -> list[Configuration]:
        """So many, as they are shown: those with labels, and then each algorithm's best setting before any second."""
        best = {each.algorithm: each for each in reversed(self.in_order)}
        taken = set(sorted(self.in_order, key=lambda each: (each.place, each is not best[each.algorithm]))[:most])
        return [each for each in self.as_shown if each in taken]

    def in_words(self, most: int) -> PlainTable:
        """The first so many of those that are ranked or, if none is, of the others that ran these instances."""
        problems = self.standings.problems
        count = min(most, len(self.standings.ranked))
        rows = [_in_words(self.standings.standing(place), self.has_batches) for place in range(count)]
        title = f"{self.title}, on {counted(len(problems), 'instance')} that all of these have run"
        if hidden := len(self.members) - len(rows):
            title += f"; {counted(hidden, 'configuration')} not shown"
        if reasons := [f"{each.label}: {why}" for each, why in self.excluded.items()]:
            title += f" ({listed(reasons, 2)})"
        if late := self.timed_at_their_end:
            title += f"; timed at the end, and so perhaps sooner at the target: {listed(late, 3)}"
        columns = ["algorithm", "runs", f"mean {gap_title(problems)}", "mean seconds"]
        if self.has_batches:
            title += "; a batch's time is shared among its instances"
            columns.append("total seconds")
        if self.scoring.under_target:
            columns.append("reached target (%)")
        return PlainTable(title, columns, rows)


def _in_words(standing: Standing, with_total: bool) -> list[str]:
    words = [standing.configuration.label, f"{standing.runs:,}"]
    words += [fixed(standing.mean_gap), significant(standing.mean_seconds)]
    if with_total:
        words.append(significant(standing.total_seconds))
    if standing.reached_target is not None:
        words.append(share(standing.reached_target))
    return words


def _overruns(rows: Rows, trials: Trials) -> str | None:
    overruns = int(trials.marks.over_budget[rows].sum())
    if not overruns or not cannot_win(overruns, len(rows), float(trials.marks.budget_share[rows].mean())):
        return None
    return f"over budget in {overruns:,} of {len(rows):,} runs"


def comparisons_of(everyone: Members, trials: Trials, with_superseded: bool) -> list[Comparison]:
    """The largest first. A reference of budget.match joins those that were given its time."""
    grouped: dict[tuple[Any, ...], Members] = defaultdict(dict)
    for each, problems in everyone.items():
        grouped[each.distance, each.setting.budget, each.reference][each] = problems
    titles = {key: next(iter(members)).conditions for key, members in grouped.items()}
    matched_on: dict[Configuration, set[Problem]] = defaultdict(set)
    for (_, _, reference), members in grouped.items():
        if isinstance(reference, Configuration):
            wanted = {problem for problems in members.values() for problem in problems}
            if shared := [problem for problem in reference.runs if problem in wanted]:
                members[reference] = shared
                matched_on[reference].update(shared)
    found = []
    for key, members in grouped.items():
        (first, problems), *others = members.items()
        is_shown_elsewhere = not others and matched_on[first].issuperset(problems)
        if not is_shown_elsewhere:
            found.append(Comparison.of(titles[key], members, trials, with_superseded))
    return sorted(found, key=lambda each: (-each.standings.gaps.size, each.title))
