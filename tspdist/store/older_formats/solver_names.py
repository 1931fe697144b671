"""What a row of an older release leaves out: its solver, and the parameters that were added since.

Format 1 has no column of solvers, but a cell's id is a hash of its solver among other things.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any, NamedTuple

from tspdist.execution.trial import canonical, cell_id
from tspdist.store.rows import parsed

_SOLVERS_OF_FORMAT_1 = (
    *("annealing", "ant_colony", "cheapest_insertion", "christofides", "eax", "evolutionary", "exact", "external"),
    *("frog_leaping", "greedy_representation", "held_karp", "leapfrog", "lin_kernighan", "local_search"),
    *("max_min_ants", "nearest_neighbour"),
)
MOST_PARAMETERS = 14

# With the defaults at which a version behaves as it did without them. Add to this when a solver gains a parameter.
ADDED_PARAMETERS: dict[str, dict[str, Any]] = {"external": {"fit_lkh": False, "largest_distance": None}}


class _Guess(NamedTuple):
    solver: str
    changed: tuple[str, ...]  # the parameters that are not at its defaults


def completed_params(solver: str, params: str) -> str:
    """As this release would store them, so that a setting is the same whichever release ran it."""
    if solver not in ADDED_PARAMETERS:
        return params
    return canonical(ADDED_PARAMETERS[solver] | parsed(params))


class SolverNames:
    def __init__(self, planned: Mapping[str, str]) -> None:
        """`planned` are the solvers of the last sweep, by algorithm."""
        self._planned = planned
        self._found: dict[str, list[_Guess]] = {}  # by algorithm
        self._hopeless: set[tuple[str, str, str]] = set()

    def of(self, row: Mapping[str, Any]) -> str:
        """Empty if it was a user's function that the preset no longer names."""
        name, params = row["algorithm"], parsed(row["params"])
        if ".py:" in name or len(params) > MOST_PARAMETERS:
            return self._planned.get(name, name)
        known = self._found.setdefault(name, [])
        setting = (name, row["algorithm_version"], row["params"])
        budget = _budget_in_an_id(row["budget"])
        for guess in self._guesses(name, params, search=setting not in self._hopeless):
            guessed_id = cell_id(
                name=name,
                version=row["algorithm_version"],
                solver=guess.solver,
                changed=canonical({each: params[each] for each in guess.changed if each in params}),
                budget=budget,
                instance=row["instance_id"],
                seed=row["study_seed"],
            )
            if guessed_id == row["cell_id"]:
                known[:] = [guess, *(other for other in known if other != guess)]
                return guess.solver
        self._hopeless.add(setting)
        return ""

    def _guesses(self, name: str, params: Mapping[str, Any], search: bool) -> Iterator[_Guess]:
        yield from self._found[name]
        if not search:
            return
        solvers = dict.fromkeys((self._planned.get(name, name), name, *_SOLVERS_OF_FORMAT_1))
        for count in range(len(params) + 1):
            yield from (_Guess(solver, changed) for solver in solvers for changed in combinations(params, count))


def _budget_in_an_id(stored: str) -> str:
    budget = {key: value for key, value in parsed(stored).items() if value is not None}
    if "match_cell_id" in budget:
        budget["match"] = budget.pop("match_cell_id")
    return canonical(budget)
