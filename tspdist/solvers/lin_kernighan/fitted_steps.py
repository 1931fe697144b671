"""How many steps of the ascent a time budget has room for."""

from tspdist.solvers.interface import Budget

USUAL_STEPS, MOST_STEPS, FEWEST_STEPS = 100, 1_000, 30  # of the ascent; fewer than the fewest do more harm than good
CITY_STEPS = 250_000  # for each second of the budget, of which they take about a tenth
HURRIED_STEPS = 10  # a budget in which fewer fit has no time to treat clusters apart


def steps_that_fit(n: int, budget: Budget) -> int:
    if budget.seconds is None:
        return USUAL_STEPS
    return int(min(CITY_STEPS * budget.seconds / n, max(n // 10, USUAL_STEPS), MOST_STEPS))


def fitted_ascent(n: int, budget: Budget, has_clusters: bool) -> int:
    steps = steps_that_fit(n, budget)
    if steps >= FEWEST_STEPS:
        return steps
    return FEWEST_STEPS if has_clusters else 0  # without penalties, each chain there wanders through its cluster
