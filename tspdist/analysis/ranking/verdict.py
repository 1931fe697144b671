"""Which method won, and whether that is more than luck, in plain sentences."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from tspdist.analysis.frame.baselines import BASES, DECIMALS
from tspdist.analysis.frame.configurations import Configuration
from tspdist.analysis.ranking.comparisons import Comparison
from tspdist.analysis.ranking.pairwise import Evidence, Pair
from tspdist.analysis.ranking.standings import Standings
from tspdist.analysis.statistics import ALPHA, FEWEST_FOR_FRIEDMAN
from tspdist.analysis.wording import counted, fixed, listed, share, significant, stated

MOST_RIVALS = 5
OUTCOMES = BETTER, WORSE, ALIKE, UNTESTED = "better", "worse", "not shown to differ", "untested"


class Verdict(NamedTuple):
    headline: str
    sentences: list[str]


def verdict(comparison: Comparison, evidence: Evidence, cautions: Sequence[str] = ()) -> Verdict:
    standings = comparison.standings
    leader, *rivals = standings.ranked
    left_out = _left_out(comparison)
    if leader in comparison.excluded:
        return Verdict("Nothing can be called the winner.", [*cautions, *left_out])
    problems = standings.problems
    where = problems[0].label if len(problems) == 1 else counted(len(problems), "instance")
    opening = f"On {where}, {leader.label} {_figures(standings, 0)}"
    if not rivals:
        alone = "is the only one that can be ranked" if comparison.excluded else "has nothing to be compared with"
        return Verdict(f"{leader.label} {alone}.", [f"{opening}.", *cautions, *left_out])

    duels = _duels(standings, evidence)
    sentences = [f"{opening}; next is {rivals[0].label}, which {_figures(standings, 1)}.", *cautions]
    if evidence.ranks.min() < evidence.ranks[0]:
        sentences.append(f"By mean rank, {standings.ranked[evidence.ranks.argmin()].label} comes first instead.")
    if any(duel.overall.p is not None for duel in duels):
        sentences += map(_against, duels[:MOST_RIVALS])
        if len(duels) > MOST_RIVALS:
            sentences.append(f"For the {counted(len(duels) - MOST_RIVALS, 'other')}, see Tests below.")
    sentences += _too_few(standings, evidence, tests=[pair for duel in duels for pair in duel.within])
    return Verdict(_headline(standings, duels), [*sentences, *_friedman(standings, evidence), *left_out])


class _Duel(NamedTuple):
    """The tests of the leader against one rival."""

    overall: Pair
    across: Pair
    within: list[Pair]  # on each instance


def _duels(standings: Standings, evidence: Evidence) -> list[_Duel]:
    leader, *rivals = standings.ranked
    overall = {pair.second: pair for pair in evidence.overall if pair.first is leader}
    across = {pair.second: pair for pair in evidence.across if pair.first is leader}
    within: dict[Configuration, list[Pair]] = defaultdict(list)
    for problem in standings.problems:
        for pair in evidence.within.get(problem, ()):
            if pair.first is leader:
                within[pair.second].append(pair)
    return [_Duel(overall[rival], across[rival], within[rival]) for rival in rivals]


def _figures(standings: Standings, place: int) -> str:
    standing = standings.standing(place)
    if standing.reached_target is None:
        bases = sorted({problem.basis for problem in standings.problems})
        basis = " or ".join(f"the {each}" if each in BASES else each for each in bases)
        gap = fixed(round(standing.mean_gap, DECIMALS))
        return f"has a mean gap to {basis} of {gap}% in {significant(standing.mean_seconds)} s per run"
    figures = f"reaches the target in {share(standing.reached_target)}% of its runs"
    if standing.par10 is None or standing.expected_seconds is None:
        return figures
    par10, expected = significant(standing.par10), significant(standing.expected_seconds)
    if standing.is_upper_bound:
        par10, expected = f"at most {par10}", f"at most {expected}"
    return f"{figures}, with a PAR10 of {par10} s and an expected running time of {expected} s"


def _headline(standings: Standings, duels: list[_Duel]) -> str:
    """One test decides, so that it raises no more false alarms than that test does."""
    if standings.success is None:
        best, prize = "has the lowest mean gap", "the lowest mean gap"
    elif standings.success.any():
        best, prize = "does best at reaching the target", "first place"
    else:
        return "No run reached the target."
    scores = standings.scores.mean(axis=1).round(DECIMALS)
    level = [each.label for each, score in zip(standings.ranked, scores, strict=True) if score == scores[0]]
    if len(level) > 1:
        return f"{listed(level, 3)} tie for {prize}."

    leader = standings.ranked[0]
    beaten = sum(duel.overall.winner is leader for duel in duels)
    if beaten == len(duels):
        if len(standings.problems) == 1 or all(duel.across.winner is leader for duel in duels):
            return f"{leader.label} wins, by more than luck."
        return f"{leader.label} wins on these instances, by more than luck."
    if all(duel.overall.p is None for duel in duels):
        return f"{leader.label} {best}, but there are too few runs to rule out luck."
    if beaten:
        return f"{leader.label} {best}, and beats {beaten} of the {len(duels)} others by more than luck."
    if any(duel.overall.winner for duel in duels):
        return f"{leader.label} {best}, but no clear win overall."
    return f"{leader.label} {best}, but that may be luck."


def _against(duel: _Duel) -> str:
    overall, across, within = duel
    parts = []
    if overall.adjusted is not None and overall.count > across.count:
        runs = counted(overall.count, "paired run")
        parts.append(f"over {runs} it is {_outcome(overall)} ({stated(overall.adjusted)})")
    if across.adjusted is not None:
        parts.append(f"across instances it is {_outcome(across)} ({stated(across.adjusted)})")
    if len(within) > 1 and any(pair.p is not None for pair in within):
        tally = Counter(map(_outcome, within))
        counts = [f"{outcome} on {tally[outcome]}" for outcome in OUTCOMES if tally[outcome]]
        parts.append(f"instance by instance it is {listed(counts)}")
    return f"Against {across.second.label}: {'; '.join(parts) or 'too few runs to test'}."


def _outcome(pair: Pair) -> str:
    if pair.p is None:
        return UNTESTED
    if pair.winner is None:
        return ALIKE
    return BETTER if pair.winner is pair.first else WORSE


def _too_few(standings: Standings, evidence: Evidence, tests: list[Pair]) -> list[str]:
    sentences = []
    if short := [pair for pair in tests if pair.p is None]:
        which = "any instance alone" if len(short) == len(tests) else "every pair on every instance"
        needed, fewest = max(pair.needed for pair in short), min(pair.count for pair in short)
        sentences.append(f"Too few runs to test {which}: that takes {needed} paired runs, and some have {fewest}.")
    if evidence.across[0].p is None and len(standings.problems) > 1:
        sentences.append(
            f"Too few instances to test pairs across them: that takes {evidence.across[0].needed}. "
            "What is said here of a pair holds for these instances only."
        )
    return sentences


def _friedman(standings: Standings, evidence: Evidence) -> list[str]:
    if test := evidence.friedman:
        finding = "finds that the ranks differ" if test.p < ALPHA else "finds no difference in rank"
        figures = f"χ² = {fixed(test.statistic)}, {len(standings.ranked) - 1} degrees of freedom"
        return [f"Friedman's test {finding} ({figures}, {stated(test.p)})."]
    if len(standings.ranked) > 2 and len(standings.problems) > 1:
        return [f"Too few instances for Friedman's test: it takes {FEWEST_FOR_FRIEDMAN}."]
    return []


def _left_out(comparison: Comparison) -> list[str]:
    ranked = set(comparison.standings.problems)
    sentences = []
    if names := [f"{each.label.removesuffix(' (superseded)')} ({why})" for each, why in comparison.excluded.items()]:
        sentences.append(f"Left out of the verdict: {listed(names)}.")
        if any(each.superseded for each in comparison.excluded):
            sentences.append("The filter version='*' brings superseded versions back in.")
    if names := [each.label for each in comparison.unranked]:
        sentences.append(f"Not ranked, for lack of runs on some of these instances: {listed(names)}.")
    if names := [problem.label for problem in comparison.problems if problem not in ranked]:
        sentences.append(f"Not counted, as some ranked configuration has no run there: {listed(names)}.")
    return sentences
