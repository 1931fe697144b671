"""The one place that decides when a trial hangs, when one is tried again, and when no more are started."""

import math
import re
from collections import defaultdict

from tspdist.execution.events import Died, Failed
from tspdist.execution.trial import Cell, Trial

ATTEMPTS = 3  # of a trial whose process dies, with no checkpoint in between
SHORTEST_HANG_SECONDS = 20.0
_OF_MEMORY = re.compile(r"memory|RESOURCE_EXHAUSTED|ALLOC_FAILED", re.IGNORECASE)


def hang_seconds(trial: Trial) -> float:
    """After so long, not counting waits for a CPU, it is taken to hang."""
    seconds = trial.budget.seconds
    if seconds is None or not trial.cell.needs.timed:
        return math.inf
    return 2 * seconds * (len(trial.cell.batch) or 1) + SHORTEST_HANG_SECONDS


def hang_failure(trial: Trial) -> Failed:
    error = f"it was stopped after {hang_seconds(trial):.0f} s, far past its budget of {trial.budget.seconds:g} s"
    return Failed(trial.id, error)


def with_advice(failure: Failed, trial: Trial) -> Failed:
    if trial.cell.needs.batch_size and _OF_MEMORY.search(failure.error):
        return failure._replace(error=f"{failure.error}. If memory ran out, lower algorithm.batch_size")
    return failure


class Retries:
    def __init__(self) -> None:
        self.suspects: set[str] = set()  # trials that were on a lost worker. They run alone from then on
        self._deaths: dict[str, int] = {}
        self._compiled_on: dict[str, set[str]] = {}  # for each trial, the nodes on which that was its death

    def after_death(self, death: Died, node_id: str) -> Failed | None:
        """None if it is to be tried again."""
        trial_id = death.trial_id
        if death.by_compiling:
            nodes = self._compiled_on.setdefault(trial_id, set())
            if node_id in nodes:
                return Failed(trial_id, death.cause, output=death.output)
            nodes.add(node_id)
            return None
        self._deaths[trial_id] = self._deaths.get(trial_id, 0) + 1
        if self._deaths[trial_id] < ATTEMPTS:
            return None
        error = f"its worker died {ATTEMPTS} times, as after a crash or running out of memory ({death.cause})"
        return Failed(trial_id, error, output=death.output)

    def saved(self, trial_id: str) -> None:
        self._deaths.pop(trial_id, None)

    def ended(self, trial_id: str) -> None:
        self.suspects.discard(trial_id)
        self._deaths.pop(trial_id, None)
        self._compiled_on.pop(trial_id, None)


class FailureCounts:
    """By configuration, for limit.failures."""

    def __init__(self) -> None:
        self._trial_ids: dict[object, set[str]] = defaultdict(set)

    def __bool__(self) -> bool:
        return bool(self._trial_ids)

    def count(self, trial: Trial) -> None:
        if trial.cell.limit.failures:
            self._trial_ids[_configuration(trial.cell)].add(trial.id)

    def have_reached_the_limit(self, cell: Cell) -> bool:
        most = cell.limit.failures
        return most is not None and len(self._trial_ids.get(_configuration(cell), ())) >= most


def _configuration(cell: Cell) -> object:
    """With the limits, as a wider one may be the cure."""
    algorithm = cell.algorithm
    setting = algorithm.name, algorithm.solver, algorithm.version, algorithm.changed
    return setting, cell.budget, cell.instance.distance, cell.limit, cell.reference and _configuration(cell.reference)
