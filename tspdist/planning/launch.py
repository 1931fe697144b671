"""The settings that hold for a whole launch, and not for a grid."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from tspdist.execution.limit import ResourceLimit, memory_bytes
from tspdist.formats.options import ReadOptions
from tspdist.planning.keys import LAUNCH
from tspdist.planning.shards import Shard
from tspdist.processes.gpus import visible_gpus


@dataclass
class Launch:
    """A field is named as its key is, with _ for the dot."""

    study: str
    name: str
    output: str | None
    shard: str | None
    checkpoint_seconds: float
    limit_seconds: float | None
    limit_memory: str | None
    limit_failures: int | None
    cluster: str
    cluster_address: str | None
    cluster_cpus: int | None
    cluster_gpus: int | None
    tracking: str
    tracking_uri: str | None
    tracking_runs: str
    read: ReadOptions

    def __post_init__(self) -> None:
        _ = self.limit, self.share  # which checks them

    @classmethod
    def from_keys(cls, values: Mapping[str, Any]) -> "Launch":
        read = {key.removeprefix("read."): values.get(key) for key in LAUNCH if key.startswith("read.")}
        fields: dict[str, Any] = {key.replace(".", "_"): values.get(key) for key in _PLAIN_KEYS}
        return cls(**fields, read=ReadOptions(**read))

    def as_keys(self) -> dict[str, Any]:
        read = {f"read.{name}": value for name, value in asdict(self.read).items()}
        return {key: getattr(self, key.replace(".", "_")) for key in _PLAIN_KEYS} | read

    @property
    def share(self) -> Shard | None:
        return None if self.shard is None else Shard.parse(self.shard)

    @property
    def local_gpus(self) -> int:
        return len(visible_gpus()) if self.cluster_gpus is None else self.cluster_gpus

    @property
    def most_gpus(self) -> float:
        """That a trial can be given, as far as can be known before a cluster is joined."""
        return math.inf if self.joins_a_cluster else self.local_gpus

    @property
    def joins_a_cluster(self) -> bool:
        return self.cluster != "inline" and self.cluster_address not in (None, "local")

    @property
    def limit(self) -> ResourceLimit:
        memory = memory_bytes(self.limit_memory) if self.limit_memory else None
        return ResourceLimit(self.limit_seconds, memory, self.limit_failures)


_PLAIN_KEYS = [key for key in LAUNCH if not key.startswith("read.")]
