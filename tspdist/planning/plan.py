"""The cells of a sweep. Every value is checked here, before anything runs or is written."""

import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from tspdist.errors import FetchError, InputError
from tspdist.planning.keys import MAX_TRIALS
from tspdist.planning.sweep import Grid, Sweep, swept
from tspdist.problem import catalogue, sources
from tspdist.problem.instance import Instance, with_distance
from tspdist.solvers.interface import Budget
from tspdist.trials.trial import Algorithm, Cell, Needs

MAX_CELLS = 2_000_000
_BUDGET_KEYS = [f"budget.{name}" for name in vars(Budget())]


@dataclass
class Plan:
    cells: dict[str, Cell] = field(default_factory=dict)  # by id, so a cell that two grids share is there once
    declared: dict[str, Instance] = field(default_factory=dict)  # by source, under its own distances
    unfetched: dict[str, str] = field(default_factory=dict)
    left_out: dict[tuple[str, str], dict[str, None]] = field(default_factory=lambda: defaultdict(dict))
    outdated: set[str] = field(default_factory=set)  # cells of a solver's or a program's version that is gone
    why_outdated: dict[str, None] = field(default_factory=dict)

    @property
    def trials(self) -> int:
        return sum(cell.replications for cell in self.cells.values())

    @property
    def instances(self) -> list[Instance]:
        """Those in use first, as the first of a name gives best/ that name."""
        found: dict[str, Instance] = {}
        for instance in itertools.chain((cell.instance for cell in self.cells.values()), self.declared.values()):
            found.setdefault(instance.id, instance)
        return list(found.values())

    def omissions(self) -> Iterator[str]:
        for (who, why), instances in self.left_out.items():
            names = list(instances)
            more = f" and {len(names) - 20} more" if len(names) > 20 else ""
            yield f"{who} on {', '.join(names[:20])}{more}: {why}"


def make_plan(sweep: Sweep, stored: Callable[[str], Instance | None] = lambda source: None) -> Plan:
    """`stored` gives a study's own copy of a source, where that is to be used."""
    _check_size(sweep)
    plan = Plan()
    variants: dict[tuple[str, str], Instance] = {}
    for grid in sweep.grids:
        instances: dict[str, Instance] = {}
        for source in grid["instance"]:
            if source not in plan.declared and source not in plan.unfetched:
                try:
                    plan.declared[source] = stored(source) or _load(source, sweep, grid)
                except FetchError as error:
                    plan.unfetched[source] = str(error)
            for distance in grid["distance"] if source in plan.declared else ():
                declared = plan.declared[source]
                try:
                    if (declared.id, distance) not in variants:
                        variants[declared.id, distance] = under_distance(declared, distance)
                    instances.setdefault(variants[declared.id, distance].id, variants[declared.id, distance])
                except InputError:
                    plan.left_out[f"distance={distance}", "it has a matrix, not coordinates"][declared.name] = None
        _plan_grid(plan, sweep, grid, list(instances.values()))
    if not plan.cells and not plan.unfetched:
        raise InputError(f"nothing can run. {'; '.join(plan.omissions())}")
    return plan


def _load(source: str, sweep: Sweep, grid: Grid) -> Instance:
    with warnings.catch_warnings():
        if "auto" not in grid["distance"]:  # the advice has been taken
            warnings.filterwarnings("ignore", ".*distance=euclidean")
        return sources.load(source, options=sweep.launch.read)


def under_distance(declared: Instance, distance: str) -> Instance:
    instance = with_distance(declared, distance)
    entry = catalogue.with_id(instance.id)
    return replace(instance, optimum=entry.optimum) if entry and entry.optimum != instance.optimum else instance


def _check_size(sweep: Sweep) -> None:
    cells = trials = 0
    for grid in sweep.grids:
        settings = sum(sweep.presets[name].count(swept(grid)) for name in grid["algorithm"])
        count = settings * math.prod(len(grid[key]) for key in ("instance", "distance", "seed", *_BUDGET_KEYS))
        cells, trials = cells + count, trials + count * grid["replications"][0]
    if trials > MAX_TRIALS or cells > MAX_CELLS:
        raise InputError(
            f"this sweep has {trials:,} trials in {cells:,} cells; a plan may hold {MAX_TRIALS:,} in {MAX_CELLS:,}. "
            "Split it into several studies"
        )


def _plan_grid(plan: Plan, sweep: Sweep, grid: Grid, instances: list[Instance]) -> None:
    budgets = [Budget(*values) for values in itertools.product(*(grid[key] for key in _BUDGET_KEYS))]
    match, replications = grid["budget.match"][0], grid["replications"][0]
    if match and (count := sweep.presets[match].count(swept(grid))) > 1:
        raise InputError(
            f"budget.match needs one setting of {sweep.presets[match].name} per instance, but this grid has {count}. "
            "Give each setting a grid of its own in a study file"
        )
    references: dict[tuple[str, Budget, int], Cell] = {}
    for name in sorted(grid["algorithm"], key=lambda name: name != match):
        preset = sweep.presets[name]
        is_class = preset.own is not None and preset.own.signature.is_class
        for algorithm in preset.algorithms(swept(grid)):
            if outdated := preset.why_outdated(algorithm):
                plan.why_outdated[outdated] = None
            requirements = sweep.inspector.requirements(algorithm, is_class, instances)
            for instance, needs in _runnable(plan, algorithm, instances, requirements):
                for budget, seed in itertools.product(budgets, grid["seed"]):
                    reference = references.get((instance.id, budget, seed)) if name != match else None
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
