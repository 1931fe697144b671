"""The driver's record of its workers: how many there should be, of which size, and what each one holds."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from tspdist.cluster.messages import Lost, Node, Order, Report, SentInstances, WorkerInfo
from tspdist.cluster.scheduling.backlog import Shape
from tspdist.trials.trial import Trial

IDLE_SECONDS = 15.0  # then a worker with nothing to wait for gives its CPUs back to the cluster


class Backend(Protocol):
    """Where workers come from. A worker answers `start_worker` and each `send` once, through `replies`."""

    single: bool  # one worker, which has all the CPUs

    def nodes(self) -> Mapping[str, Node]: ...
    def start_worker(self, cpus: int) -> Any: ...
    def send(self, worker: Any, order: Order, helpers: Sequence[Any]) -> None: ...
    def replies(self, timeout: float) -> list[tuple[Any, WorkerInfo | Report | Lost]]: ...
    def stop_worker(self, worker: Any) -> None: ...
    def request(self, workers: Mapping[int, int]) -> None: ...


@dataclass(eq=False)
class WorkerSlot:
    worker: Any
    cpus: int
    info: WorkerInfo | None = None  # None while the worker starts
    trials: dict[str, Trial] = field(default_factory=dict)
    instances: SentInstances = field(default_factory=SentInstances)
    owes_reply: bool = True  # it owes a reply
    report: Report = field(default_factory=lambda: Report([]))
    snapshot_at: float = 0.0  # the running trial's seconds at its last snapshot
    heard: float = field(default_factory=time.monotonic)
    helpers: list["WorkerSlot"] = field(default_factory=list)
    leader: "WorkerSlot | None" = None
    memory: int = 0

    @property
    def idle(self) -> bool:
        return not (self.owes_reply or self.trials or self.leader)

    @property
    def host(self) -> str:
        return self.info.host if self.info else ""

    def release_helpers(self) -> None:
        for helper in self.helpers:
            helper.leader, helper.memory, helper.heard = None, 0, time.monotonic()
        self.helpers = []


class WorkerSlots:
    def __init__(self, backend: Backend, cap: int | None) -> None:
        self._backend, self._cap = backend, cap
        self._slots: dict[Any, WorkerSlot] = {}
        self.nodes: Mapping[str, Node] = {}
        self.cpus = self._largest = 0

    def __iter__(self) -> Iterator[WorkerSlot]:
        return iter(list(self._slots.values()))

    def __len__(self) -> int:
        return len(self._slots)

    def of(self, worker: Any) -> WorkerSlot | None:
        return self._slots.get(worker)

    def size_for(self, shape: Shape) -> int:
        """A trial that wants more CPUs than any node has gets the most there are."""
        return self._largest if self._backend.single else min(shape.threads, self._largest)

    def stop_worker(self, slot: WorkerSlot) -> None:
        slot.release_helpers()
        del self._slots[slot.worker]
        self._backend.stop_worker(slot.worker)

    def adjust(self, waiting: Mapping[Shape, int]) -> None:
        """Start workers for the trials that wait, largest first, and stop those of sizes that nothing waits for."""
        self.nodes = self._backend.nodes()
        total = sum(node.cpus for node in self.nodes.values())
        self.cpus = min(total, self._cap or total)
        self._largest = min(self.cpus, max((node.cpus for node in self.nodes.values()), default=0))
        wanted: Counter[int] = Counter()
        for shape, count in waiting.items():
            wanted[self.size_for(shape) or 1] += count * shape.processes
        wanted = +wanted
        now = time.monotonic()
        for slot in self:
            spare = slot.idle or slot.info is None
            if spare and slot.cpus not in wanted and (wanted or now - slot.heard > IDLE_SECONDS):
                self.stop_worker(slot)

        have = Counter(slot.cpus for slot in self)
        busy = Counter(slot.cpus for slot in self if slot.trials or slot.leader)
        useful = wanted + busy
        self._backend.request({size: min(count, (self._cap or 100_000) // size) for size, count in useful.items()})
        free = self.cpus - sum(size * count for size, count in have.items())
        for size in sorted(wanted, reverse=True):
            places = sum(node.cpus // size for node in self.nodes.values())
            # A few at a time, so that the driver goes on serving while a large cluster fills.
            for _ in range(min(useful[size] - have[size], places - have[size], free // size, 64)):
                worker = self._backend.start_worker(size)
                self._slots[worker] = WorkerSlot(worker, size)
                free -= size

    def has_room(self, slot: WorkerSlot, memory: int) -> bool:
        """Whether the worker's node can hold a trial of this size beside what its other workers hold."""
        node = self.nodes.get(slot.info.node_id) if slot.info else None
        if node is None or memory <= slot.memory or memory < 2**26:
            return True
        assert slot.info is not None
        others = sum(s.memory for s in self if s is not slot and s.info and s.info.node_id == slot.info.node_id)
        if others + memory <= node.memory:
            return True
        # Estimates are rough: a trial too large for every node is still tried, alone on the largest.
        ours = (self.nodes.get(s.info.node_id, node).memory for s in self if s.info)
        return not others and node.memory >= max(ours)
