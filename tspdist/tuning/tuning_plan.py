"""What a tuning searches, on which instances, and the cells of its candidates. Nothing is written yet."""

import hashlib
import itertools
import math

from tspdist.errors import InputError, first_of, require_fetched
from tspdist.execution.trial import Algorithm, Cell, Needs, Trial, canonical, trial_seed
from tspdist.planning.keys import MAX_TRIALS
from tspdist.planning.plan import BUDGET_KEYS, MAX_CELLS, Plan, add_instances
from tspdist.planning.sweep import Grid, Sweep, swept
from tspdist.problem.instance import Instance
from tspdist.runner.request import Request
from tspdist.solvers.interface import Budget
from tspdist.sources.loading import fewest_instances
from tspdist.tuning import race
from tspdist.tuning.space import Setting, Space

MOST_ASKED = 200  # instances about which each setting is asked whether it can run; of more, one of each kind
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class TuningPlan:
    def __init__(self, request: Request) -> None:
        self._sweep = sweep = request.sweep
        grid, tune = _only_grid(sweep), sweep.tune
        assert tune
        self.trials, self.preset = tune.trials, sweep.presets[grid["algorithm"][0]]
        if len(self.preset.stages) > 1:
            raise InputError(f"tune takes no pipeline. Tune each stage of {self.preset.name} alone, or sweep it")
        if self.preset.fault:
            raise InputError(f"cannot tune {self.preset.name}: {self.preset.fault}")
        self.space = Space.of(self.preset, swept(grid), tune.when)
        self._untuned = self._stand_ins(swept(grid)) | self.space.fixed
        self.budget = Budget(*(grid[key][0] for key in BUDGET_KEYS))
        self._limit = sweep.launch.limit._replace(failures=None)
        self.seed: int = grid["seed"][0]
        self.replications: int = grid["replications"][0]

        self._check_size(fewest_instances(grid["instance"], MAX_CELLS), fewest_instances(tune.test, MAX_CELLS))
        self.plan = Plan()  # the instances. Its cells come as the race goes on
        grids = [grid, grid | {"instance": tune.test}]
        training, self.test = add_instances(self.plan, grids, sweep.launch.read, request.stored_instance)
        self._check_instances(training)
        self.training = _spread_over_sizes(training, self.seed)
        self._asked = {self._kind(instance): instance for instance in self.training}

        solver = [self.preset.name, self.preset.solver, self._versions(swept(grid))]
        task = [self.space.described(), self.budget.as_stored(), [each.id for each in self.training]]
        self.race_id = hashlib.sha256(canonical([race.VERSION, solver, task, self.seed]).encode()).hexdigest()[:16]

    def _versions(self, swept: Grid) -> list[tuple[str, str]]:
        """With the parameters that are not tuned, as ids have them. Among programs, a race may have several."""
        of_files = {name: values for name, values in self.preset.axes(swept).items() if self.preset.names_files(name)}
        choices = (dict(zip(of_files, values, strict=True)) for values in itertools.product(*of_files.values()))
        tuned = {name: self.space.first_value(name) for name in self.space.axes}
        algorithms = (self.preset.algorithm(self._untuned | tuned | choice) for choice in choices)
        return [(each.version, each.changed) for each in algorithms]

    def _stand_ins(self, swept: Grid) -> Setting:
        """A parameter that does not count keeps its default. One that has none takes its first value."""
        names = [
            name for name in (*self.space.conditions, *self.space.never_counting) if not self.preset.has_default(name)
        ]
        unconditional = Space.of(self.preset, swept)
        return {name: self.preset.checked(name, unconditional.first_value(name)) for name in names}

    def _check_instances(self, training: list[Instance]) -> None:
        require_fetched(self.plan.unfetched)
        for omission in self.plan.omissions():
            raise InputError(f"cannot tune with {omission}")
        for instance in (*training, *self.test) if self.budget.target_gap is not None else ():
            if instance.optimum is None:
                raise InputError(
                    f"budget.target_gap needs a known optimum, and {instance.name} has none. Use budget.target_length"
                )
        self._check_size(len(training), len(self.test))

    def _check_size(self, training: int, test: int) -> None:
        if training + test > MAX_CELLS:
            raise InputError(f"a tuning may have {MAX_CELLS:,} instances. Give instance and tune.test fewer")
        if self.trials + 2 * test * self.replications > MAX_TRIALS:
            raise InputError(f"a plan may hold {MAX_TRIALS:,} trials. Give tune.test fewer instances or replications")

    def forget_cells(self) -> None:
        """Of a race that was only tried."""
        self.plan.cells.clear()

    def cautions(self) -> list[str]:
        found, training = [], {each.id for each in self.training}
        if shared := [each.name for each in self.test if each.id in training]:
            names = first_of(shared, 3)
            found.append(f"The test and training instances overlap ({names}), so the test flatters the winner.")
        if not (self.budget.limited or self.budget.has_target):
            found.append("There is no budget, so a setting that runs for longer may win for that reason alone.")
        if never := self.space.never_counting:
            found.append(f"Not tuned, as tune.when never holds: {', '.join(never)}.")
        if self._sweep.launch.limit_failures:
            found.append("limit.failures does not hold in a race, which itself drops the settings that fail.")
        return found

    @property
    def default_setting(self) -> Setting | None:
        """If the defaults are in the space."""
        return self.space.setting_in(self._defaults)

    @property
    def _defaults(self) -> Setting:
        return {**self.preset.defaults, **self.preset.values}

    def values(self, setting: Setting) -> Setting:
        """Those that it sets beside the preset's. An InputError says that one is refused."""
        return self._untuned | {name: self.preset.checked(name, value) for name, value in setting.items()}

    def algorithm(self, setting: Setting) -> Algorithm:
        return self.preset.algorithm(self.values(setting))

    def defaults(self) -> Algorithm | None:
        """With the parameters that were given one value. None if a tuned one has no default."""
        counting = self.space.counting({name: self._defaults.get(name) for name in self.space.axes})
        has_defaults = all(map(self.preset.has_default, counting))
        return self.preset.algorithm(self._untuned) if has_defaults else None

    def _kind(self, instance: Instance) -> object:
        few = len(self.training) <= MOST_ASKED
        return instance.id if few else (instance.n, instance.symmetric, instance.coordinates is None)

    def requirements(self, algorithm: Algorithm, instances: list[Instance]) -> list[Needs | str]:
        return self._sweep.requirements(self.preset, algorithm, instances)

    def needs_in_training(self, algorithm: Algorithm) -> dict[object, Needs]:
        """By the instance's kind. An InputError says why it cannot run on them all."""
        found = {}
        answers = self.requirements(algorithm, list(self._asked.values()))
        for (kind, instance), needs in zip(self._asked.items(), answers, strict=True):
            if isinstance(needs, str):
                raise InputError(f"{algorithm.name} on {instance.name}: {needs}")
            found[kind] = needs
        return found

    def training_trial(self, algorithm: Algorithm, needs: dict[object, Needs], block: int) -> Trial:
        """The blocks go through the instances, and then again with the next replication."""
        replication, place = divmod(block, len(self.training))
        instance = self.training[place]
        return Trial(self.cell(algorithm, instance, replication + 1, needs[self._kind(instance)]), replication)

    def cell(self, algorithm: Algorithm, instance: Instance, replications: int, needs: Needs) -> Cell:
        """The plan then holds at least so many of its replications."""
        cell = Cell(algorithm, instance, self.budget, self.seed, replications, needs, limit=self._limit)
        cell = self.plan.cells.setdefault(cell.id, cell)
        cell.replications = max(cell.replications, replications)
        return cell


