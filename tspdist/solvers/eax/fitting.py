"""How many tours a time budget can bring to convergence.

The first guess is from times measured on one machine. The run's own clock then corrects it downwards.
"""

USUAL_POPULATION, SMALLEST_POPULATION = 200, 6
FOUNDING_SHARE = 0.4  # of the time that a population has
CITIES_PER_GENERATION = 55  # converging takes as long as n/55 of the first generations, which are the slowest
LAST_GENERATIONS = 0.15  # of those expected: so many are always held to be left


def seconds_per_tour(n: int, from_greedy: bool) -> float:
    """To build it, and for its generations, whose number and cost both grow with n."""
    if from_greedy:
        return 1.2e-5 * n + 2.2e-9 * n * n
    return 1e-5 * n + 8e-9 * n * n


def has_time_for_random_tours(n: int, seconds: float | None, population: int) -> bool:
    return seconds is None or population * seconds_per_tour(n, from_greedy=False) <= seconds


def has_time_for_samples(n: int, seconds: float | None) -> bool:
    """Solving one is a single iteration, which must be a small part of the budget."""
    return seconds is None or seconds >= 1.2e-4 * n


def first_population(n: int, seconds: float | None, from_greedy: bool) -> int:
    if seconds is None:
        return USUAL_POPULATION
    return int(min(max(seconds / seconds_per_tour(n, from_greedy), SMALLEST_POPULATION), USUAL_POPULATION))


def affordable_population(n: int, generations: int, left: float, per_pair: float) -> int:
    """After so many generations. `left` and `per_pair` are shares of the budget."""
    expected = n / CITIES_PER_GENERATION
    to_come = max(expected - generations, LAST_GENERATIONS * expected)
    return int(max(left / (to_come * per_pair), SMALLEST_POPULATION))
