"""How much CPU time the unfinished trials will take."""

from tspdist.execution.trial import Cell

OVERHEAD_SECONDS = 2e-4  # what the shortest trial costs a worker


def budgeted_seconds(cell: Cell) -> float | None:
    return cell.budget.for_size(cell.instance.n).seconds if cell.needs.timed else None


class Forecast:
    def __init__(self) -> None:
        self.untimed_trials = 0  # of cells that have no estimate
        self._seconds_left = 0.0  # of all other cells
        self._runs, self._seconds_so_far = 0, 0.0
        self._last_seconds: dict[tuple[str, int], float] = {}

    def count(self, cell: Cell, trials: int, estimate: float | None) -> None:
        """A negative number takes trials out, as before their estimate changes."""
        if estimate is None:
            self.untimed_trials += trials
        else:
            self._seconds_left += trials * _cpu_seconds(cell, estimate)

    def learn(self, cell: Cell, runs: int, seconds: float) -> None:
        """The `seconds` are those of all these runs."""
        self._runs += runs
        self._seconds_so_far += runs * _cpu_seconds(cell, seconds / runs)
        self._last_seconds[_likeness(cell)] = seconds / runs

    def seconds_of_a_like(self, cell: Cell) -> float | None:
        return self._last_seconds.get(_likeness(cell))

    def cpu_seconds_left(self) -> float | None:
        if self.untimed_trials and not self._runs:
            return None
        usual = self._seconds_so_far / max(self._runs, 1)
        return max(0.0, self._seconds_left) + self.untimed_trials * usual


def _likeness(cell: Cell) -> tuple[str, int]:
    """A new candidate is taken to be like the last one."""
    algorithm = cell.algorithm
    return algorithm.solver if algorithm.is_candidate else algorithm.name, cell.instance.n


def _cpu_seconds(cell: Cell, seconds: float) -> float:
    return (seconds + OVERHEAD_SECONDS) * cell.needs.threads * cell.needs.processes
