"""From what was typed to a checked plan and the folder that it goes to. Nothing is written yet."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from tspdist.addresses import as_given
from tspdist.errors import DamagedFile, InputError, Say
from tspdist.planning.configs import Configs, as_yaml
from tspdist.planning.origins import empty_sweep, new_sweep
from tspdist.planning.overrides import Overrides, parse_overrides
from tspdist.planning.plan import Declared, Plan, make_plan
from tspdist.planning.presets import Preset
from tspdist.planning.sweep import Sweep
from tspdist.problem.instance import changed
from tspdist.problem.instance_set import InstanceSet
from tspdist.sources import catalogue, loading
from tspdist.store.bucket.copies import for_writing
from tspdist.store.contents.stored_sweep import StoredSource
from tspdist.store.files import safe_name
from tspdist.store.folder import StudyFolder
from tspdist.store.stored_algorithms import StoredAlgorithms
from tspdist.store.writer import Store, SweepRecords
from tspdist.tracking.uri import resolved, without_password


class Typed(NamedTuple):
    """What a command line or a call has said."""

    overrides: Overrides
    configs: Configs
    command: str  # for the launch's record

    @classmethod
    def in_a_shell(cls, words: Sequence[str], overrides: Sequence[str], config_dirs: Sequence[str | Path]) -> "Typed":
        """`words` are the command's name, and any folder."""
        parsed = parse_overrides(overrides)
        name, *folder = words
        options = [word for each in config_dirs for word in ("--config-dir", str(each))]
        command = shlex.join(["tspdist", name, *options, *folder, *map(without_password, overrides)])
        return cls(parsed, Configs(config_dirs), command)


@dataclass
class Request:
    sweep: Sweep
    output: Path
    command: str
    folder: StudyFolder | None = None  # when resuming
    sources: Mapping[str, StoredSource] = field(default_factory=dict)  # of the sweep that is resumed
    given: Mapping[str, Declared] = field(default_factory=dict)  # instances as objects, by their keys
    afresh: bool = True  # files are read again, if they are there
    uri: str | None = field(init=False)

    def __post_init__(self) -> None:
        launch = self.sweep.launch
        if launch.tracking not in ("mlflow", "none") or launch.cluster not in ("auto", "ray", "inline"):
            raise InputError("a cluster's backend is auto, ray or inline, and a tracking backend is mlflow or none")
        address = _checked_address(launch.cluster_address)
        needs_uri = launch.tracking != "none" or launch.tracking_uri
        self.uri = resolved(launch.tracking_uri) if needs_uri else None
        launch = replace(
            launch,
            cluster_address=address,
            tracking_uri=self.uri and without_password(self.uri),
            tracking_runs=_runs_to_log(self.sweep),
        )
        self.sweep = replace(self.sweep, launch=launch, presets=self._presets_with_stored_ids())

    def _presets_with_stored_ids(self) -> dict[str, Preset]:
        stored = StoredAlgorithms(self.output)
        return {name: preset.with_ids_of(stored) for name, preset in self.sweep.presets.items()}

    @classmethod
    def new(cls, typed: Typed, say: Say, tuning: bool = False) -> "Request":
        sweep = new_sweep(typed.overrides, typed.configs, say, tuning)
        return cls(sweep, _output(sweep, say), typed.command, given=typed.configs.given.instances)

    @classmethod
    def empty(cls, typed: Typed, say: Say) -> "Request":
        """For a Runner, whose sweeps come later, perhaps from another working folder."""
        sweep = empty_sweep(typed.overrides, typed.configs)
        return cls(sweep, _output(sweep, say).absolute(), typed.command)

    @classmethod
    def run(cls, overrides: Sequence[str], config_dirs: Sequence[str | Path], say: Say) -> "Request":
        return cls.new(Typed.in_a_shell(["run"], overrides, config_dirs), say)

    @classmethod
    def tune(cls, overrides: Sequence[str], config_dirs: Sequence[str | Path], say: Say) -> "Request":
        return cls.new(Typed.in_a_shell(["tune"], overrides, config_dirs), say, tuning=True)

    @property
    def takes_calls(self) -> bool:
        return not self.sweep.grids

    @cached_property
    def plan(self) -> Plan:
        with closing(self.sweep.inspector):
            return make_plan(self.sweep, self.stored_instance)

    @cached_property
    def _stored_sources(self) -> dict[str, StoredSource]:
        """By source, and then by the names of those that are no catalogue's."""
        by_name = {entry.name: entry for entry in self.sources.values() if entry.name not in catalogue.entries()}
        return by_name | dict(self.sources)

    def stored_instance(self, source: str) -> Declared | None:
        if source in self.given:
            return self.given[source]
        entry, file = self._stored_sources.get(source), loading.file_of(source)
        if self.folder is None or entry is None:
            return None
        if self.afresh and file.is_absolute() and file.exists():
            return None
        try:
            if entry.members is None:
                return changed(self.folder.instance(entry.id), name=entry.name, distance=entry.distance)
            stored = self.folder.copies.instance_set(entry.id)
        except DamagedFile as damage:
            return self._read_again(source, entry, damage)
        if entry.members > len(stored):
            return loading.completed(stored, self.sweep.launch.read)
        return stored

    def _read_again(self, source: str, entry: StoredSource, damage: DamagedFile) -> Declared:
        with suppress(InputError):
            again = loading.load_any(source, options=self.sweep.launch.read)
            if again.id == entry.id:
                return again
        raise InputError(f"{damage}, and {source} no longer gives that instance. Put either back") from None

    def record(self, store: Store, plan: Plan, race: str | None) -> None:
        store.record_sweep(self.records(plan, race))

    def records(self, plan: Plan, race: str | None = None) -> SweepRecords:
        stored = self.sweep.to_json()
        stored["sources"] = {source: _stored_source(each) for source, each in plan.declared.items()}
        stored["sets"] = list(plan.sets)
        if race:
            stored["tune"]["race"] = race
        return SweepRecords(
            stored, plan.cells.values(), plan.instances, plan.instance_sets, self.sweep.codes, self.sweep.data_files
        )

    def composed(self) -> str:
        """For --cfg."""
        sweep = self.sweep
        config = _grouped(sweep.launch.as_keys() | {"output": as_given(self.output)})
        if sweep.tune:
            config["tune"] = vars(sweep.tune)
        config["sweep"] = [_without_lists_of_one(grid) for grid in sweep.to_json()["grids"]]
        config["algorithms"] = {
            preset.name: {"solver": preset.solver, **preset.defaults, **preset.values}
            for preset in sweep.presets.values()
        }
        return as_yaml(config)


