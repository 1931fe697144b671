"""Where a sweep comes from: the defaults, and then a study file or a stored study."""

from collections.abc import Container, Mapping
from typing import Any, NamedTuple

from tspdist.errors import InputError, Say, unknown
from tspdist.execution.limit import ResourceLimit
from tspdist.execution.result import FIGURES
from tspdist.folders import has_wildcards
from tspdist.planning import keys
from tspdist.planning.algorithm_names import algorithm_names
from tspdist.planning.configs import Configs
from tspdist.planning.loading_presets import stored_preset
from tspdist.planning.overrides import Overrides, Pattern, flattened, parse_values
from tspdist.planning.pipelines import stages_in
from tspdist.planning.presets import CopyOf, Preset, absolute_name, file_of, is_own
from tspdist.planning.sweep import Grid, Sweep, launch_of, settings_in, settle

_GROUPS = ("cluster", "tracking")  # keys whose value names a file of conf/
_OF_PUBLISHED = ("algorithm", "params", "distance", *FIGURES)


class _StudyFile(NamedTuple):
    shared: Grid  # its keys, over the defaults
    typed: Overrides  # but for the groups that have been chosen
    grids: list[Grid]
    published: list[dict[str, Any]]


def new_sweep(overrides: Overrides, configs: Configs, say: Say, tuning: bool = False) -> Sweep:
    file = _study_file(overrides, configs)
    sweep = settle(file.grids, None, file.shared, file.typed, configs, say, tuning)
    sweep.published = file.published
    sweep.launch.name = sweep.launch.name or _default_name(sweep.launch.study, sweep)
    return sweep


def empty_sweep(overrides: Overrides, configs: Configs) -> Sweep:
    """For a launch whose sweeps are yet to be submitted."""
    file = _study_file(overrides, configs)
    launch = launch_of(file.shared | settings_in(file.typed, configs))
    launch.name = launch.name or launch.study
    return Sweep(launch, grids=[])


def _study_file(overrides: Overrides, configs: Configs) -> _StudyFile:
    typed = _checked(overrides)
    study = (typed.get("study") or ["default"])[0]
    where = f"{configs.path('study', study)}: "
    root = configs.root(study=study)
    own = root.pop("study", None) or {}
    if not isinstance(own, dict):
        raise InputError(f"{where}a study file holds keys and values, such as `replications: 20`")
    # A file under `# @package _global_` has put its keys in the root.
    listed = own.pop("sweep", root.pop("sweep", None))
    published = own.pop("published", root.pop("published", None))

    from_study = keys.from_file(own, where)
    groups = _chosen_groups(from_study | typed)
    if groups:
        chosen = configs.root(study=None, **groups)
        root |= {group: chosen[group] for group in groups}
    shared = (
        keys.from_file(root, where) | _without(from_study, groups) | {"study": [configs.shown_name("study", study)]}
    )
    return _StudyFile(shared, _without(typed, [*groups, "study"]), _grids(listed, where), _published(published, where))


def _chosen_groups(settings: Overrides) -> dict[str, str]:
    return {group: values[0] for group in _GROUPS if (values := settings.get(group))}


def _without(settings: Mapping[str, Any], unwanted: Container[str]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in unwanted}


def _is_a_list_of_dicts(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(each, dict) for each in value)


def _grids(listed: Any, where: str) -> list[Grid]:
    """From a study file's `sweep`."""
    if listed is None:
        return [{}]
    if not listed or not _is_a_list_of_dicts(listed):
        raise InputError(f"{where}sweep must be a list of grids, each with keys such as algorithm and instance")
    grids = [keys.from_file(grid, where) for grid in listed]
    if misplaced := [key for grid in grids for key in grid if not keys.in_grids(key)]:
        raise InputError(f"{where}{misplaced[0]} holds for the whole study. Move it out of the sweep's grids")
    return grids


def _default_name(study: str, sweep: Sweep) -> str:
    if sweep.tune and study == "default":  # or it would share the default sweep's folder and experiment
        preset = next(iter(sweep.presets.values()))
        return f"tune-{preset.name.rpartition(':')[2]}"
    return study


