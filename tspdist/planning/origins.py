"""Where a sweep comes from: the defaults, and then a study file or a stored study."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tspdist.errors import InputError, Say, unknown
from tspdist.execution.result import FIGURES
from tspdist.planning import keys
from tspdist.planning.configs import Configs
from tspdist.planning.overrides import Overrides, Pattern, flattened, parse_values
from tspdist.planning.presets import CopyOf, Preset, absolute_name, is_own
from tspdist.planning.sweep import Sweep, algorithm_names, settle


def new_sweep(overrides: Overrides, configs: Configs, say: Say, tuning: bool = False) -> Sweep:
    typed = _checked(overrides)
    study = (typed.get("study") or ["default"])[0]
    where = f"{configs.path('study', study)}: "
    root = configs.root(study=study)
    own = root.pop("study", None) or {}
    if not isinstance(own, dict):
        raise InputError(f"{where}a study file holds keys and values, such as `replications: 20`")
    # A file under `# @package _global_` has put its keys in the root.
    listed, published = (own.pop(key, root.pop(key, None)) for key in ("sweep", "published"))
    from_study = keys.from_file(own, where)
    groups = {group: values[0] for group in ("cluster", "tracking") if (values := (from_study | typed).get(group))}
    chosen = configs.root(study=None, **groups) if groups else {}
    base = keys.from_file(root | {group: chosen[group] for group in groups}, where)
    shared = base | {key: values for key, values in from_study.items() if key not in groups} | {"study": [study]}

    if listed is not None and not (isinstance(listed, list) and listed and all(isinstance(g, dict) for g in listed)):
        raise InputError(f"{where}sweep must be a list of grids, each with keys such as algorithm and instance")
    grids = [keys.from_file(grid, where) for grid in listed or [{}]]
    for key in (key for grid in grids for key in grid if not keys.in_grids(key)):
        raise InputError(f"{where}{key} holds for the whole study. Move it out of the sweep's grids")
    typed = {key: values for key, values in typed.items() if key not in groups}
    sweep = settle(grids, None, shared, typed, configs, say, tuning)
    if tuning and study == "default":  # its folder and its experiment are the default sweep's
        study = f"tune-{next(iter(sweep.presets.values())).name.rpartition(':')[2]}"
    sweep.published, sweep.launch.name = _published(published, where), sweep.launch.name or study
    return sweep


def stored_sweep(
    stored: Mapping[str, Any],
    copy_of: CopyOf,
    overrides: Overrides,
    configs: Configs,
    say: Say,
) -> Sweep:
    typed = _checked(overrides)
    for key in typed.keys() & {"study", "output"}:
        raise InputError(f"resume takes no {key}: it carries on with the folder's own. Use `tspdist run`")
    groups = {group: values[0] for group in ("cluster", "tracking") if (values := typed.pop(group, None))}
    base = keys.from_file(configs.root(study=None, **groups), "")
    kept = {key: [value] for key, value in stored.items() if key in keys.LAUNCH and key not in groups}
    presets: dict[str, Preset] = {}
    retyped = [name for each in flattened(typed.get("algorithm") or []) for name in _spelled_out(each, configs)]
    for name, entry in stored["algorithms"].items():
        # The study's copy of a user's code serves, unless the command line names a file that is there.
        if name not in [absolute_name(each) for each in retyped if _is_a_file(each)]:
            preset = presets[name] = Preset.from_json(entry, copy_of, configs.inspector)
            retyped = [name if each == preset.name and not _is_a_file(each) else each for each in retyped]
    typed |= {"algorithm": retyped} if retyped else {}
    grids = [dict(grid) for grid in stored["grids"]]
    if tune := stored.get("tune"):
        kept |= {"tune.trials": [tune["trials"]], "tune.test": tune["test"]}
        grids[0] |= {key: parse_values(key, grids[0][key][0]) for key in tune["intervals"]}
    sweep = settle(grids, presets, base | kept, typed, configs, say, tuning=bool(tune))
    sweep.published, sweep.launch.name = stored["published"], sweep.launch.name or stored["name"]
    return sweep


def _spelled_out(name: Any, configs: Configs) -> list[Any]:
    """A pattern's files, so that each is read again as one that is named would be."""
    is_pattern = isinstance(name, Pattern) or (isinstance(name, str) and any(sign in name for sign in "*?["))
    return algorithm_names([name], configs) if is_pattern else [name]


def _is_a_file(name: Any) -> bool:
    return isinstance(name, str) and is_own(name) and Path(absolute_name(name).rpartition(":")[0]).exists()


def _checked(overrides: Overrides) -> Overrides:
    for key in overrides:
        keys.check_key(key)
    return {key: values and keys.checked(key, values) for key, values in overrides.items()}


def _published(entries: Any, where: str) -> list[dict[str, Any]]:
    if entries is None:
        return []
    if not isinstance(entries, list) or not all(isinstance(e, dict) and "algorithm" in e for e in entries):
        raise InputError(f"{where}published must be a list, each entry with an algorithm and its figures")
    valid = ("algorithm", "params", "distance", *FIGURES)
    for entry in entries:
        for key, value in entry.items():
            if key not in valid:
                raise InputError(f"{where}{unknown('key of published', key, valid)}")
            numbers = isinstance(value, dict) and all(isinstance(each, int | float) for each in value.values())
            if (key in FIGURES and not numbers) or (key == "params" and not isinstance(value, dict)):
                raise InputError(f"{where}{key} in published must map names to values, as in {{berlin52: 7542}}")
    return entries
