"""A tuning's outcome: the winner against the defaults on the test instances, and how the race stands."""

import math
from typing import NamedTuple

import numpy as np

from tspdist.analysis.ranking.comparisons import Comparison, PlainTable
from tspdist.analysis.ranking.verdict import Verdict
from tspdist.analysis.results import Configuration, Problem, Results, Rows
from tspdist.analysis.statistics import spread
from tspdist.analysis.wording import counted, fixed, share
from tspdist.execution.trial import shown
from tspdist.problem.distances import Floats
from tspdist.store.contents.failures import StoredFailure
from tspdist.store.contents.race_records import CandidateRecord, TuningRecord

FEWEST_INSTANCES = 5  # with fewer, the interval is over the seeds, and holds for those instances alone
_LARGEST_EXPONENT = 700  # whose power of e a float still holds


class Change(NamedTuple):
    """Of the winner from the defaults, in percent, with its 95% interval. Below 0 is better."""

    mean: float
    low: float | None
    high: float | None
    instances: int
    pairs: int


def failures_of_the_test(record: TuningRecord, results: Results) -> list[StoredFailure]:
    cells = set(record.test_cells)
    in_cells = (failure for failure in results.trials.failures if failure.cell_id in cells)
    return [failure for failure in in_cells if failure.trial.replication < record.test_replications]


def _with_params(test: Comparison, params: str | None) -> Configuration | None:
    return next((each for each in test.members if each.setting.variant.params == params), None)


def _paired_runs(test: Comparison, winner: Configuration, defaults: Configuration) -> dict[Problem, tuple[Rows, Rows]]:
    numbers = test.trials.run_numbers
    shared = set(test.members[defaults])
    found = {}
    for problem in test.members[winner]:
        if problem not in shared:
            continue
        ours, theirs = winner.runs[problem], defaults.runs[problem]
        _, first, second = np.intersect1d(numbers[ours], numbers[theirs], return_indices=True)
        if len(first):
            found[problem] = ours[first], theirs[second]
    return found


def _measured(test: Comparison, problem: Problem, rows: Rows) -> Floats:
    """Their lengths or, under a target, their PAR10."""
    if test.scoring.under_target:
        return test.scoring.of(problem, rows)
    return test.trials.lengths[rows]


def _change(test: Comparison, winner: Configuration, defaults: Configuration) -> Change | None:
    """Each instance's mean is taken relative to the defaults' mean there."""
    changes: list[Floats] = []
    numbers: list[Rows] = []
    for problem, (our_rows, their_rows) in _paired_runs(test, winner, defaults).items():
        ours, theirs = _measured(test, problem, our_rows), _measured(test, problem, their_rows)
        if theirs.mean() > 0:
            ratio = ours.mean() / theirs.mean()
            changes.append(100 * (ratio - 1 + (ours - ratio * theirs) / theirs.mean()))  # each pair's part in the ratio
            numbers.append(test.trials.run_numbers[our_rows])
    if not changes:
        return None
    units = _independent_units(changes, numbers)
    _, low, high = spread(units)
    if low is not None:
        low = max(low, -100.0)
    return Change(float(units.mean()), low, high, instances=len(changes), pairs=sum(map(len, changes)))


def _independent_units(changes: list[Floats], run_numbers: list[Rows]) -> Floats:
    """What the interval is taken over: a mean change for each instance or, among few, for each seed."""
    by_instance = np.array([each.mean() for each in changes])
    if len(changes) >= FEWEST_INSTANCES:
        return by_instance
    residuals = np.concatenate([each - each.mean() for each in changes])
    seeds = np.unique(np.concatenate(run_numbers), return_inverse=True)[1]
    by_seed = np.bincount(seeds, residuals) / np.bincount(seeds)
    return np.asarray(by_instance.mean() + by_seed - by_seed.mean())


def tuning_verdict(record: TuningRecord, results: Results) -> Verdict:
    winner = record.winner
    if winner is None:
        so_far = [f"The leader so far is {setting_text(record.candidates[0])}."] if record.trials else []
        return Verdict("The race is not over.", so_far)
    raced = f"{counted(len(record.candidates), 'candidate')} raced for {counted(record.trials, 'trial')}"
    sentences = [f"{raced}. The winner is {setting_text(winner)}.", *_troubles(record, winner)]
    headline, findings = _test(record, winner, results)
    return Verdict(headline, [*findings, *sentences, *record.cautions])


def _troubles(record: TuningRecord, winner: CandidateRecord) -> list[str]:
    found = []
    if failed := sum(each.failed for each in record.candidates):
        own = f", {winner.failed:,} of them the winner's" if winner.failed else ""
        found.append(f"{counted(failed, 'trial')} of the race failed and counted as the worst{own}.")
    if over := sum(each.over_budget for each in record.candidates):
        found.append(f"{counted(over, 'candidate')} ran over budget, and counted as worse than any that kept to it.")
    if record.refused:
        why = max(record.refused, key=record.refused.__getitem__)
        found.append(f"Skipped: {counted(sum(record.refused.values()), 'refused setting')}. Most often, {why}.")
    return found


