"""Trials and cells. Their identity is their content, and must stay the same in every release."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

from tspdist.execution.limit import ResourceLimit
from tspdist.execution.result import TrialResult
from tspdist.problem.instance import Instance
from tspdist.solvers.interface import Budget
from tspdist.usercode.code import Code
from tspdist.usercode.data_files import DataFile
from tspdist.usercode.programs.program import Program

LONGEST_VALUE = 80  # of a parameter, in a message


def shown(value: Any) -> str:
    """A value as it would be typed."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        short = f"{value:g}"
        return short if float(short) == value else repr(value)
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def canonical(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@dataclass(frozen=True, slots=True)
class Algorithm:
    """A named solver with a value for each parameter."""

    name: str
    solver: str  # a name in the registry, or FILE.py:NAME within `code`
    version: str
    params: str  # JSON, complete
    changed: str  # JSON of those that differ from the solver's defaults, so that a new parameter changes no id
    code: Code | None = field(default=None, compare=False)
    program: Program | None = field(default=None, compare=False)
    is_candidate: bool = field(default=False, compare=False)  # a program may have made it, and nobody has tried it
    fault: str | None = field(default=None, compare=False)  # why it cannot run: each of its trials fails so
    files: Mapping[str, DataFile] = field(default_factory=dict, compare=False)  # by the parameters that name them
    stages: "tuple[Algorithm, Algorithm] | None" = field(default=None, compare=False)  # of a pipeline

    @property
    def last_stage(self) -> "Algorithm":
        """What a worker runs."""
        return self.stages[1] if self.stages else self

    @property
    def changed_as_shown(self) -> dict[str, Any]:
        if self.stages:
            first, last = self.stages
            return first.changed_as_shown | last.changed_as_shown
        params = json.loads(self.params)
        return {name: params.get(name, value) for name, value in json.loads(self.changed).items()}

    @property
    def shipped(self) -> Code | None:
        return self.program.code if self.program else self.code


class Needs(NamedTuple):
    processes: int = 1
    threads: int = 1
    memory: int = 0  # bytes, in each process
    timed: bool = True  # it keeps to a time budget, so running far past one means that it hangs
    resumable: bool = False  # it has checkpoints
    takes_a_start: bool = False
    batch_size: int = 0  # 0 unless it solves batches
    gpus: float = 0.0


@dataclass(slots=True, eq=False)
class Cell:
    """The trials that differ only in their replication number."""

    algorithm: Algorithm
    instance: Instance
    budget: Budget
    study_seed: int
    replications: int
    needs: Needs = field(default=Needs())
    reference: "Cell | None" = None  # under budget.match, whose seconds this cell's trials get
    is_reference: bool = False
    first: int = 0  # a shard has every `step`-th replication from here
    step: int = 1
    seed_as_given: bool = False  # its trial's seed is `study_seed` itself, so that a stored row can be run again
    limit: ResourceLimit = field(default=ResourceLimit())
    first_stage: "Cell | None" = None  # of a pipeline, from whose tours its trials start
    batch: "Sequence[Cell]" = ()  # the cells whose trials of one replication are solved together, this among them
    id: str = field(init=False)

    def __post_init__(self) -> None:
        algorithm = self.algorithm
        self.id = cell_id(
            name=algorithm.name,
            solver=algorithm.solver,
            version=algorithm.version,
            changed=algorithm.changed,
            budget=_budget_in_an_id(self.budget, self.reference and self.reference.id),
            instance=self.instance.id,
            seed=self.study_seed,
        )

    @property
    def planned(self) -> range:
        """The replications that this launch is to have."""
        return range(self.first, self.replications, self.step)

    @property
    def awaited(self) -> "Cell | None":
        """The cell whose trial of the same replication must have ended first."""
        return self.reference or self.first_stage

    @property
    def leader(self) -> "Cell":
        """The first of the cells that must stay together, as they wait for each other or share a batch."""
        if awaited := self.awaited:
            return awaited.leader
        return self.batch[0] if self.batch else self

    @property
    def timed(self) -> bool:
        """Whether the wall clock decides its tours, another cell's, or its rank."""
        budget = self.budget
        matched = self.is_reference or self.reference is not None
        return budget.clock == "wall" and (budget.has_time_limit or matched or budget.has_target)

    @property
    def budget_as_typed(self) -> dict[str, Any]:
        keys = json.loads(self.budget_json)
        return {key: value for key, value in keys.items() if value is not None and key != "match_cell_id"}

    @property
    def budget_json(self) -> str:
        """As a row shows it: every key, but the clock only if it is the CPU's, as in every release."""
        if self.reference is None:
            return _budget_in_a_row(self.budget, None, None)
        return _budget_in_a_row(self.budget, self.reference.algorithm.name, self.reference.id)


def _budget_keys(budget: Budget) -> dict[str, Any]:
    keys = budget.as_stored()
    if budget.clock == "wall":
        del keys["clock"]
    return keys


@lru_cache(maxsize=4096)
def _budget_in_an_id(budget: Budget, reference_id: str | None) -> str:
    keys = _budget_keys(budget) | {"match": reference_id}
    return canonical({key: value for key, value in keys.items() if value is not None})


@lru_cache(maxsize=4096)
def _budget_in_a_row(budget: Budget, reference_name: str | None, reference_id: str | None) -> str:
    keys = _budget_keys(budget) | {"match": reference_name}
    if reference_id:
        keys["match_cell_id"] = reference_id
    return canonical(keys)


def cell_id(*, name: str, solver: str, version: str, changed: str, budget: str, instance: str, seed: int) -> str:
    """A hash of canonical JSON, which is put together from parts that many cells share."""
    before, after = _around_the_instance(name, solver, version, changed, budget, seed)
    return _digest(before + instance + after)


@lru_cache(maxsize=4096)
def _around_the_instance(name: str, solver: str, version: str, changed: str, budget: str, seed: int) -> tuple[str, str]:
    # A preset's name says nothing of its solver, and its file may be edited.
    named = f'"solver":{json.dumps(solver)},' if solver != name else ""
    return (
        f'{{"algorithm":{json.dumps(name)},"budget":{budget},"instance":"',
        f'","params":{changed},"seed":{seed},{named}"version":"{version}"}}',
    )


def trial_id(cell_id: str, replication: int) -> str:
    return _digest(f'{{"cell":"{cell_id}","replication":{replication}}}')


def trial_seed(study_seed: int, instance_id: str, replication: int) -> int:
    """The algorithm plays no part, so algorithms are compared on paired seeds."""
    text = f'{{"instance":"{instance_id}","replication":{replication},"seed":{study_seed}}}'
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "big") >> 1


