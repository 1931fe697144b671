"""What a race counts of a trial. Smaller is better, and a difference of 1 is about 1% on any instance."""

import math
from typing import NamedTuple

from tspdist.errors import InputError
from tspdist.execution.overruns import MOST_SHARE, Work, budget_share
from tspdist.execution.result import TrialResult, is_shorter
from tspdist.execution.trial import Cell
from tspdist.store.folder import StudyFolder
from tspdist.store.older_formats.older_rows import doubtful_release
from tspdist.store.rows import texts

FAILED = math.nan
MISS_SECONDS = 1e7  # so long that reaching the target more often outweighs reaching it sooner
_SHORTEST_SECONDS = 1e-6
_SHORTEST_LENGTH = 1e-300


class Measured(NamedTuple):
    length: float
    seconds: float  # on the budget's clock
    wait_seconds: float | None
    stop_reason: str
    evaluations: int = 0
    target_seconds: float | None = None

    @classmethod
    def of(cls, result: TrialResult, clock: str) -> "Measured":
        seconds, waited = result.seconds_on(clock), result.wait_seconds
        return cls(result.length, seconds, waited, result.stop_reason, result.evaluations, result.target_seconds)


def share_of_budget(cell: Cell, measured: Measured) -> float:
    budget = cell.budget.for_size(cell.instance.n)
    waited = 0.0 if budget.clock == "cpu" else measured.wait_seconds or 0.0
    done = Work(measured.seconds - waited, measured.evaluations)
    return float(budget_share(done, Work(budget.seconds or math.nan, budget.evaluations or math.nan)))


def score(cell: Cell, measured: Measured) -> float:
    quality = 100 * math.log(max(measured.length, _SHORTEST_LENGTH))
    target = _target_length(cell)
    if target is None:
        return quality
    reached = measured.stop_reason == "target" or not is_shorter(target, measured.length)
    if reached and share_of_budget(cell, measured) <= MOST_SHARE:
        seconds = measured.seconds if measured.target_seconds is None else measured.target_seconds
        return 100 * math.log(max(seconds, _SHORTEST_SECONDS))
    # Among misses the shorter tour is better, which leads the search while nothing reaches the target.
    if target > 0:
        quality -= 100 * math.log(target)
    return 100 * math.log(MISS_SECONDS) + quality


def _target_length(cell: Cell) -> float | None:
    budget, optimum = cell.budget, cell.instance.optimum
    targets = []
    if budget.target_length is not None:
        targets.append(budget.target_length)
    if budget.target_gap is not None and optimum is not None:
        targets.append(optimum * (1 + budget.target_gap / 100))
    return max(targets, default=None)


def stored_trials(folder: StudyFolder, clock: str) -> dict[str, Measured]:
    columns = ["trial_id", "length", "cpu_seconds" if clock == "cpu" else "seconds", "wait_seconds", "stop_reason"]
    columns += ["evaluations", "target_seconds"]
    table = folder.table([*columns, "solver"])
    if release := doubtful_release(table):  # only a sweep can tell which of them to run again
        raise InputError(f"{folder.location} holds trials of {release}. Give the tuning a name or an output of its own")
    figures = zip(*(table[name].to_pylist() for name in columns[1:]), strict=True)
    return dict(zip(texts(table["trial_id"]), map(Measured._make, figures), strict=True))
