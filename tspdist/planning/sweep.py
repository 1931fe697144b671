"""A sweep, and how the command line is laid over its grids."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from tspdist.errors import InputError, Say
from tspdist.execution.inspecting import Inspector
from tspdist.planning import keys
from tspdist.planning.configs import Configs
from tspdist.planning.intervals import has_interval
from tspdist.planning.launch import Launch
from tspdist.planning.overrides import Overrides, Pattern, Values, flattened
from tspdist.planning.presets import Preset, absolute_name, is_own, load_preset, no_such_parameter
from tspdist.sources import catalogue, loading
from tspdist.usercode.code import Code

Grid = dict[str, Values]
_AFRESH = ("output", "cluster", "cluster.address", "cluster.cpus")  # never stored


@dataclass
class Tune:
    trials: int
    test: list[str]  # sources of instances


@dataclass
class Sweep:
    launch: Launch
    grids: list[Grid]
    presets: dict[str, Preset] = field(default_factory=dict)  # by the names in the grids
    published: list[dict[str, Any]] = field(default_factory=list)
    inspector: Inspector = field(default_factory=Inspector)
    tune: Tune | None = None  # with it, the swept parameters are a space to search

    @property
    def codes(self) -> list[Code]:
        """Once it has been planned."""
        found = (code for preset in self.presets.values() for code in (preset.code, *preset.program_codes.values()))
        return [code for code in found if code]

    def to_json(self) -> dict[str, Any]:
        intervals = {key: str(values[0]) for key, values in self.grids[0].items() if has_interval(values)}
        grids = [
            grid | self._parameters(grid) | {key: [text] for key, text in intervals.items()} for grid in self.grids
        ]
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
            for parameter, values in self.presets[name].axes(swept(grid)).items():
                key = f"algorithm.{parameter}"
                patterned = any(isinstance(value, Pattern) for value in grid[key])
                if patterned or self.presets[name].parameters[parameter].command:
                    found[key] = found.get(key, []) + [value for value in values if value not in found.get(key, [])]
        return found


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
    removed = [key for key, values in typed.items() if values is None]
    defaults = keys.from_file(configs.root(study=None), "") if removed else {}
    given = {key: values or defaults[key] for key, values in typed.items() if values or key in defaults}
    launch = Launch.from_keys({key: values[0] for key, values in (shared | given).items() if key in keys.LAUNCH})
    sweep = Sweep(launch, grids, dict(stored or {}), inspector=configs.inspector)
    own_parameters = [set(swept(grid)) for grid in sweep.grids]
    for place, own in enumerate(sweep.grids):
        merged = {k: v for k, v in (shared | own).items() if k not in removed} | given
        grid = sweep.grids[place] = {key: values for key, values in merged.items() if keys.in_grids(key)}
        for key, command in (("algorithm", "algorithms"), ("instance", "instances list")):
            if not flattened(grid[key]) or None in flattened(grid[key]):
                raise InputError(f"the sweep has no {key}. Add {key}=…; `tspdist {command}` shows them")
        grid["algorithm"] = algorithm_names(grid["algorithm"], configs)
        if "instance" in given or stored is None:
            grid["instance"] = _instances(grid["instance"])
        for name in grid["algorithm"]:
            sweep.presets[name] = sweep.presets.get(name) or load_preset(name, configs)
        _settle_match(grid, sweep.presets, "algorithm" in given and "budget.match" not in given, say)
    sweep.presets = {name: sweep.presets[name] for grid in sweep.grids for name in grid["algorithm"]}
    _note_equal_files(sweep.presets, say)
    named = set(swept({key: [] for key in typed}))
    _drop_unused_parameters(sweep, own_parameters, named, "algorithm" in given, say)
    if tuning:
        (trials,), test = ((shared | given)[key] for key in keys.TUNE)
        test = [each for each in flattened(test) if each is not None]
        sweep.tune = Tune(trials, _instances(test) if "tune.test" in given or stored is None else test)
    else:
        _refuse_tuning_keys(sweep, typed)
    return sweep


def _refuse_tuning_keys(sweep: Sweep, typed: Overrides) -> None:
    """A study file's tune keys are passed over, so that one file of lists serves for a race and for its full sweep."""
    for key in typed.keys() & keys.TUNE:
        raise InputError(f"{key} is a key of `tspdist tune`")
    for key, values in (item for grid in sweep.grids for item in grid.items() if has_interval(item[1])):
        raise InputError(
            f"{key}={values[0]}: a sweep needs a list of values. Use range(start,stop,step), or `tspdist tune`"
        )