@dataclass(slots=True, eq=False)
class Trial:
    cell: Cell
    replication: int
    seconds: float | None = None  # what its reference took, under budget.match
    start: TrialResult | None = None  # of its first stage
    mates: "Sequence[Trial]" = ()  # the other trials of its batch that have yet to be stored; they go where it goes
    id: str = field(init=False)
    seed: int = field(init=False)

    def __post_init__(self) -> None:
        cell = self.cell
        self.id = trial_id(cell.id, self.replication)
        self.seed = cell.study_seed
        if not cell.seed_as_given:
            self.seed = trial_seed(cell.study_seed, cell.instance.id, self.replication)

    @property
    def budget(self) -> Budget:
        budget, seconds = self.cell.budget.for_size(self.cell.instance.n), self.seconds
        if self.start and budget.seconds:
            seconds = budget.seconds - self.start.seconds_on(budget.clock)
        return budget if seconds is None else replace(budget, seconds=max(seconds, 1e-9))

    def __str__(self) -> str:
        """With all that tells it from the sweep's other trials."""
        cell = self.cell
        settings = cell.algorithm.changed_as_shown
        if cell.study_seed:
            settings["seed"] = cell.study_seed
        settings |= {f"budget.{key}": value for key, value in cell.budget_as_typed.items()}
        words = "".join(f" {key}={shown(value)[:LONGEST_VALUE]}" for key, value in settings.items())
        distance = "" if cell.instance.distance == "auto" else f" ({cell.instance.distance})"
        return f"{cell.algorithm.name}{words} on {cell.instance.name}{distance}, replication {self.replication}"
