"""From what was typed to a checked plan and the folder that it goes to. Nothing is written yet."""

import os
import re
import shlex
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from tspdist.errors import DamagedFile, InputError, Say
from tspdist.folders import home_expanded
from tspdist.planning.configs import Configs, as_yaml
from tspdist.planning.origins import new_sweep, stored_sweep
from tspdist.planning.overrides import INSTANCES, parse_overrides
from tspdist.planning.plan import Declared, Plan, make_plan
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
        wanted = launch.tracking != "none" or launch.tracking_uri
        if launch.tracking not in ("mlflow", "none") or launch.cluster not in ("ray", "inline"):
            raise InputError("a cluster's backend is ray or inline, and a tracking backend is mlflow or none")
        if launch.cluster_address == "local":  # Ray's word for none
            launch.cluster_address = None
        if (address := launch.cluster_address) and not re.fullmatch(r"auto|[^\s/]+:\d{1,5}", address):
            key = "RAY_ADDRESS" if address == os.environ.get("RAY_ADDRESS") else "cluster.address"
            raise InputError(
                f"{key} is '{address}', but the driver runs on a node of the cluster. Set cluster.address to auto or "
                "to the head's HOST:PORT, or to null for this machine alone"
            )
        if self.sweep.tune and launch.tracking_runs == "auto":  # a race has about as many cells as trials
            launch.tracking_runs = "configurations"
        self.uri = resolved(launch.tracking_uri) if wanted else None
        launch.tracking_uri = self.uri and without_password(self.uri)
        with suppress(InputError):  # there may be no study yet
            stored = StudyFolder(self.output).info.sweep.presets.values()
            self.sweep.presets = {name: preset.with_ids_of(stored) for name, preset in self.sweep.presets.items()}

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
        file, entry = loading.file_of(source), self._stored_sources.get(source)
        if self.folder is None or entry is None or (self.afresh and file.is_absolute() and file.exists()):
            return None
        try:
            if entry.members is None:
                return changed(self.folder.instance(entry.id), name=entry.name, distance="auto")
            stored = self.folder.copies.instance_set(entry.id)
        except DamagedFile as damage:
            try:
                again = loading.load_any(source, options=self.sweep.launch.read)
            except InputError:
                again = None
            if again is None or again.id != entry.id:
                raise InputError(f"{damage}, and {source} no longer gives that instance. Put either back") from None
            return again
        return loading.completed(stored, self.sweep.launch.read) if entry.members > len(stored) else stored

    def stored_form(self, plan: Plan) -> dict[str, Any]:
        declared: dict[str, dict[str, Any]] = {}
        for source, each in plan.declared.items():
            declared[source] = {"id": each.id, "name": each.name}
            if isinstance(each, InstanceSet):
                declared[source]["members"] = len(each) + len(each.unfetched)
        return self.sweep.to_json() | {"sources": declared, "sets": list(plan.sets)}

    def composed(self) -> str:
        """For --cfg."""
        sweep = self.sweep
        top: dict[str, Any] = {}
        for key, value in (sweep.launch.as_keys() | {"output": str(self.output)}).items():
            group, _, name = key.partition(".")
            if name or group in ("cluster", "tracking"):
                top.setdefault(group, {})[name or "backend"] = value
            else:
                top[key] = value
        stored = sweep.to_json()
        top |= {"tune": vars(sweep.tune)} if sweep.tune else {}
        grids = [{key: v[0] if len(v) == 1 else v for key, v in grid.items()} for grid in stored["grids"]]
        algorithms = {
            preset.name: {"solver": preset.solver, **preset.defaults, **preset.values}
            for preset in sweep.presets.values()
        }
        return as_yaml(top | {"sweep": grids, "algorithms": algorithms})


def _output(sweep: Sweep) -> Path:
    shard = sweep.launch.share  # shards run side by side, so each needs a folder of its own
    suffix = f"-shard-{shard.number}-of-{shard.shards}" if shard else ""
    output = sweep.launch.output or f"results/{safe_name(sweep.launch.name)}{suffix}"
    return home_expanded(output)


def _command(name: str, words: Sequence[str], config_dirs: Sequence[str | Path]) -> str:
    options = [word for folder in config_dirs for word in ("--config-dir", str(folder))]
    return shlex.join(["tspdist", name, *options, *map(without_password, words)])
