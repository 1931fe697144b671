"""Running chosen trials on a launch's workers, with no study to write to."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tspdist.cluster.scheduling.backlog import Backlog
from tspdist.cluster.scheduling.pool import TrialEvent
from tspdist.execution.checkpoint import Checkpoint
from tspdist.execution.events import Saved
from tspdist.execution.trial import Cell
from tspdist.planning.launch import Launch
from tspdist.runner.showing.console import Console
from tspdist.runner.workers import started_pool


class Wanted(NamedTuple):
    cell: Cell
    replication: int
    seconds: float  # that it should take


class _Round:
    """Trials that one backlog can hold. A cell that has been in two different batches takes two rounds."""

    def __init__(self) -> None:
        self._cells: dict[str, Cell] = {}  # each after the one that it awaits
        self._replications: dict[str, set[int]] = defaultdict(set)
        self._seconds: dict[str, float] = {}

    def take(self, wanted: Wanted) -> bool:
        """With the trials that it waits for."""
        chain = [wanted.cell]
        while awaited := chain[0].awaited:
            chain.insert(0, awaited)
        if any(self._cells.get(cell.id, cell) is not cell for cell in chain):
            return False
        for cell in chain:
            self._cells[cell.id] = cell
            self._replications[cell.id].add(wanted.replication)
            self._seconds.setdefault(cell.id, wanted.seconds)
        return True

    def __len__(self) -> int:
        return sum(map(len, self._replications.values()))

    def add_to(self, backlog: Backlog) -> None:
        others = {key: set(cell.planned) - self._replications[key] for key, cell in self._cells.items()}
        backlog.add(self._cells.values(), {key: dict.fromkeys(others[key], self._seconds[key]) for key in others})


def run_again(trials: Iterable[Wanted], launch: Launch, console: Console) -> Iterator[TrialEvent]:
    rounds = _in_rounds(trials)
    if not rounds:
        return
    backlog, added, total = Backlog(), 0, sum(map(len, rounds))
    checkpoints: dict[str, Checkpoint] = {}
    workers = started_pool(launch, backlog, checkpoints.get, console.say)
    with workers as pool, console.progress_shown():
        for each in rounds:
            each.add_to(backlog)
            added += len(each)
            while backlog.unfinished:
                for news in pool.turn():
                    if isinstance(news.event, Saved):
                        checkpoints[news.trial.id] = news.event.checkpoint
                    yield news
                console.progress("trials", added - backlog.unfinished, total)


def _in_rounds(trials: Iterable[Wanted]) -> list[_Round]:
    rounds: list[_Round] = []
    for wanted in trials:
        if not any(each.take(wanted) for each in rounds):
            rounds.append(_Round())
            rounds[-1].take(wanted)
    return rounds
