"""When a trial is over its budget, and when a configuration is so often or so far over that it cannot win."""

from typing import Any, NamedTuple

import numpy as np

MOST_SHARE = 1.1  # of a budget
MOST_EXTRA_SECONDS = 0.005  # which a short budget may be passed by, whatever share of it that is
MOST_OVERRUNS = 0.05  # a share of a configuration's runs; fewer may be a machine's hiccups


class Work(NamedTuple):
    """Of a trial, or arrays for many. In a budget, NaN is no limit."""

    seconds: Any  # on the budget's clock, without the waits for a CPU, which gained it nothing
    evaluations: Any


def is_over_budget(done: Work, budget: Work) -> Any:
    late = (done.seconds > MOST_SHARE * budget.seconds) & (done.seconds > budget.seconds + MOST_EXTRA_SECONDS)
    return late | (done.evaluations > MOST_SHARE * budget.evaluations)


def budget_share(done: Work, budget: Work) -> Any:
    """How many times its budget it took. That is at most MOST_SHARE unless it is over budget, and 0 with no budget."""
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.divide(done.seconds, budget.seconds), np.divide(done.evaluations, budget.evaluations)
    share = np.fmax(np.fmax(*shares), 0.0)
    return np.where(is_over_budget(done, budget), share, np.minimum(share, MOST_SHARE))


def cannot_win(overruns: int, runs: int, mean_share: float) -> bool:
    return overruns > MOST_OVERRUNS * runs or (overruns > 0 and mean_share > MOST_SHARE)