def _only_grid(sweep: Sweep) -> Grid:
    if len(sweep.grids) > 1:
        raise InputError(f"tune takes one grid, and the study {sweep.launch.study} has {len(sweep.grids)}")
    (grid,) = sweep.grids
    if len(grid["algorithm"]) > 1:
        names = ", ".join(preset.name for preset in sweep.presets.values())
        raise InputError(f"tune takes one algorithm, not {names}. Name it with algorithm=…, and tune each in turn")
    for key in ("distance", "seed", *BUDGET_KEYS):
        if len(grid[key]) > 1:
            raise InputError(f"tune takes one value of {key}: only algorithm.<parameter> is tuned")
    if grid["budget.match"] != [None]:
        raise InputError("tune takes no budget.match. Use budget.seconds")
    if sweep.launch.shard:
        raise InputError("tune takes no shard, as each decision needs the trials before it. Use cluster.address")
    return grid


def _spread_over_sizes(instances: list[Instance], seed: int) -> list[Instance]:
    """In a random order whose every beginning has small, middling and large ones alike."""
    by_size = sorted(instances, key=lambda each: (each.n, trial_seed(seed, each.id, -1)))
    offset = trial_seed(seed, "", -1) / 2**63
    turns = sorted(range(len(by_size)), key=lambda turn: (offset + turn * _GOLDEN_RATIO) % 1)
    return [instance for _, instance in sorted(zip(turns, by_size, strict=True), key=lambda pair: pair[0])]
