"""The cells of a sweep. Every value is checked here, before anything runs or is written."""

import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

from tspdist.errors import FetchError, InputError, first_of
from tspdist.execution.trial import Algorithm, Cell, Needs
from tspdist.formats.options import ReadOptions
from tspdist.planning.keys import MAX_TRIALS
from tspdist.planning.pipelines import Pipeline
from tspdist.planning.presets import Preset
from tspdist.planning.shards import keep_share
from tspdist.planning.sweep import Grid, Sweep, swept
from tspdist.problem.instance import Instance
from tspdist.problem.instance_set import InstanceSet
from tspdist.solvers.interface import Budget
from tspdist.sources import loading
from tspdist.sources.doubts import warn_of_repeats

MAX_CELLS = 2_000_000
BUDGET_KEYS = [f"budget.{name}" for name in vars(Budget())]

Declared = Instance | InstanceSet


@dataclass
class Plan:
    cells: dict[str, Cell] = field(default_factory=dict)  # by id, so a cell that two grids share is there once
    declared: dict[str, Declared] = field(default_factory=dict)  # by source, under its own distances
    singles: dict[str, Instance] = field(default_factory=dict)  # by id: those named alone, under each distance
    sets: dict[str, InstanceSet] = field(default_factory=dict)
    unfetched: dict[str, str] = field(default_factory=dict)
    # The names of instances, by who cannot run on them and why
    left_out: dict[tuple[str, str], dict[str, None]] = field(default_factory=lambda: defaultdict(dict))
    outdated: set[str] = field(default_factory=set)  # cells of a solver's or a program's version that is gone
    why_outdated: dict[str, None] = field(default_factory=dict)

    @property
    def trials(self) -> int:
        return sum(len(cell.planned) for cell in self.cells.values())

    @property
    def instances(self) -> list[Instance]:
        """Those named alone. Those in use come first, as the first of a name gives best/ that name."""
        declared = (each for each in self.declared.values() if isinstance(each, Instance))
        found: dict[str, Instance] = {}
        for instance in itertools.chain(self.singles.values(), declared):
            found.setdefault(instance.id, instance)
        return list(found.values())

    @property
    def instance_sets(self) -> list[InstanceSet]:
        declared = {each.id: each for each in self.declared.values() if isinstance(each, InstanceSet)}
        return list((declared | self.sets).values())

    def include(self, other: "Plan") -> None:
        """Its cells, and what it says of those that it lacks."""
        for key, cell in other.cells.items():
            if key not in self.cells or cell.replications > self.cells[key].replications:
                self.cells[key] = cell
        self.singles |= other.singles
        self.sets |= other.sets
        self.unfetched |= other.unfetched
        self.outdated |= other.outdated
        self.why_outdated |= other.why_outdated

    def leave_out(self, who: str, instance: Instance, why: str) -> None:
        self.left_out[who, why][instance.name] = None

    def omissions(self) -> Iterator[str]:
        for (who, why), instances in self.left_out.items():
            yield f"{who} on {first_of(list(instances), 20)}: {why}"


def make_plan(sweep: Sweep, stored: Callable[[str], Declared | None] = lambda source: None) -> Plan:
    """`stored` gives a study's own copy of a source, where that is to be used."""
    # First by their names, as making the instances of too large a plan could fill the memory.
    named = [loading.fewest_instances(grid["instance"], MAX_CELLS) * len(grid["distance"]) for grid in sweep.grids]
    _check_size(sweep, named)
    plan = Plan()
    instances = add_instances(plan, sweep.grids, sweep.launch.read, stored)
    _check_size(sweep, list(map(len, instances)))
    for grid, its_instances in zip(sweep.grids, instances, strict=True):
        _GridPlanner(plan, sweep, grid).add_cells(its_instances)
    if not plan.cells and not plan.unfetched:
        raise InputError(f"nothing can run. {'; '.join(plan.omissions())}")
    _form_batches(plan.cells.values())
    if shard := sweep.launch.share:
        keep_share(plan.cells.values(), shard)
    return plan


def _form_batches(cells: Iterable[Cell]) -> None:
    """In the plan's order, whatever is stored. So a tour is the same after any resume, shard or `forget`."""
    alike = defaultdict(list)
    for cell in cells:
        if cell.needs.batch_size:
            instance = cell.instance
            alike[
                cell.algorithm, cell.budget, cell.study_seed, cell.replications, instance.n, instance.distance
            ].append(cell)
    for group in alike.values():
        size = group[0].needs.batch_size
        for first in range(0, len(group), size):
            batch = tuple(group[first : first + size])
            for cell in batch:
                cell.batch = batch


