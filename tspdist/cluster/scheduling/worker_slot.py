"""The driver's record of one worker, and of what the workers hold between them."""

from collections import Counter
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tspdist.cluster.messages import Node, WorkerInfo, WorkerReport
from tspdist.execution.strategies.instance_caches import SentInstances
from tspdist.execution.trial import Trial
from tspdist.processes.suspensions import awake_seconds

SMALL_BYTES = 2**26  # a trial that needs less fits anywhere


class Size(NamedTuple):
    """Of a worker. Those with GPUs sort last."""

    gpus: float
    cpus: int

    def places_on(self, node: Node) -> int:
        by_cpus = node.cpus // self.cpus
        if not self.gpus:
            return by_cpus
        by_gpus = node.gpus * int(1 / self.gpus + 1e-9) if self.gpus < 1 else node.gpus // int(self.gpus)
        return min(by_cpus, by_gpus)


@dataclass(eq=False)
class WorkerSlot:
    worker: Any
    size: Size
    info: WorkerInfo | None = None  # None while the worker starts
    trials: dict[str, Trial] = field(default_factory=dict)
    instances: SentInstances = field(default_factory=SentInstances)
    owes_reply: bool = True
    report: WorkerReport = field(default_factory=lambda: WorkerReport([]))
    snapshot_at: float = 0.0  # the running trial's seconds at its last snapshot
    heard: float = field(default_factory=awake_seconds)
    helpers: list["WorkerSlot"] = field(default_factory=list)
    leader: "WorkerSlot | None" = None
    memory: int = 0
    slowness: float = 1.0  # how many times as long as expected its last trials took, or 1
    watched: bool = False
    is_retiring: bool = False  # it takes no more trials, as a worker with a GPU needs its CPUs
    stopped: bool = False

    @property
    def cpus(self) -> int:
        return self.size.cpus

    @property
    def idle(self) -> bool:
        return not (self.owes_reply or self.trials or self.leader)

    @property
    def host(self) -> str:
        return self.info.host if self.info else ""

    @property
    def node_id(self) -> str:
        return self.info.node_id if self.info else ""

    @property
    def cpu_model(self) -> str:
        return self.info.cpu_model if self.info else ""

    @property
    def running(self) -> Trial | None:
        return self.trials.get(self.report.running or "")

    def keep(self, report: WorkerReport) -> None:
        """With the last snapshot of its running trial."""
        snapshot = report.snapshot
        if snapshot:
            self.snapshot_at = report.seconds
        elif report.running == self.report.running:
            snapshot = self.report.snapshot
        self.report = report._replace(events=[], snapshot=snapshot)

    def wants_snapshot(self, every_seconds: float) -> bool:
        since = self.snapshot_at if self.report.snapshot else 0.0
        return self.watched or self.report.seconds > since + every_seconds


class NodeMemory:
    """What the trials of each node are expected to need."""

    def __init__(self) -> None:
        self.nodes: Mapping[str, Node] = {}
        self._reserved: Counter[str] = Counter()
        self._most = 0.0  # of a node that has a worker

    def update(self, nodes: Mapping[str, Node], with_workers: Set[str]) -> None:
        self.nodes = nodes
        self._most = max((nodes[node_id].memory for node_id in nodes.keys() & with_workers), default=0.0)

    def note_worker_on(self, node_id: str) -> None:
        if node := self.nodes.get(node_id):
            self._most = max(self._most, node.memory)

    def reserve(self, slot: WorkerSlot, memory: int) -> None:
        if slot.info and not slot.stopped:
            self._reserved[slot.node_id] += memory - slot.memory
        slot.memory = memory

    def has_room(self, slot: WorkerSlot, memory: int) -> bool:
        """Whether the worker's node can hold a trial of this size beside what its other workers hold."""
        if memory < SMALL_BYTES or memory <= slot.memory or slot.node_id not in self.nodes:
            return True
        node = self.nodes[slot.node_id]
        others = self._reserved[slot.node_id] - slot.memory
        # Estimates are rough: a trial too large for every node is still tried, alone on the largest.
        is_best_chance = not others and node.memory >= self._most
        return others + memory <= node.memory or is_best_chance


class UnreportedWork:
    """What workers have done since their last orders, which the backlog still counts as left."""

    def __init__(self) -> None:
        self._since: dict[WorkerSlot, float] = {}
        self._sum = 0.0

    def begin(self, slot: WorkerSlot) -> None:
        self.end(slot)
        self._since[slot] = slot.heard
        self._sum += slot.heard

    def end(self, slot: WorkerSlot) -> None:
        self._sum -= self._since.pop(slot, 0.0)

    def seconds(self) -> float:
        return len(self._since) * awake_seconds() - self._sum


def hosts_that_share_cores(slots: Iterable[WorkerSlot]) -> set[str]:
    """Those on which a timed trial runs, and more CPUs are busy than there are cores."""
    busy: Counter[str] = Counter()
    timed = {}
    for slot in slots:
        if slot.idle or slot.info is None or slot.info.cores is None:
            continue
        trial = next(iter(slot.trials.values()), None)  # a helper has none
        busy[slot.node_id] += trial.cell.needs.threads if trial else 1
        if trial and trial.cell.timed:
            timed[slot.node_id] = slot.host, slot.info.cores
    return {host for node_id, (host, cores) in timed.items() if busy[node_id] > cores}
