"""A sweep, and how the command line is laid over its grids."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from tspdist.errors import InputError, Say
from tspdist.execution.inspecting import Inspector
from tspdist.execution.trial import Algorithm, Needs
from tspdist.planning import keys
from tspdist.planning.algorithm_names import algorithm_names, check_names_differ, note_equal_files
from tspdist.planning.configs import Configs
from tspdist.planning.intervals import has_interval
from tspdist.planning.launch import Launch
from tspdist.planning.loading_presets import load_preset, with_typed_params
from tspdist.planning.overrides import TOGETHER, Overrides, Pattern, Values, flattened, spelled_out
from tspdist.planning.presets import Preset, absolute_name, no_such_parameter
from tspdist.planning.programs.program_preset import ProgramPreset
from tspdist.problem.instance import Instance
from tspdist.sources import catalogue, loading
from tspdist.usercode.code import Code
from tspdist.usercode.data_files import DataFile

Grid = dict[str, Values]
Conditions = dict[str, dict[str, Values]]  # for a parameter, the values that each other one must have
_AFRESH = ("output", "cluster", "cluster.address", "cluster.cpus", "cluster.gpus")  # never stored


@dataclass
class Tune:
    trials: int
    test: list[str]  # sources of instances
    when: Conditions = field(default_factory=dict)


@dataclass
class Sweep:
    launch: Launch
    grids: list[Grid]
    presets: dict[str, Preset] = field(default_factory=dict)  # by the names in the grids
    published: list[dict[str, Any]] = field(default_factory=list)
    inspector: Inspector = field(default_factory=Inspector)
    tune: Tune | None = None  # with it, the swept parameters are a space to search
    is_resumed: bool = False  # then its plan keeps the trials that this machine has no GPU for

    @property
    def codes(self) -> list[Code]:
        """Once it has been planned."""
        return [code for preset in self.presets.values() for code in preset.codes]

    @property
    def data_files(self) -> list[DataFile]:
        """Once it has been planned."""
        return [file for preset in self.presets.values() for file in preset.data_files]

    def requirements(self, preset: Preset, algorithm: Algorithm, instances: Sequence[Instance]) -> list[Needs | str]:
        """What a trial needs on each instance, or why it cannot run there."""
        if preset.gpus and not self.is_resumed and preset.gpus > self.launch.most_gpus:
            return [_lack_of_gpus(preset.gpus, self.launch.most_gpus)] * len(instances)
        is_class = preset.own is not None and preset.own.signature.is_class
        answers = self.inspector.requirements(algorithm, is_class, instances, self.launch.limit)
        if not preset.gpus:
            return answers
        return [each if isinstance(each, str) else each._replace(gpus=preset.gpus) for each in answers]

    def to_json(self) -> dict[str, Any]:
        intervals = {key: str(values[0]) for key, values in self.grids[0].items() if has_interval(values)}
        as_text = {key: [text] for key, text in intervals.items()}
        grids = [grid | self._parameters(grid) | as_text for grid in self.grids]
        algorithms = {
            name: preset.to_json([swept(grid) for grid in self.grids if name in grid["algorithm"]])
            for name, preset in self.presets.items()
        }
        kept = {key: value for key, value in self.launch.as_keys().items() if key not in _AFRESH}
        if self.tune:
            kept["tune"] = asdict(self.tune) | {"intervals": list(intervals)}
        return kept | {"grids": grids, "algorithms": algorithms, "published": self.published}

    def _parameters(self, grid: Grid) -> Grid:
        """With globs and paths spelled out, so that a stored sweep means the same later and elsewhere."""
        found: Grid = {}
        for name in grid["algorithm"]:
            preset = self.presets[name]
            for parameter, values in preset.axes(swept(grid)).items():
                key = f"algorithm.{parameter}"
                patterned = any(isinstance(value, Pattern) for value in grid[key])
                if patterned or preset.names_files(parameter):
                    earlier = found.get(key, [])
                    found[key] = earlier + [value for value in values if value not in earlier]
        return found


def _lack_of_gpus(wanted: float, present: float) -> str:
    needed = f"{wanted:g} GPUs" if wanted > 1 else "a GPU"
    advice = "Join a cluster with cluster.address, or set TSPDIST_GPUS or the preset's gpus to 0, which changes no id"
    return f"it needs {needed}, and this machine has {present or 'no GPU'}. {advice}"


def swept(grid: Grid) -> Grid:
    return {key.removeprefix("algorithm."): values for key, values in grid.items() if key.startswith("algorithm.")}


def settle(
    grids: list[Grid],
    stored: Mapping[str, Preset] | None,
    shared: Grid,
    typed: Overrides,
    configs: Configs,
    say: Say,
    tuning: bool,
) -> Sweep:
    """Lay the command line over the grids, and find their algorithms. Grids with `stored` presets have no patterns."""
    given = settings_in(typed, configs)
    alternatives = given.pop(TOGETHER, [{}])
    together = {key for alternative in alternatives for key in alternative}
    if twice := together & given.keys():
        raise InputError(f"{min(twice)} is given twice: in a dict, and on its own")
    grids = [own | alternative for own in grids for alternative in alternatives]
    removed = {key for key, values in typed.items() if values is None}
    settings = shared | given
    launch = launch_of(settings)
    sweep = Sweep(launch, grids=[], inspector=configs.inspector, is_resumed=stored is not None)
    for own in grids:
        kept = {key: values for key, values in (shared | own).items() if key not in removed}
        grid = {key: values for key, values in (kept | given).items() if keys.in_grids(key)}
        _check_not_empty(grid)
        _check_one_time_limit(grid)
        grid["algorithm"] = algorithm_names(grid["algorithm"], configs, stored or ())
        if "instance" in given or stored is None:
            grid["instance"] = _instances(grid["instance"])
        for name in grid["algorithm"]:
            if name not in sweep.presets:
                sweep.presets[name] = (stored or {}).get(name) or load_preset(name, configs, launch.limit)
        _declare_params(grid, sweep.presets)
        _settle_match(grid, sweep.presets, may_drop="algorithm" in given and "budget.match" not in given, say=say)
        sweep.grids.append(grid)
    note_equal_files(sweep.presets, say)
    check_names_differ(sweep.presets)
    typed_parameters = set(swept({key: [] for key in (*typed, *together)}))
    if any(isinstance(preset, ProgramPreset) for preset in sweep.presets.values()):
        typed_parameters.discard("params")
    _drop_unused_parameters(sweep, grids, typed_parameters, may_drop="algorithm" in given, say=say)
    if tuning:
        sweep.tune = _tune(settings, is_spelled_out=stored is not None and "tune.test" not in given)
        sweep.tune.when = _conditions({key: values for key, values in settings.items() if key not in removed})
    else:
        _refuse_tuning_keys(sweep, typed)
    return sweep


def launch_of(settings: Grid) -> Launch:
    return Launch.from_keys({key: values[0] for key, values in settings.items() if key in keys.LAUNCH})


def settings_in(typed: Overrides, configs: Configs) -> Grid:
    """What the command line sets. `~key` sets the key's default, if it has one."""
    defaults = keys.from_file(configs.root(study=None), "") if None in typed.values() else {}
    return {key: values or defaults[key] for key, values in typed.items() if values or key in defaults}