def _checked_address(address: str | None) -> str | None:
    if address == "local":  # Ray's word for none
        return None
    if not address or re.fullmatch(r"auto|[^\s/]+:\d{1,5}", address):
        return address
    key = "RAY_ADDRESS" if address == os.environ.get("RAY_ADDRESS") else "cluster.address"
    raise InputError(
        f"{key} is '{address}', but the driver runs on a node of the cluster. Set cluster.address to auto or "
        "to the head's HOST:PORT, or to null for this machine alone"
    )


def _runs_to_log(sweep: Sweep) -> str:
    has_cells_without_end = sweep.tune or not sweep.grids  # a race, or a Runner's calls
    if has_cells_without_end and sweep.launch.tracking_runs == "auto":
        return "configurations"
    return sweep.launch.tracking_runs


def _stored_source(declared: Declared) -> dict[str, Any]:
    entry: dict[str, Any] = {"id": declared.id, "name": declared.name}
    if isinstance(declared, InstanceSet):
        entry["members"] = len(declared) + len(declared.unfetched)
    elif declared.distance != "auto":  # as an object may have been loaded
        entry["distance"] = declared.distance
    return entry


def _grouped(keys: dict[str, Any]) -> dict[str, Any]:
    groups: dict[str, Any] = {}
    for key, value in keys.items():
        group, _, name = key.partition(".")
        if name or group in ("cluster", "tracking"):
            groups.setdefault(group, {})[name or "backend"] = value
        else:
            groups[key] = value
    return groups


def _without_lists_of_one(grid: dict[str, Any]) -> dict[str, Any]:
    return {key: values[0] if len(values) == 1 else values for key, values in grid.items()}


def _output(sweep: Sweep, say: Say) -> Path:
    shard = sweep.launch.share  # shards run side by side, so each needs a folder of its own
    suffix = f"-shard-{shard.number}-of-{shard.shards}" if shard else ""
    output = sweep.launch.output or f"results/{safe_name(sweep.launch.name)}{suffix}"
    return for_writing(output, say)
