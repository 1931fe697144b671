"""From what was typed to a checked plan and the folder that it goes to. Nothing is written yet."""

import os
import re
import shlex
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from tspdist.errors import DamagedFile, InputError, Say
from tspdist.folders import home_expanded
from tspdist.planning.configs import Configs, as_yaml
from tspdist.planning.origins import new_sweep, stored_sweep
from tspdist.planning.overrides import INSTANCES, parse_overrides
from tspdist.planning.plan import Declared, Plan, make_plan
from tspdist.planning.presets import Preset
from tspdist.planning.sweep import Sweep
from tspdist.problem.instance import changed
from tspdist.problem.instance_set import InstanceSet
from tspdist.sources import catalogue, loading
from tspdist.store.contents.stored_sweep import StoredSource
from tspdist.store.files import safe_name
from tspdist.store.folder import StudyFolder
from tspdist.tracking.uri import resolved, without_password


@dataclass
class Request:
    sweep: Sweep
    output: Path
    command: str
    folder: StudyFolder | None = None  # when resuming
    afresh: bool = True  # files are read again, if they are there
    uri: str | None = field(init=False)

    def __post_init__(self) -> None:
        launch = self.sweep.launch
        if launch.tracking not in ("mlflow", "none") or launch.cluster not in ("ray", "inline"):
            raise InputError("a cluster's backend is ray or inline, and a tracking backend is mlflow or none")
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
        with suppress(InputError):  # there may be no study yet
            stored = StudyFolder(self.output).info.sweep.presets.values()
            return {name: preset.with_ids_of(stored) for name, preset in self.sweep.presets.items()}
        return self.sweep.presets

    @classmethod
    def run(cls, overrides: Sequence[str], config_dirs: Sequence[str | Path], say: Say) -> "Request":
        sweep = new_sweep(parse_overrides(overrides), Configs(config_dirs), say)
        return cls(sweep, _output(sweep), _command("run", overrides, config_dirs))

    @classmethod
    def tune(cls, overrides: Sequence[str], config_dirs: Sequence[str | Path], say: Say) -> "Request":
        sweep = new_sweep(parse_overrides(overrides), Configs(config_dirs), say, tuning=True)
        return cls(sweep, _output(sweep), _command("tune", overrides, config_dirs))

    @classmethod
    def resume(cls, path: Path, overrides: Sequence[str], config_dirs: Sequence[str | Path], say: Say) -> "Request":
        folder, typed = StudyFolder(path), parse_overrides(overrides)
        sweep = stored_sweep(folder.info.sweep.to_json(), folder.code, typed, Configs(config_dirs), say)
        afresh = any(key in INSTANCES or key.startswith("read.") for key in typed)
        return cls(sweep, folder.location, _command("resume", [str(path), *overrides], config_dirs), folder, afresh)

    @cached_property
    def plan(self) -> Plan:
        with closing(self.sweep.inspector):
            return make_plan(self.sweep, self.stored_instance)

    @cached_property
    def _stored_sources(self) -> dict[str, StoredSource]:
        """By source, and then by the names of those that are no catalogue's."""
        stored = self.folder.info.sweep.sources if self.folder else {}
        return {entry.name: entry for entry in stored.values() if entry.name not in catalogue.entries()} | stored

    def stored_instance(self, source: str) -> Declared | None:
        entry, file = self._stored_sources.get(source), loading.file_of(source)
        if self.folder is None or entry is None:
            return None
        if self.afresh and file.is_absolute() and file.exists():
            return None
        try:
            if entry.members is None:
                return changed(self.folder.instance(entry.id), name=entry.name, distance="auto")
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

    def stored_form(self, plan: Plan, race: str | None) -> dict[str, Any]:
        stored = self.sweep.to_json()
        stored["sources"] = {source: _stored_source(each) for source, each in plan.declared.items()}
        stored["sets"] = list(plan.sets)
        if race:
            stored["tune"]["race"] = race
        return stored

    def composed(self) -> str:
        """For --cfg."""
        sweep = self.sweep
        config = _grouped(sweep.launch.as_keys() | {"output": str(self.output)})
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
    if sweep.tune and sweep.launch.tracking_runs == "auto":  # a race has about as many cells as trials
        return "configurations"
    return sweep.launch.tracking_runs


def _stored_source(declared: Declared) -> dict[str, Any]:
    entry: dict[str, Any] = {"id": declared.id, "name": declared.name}
    if isinstance(declared, InstanceSet):
        entry["members"] = len(declared) + len(declared.unfetched)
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


def _output(sweep: Sweep) -> Path:
    shard = sweep.launch.share  # shards run side by side, so each needs a folder of its own
    suffix = f"-shard-{shard.number}-of-{shard.shards}" if shard else ""
    output = sweep.launch.output or f"results/{safe_name(sweep.launch.name)}{suffix}"
    return home_expanded(output)


def _command(name: str, words: Sequence[str], config_dirs: Sequence[str | Path]) -> str:
    options = [word for folder in config_dirs for word in ("--config-dir", str(folder))]
    return shlex.join(["tspdist", name, *options, *map(without_password, words)])
