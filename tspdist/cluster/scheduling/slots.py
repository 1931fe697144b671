"""The driver's record of its workers: how many there should be, of which size, and what each one holds."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Protocol

from tspdist.cluster.messages import Lost, Node, Order, Report, SentInstances, WorkerInfo
from tspdist.cluster.scheduling.backlog import Shape
from tspdist.execution.trial import Trial
from tspdist.processes.suspensions import awake_seconds

IDLE_SECONDS = 15.0  # then a worker with nothing to wait for gives its CPUs back to the cluster
# Beyond those that there is room for, workers are asked for up to as many CPUs again as the cluster has, within:
FEWEST_EXTRA_CPUS, MOST_EXTRA_CPUS = 128, 1_024
SNAPSHOTS = 12  # workers whose trials the live view shows
STARTING_SECONDS = 30  # a worker that takes longer to start is not waited for as a helper


class Backend(Protocol):
    """Where workers come from. A worker answers `start_worker` and each `send` once, through `replies`."""

    single: bool  # one worker, which has all the CPUs

    @property
    def elastic(self) -> bool:
        """Whether workers that wait for room may make the cluster grow."""

    def nodes(self) -> Mapping[str, Node]: ...
    def start_worker(self, cpus: int) -> Any: ...
    def send(self, worker: Any, order: Order, helpers: Sequence[Any]) -> None: ...
    def replies(self, timeout: float) -> list[tuple[Any, WorkerInfo | Report | Lost]]: ...
    def stop_worker(self, worker: Any) -> None: ...


@dataclass(eq=False)
class WorkerSlot:
    worker: Any
    cpus: int
    info: WorkerInfo | None = None  # None while the worker starts
    trials: dict[str, Trial] = field(default_factory=dict)
    instances: SentInstances = field(default_factory=SentInstances)
    owes_reply: bool = True
    report: Report = field(default_factory=lambda: Report([]))
    snapshot_at: float = 0.0  # the running trial's seconds at its last snapshot
    heard: float = field(default_factory=awake_seconds)
    helpers: list["WorkerSlot"] = field(default_factory=list)
    leader: "WorkerSlot | None" = None
    memory: int = 0
    slowness: float = 1.0  # how many times as long as expected its last trials took, or 1
    watched: bool = False
    stopped: bool = False

    @property
    def idle(self) -> bool:
        return not (self.owes_reply or self.trials or self.leader)

    @property
    def host(self) -> str:
        return self.info.host if self.info else ""


class WorkerSlots:
    """Only `adjust` looks at every worker. All else costs the same however many there are."""

    def __init__(self, backend: Backend, cap: int | None) -> None:
        self._backend, self._cap = backend, cap
        self._slots: dict[Any, WorkerSlot] = {}
        self._starting: dict[WorkerSlot, None] = {}
        self._extra: dict[Any, int] = {}  # workers that wait for the cluster to grow, with their CPUs
        self._node_memory: Counter[str] = Counter()
        self.resting: dict[WorkerSlot, None] = {}  # the idle ones, the longest so first
        self.available: Counter[int] = Counter()  # by size: those that are ready, or soon will be
        self.nodes: Mapping[str, Node] = {}
        self.cpus = self._largest = 0
        self.unreported_seconds = 0.0  # of work that is done, and still counts as left
        self._most_memory = 0.0  # of a node that has a worker

    def __iter__(self) -> Iterator[WorkerSlot]:
        return iter(list(self._slots.values()))

    def __len__(self) -> int:
        return len(self._slots)

    def of(self, worker: Any) -> WorkerSlot | None:
        """Of a worker that has answered."""
        if size := self._extra.pop(worker, 0):  # it got the room that another was started for, if any was
            if other := next((slot for slot in self._starting if slot.cpus == size), None):
                self._remove(other)
                self._extra[other.worker] = size
            self._add(worker, size)
        return self._slots.get(worker)

    def size_for(self, shape: Shape) -> int:
        """A trial that wants more CPUs than any node has gets the most there are."""
        return self._largest if self._backend.single else min(shape.threads, self._largest)

    def _add(self, worker: Any, size: int) -> None:
        slot = self._slots[worker] = WorkerSlot(worker, size, watched=len(self._slots) < SNAPSHOTS)
        self._starting[slot] = None
        self.available[size] += 1

    def _remove(self, slot: WorkerSlot) -> None:
        self.release(slot)
        slot.stopped = True
        del self._slots[slot.worker]
        self._starting.pop(slot, None)
        self.resting.pop(slot, None)
        self.available[slot.cpus] -= 1

    def started(self, slot: WorkerSlot, info: WorkerInfo) -> None:
        slot.info = info
        self._starting.pop(slot, None)
        if node := self.nodes.get(info.node_id):
            self._most_memory = max(self._most_memory, node.memory)

    def stop_worker(self, slot: WorkerSlot) -> None:
        self._remove(slot)
        self._backend.stop_worker(slot.worker)

    def reserve(self, slot: WorkerSlot, memory: int) -> None:
        if slot.info and not slot.stopped:
            self._node_memory[slot.info.node_id] += memory - slot.memory
        slot.memory = memory

    def release(self, slot: WorkerSlot) -> None:
        """Its memory and its helpers."""
        self.reserve(slot, 0)
        for helper in slot.helpers:
            helper.leader, helper.heard = None, awake_seconds()
            self.reserve(helper, 0)
            if not helper.stopped:
                self.resting[helper] = None
        slot.helpers = []

    def adjust(self, waiting: Mapping[Shape, int]) -> None:
        """Start workers for the trials that wait, largest first, and stop those of sizes that nothing waits for."""
        self.nodes = self._backend.nodes()
        total = sum(node.cpus for node in self.nodes.values())
        self.cpus = min(total, self._cap or total)
        self._largest = min(self.cpus, max((node.cpus for node in self.nodes.values()), default=0))
        wanted: Counter[int] = Counter()
        for shape, count in waiting.items():
            wanted[self.size_for(shape) or 1] += count * shape.processes
        now = awake_seconds()
        for slot in (*self.resting, *self._starting):
            if not wanted[slot.cpus] and (wanted.total() or now - slot.heard > IDLE_SECONDS):
                self.stop_worker(slot)
        slots = self._slots.values()
        for slot in islice(slots, SNAPSHOTS):
            slot.watched = True
        self.unreported_seconds = sum(now - slot.heard for slot in slots if slot.trials)
        have = Counter(slot.cpus for slot in slots)
        lacking = wanted - Counter(slot.cpus for slot in (*self.resting, *self._starting))
        self.available = have - Counter(slot.cpus for slot in self._starting if now - slot.heard > STARTING_SECONDS)
        ours = self.nodes.keys() & {slot.info.node_id for slot in slots if slot.info}
        self._most_memory = max((self.nodes[node_id].memory for node_id in ours), default=0.0)
        self._start_workers(lacking, have)

    def _start_workers(self, lacking: Counter[int], have: Counter[int]) -> None:
        used = sum(size * count for size, count in have.items())
        at_once = max(64, len(self) // 4)  # so that the driver goes on serving while a large cluster fills
        extra: dict[int, list[Any]] = defaultdict(list)
        for worker, size in self._extra.items():
            extra[size].append(worker)
        for size in sorted(lacking, reverse=True):
            places = sum(node.cpus // size for node in self.nodes.values())
            for _ in range(min(lacking[size], places - have[size], (self.cpus - used) // size, at_once)):
                self._add(extra[size].pop(0) if extra[size] else self._backend.start_worker(size), size)
                used, lacking[size] = used + size, lacking[size] - 1
        # An autoscaler meets as much of this demand as it can, and the demand ends with the driver.
        room = min(max(FEWEST_EXTRA_CPUS, self.cpus), MOST_EXTRA_CPUS) if self._backend.elastic else 0
        room = max(0, min(room, self._cap - used)) if self._cap else room
        self._extra = {}
        for size in sorted(lacking.keys() | extra.keys(), reverse=True):
            count, kept = min(lacking[size], room // size), extra[size]
            for worker in kept[count:]:
                self._backend.stop_worker(worker)
            kept += [self._backend.start_worker(size) for _ in range(min(count - len(kept), at_once))]
            self._extra |= dict.fromkeys(kept[:count], size)
            room -= size * count

    def has_room(self, slot: WorkerSlot, memory: int) -> bool:
        """Whether the worker's node can hold a trial of this size beside what its other workers hold."""
        if memory < 2**26 or memory <= slot.memory or not slot.info or slot.info.node_id not in self.nodes:
            return True
        node, others = self.nodes[slot.info.node_id], self._node_memory[slot.info.node_id] - slot.memory
        # Estimates are rough: a trial too large for every node is still tried, alone on the largest.
        return others + memory <= node.memory or (not others and node.memory >= self._most_memory)
