"""The cells of a sweep. Every value is checked here, before anything runs or is written."""

import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from tspdist.errors import FetchError, InputError, first_of
from tspdist.execution.trial import Algorithm, Cell, Needs
from tspdist.formats.options import ReadOptions
from tspdist.planning.keys import MAX_TRIALS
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
    singles: dict[str, Instance] = field(
        default_factory=dict
    )  # by id: those named alone, under the distances asked for
    sets: dict[str, InstanceSet] = field(default_factory=dict)
    unfetched: dict[str, str] = field(default_factory=dict)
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
        _plan_grid(plan, sweep, grid, its_instances)
    if not plan.cells and not plan.unfetched:
        raise InputError(f"nothing can run. {'; '.join(plan.omissions())}")
    if shard := sweep.launch.share:
        keep_share(plan.cells.values(), shard)
    return plan


def add_instances(
    plan: Plan, grids: list[Grid], read: ReadOptions, stored: Callable[[str], Declared | None]
) -> list[list[Instance]]:
    """Those of each grid."""
    variants: dict[tuple[str, str], Instance] = {}
    for grid in grids:
        for source in grid["instance"]:
            if source not in plan.declared and source not in plan.unfetched:
                try:
                    found = plan.declared[source] = stored(source) or _load(source, read, grid)
                except FetchError as error:
                    plan.unfetched[source] = str(error)
                else:
                    plan.unfetched |= found.unfetched if isinstance(found, InstanceSet) else {}
    warn_of_repeats(each for each in plan.declared.values() if isinstance(each, Instance))
    return [_instances_of(plan, grid, variants) for grid in grids]


def _instances_of(plan: Plan, grid: Grid, variants: dict[tuple[str, str], Instance]) -> list[Instance]:
    """Each once, under each of the grid's distances. `variants` holds them for all grids, by declared id."""
    found: dict[str, Instance] = {}
    for source, distance in itertools.product(filter(plan.declared.__contains__, grid["instance"]), grid["distance"]):
        declared, members = plan.declared[source], []
        for member in [declared] if isinstance(declared, Instance) else declared:
            try:
                members.append(loading.under_distance(member, distance))
            except InputError:
                plan.left_out[f"distance={distance}", "it has a matrix, not coordinates"][member.name] = None
            else:
                variant = variants.setdefault((member.id, distance), members[-1])
                found.setdefault(variant.id, variant)
        if members and isinstance(declared, Instance):
            plan.singles.setdefault(members[0].id, members[0])
        elif members:
            under = InstanceSet(declared.name, members, distance)
            plan.sets.setdefault(
                under.id, declared if isinstance(declared, InstanceSet) and under.id == declared.id else under
            )
    return list(found.values())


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
        cells, trials = cells + count, trials + count * grid["replications"][0]
    if trials > MAX_TRIALS or cells > MAX_CELLS:
        raise InputError(
            f"this sweep has at least {trials:,} trials in {cells:,} cells; a plan may hold {MAX_TRIALS:,} in "
            f"{MAX_CELLS:,}. Split it into several studies"
        )


def _plan_grid(plan: Plan, sweep: Sweep, grid: Grid, instances: list[Instance]) -> None:
    budgets = [Budget(*values) for values in itertools.product(*(grid[key] for key in BUDGET_KEYS))]
    match, replications = grid["budget.match"][0], grid["replications"][0]
    if match and (count := sweep.presets[match].count(swept(grid))) > 1:
        raise InputError(
            f"budget.match needs one setting of {sweep.presets[match].name} per instance, but this grid has {count}. "
            "Give each setting a grid of its own in a study file"
        )
    budgets_and_seeds = list(itertools.product(budgets, grid["seed"]))
    references: dict[tuple[str, Budget, int], Cell] = {}
    for name in sorted(grid["algorithm"], key=lambda name: name != match):
        preset = sweep.presets[name]
        is_class = preset.own is not None and preset.own.signature.is_class
        for algorithm in preset.algorithms(swept(grid)):
            if outdated := preset.why_outdated(algorithm):
                plan.why_outdated[outdated] = None
            requirements = sweep.inspector.requirements(algorithm, is_class, instances)
            for instance, needs in _runnable(plan, algorithm, instances, requirements):
                for budget, seed in budgets_and_seeds:
                    reference = references.get((instance.id, budget, seed)) if match and name != match else None
                    if budget.target_gap is not None and instance.optimum is None:
                        why = "budget.target_gap needs a known optimum; use budget.target_length"
                    elif match and name != match and reference is None:
                        why = f"it is matched to {sweep.presets[match].name}, which cannot run there"
                    else:
                        # A matched trial's one limit is its reference's time.
                        own = replace(budget, seconds=None, iterations=None, evaluations=None) if reference else budget
                        cell = Cell(algorithm, instance, own, seed, replications, needs, reference)
                        cell = plan.cells.setdefault(cell.id, cell)
                        cell.replications = max(cell.replications, replications)
                        if name == match:
                            cell.is_reference = True
                            references[instance.id, budget, seed] = cell
                        if outdated or (reference and reference.id in plan.outdated):
                            plan.outdated.add(cell.id)
                        continue
                    plan.left_out[algorithm.name, why][instance.name] = None


def _runnable(
    plan: Plan, algorithm: Algorithm, instances: list[Instance], requirements: list[Needs | str]
) -> Iterator[tuple[Instance, Needs]]:
    for instance, needs in zip(instances, requirements, strict=True):
        if isinstance(needs, str):
            plan.left_out[algorithm.name, needs][instance.name] = None
        else:
            yield instance, needs