def add_instances(
    plan: Plan, grids: list[Grid], read: ReadOptions, stored: Callable[[str], Declared | None]
) -> list[list[Instance]]:
    """Those of each grid."""
    for grid in grids:
        for source in grid["instance"]:
            if source in plan.declared or source in plan.unfetched:
                continue
            try:
                found = stored(source) or _load(source, read, grid)
            except FetchError as error:
                plan.unfetched[source] = str(error)
                continue
            plan.declared[source] = found
            if isinstance(found, InstanceSet):
                plan.unfetched |= found.unfetched
    warn_of_repeats(each for each in plan.declared.values() if isinstance(each, Instance))
    variants: dict[tuple[str, str], Instance] = {}
    return [_instances_of(plan, grid, variants) for grid in grids]


def _instances_of(plan: Plan, grid: Grid, variants: dict[tuple[str, str], Instance]) -> list[Instance]:
    """Each once, under each of the grid's distances. `variants` holds them for all grids, by declared id."""
    found: dict[str, Instance] = {}
    sources = [plan.declared[source] for source in grid["instance"] if source in plan.declared]
    for declared, distance in itertools.product(sources, grid["distance"]):
        members = []
        for member in [declared] if isinstance(declared, Instance) else declared:
            try:
                measured = loading.under_distance(member, distance)
            except InputError:
                plan.leave_out(f"distance={distance}", member, "it has a matrix, not coordinates")
                continue
            members.append(measured)
            variant = variants.setdefault((member.id, distance), measured)
            found.setdefault(variant.id, variant)
        if members:
            _note_as_named(plan, declared, members, distance)
    return list(found.values())


def _note_as_named(plan: Plan, declared: Declared, members: list[Instance], distance: str) -> None:
    """As a single instance or as a set. `members` are what it holds under this distance."""
    if isinstance(declared, Instance):
        plan.singles.setdefault(members[0].id, members[0])
        return
    measured = InstanceSet(declared.name, members, distance)
    plan.sets.setdefault(measured.id, declared if measured.id == declared.id else measured)


def _load(source: str, read: ReadOptions, grid: Grid) -> Declared:
    with warnings.catch_warnings():
        if "auto" not in grid["distance"]:  # the advice has been taken
            warnings.filterwarnings("ignore", ".*distance=euclidean")
        found = loading.load_any(source, options=read)
    if isinstance(found, InstanceSet):
        warn_of_repeats(found)
    return found


def _check_size(sweep: Sweep, instance_counts: list[int]) -> None:
    cells = trials = 0
    for grid, instances in zip(sweep.grids, instance_counts, strict=True):
        settings = sum(sweep.presets[name].count(swept(grid)) for name in grid["algorithm"])
        count = settings * instances * math.prod(len(grid[key]) for key in ("seed", *BUDGET_KEYS))
        cells += count
        trials += count * grid["replications"][0]
    if trials > MAX_TRIALS or cells > MAX_CELLS:
        raise InputError(
            f"this sweep has at least {trials:,} trials in {cells:,} cells; a plan may hold {MAX_TRIALS:,} in "
            f"{MAX_CELLS:,}. Split it into several studies"
        )


class _Stage(NamedTuple):
    algorithm: Algorithm
    needs: Sequence[Needs | str]  # on each instance, or why it cannot run there
    is_outdated: bool