def _settle_match(grid: Grid, presets: Mapping[str, Preset], may_drop: bool, say: Say) -> None:
    if (match := grid["budget.match"][0]) is None:
        return
    known = {presets[name].name: name for name in grid["algorithm"]}
    reference = known.get(match) or absolute_name(match)
    if reference not in grid["algorithm"]:
        if not may_drop:
            raise InputError(f"budget.match={match} must be one of the grid's algorithms: {', '.join(known)}")
        say(f"note: dropping budget.match={match}, as that algorithm is no longer in the sweep")
        reference = None
    grid["budget.match"] = [reference]


def _drop_unused_parameters(sweep: Sweep, own: list[set[str]], typed: set[str], replaced: bool, say: Say) -> None:
    """A parameter that no algorithm has is a mistake, unless the command line took its algorithm away."""
    everyone = list(sweep.presets.values())
    anywhere = {name for preset in everyone for name in preset.parameters}
    for name in sorted(typed - anywhere):
        raise no_such_parameter(name, everyone)
    dropped = set()
    for grid, own_names in zip(sweep.grids, own, strict=True):
        presets = [sweep.presets[name] for name in grid["algorithm"]]
        for name in swept(grid):
            if not any(name in preset.parameters for preset in presets):
                del grid[f"algorithm.{name}"]
                if name not in typed and (name in own_names or name not in anywhere):
                    if not replaced:
                        raise no_such_parameter(name, presets)
                    dropped.add(name)
    for name in sorted(dropped):
        say(f"note: dropping algorithm.{name}, which no remaining algorithm has")


def algorithm_names(values: Values, configs: Configs) -> list[str]:
    """With patterns spelled out, and files by their absolute paths."""
    names: list[str] = []
    for value in flattened(values):
        if isinstance(value, Pattern):
            candidates = [found for pattern in value.include for found in _matches(pattern, configs, needed=False)]
            excluded = {found for pattern in value.exclude for found in _matches(pattern, configs, needed=False)}
            if excluded.issuperset(candidates):
                raise InputError(f"algorithm=glob({','.join(value.include)}) matches nothing")
            names += [name for name in candidates if name not in excluded]
        else:
            names += _matches(str(value), configs, needed=True)
    return list(dict.fromkeys(names))


def _matches(text: str, configs: Configs, needed: bool) -> list[str]:
    name = absolute_name(text)
    file, _, function = text.rpartition(":")
    is_pattern = any(sign in (file if is_own(text) else text) for sign in "*?[")
    if is_own(text):
        if not is_pattern or Path(name.rpartition(":")[0]).exists():
            return [name]
        return [f"{path}:{function}" for path in loading.matching_files(file)]
    presets = configs.names("algorithm")
    if text in presets or (needed and not is_pattern):
        return [text]
    found = [preset for preset in presets if fnmatchcase(preset, text)]
    if needed and not found:
        raise InputError(f"algorithm={text} matches nothing. `tspdist algorithms` shows the names")
    return found


def _note_equal_files(presets: Mapping[str, Preset], say: Say) -> None:
    firsts: dict[tuple[str, str], str] = {}
    for name, preset in presets.items():
        first = firsts.setdefault((preset.name, preset.version), name)
        if first != name:
            say(f"note: {name} has the same code as {first}, so they are one algorithm")


def _instances(values: Values) -> list[str]:
    listed = [name for name, entry in catalogue.entries().items() if entry.id]
    names = flattened([v.among(listed, "instance") if isinstance(v, Pattern) else v for v in values])
    return list(dict.fromkeys(source for name in names for source in loading.expand(str(name))))
