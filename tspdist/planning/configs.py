"""The files of conf/ and of the user's --config-dir, composed by Hydra."""

import copy
import json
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
from tspdist.folders import home_expanded
from tspdist.planning.config_source import SCHEME, config_text, register_source
from tspdist.planning.given import Given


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

    def path(self, group: str, name: str) -> Path:
        if name not in self.names(group):
            for folder in self.own:
                if (folder / group / f"{name}.yml").exists():
                    raise InputError(f"Hydra reads only .yaml files: rename {folder / group / name}.yml")
            raise unknown(group, name, self.names(group))
        return next(filter(Path.exists, (folder / group / f"{name}.yaml" for folder in self.folders)))

    def text(self, group: str, name: str) -> str:
        return config_text(self.path(group, name))

    def root(self, **choices: str | None) -> dict[str, Any]:
        """config.yaml, with these files of its groups."""
        primary = _shipped_yaml(self._shipped / "config.yaml")
        # Ours first, so that a study file with `# @package _global_` is laid over the defaults.
        defaults: list[Any] = ["_self_"]
        for entry in primary["defaults"]:
            if entry != "_self_":
                defaults += [{group: choices.get(group, usual)} for group, usual in entry.items()]
        files = [self.path(group, name) for group, name in choices.items() if name]
        return self._compose(primary | {"defaults": defaults}, files[0] if files else self._shipped)

    def algorithm(self, name: str) -> dict[str, Any]:
        path = self.path("algorithm", name)
        return self._compose({"defaults": [{"algorithm": name}]}, path).get("algorithm") or {}

    def _compose(self, primary: Mapping[str, Any], file: Path) -> dict[str, Any]:
        text = json.dumps(primary)
        composed = _composed if self.own else _composed_once  # the user's files may change between calls
        try:
            config = composed(self.folders, text)
            return copy.deepcopy(OmegaConf.to_container(config, resolve=True))  # type: ignore[arg-type]
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, OSError, RecursionError) as error:
            cause = " ".join(str(error).split("Config search path")[0].split())
            raise InputError(f"cannot read {file}: {cause}") from None


def _names_in(folder: Path) -> list[str]:
    files = (path for path in folder.rglob("*.yaml") if not path.name.startswith("."))
    return [path.relative_to(folder).with_suffix("").as_posix() for path in files]


_shipped_names = cache(_names_in)


@cache
def _shipped_yaml(file: Path) -> Any:
    """Do not change it."""
    return yaml.safe_load(file.read_text(encoding="utf-8"))


def _composed(search: tuple[Path, ...], primary: str) -> Any:
    *own, shipped = search
    sources = [*(f"{SCHEME}://{folder}" for folder in own), f"file://{shipped}"]  # ours are known to be UTF-8
    node = json.loads(primary) | {"hydra": {"searchpath": sources}}
    register_source()
    ConfigStore.instance().store(name="_tspdist", node=node)
    with global_hydra_set_aside(), warnings.catch_warnings(), initialize(None, "tspdist", version_base="1.3"):
        warnings.simplefilter("ignore")
        warnings.simplefilter("default", InputWarning)
        return compose("_tspdist")


_composed_once = lru_cache(maxsize=256)(_composed)


def as_yaml(value: Mapping[str, Any]) -> str:
    return yaml.safe_dump(dict(value), sort_keys=False, default_flow_style=None, allow_unicode=True, width=120)
