"""What a pool asks of whatever holds its trials."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Protocol

from tspdist.execution.result import TrialResult
from tspdist.execution.trial import Cell, Trial

# The trials that need not run, by cell and replication: their seconds, or None for a failure that stands
StoredSeconds = Mapping[str, Mapping[int, float | None]]
Starts = Mapping[tuple[str, int], TrialResult]  # stored results of pipelines' first stages, by cell and replication


class Shape(NamedTuple):
    """What a trial needs of the cluster. Each shape has a queue, so that one which does not fit holds up no other."""

    threads: int
    processes: int
    memory_class: int
    gpus: float = 0.0
    batch_size: int = 1
    alone: bool = False  # it may have killed a worker, so it needs one that holds nothing else

    @classmethod
    def of(cls, cell: Cell) -> "Shape":
        needs = cell.needs
        memory_class = (needs.memory // 2**27).bit_length()
        return cls(needs.threads, needs.processes, memory_class, needs.gpus, batch_size=len(cell.batch) or 1)

    @property
    def workers(self) -> tuple[int, int, float]:
        """Of which kind it needs."""
        return self.threads, self.processes, self.gpus


class TrialSource(Protocol):
    """Where a pool takes its trials from. `Backlog` says what each method is for."""

    planned: int
    unfinished: int
    foreseen: int
    withheld: int

    @property
    def guessing(self) -> bool: ...
    def add(self, cells: Iterable[Cell], stored: StoredSeconds, starts: Starts) -> None: ...
    def due(self) -> dict[Shape, int]: ...
    def next_cell(self, shape: Shape) -> Cell: ...
    def take(self, cell: Cell, alone: bool = False) -> Trial: ...
    def take_further(self, cell: Cell, most: int) -> list[Trial]: ...
    def put_back(self, trial: Trial, alone: bool = False) -> None: ...
    def expected_seconds(self, cell: Cell) -> float | None: ...
    def succeeded(self, cell: Cell, results: Mapping[Trial, TrialResult]) -> None: ...
    def failed(self, trial: Trial) -> list[Trial]: ...
    def is_withheld(self, cell: Cell) -> bool: ...
    def cpu_seconds_left(self) -> float | None: ...
    def cpu_seconds_to_share(self) -> float: ...