def _test(record: TuningRecord, winner: CandidateRecord, results: Results) -> tuple[str, list[str]]:
    if winner.over_budget:
        return "Tuning did not help: even the winner ran over budget.", ["Raise the budget, or search other settings."]
    if winner.params == record.defaults:
        return "Tuning did not help: the defaults won the race.", []
    if not record.test_replications:
        return "It is not known whether tuning helped.", ["Add tune.test=INSTANCES to compare with the defaults."]
    if record.defaults is None:
        return "There are no defaults to compare with.", ["A tuned parameter has no default."]
    failures = [failure.trial.params for failure in failures_of_the_test(record, results)]
    if failed := failures.count(winner.params):
        return f"Tuning did not help: the winner failed {counted(failed, 'trial')} of the test.", []
    stored = sum(int(results.trials.purposes.tested[cell.rows].sum()) for cell in results.trials.cells)
    missing = len(record.test_cells) * record.test_replications - stored - len(failures)
    if missing > 0:
        return "The test is not over.", [f"It lacks {counted(missing, 'trial')}."]
    headline, findings = _against_the_defaults(record, winner, results.test)
    if failures:
        findings.append(f"The defaults failed {counted(len(failures), 'trial')}, which are left out.")
    return headline, findings


def _against_the_defaults(record: TuningRecord, won: CandidateRecord, test: Comparison | None) -> tuple[str, list[str]]:
    unknown = "It is not known whether tuning helped.", ["The two have no test trial in common."]
    if test is None:
        return unknown
    winner, defaults = _with_params(test, won.params), _with_params(test, record.defaults)
    if winner is None or defaults is None:
        return unknown
    change = _change(test, winner, defaults)
    if change is None:
        return unknown
    findings = [_change_text(record, change), *_successes(test, winner, defaults)]
    if winner in test.over_budget:
        return f"Tuning did not help: in the test, the winner was {test.over_budget[winner]}.", findings
    if defaults not in test.over_budget:
        return _headline(change), findings
    findings.append(f"The defaults were {test.over_budget[defaults]}, which is to their advantage.")
    if change.high is not None and change.high < 0:
        return _headline(change), findings
    return "It is not known whether tuning helped: the winner keeps to the budget, and the defaults do not.", findings


def _headline(change: Change) -> str:
    if change.low is None or change.high is None:
        return "It is not known whether tuning helped: one replication on so few instances gives no interval."
    if change.high < 0:
        return "Tuning helped."
    if change.low > 0:
        return "Tuning did not help: the winner is worse than the defaults."
    return "Tuning did not help: the test does not show the winner to differ from the defaults."


def _change_text(record: TuningRecord, change: Change) -> str:
    what = "time to the target (PAR10)" if record.under_target else "mean length"
    amount = signed(change.mean)
    if change.low is not None and change.high is not None:
        amount += f" (95% interval {signed(change.low)} to {signed(change.high)})"
    text = (
        f"On {counted(change.instances, 'test instance')} and {counted(change.pairs, 'pair')} of trials, the winner's "
        f"{what} differs from the defaults' by {amount}."
    )
    if change.instances < FEWEST_INSTANCES:
        text += " So few instances say little about others."
    return text


def _successes(test: Comparison, winner: Configuration, defaults: Configuration) -> list[str]:
    reached = {each.configuration: each.reached_target for each in test.table}
    ours, theirs = reached.get(winner), reached.get(defaults)
    if ours is None or theirs is None:
        return []
    return [f"It reached the target in {share(ours)}% of its trials, and the defaults in {share(theirs)}%."]


def signed(percent: float) -> str:
    sign = "+" if percent > 0 else ""
    return f"{sign}{fixed(percent)}%"


def setting_text(candidate: CandidateRecord) -> str:
    return " ".join(f"{name}={shown(value)}" for name, value in candidate.setting.items())


def percent_behind(candidate: CandidateRecord) -> float | None:
    """How much longer its tours, or its times, are than the leader's on the trials that they share."""
    if candidate.behind is None:
        return None
    return 100 * math.expm1(min(candidate.behind / 100, _LARGEST_EXPONENT))


def fate(record: TuningRecord, candidate: CandidateRecord) -> str:
    if candidate is record.candidates[0]:
        return "won" if record.decided else "leads"
    if candidate.over_budget:
        return "over budget"
    if candidate.left is None:
        return "not beaten" if record.decided else "racing"
    return "failed" if candidate.failed else "left"


def race_standings(record: TuningRecord, most: int) -> PlainTable:
    rows = []
    for each in record.candidates[:most]:
        behind = percent_behind(each)
        shown_behind = "-" if behind is None else fixed(behind)
        rows.append([setting_text(each), str(each.trials), shown_behind, fate(record, each)])
    title = f"{record.algorithm}: {len(rows)} of {counted(len(record.candidates), 'candidate')}"
    return PlainTable(title, ["candidate", "trials", "% behind, on shared trials", "race"], rows)