class _GridPlanner:
    """Adds one grid's cells to a plan."""

    def __init__(self, plan: Plan, sweep: Sweep, grid: Grid) -> None:
        self._plan, self._sweep, self._grid = plan, sweep, grid
        self._limit = sweep.launch.limit
        self._match: str | None = grid["budget.match"][0]  # the algorithm whose times the others are given
        self._references: dict[tuple[str, Budget, int], Cell] = {}  # its cells, by instance id, budget and seed
        budgets = [Budget(*values) for values in itertools.product(*(grid[key] for key in BUDGET_KEYS))]
        self._budgets_and_seeds = list(itertools.product(budgets, grid["seed"]))

    def add_cells(self, instances: list[Instance]) -> None:
        self._check_the_match()
        reference_first = sorted(self._grid["algorithm"], key=lambda name: name != self._match)
        for name in reference_first:
            for algorithm in self._sweep.presets[name].algorithms(swept(self._grid)):
                self._add_setting(name, algorithm, instances)

    def _check_the_match(self) -> None:
        if not self._match:
            return
        preset = self._sweep.presets[self._match]
        count = preset.count(swept(self._grid))
        if count > 1:
            raise InputError(
                f"budget.match needs one setting of {preset.name} per instance, but this grid has {count}. "
                "Give each setting a grid of its own in a study file"
            )

    def _add_setting(self, name: str, algorithm: Algorithm, instances: list[Instance]) -> None:
        plan = self._plan
        stages = self._stages(self._sweep.presets[name], algorithm, instances)
        self._check_roles(name, stages)
        for place, instance in enumerate(instances):
            refusals = [needs for stage in stages if isinstance(needs := stage.needs[place], str)]
            if refusals:
                plan.leave_out(algorithm.name, instance, refusals[0])
                continue
            for budget, seed in self._budgets_and_seeds:
                if why := self._why_not(name, instance, budget, seed):
                    plan.leave_out(algorithm.name, instance, why)
                    continue
                earlier = None
                for stage in stages[:-1]:
                    earlier = self._kept(self._cell(stage, instance, place, Budget(), seed, earlier), stage)
                self._add_last_stage(name, self._cell(stages[-1], instance, place, budget, seed, earlier), stages[-1])

    def _stages(self, preset: Preset, algorithm: Algorithm, instances: list[Instance]) -> list[_Stage]:
        """For A+B+C: A, A+B and A+B+C."""
        earlier, last = [], preset
        if isinstance(preset, Pipeline) and algorithm.stages:
            earlier, last = self._stages(preset.first, algorithm.stages[0], instances), preset.last
        outdated = preset.why_outdated(algorithm)
        if outdated:
            self._plan.why_outdated[outdated] = None
        try:
            needs = self._sweep.requirements(last, algorithm.last_stage, instances)
        except InputError as error:
            if not last.is_candidate:
                raise
            algorithm, needs = _with_a_fault(algorithm, str(error)), [Needs(takes_a_start=True)] * len(instances)
        return [*earlier, _Stage(algorithm, needs, is_outdated=bool(outdated))]

    def _check_roles(self, name: str, stages: list[_Stage]) -> None:
        for stage in stages[1:]:
            if any(isinstance(needs, Needs) and not needs.takes_a_start for needs in stage.needs):
                raise InputError(f"{stage.algorithm.name}: {cannot_start(stage.algorithm.last_stage)}")
        solves_batches = any(isinstance(needs, Needs) and needs.batch_size for needs in stages[0].needs)
        if self._match not in (None, name) and (len(stages) > 1 or solves_batches):
            raise InputError(
                f"budget.match cannot give {stages[-1].algorithm.name} another's time, as it is a pipeline or solves "
                "batches. Make it the reference, or use budget.seconds"
            )

    def _why_not(self, name: str, instance: Instance, budget: Budget, seed: int) -> str | None:
        if budget.target_gap is not None and instance.optimum is None:
            return "budget.target_gap needs a known optimum; use budget.target_length"
        if self._match and name != self._match and (instance.id, budget, seed) not in self._references:
            return f"it is matched to {self._sweep.presets[self._match].name}, which cannot run there"
        return None

    def _cell(
        self, stage: _Stage, instance: Instance, place: int, budget: Budget, seed: int, first_stage: Cell | None
    ) -> Cell:
        needs, replications = cast(Needs, stage.needs[place]), self._grid["replications"][0]
        return Cell(
            stage.algorithm, instance, budget, seed, replications, needs, limit=self._limit, first_stage=first_stage
        )

    def _add_last_stage(self, name: str, cell: Cell, stage: _Stage) -> None:
        key = (cell.instance.id, cell.budget, cell.study_seed)
        if self._match and name != self._match:  # its one limit is then its reference's time
            budget = replace(cell.budget, seconds=None, seconds_per_city=None, iterations=None, evaluations=None)
            cell = replace(cell, budget=budget, reference=self._references[key])
        cell = self._kept(cell, stage)
        if name == self._match:
            cell.is_reference = True
            self._references[key] = cell

    def _kept(self, new: Cell, stage: _Stage) -> Cell:
        """The plan's cell of that id."""
        plan = self._plan
        cell = plan.cells.setdefault(new.id, new)
        cell.replications = max(cell.replications, new.replications)
        if stage.is_outdated or (cell.awaited and cell.awaited.id in plan.outdated):
            plan.outdated.add(cell.id)
        return cell


def _with_a_fault(algorithm: Algorithm, fault: str) -> Algorithm:
    stages = algorithm.stages and (algorithm.stages[0], replace(algorithm.stages[1], fault=fault))
    return replace(algorithm, fault=fault, stages=stages)


def cannot_start(algorithm: Algorithm) -> str:
    advice = " Its command needs {start}" if algorithm.program else " It builds its own"
    return f"{algorithm.name} cannot start from a tour.{advice}"
