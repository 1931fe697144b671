"""The launches that study.json lists: each time that a driver had trials to run."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

NO_LAUNCH = -1  # the number of one that is not known


class Provenance(NamedTuple):
    """How a launch was made."""

    command: str
    versions: Mapping[str, str]  # by package
    git_commit: str | None = None  # of tspdist
    code: str | None = None  # a digest of tspdist's source
    driver: str | None = None  # its host
    project_commit: str | None = None  # of the user's project
    uncommitted: Sequence[str] = ()  # its files that differed from that commit


class MergedFrom(NamedTuple):
    folder: str
    study_id: str
    launch: int


class StoredLaunch(NamedTuple):
    number: int
    id: str
    started: str  # in ISO 8601
    is_tuning: bool
    provenance: Provenance
    hosts: Sequence[str]
    cpus: int | None
    shared_files: Mapping[str, str]  # by version of an algorithm: a file in which several of its trials kept their work
    merged_from: MergedFrom | None
    shared_cores: Sequence[str] = ()  # the hosts on which timed trials had a hyperthread each, and not a core

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "StoredLaunch":
        provenance = Provenance(
            command=stored.get("command", ""),
            versions=stored.get("versions", {}),
            git_commit=stored.get("git_commit"),
            code=stored.get("code"),
            driver=stored.get("driver"),
            project_commit=stored.get("project_commit"),
            uncommitted=stored.get("uncommitted", ()),
        )
        origin = stored.get("merged_from")
        return cls(
            number=stored["launch"],
            id=stored["id"],
            started=stored["started"],
            is_tuning=stored["tuning"],
            provenance=provenance,
            hosts=stored.get("hosts", []),
            cpus=stored.get("cpus"),
            shared_files=stored.get("shared_files", {}),
            shared_cores=stored.get("shared_cores", ()),
            merged_from=origin and MergedFrom(origin["folder"], origin["study_id"], origin["launch"]),
        )

    @property
    def start_time(self) -> float:
        return datetime.fromisoformat(self.started).timestamp()


def run_by_tunings(rows: pa.Table, launches: Sequence[StoredLaunch]) -> NDArray[np.bool_]:
    return np.isin(rows["launch"].to_numpy(), [launch.number for launch in launches if launch.is_tuning])