def _check_not_empty(grid: Grid) -> None:
    for key, command in (("algorithm", "algorithms"), ("instance", "instances list")):
        values = flattened(grid[key])
        if not values or None in values:
            raise InputError(f"the sweep has no {key}. Add {key}=…; `tspdist {command}` shows them")


def _check_one_time_limit(grid: Grid) -> None:
    if any(grid["budget.seconds"]) and any(grid["budget.seconds_per_city"]):
        raise InputError("the sweep has both budget.seconds and budget.seconds_per_city. Set one of them to null")


def _tune(settings: Grid, is_spelled_out: bool) -> Tune:
    (trials,) = settings["tune.trials"]
    test = [each for each in flattened(settings["tune.test"]) if each is not None]
    return Tune(trials, test if is_spelled_out else _instances(test))


def _conditions(settings: Grid) -> Conditions:
    found: Conditions = {}
    for key in filter(keys.is_a_condition, settings):
        parameter, other = key.split(".")[2:]
        values = flattened(settings[key])
        if not values or any(isinstance(value, Pattern) for value in values):
            raise InputError(f"{key} must list the values of {other} with which {parameter} counts")
        found.setdefault(parameter, {})[other] = values
    return found


def _refuse_tuning_keys(sweep: Sweep, typed: Overrides) -> None:
    """A study file's tune keys are passed over, so that one file of lists serves for a race and for its full sweep."""
    for key in typed:
        if key in keys.TUNE or keys.is_a_condition(key):
            raise InputError(f"{key} is a key of `tspdist tune`")
    for grid in sweep.grids:
        for key, values in grid.items():
            if has_interval(values):
                raise InputError(
                    f"{key}={values[0]}: a sweep needs a list of values. Use range(start,stop,step), or `tspdist tune`"
                )


def _declare_params(grid: Grid, presets: dict[str, Preset]) -> None:
    typed = grid.get("algorithm.params")
    programs = [name for name in grid["algorithm"] if isinstance(presets[name], ProgramPreset)]
    if not (typed and programs):
        return
    for name in programs:
        presets[name] = with_typed_params(presets[name], typed)
    if not any("params" in presets[name].parameters for name in grid["algorithm"]):
        del grid["algorithm.params"]


def _settle_match(grid: Grid, presets: Mapping[str, Preset], may_drop: bool, say: Say) -> None:
    match = grid["budget.match"][0]
    if match is None:
        return
    known = {presets[name].name: name for name in grid["algorithm"]}
    reference = known.get(match) or absolute_name(match)
    if reference not in grid["algorithm"]:
        if not may_drop:
            raise InputError(f"budget.match={match} must be one of the grid's algorithms: {', '.join(known)}")
        say(f"note: dropping budget.match={match}, as that algorithm is no longer in the sweep")
        reference = None
    grid["budget.match"] = [reference]


def _drop_unused_parameters(sweep: Sweep, as_written: list[Grid], typed: set[str], may_drop: bool, say: Say) -> None:
    """A parameter that no algorithm has is a mistake, unless the command line took its algorithm away."""
    everyone = list(sweep.presets.values())
    anywhere = {name for preset in everyone for name in preset.parameters}
    are_all_known = not any(preset.fault for preset in everyone)
    if are_all_known and (mistyped := typed - anywhere):
        raise no_such_parameter(min(mistyped), everyone)
    dropped = set()
    for grid, written in zip(sweep.grids, as_written, strict=True):
        presets = [sweep.presets[name] for name in grid["algorithm"]]
        for name in swept(grid):
            if any(name in preset.parameters for preset in presets):
                continue
            del grid[f"algorithm.{name}"]
            is_for_another_grid = name in typed or (name in anywhere and name not in swept(written))
            if is_for_another_grid or not are_all_known:
                continue
            if not may_drop:
                raise no_such_parameter(name, presets)
            dropped.add(name)
    for name in sorted(dropped):
        say(f"note: dropping algorithm.{name}, which no remaining algorithm has")


def _instances(values: Values) -> list[str]:
    listed = [name for name, entry in catalogue.entries().items() if entry.id]
    names = spelled_out(values, listed, "instance")
    return list(dict.fromkeys(source for name in names for source in loading.expand(str(name))))
