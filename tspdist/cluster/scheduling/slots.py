"""How many workers there should be, and of which size: starting and stopping them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, Protocol

from tspdist.cluster.messages import Lost, Node, Order, WorkerInfo, WorkerReport
from tspdist.cluster.scheduling.trial_source import Shape
from tspdist.cluster.scheduling.worker_slot import NodeMemory, Size, UnreportedWork, WorkerSlot
from tspdist.processes.suspensions import awake_seconds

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

    @property
    def idle_seconds(self) -> float:
        """After so long, a worker with nothing to wait for gives its CPUs back."""

    def nodes(self) -> Mapping[str, Node]: ...
    def start_worker(self, cpus: int, gpus: float) -> Any: ...
    def send(self, worker: Any, order: Order, helpers: Sequence[Any]) -> None: ...
    def replies(self, timeout: float) -> list[tuple[Any, WorkerInfo | WorkerReport | Lost]]: ...
    def stop_worker(self, worker: Any) -> None: ...


class WorkerSlots:
    """Only `adjust` looks at every worker. All else costs the same however many there are."""

    def __init__(self, backend: Backend, cap: int | None) -> None:
        self._backend, self._cap = backend, cap
        self._slots: dict[Any, WorkerSlot] = {}
        self._starting: dict[WorkerSlot, None] = {}
        self._extra: dict[Any, Size] = {}  # workers that wait for the cluster to grow
        self.memory = NodeMemory()
        self.resting: dict[WorkerSlot, None] = {}  # the idle ones, the longest so first
        self.available: Counter[Size] = Counter()  # by size: those that are ready, or soon will be
        self.cpus = self._largest = self._largest_with_gpus = self.most_gpus = 0
        self.unreported = UnreportedWork()

    def __iter__(self) -> Iterator[WorkerSlot]:
        return iter(list(self._slots.values()))

    def __len__(self) -> int:
        return len(self._slots)

    @property
    def nodes(self) -> Mapping[str, Node]:
        return self.memory.nodes

    def of(self, worker: Any) -> WorkerSlot | None:
        """Of a worker that has answered."""
        if size := self._extra.pop(worker, None):  # it got the room that another was started for, if any was
            if other := next((slot for slot in self._starting if slot.size == size), None):
                self._remove(other)
                self._extra[other.worker] = size
            self._add(worker, size)
        return self._slots.get(worker)

    def size_for(self, shape: Shape) -> Size:
        """A trial that wants more CPUs than any node has gets the most there are."""
        if self._backend.single:
            return Size(0.0, max(1, self._largest))
        largest = self._largest_with_gpus if shape.gpus else self._largest
        return Size(shape.gpus, max(1, min(shape.threads, largest)))

    def _add(self, worker: Any, size: Size) -> None:
        slot = self._slots[worker] = WorkerSlot(worker, size, watched=len(self._slots) < SNAPSHOTS)
        self._starting[slot] = None
        self.available[size] += 1

    def _remove(self, slot: WorkerSlot) -> None:
        self.release(slot)
        self.unreported.end(slot)
        slot.stopped = True
        del self._slots[slot.worker]
        self._starting.pop(slot, None)
        self.resting.pop(slot, None)
        self.available[slot.size] -= 1

    def started(self, slot: WorkerSlot, info: WorkerInfo) -> None:
        slot.info = info
        self._starting.pop(slot, None)
        self.memory.note_worker_on(info.node_id)

    def stop_worker(self, slot: WorkerSlot) -> None:
        self._remove(slot)
        self._backend.stop_worker(slot.worker)

    def release(self, slot: WorkerSlot) -> None:
        """Its memory and its helpers."""
        self.memory.reserve(slot, 0)
        for helper in slot.helpers:
            helper.leader, helper.heard = None, awake_seconds()
            self.memory.reserve(helper, 0)
            if not helper.stopped:
                self.resting[helper] = None
        slot.helpers = []

    def adjust(self, waiting: Mapping[Shape, int]) -> None:
        """Start workers for the trials that wait, largest first, and stop those of sizes that nothing waits for."""
        nodes = self._backend.nodes()
        total = sum(node.cpus for node in nodes.values())
        self.cpus = min(total, self._cap or total)
        self._largest = min(self.cpus, max((node.cpus for node in nodes.values()), default=0))
        self._largest_with_gpus = min(self.cpus, max((node.cpus for node in nodes.values() if node.gpus), default=0))
        self.most_gpus = max((node.gpus for node in nodes.values()), default=0)
        wanted: Counter[Size] = Counter()
        for shape, count in waiting.items():
            wanted[self.size_for(shape)] += count * shape.processes
        self._stop_unwanted(wanted)
        self._take_stock(nodes)
        lacking = wanted - _sizes([*self.resting, *self._starting])
        for size in wanted:
            if size.gpus:
                self._make_room_for_gpus(size, wanted[size] - _sizes(self.resting)[size])
        self._start_workers(lacking)

    def _stop_unwanted(self, wanted: Counter[Size]) -> None:
        now = awake_seconds()
        for slot in (*self.resting, *self._starting):
            is_in_the_way = any(slot.size.gpus or not size.gpus for size in wanted)
            is_needless = is_in_the_way or now - slot.heard > self._backend.idle_seconds
            if slot.is_retiring or (not wanted[slot.size] and is_needless):
                self.stop_worker(slot)

    def _make_room_for_gpus(self, size: Size, count: int) -> None:
        """Workers without one may have taken all the CPUs beside a GPU, or all that we may use."""
        on_nodes = defaultdict(list)
        for slot in self._slots.values():
            on_nodes[slot.node_id].append(slot)
        placed = 0
        for node_id, node in self.nodes.items():
            places = min(count - placed, size.places_on(node) - _sizes(on_nodes[node_id])[size])
            if places > 0:
                placed += places
                _retire_beyond(node.cpus - places * size.cpus, on_nodes[node_id])
        unstarted = max(0, placed - _sizes(self._starting)[size])
        _retire_beyond(self.cpus - unstarted * size.cpus, list(self._slots.values()))

    def _take_stock(self, nodes: Mapping[str, Node]) -> None:
        now, slots = awake_seconds(), self._slots.values()
        for slot in islice(slots, SNAPSHOTS):
            slot.watched = True
        overdue = (slot for slot in self._starting if now - slot.heard > STARTING_SECONDS)
        self.available = _sizes(slots) - _sizes(overdue)
        self.memory.update(nodes, {slot.info.node_id for slot in slots if slot.info})

    def _start_workers(self, lacking: Counter[Size]) -> None:
        have = _sizes(self._slots.values())
        used = sum(size.cpus * count for size, count in have.items())
        at_once = max(64, len(self) // 4)  # so that the driver goes on serving while a large cluster fills
        extra: dict[Size, list[Any]] = defaultdict(list)
        for worker, size in self._extra.items():
            extra[size].append(worker)
        for size in sorted(lacking, reverse=True):
            free_places = sum(map(size.places_on, self.nodes.values())) - have[size]
            for _ in range(min(lacking[size], free_places, (self.cpus - used) // size.cpus, at_once)):
                self._add(extra[size].pop(0) if extra[size] else self._new_worker(size), size)
                used += size.cpus
                lacking[size] -= 1
        self._ask_for_growth(lacking, extra, self._room_to_grow(used), at_once)

    def _new_worker(self, size: Size) -> Any:
        return self._backend.start_worker(size.cpus, size.gpus)

    def _room_to_grow(self, used: int) -> int:
        if not self._backend.elastic:
            return 0
        room = min(max(FEWEST_EXTRA_CPUS, self.cpus), MOST_EXTRA_CPUS)
        if self._cap:
            return max(0, min(room, self._cap - used))
        return room

    def _ask_for_growth(self, lacking: Counter[Size], extra: dict[Size, list[Any]], room: int, at_once: int) -> None:
        """An autoscaler meets as much of this demand as it can, and the demand ends with the driver."""
        self._extra = {}
        for size in sorted(lacking.keys() | extra.keys(), reverse=True):
            count = min(lacking[size], room // size.cpus)
            kept, needless = extra[size][:count], extra[size][count:]
            for worker in needless:
                self._backend.stop_worker(worker)
            kept += [self._new_worker(size) for _ in range(min(count - len(kept), at_once))]
            self._extra |= dict.fromkeys(kept, size)
            room -= size.cpus * count


def _sizes(slots: Iterable[WorkerSlot]) -> Counter[Size]:
    return Counter(slot.size for slot in slots)


def _retire_beyond(cpus: int, slots: Sequence[WorkerSlot]) -> None:
    staying = [slot for slot in slots if not slot.is_retiring]
    excess = sum(slot.cpus for slot in staying) - cpus
    for slot in sorted(staying, key=lambda slot: len(slot.trials)):
        if excess > 0 and not slot.size.gpus:
            slot.is_retiring = True
            excess -= slot.cpus