def stored_sweep(stored: Mapping[str, Any], copy_of: CopyOf, overrides: Overrides, configs: Configs, say: Say) -> Sweep:
    typed = _checked(overrides)
    for key in ("study", "output"):
        if key in typed:
            raise InputError(f"resume takes no {key}: it carries on with the folder's own. Use `tspdist run`")
    groups = _chosen_groups(typed)
    typed = _without(typed, _GROUPS)
    shared = keys.from_file(configs.root(study=None, **groups), "")
    shared |= {key: [value] for key, value in stored.items() if key in keys.LAUNCH and key not in groups}

    retyped = [name for each in flattened(typed.get("algorithm") or []) for name in _spelled_out(each, configs)]
    limit = launch_of(shared | settings_in(typed, configs)).limit
    presets = _stored_presets(stored, retyped, copy_of, configs, limit)
    if retyped:
        typed["algorithm"] = [name if _has_a_file(name, configs) else _stored_name(name, presets) for name in retyped]
    grids = [dict(grid) for grid in stored["grids"]]
    tune = stored.get("tune")
    if tune:
        shared |= {"tune.trials": [tune["trials"]], "tune.test": tune["test"]}
        for parameter, others in tune.get("when", {}).items():
            shared |= {f"{keys.WHEN}.{parameter}.{other}": values for other, values in others.items()}
        grids[0] |= {key: parse_values(key, grids[0][key][0]) for key in tune["intervals"]}
    sweep = settle(grids, presets, shared, typed, configs, say, tuning=bool(tune))
    sweep.published = stored["published"]
    sweep.launch.name = sweep.launch.name or stored["name"]
    return sweep


def _stored_presets(
    stored: Mapping[str, Any], retyped: list[Any], copy_of: CopyOf, configs: Configs, limit: ResourceLimit
) -> dict[str, Preset]:
    """The study's copy of a user's code serves, unless the command line names a file that is there."""
    read_again = {
        *algorithm_names([name for name in retyped if _has_a_file(name, configs)], configs),
        *configs.given.algorithms,
    }
    entries = _without(stored["algorithms"], read_again)
    return {name: stored_preset(entry, copy_of, configs.inspector, limit) for name, entry in entries.items()}


def _stored_name(typed: Any, presets: Mapping[str, Preset]) -> Any:
    """The name that an algorithm has in the stored grids, if it was typed as tables show it."""
    return next((name for name, preset in presets.items() if preset.name == typed), typed)


def _spelled_out(name: Any, configs: Configs) -> list[Any]:
    """A pattern's files, so that each is read again as one that is named would be."""
    is_pattern = isinstance(name, Pattern) or (isinstance(name, str) and has_wildcards(name))
    return algorithm_names([name], configs) if is_pattern else [name]


def _has_a_file(name: Any, configs: Configs) -> bool:
    stages = stages_in(name, configs.names("algorithm")) if isinstance(name, str) else []
    return any(is_own(stage) and file_of(absolute_name(stage)).exists() for stage in stages)


def _checked(overrides: Overrides) -> Overrides:
    for key in overrides:
        keys.check_key(key)
    return {key: values and keys.checked(key, values) for key, values in overrides.items()}


def _published(entries: Any, where: str) -> list[dict[str, Any]]:
    if entries is None:
        return []
    if not _is_a_list_of_dicts(entries) or not all("algorithm" in entry for entry in entries):
        raise InputError(f"{where}published must be a list, each entry with an algorithm and its figures")
    for entry in entries:
        for key, value in entry.items():
            if key not in _OF_PUBLISHED:
                raise InputError(f"{where}{unknown('key of published', key, _OF_PUBLISHED)}")
            if not _has_its_shape(key, value):
                raise InputError(f"{where}{key} in published must map names to values, as in {{berlin52: 7542}}")
    return list(entries)


def _has_its_shape(key: str, value: Any) -> bool:
    if key in FIGURES:
        return isinstance(value, dict) and all(isinstance(each, int | float) for each in value.values())
    return key != "params" or isinstance(value, dict)
