"""The files of conf/, of the user's --config-dir and those that are named by a path, composed by Hydra."""

import copy
import json
import os
import warnings
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from tspdist import folders
from tspdist.compat.hydra_internals import global_hydra_set_aside
from tspdist.errors import InputError, InputWarning, unknown
from tspdist.execution.inspecting import Inspector
from tspdist.folders import WINNER, home_expanded
from tspdist.planning.config_source import (
    FILE_SCHEME,
    FOLDER_SCHEME,
    THE_FILE,
    config_text,
    register_sources,
    source_at,
)
from tspdist.planning.given import Given


def is_a_path(name: str) -> bool:
    """Whether it is spelled as that of a study file or a preset, or is that of a tuning's folder."""
    return name.endswith((".yaml", ".yml")) or os.path.isfile(f"{home_expanded(name)}/{WINNER}")  # noqa: PTH113 (any text)


class Configs:
    def __init__(
        self, own: Sequence[str | Path] = (), inspector: Inspector | None = None, given: Given | None = None
    ) -> None:
        self.inspector = inspector or Inspector()  # for users' code, which files of algorithm/ may name
        self.given = given or Given()
        self.own = [home_expanded(folder).resolve() for folder in own]
        for folder in self.own:
            if not folder.is_dir():
                raise InputError(f"--config-dir {folder} is not a folder. It should hold study/ or algorithm/")
        self._shipped = folders.shipped("conf")
        # The user's come first, so that a name we add in a later release never hides one of theirs.
        self.folders = (*self.own, self._shipped)

    def names(self, group: str) -> list[str]:
        own = (name for folder in self.own for name in _names_in(folder / group))
        return sorted({*own, *_shipped_names(self._shipped / group)})

    def is_by_path(self, group: str, name: str) -> bool:
        return is_a_path(name) and name not in self.names(group)

    def path(self, group: str, name: str) -> Path:
        if self.is_by_path(group, name):
            return _file_at(group, name)
        if name not in self.names(group):
            raise self._unknown(group, name)
        return next(filter(Path.exists, (folder / group / f"{name}.yaml" for folder in self.folders)))

    def _unknown(self, group: str, name: str) -> InputError:
        for folder in self.own:
            if (folder / group / f"{name}.yml").exists():
                return InputError(f"Hydra reads only .yaml files: rename {folder / group / name}.yml")
        if group == "algorithm" and os.path.isfile(f"{name}/study.json"):  # noqa: PTH113
            return InputError(f"algorithm={name} is a study, but not a tuning that has a winner")
        return unknown(group, name, self.names(group))

    def shown_name(self, group: str, name: str) -> str:
        """A file has the name that it would have in a --config-dir, and a tuning's winner that of its folder."""
        if not self.is_by_path(group, name):
            return name
        path = home_expanded(name)
        return path.resolve().name if path.is_dir() else path.stem

    def text(self, group: str, name: str) -> str:
        return config_text(self.path(group, name))

    def root(self, **choices: str | None) -> dict[str, Any]:
        """config.yaml, with these files of its groups."""
        primary = _shipped_yaml(self._shipped / "config.yaml")
        # Ours first, so that a study file with `# @package _global_` is laid over the defaults.
        defaults: list[Any] = ["_self_"]
        for entry in primary["defaults"]:
            if entry != "_self_":
                defaults += [{group: self._choice(group, choices.get(group, usual))} for group, usual in entry.items()]
        files = [self.path(group, name) for group, name in choices.items() if name]
        return self._compose(primary | {"defaults": defaults}, files[0] if files else self._shipped)

    def algorithm(self, name: str) -> dict[str, Any]:
        path = self.path("algorithm", name)
        return (
            self._compose({"defaults": [{"algorithm": self._choice("algorithm", name)}]}, path).get("algorithm") or {}
        )

    def _choice(self, group: str, name: str | None) -> str | None:
        return THE_FILE if name and self.is_by_path(group, name) else name

    def _compose(self, primary: Mapping[str, Any], file: Path) -> dict[str, Any]:
        text = json.dumps(primary)
        users = [source_at(FOLDER_SCHEME, folder) for folder in self.own]
        if THE_FILE in text:
            users.append(source_at(FILE_SCHEME, file))
        composed = _composed if users else _composed_once  # the user's files may change between calls
        try:
            config = composed((*users, f"file://{self._shipped}"), text)  # ours are known to be UTF-8
            return copy.deepcopy(OmegaConf.to_container(config, resolve=True))  # type: ignore[arg-type]
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, OSError, RecursionError) as error:
            cause = " ".join(str(error).split("Config search path")[0].split())
            raise InputError(f"cannot read {file}: {cause}") from None


def _file_at(group: str, name: str) -> Path:
    path = home_expanded(name).absolute()
    if group == "algorithm" and path.is_dir():
        path /= WINNER
    if group not in ("algorithm", "study"):
        raise InputError(f"{group} takes a name, not a path. Put {name} in {group}/ of a --config-dir")
    if not os.path.isfile(path):  # noqa: PTH113
        raise InputError(f"{group}={name}: there is no such file")
    return path


def _names_in(folder: Path) -> list[str]:
    files = (path for path in folder.rglob("*.yaml") if not path.name.startswith("."))
    return [path.relative_to(folder).with_suffix("").as_posix() for path in files]


_shipped_names = cache(_names_in)


@cache
def _shipped_yaml(file: Path) -> Any:
    """Do not change it."""
    return yaml.safe_load(file.read_text(encoding="utf-8"))


def _composed(sources: tuple[str, ...], primary: str) -> Any:
    node = json.loads(primary) | {"hydra": {"searchpath": list(sources)}}
    register_sources()
    ConfigStore.instance().store(name="_tspdist", node=node)
    with global_hydra_set_aside(), warnings.catch_warnings(), initialize(None, "tspdist", version_base="1.3"):
        warnings.simplefilter("ignore")
        warnings.simplefilter("default", InputWarning)
        return compose("_tspdist")


_composed_once = lru_cache(maxsize=256)(_composed)


def as_yaml(value: Mapping[str, Any]) -> str:
    return yaml.safe_dump(dict(value), sort_keys=False, default_flow_style=None, allow_unicode=True, width=120)
