"""What every solver is: a state, and a step that moves it on."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cache, cached_property, partial
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tspdist.problem.instance import MAX_MATRIX_CITIES, Instance
from tspdist.problem.tour_checks import checked_tour, opened_tour
from tspdist.solvers.pace import Pace

# Unsigned, so that kernels index with cities and pay for no wrap-around check.
Tour = NDArray[np.uint32]
Record = NDArray[np.void]
NEVER = 2**61  # a count that is never reached, and two of which can still be added
MAX_TRANSFORMED_CITIES = 5_000
TRANSFORM_DOC = "take an asymmetric instance through Jonker and Volgenant's transformation"


@dataclass(frozen=True)
class Budget:
    """When a trial stops. A limit replaces the solver's own stop rule; a target only stops it early."""

    seconds: float | None = None
    iterations: int | None = None
    evaluations: int | None = None
    target_gap: float | None = None
    target_length: float | None = None
    clock: str = "wall"  # or "cpu": what `seconds` and the trace count
    seconds_per_city: float | None = None  # a solver is given it as `seconds`

    @property
    def has_time_limit(self) -> bool:
        return self.seconds is not None or self.seconds_per_city is not None

    @property
    def has_target(self) -> bool:
        return self.target_gap is not None or self.target_length is not None

    @property
    def limited(self) -> bool:
        return self.has_time_limit or self.iterations is not None or self.evaluations is not None

    def for_size(self, n: int) -> "Budget":
        """With its time in `seconds`."""
        if self.seconds_per_city is None:
            return self
        return replace(self, seconds=self.seconds_per_city * n, seconds_per_city=None)

    def as_stored(self) -> dict[str, Any]:
        """A key that is new since release 0.2.0 is there only if it is set, so that ids stay the same."""
        keys = dict(vars(self))
        if self.seconds_per_city is None:
            del keys["seconds_per_city"]
        return keys


class Limits(NamedTuple):
    """Where one slice ends. The counts are totals since the trial began."""

    iterations: int = NEVER
    evaluations: int = NEVER
    target: float = -math.inf  # stop at a tour this short
    spent: float = 0.0  # the share of the time budget that is gone; 0 without one
    seconds: float = math.inf  # the time left, for a solver that cannot be sliced


class Helpers(Protocol):
    """Other processes that work for one trial."""

    def __len__(self) -> int: ...

    def map(self, function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Any]:
        """`function(instance, *job)` for each job: the first here, the others on a helper each."""


@dataclass(frozen=True)
class Context:
    """What a trial is given beside its instance and seed."""

    budget: Budget = Budget()
    threads: int = 1
    helpers: Helpers | None = None
    workspace: Any = None  # what one worker's trials of programs share
    seconds_spent: Callable[[], float] = field(default=float, compare=False, repr=False)
    start_tour: NDArray[np.int32] | None = field(default=None, compare=False)  # to improve, if there is one

    def seconds_left(self) -> float:
        """Of the time budget, on its clock. Without one it is infinite."""
        if self.budget.seconds is None:
            return math.inf
        return max(0.0, self.budget.seconds - self.seconds_spent())

    def __getstate__(self) -> dict[str, Any]:
        """In another process its clock stands still."""
        return vars(self) | {"seconds_spent": partial(float, self.seconds_spent())}


def record(**fields: float) -> Record:
    """Named numbers that a kernel can change and a checkpoint can hold. Each has its first value's type."""
    types: tuple[tuple[str, type], ...] = tuple((name, type(value)) for name, value in fields.items())
    return np.array([tuple(fields.values())], dtype=_record_type(types))


@cache  # Numba finds a compiled kernel by the dtype object itself, so each is made once
def _record_type(fields: tuple[tuple[str, type], ...]) -> np.dtype[np.void]:
    return np.dtype(list(fields), align=True)


Arrays = TypeVar("Arrays", bound=type)


def saved_as(**names: str) -> Callable[[Arrays], Arrays]:
    """What checkpoints call some fields of a NamedTuple, so that stored ones still fit when a field is renamed."""

    def named(arrays: Arrays) -> Arrays:
        arrays.saved_names = names  # type: ignore[attr-defined]
        return arrays

    return named


class Tally(NamedTuple):
    length: float
    iterations: int
    evaluations: int
    improved_at: int  # in evaluations
    finished: bool
    optimal: bool


_TALLY = _record_type(tuple(Tally.__annotations__.items()))


class Best(NamedTuple):
    """The part of a state that all kernels share."""

    tour: Tour
    tally: Record  # with the fields of a Tally


class _Tallied:
    def __set_name__(self, owner: type, name: str) -> None:
        self.name, self.index = name, Tally._fields.index(name)

    def __get__(self, state: "State", owner: type) -> Any:
        return state.best.tally.item()[self.index]

    def __set__(self, state: "State", value: float) -> None:
        state.best.tally[self.name] = value


class Claims(NamedTuple):
    """The falling lengths that a program has printed. Once it has ended, only those that its tour bears out."""

    seconds: NDArray[np.float64]
    lengths: NDArray[np.float64]
    found_at: float | None = None  # when it printed the length of its final tour, if it did
    doubt: str = ""  # why none is left


class State:
    """All that a trial has done so far.

    `arrays`, a NamedTuple or a dict of NumPy arrays of fixed shape and NumPy Generators, is what a checkpoint holds
    beside the best tour and the counts.
    `tables` is anything that `start` can build again; it must not carry progress.
    """

    length = _Tallied()
    iterations = _Tallied()
    evaluations = _Tallied()
    improved_at = _Tallied()
    finished = _Tallied()  # by the solver's own rule
    optimal = _Tallied()  # with a proof

    out_of_time = False  # it was ended at its time budget, and cannot go on
    output = ""  # what a program printed
    is_running = False  # a program works on between slices
    claims: Claims | None = None
    pace: Pace | None = None  # for a kernel that can slice its own work,
    slice_notes: Sequence[Sequence[float]] = ()  # and what it has noted in its last call

    def __init__(self, tour: ArrayLike, length: float, arrays: Any = None, tables: Any = None) -> None:
        tally = np.zeros(1, _TALLY)
        tally["length"] = float(length)
        is_from_a_kernel = isinstance(tour, np.ndarray) and tour.dtype == np.uint32
        if not is_from_a_kernel:
            tour = opened_tour(tour)
            tour = checked_tour(tour, len(tour))
        self.best = Best(np.array(tour, np.uint32), tally)
        self.arrays: Any = {} if arrays is None else arrays
        self.tables = tables

    @property
    def tour(self) -> Tour:
        """The best tour so far."""
        return self.best.tour

    def offer(self, tour: ArrayLike, length: float) -> None:
        """Keep this tour if it is the shortest so far."""
        if length < self.length:
            self.tour[:] = checked_tour(tour, len(self.tour))
            self.length, self.improved_at = length, self.evaluations

    def within(self, limits: Limits) -> bool:
        """Whether the slice has room for another iteration."""
        length, iterations, evaluations, _, finished, _ = self.best.tally.item()
        return not (
            finished or length <= limits.target or iterations >= limits.iterations or evaluations >= limits.evaluations
        )


class SolverKind(Enum):
    """How a solver does its work, which decides how a trial can be timed, saved and stopped."""

    SEARCH = auto()  # ours: iterations on a state that is all in arrays
    CONSTRUCTION = auto()  # ours: all its work is done in `start`, whatever the budget
    ONE_CALL = auto()  # ours: it is given the time left, and heeds no other limit
    PROGRAM = auto()  # it is given the time left and the target, in a process that we listen to
    USER_CLASS = auto()  # like a search
    USER_FUNCTION = auto()  # it yields tours, which we measure. It is stopped at its time budget wherever it is
    USER_BATCH = auto()  # it is given many instances, and gives a tour for each

    @cached_property
    def is_sliced(self) -> bool:
        return self not in (SolverKind.ONE_CALL, SolverKind.PROGRAM, SolverKind.USER_BATCH)

    @cached_property
    def has_checkpoints(self) -> bool:
        return self in (SolverKind.SEARCH, SolverKind.USER_CLASS)

    @cached_property
    def has_kernels(self) -> bool:
        return self in (SolverKind.SEARCH, SolverKind.CONSTRUCTION)

    @cached_property
    def is_users(self) -> bool:
        return self in (SolverKind.USER_CLASS, SolverKind.USER_FUNCTION, SolverKind.USER_BATCH)

    @cached_property
    def may_sleep(self) -> bool:
        """Then time off the CPU need not be a wait for one."""
        return self.is_users or self is SolverKind.PROGRAM


class Solver:
    """A frozen dataclass whose fields are its parameters, with `start` and `advance`. The rest has defaults."""

    version: ClassVar[int] = 1  # raised by any change of behaviour
    source: ClassVar[str] = ""
    kind: ClassVar[SolverKind] = SolverKind.SEARCH
    fewest_cities: ClassVar[int] = 1  # at most 4. With fewer there is nothing to search, and it is not started
    symmetric_only: ClassVar[bool] = False  # then a parameter `transform` may let it take asymmetric instances

    def prepare(self, seed: int) -> None:
        """What comes before `start`, and is not the trial's time."""

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        """The state before the first iteration, with a valid tour. The same arguments give the same state."""
        raise TypeError(f"{type(self).__name__} must define start(instance, seed, context)")

    def advance(self, state: State, limits: Limits) -> None:
        """Do whole iterations until a limit is reached or the state has finished."""
        raise TypeError(f"{type(self).__name__} must define advance(state, limits)")

    def close(self, state: State) -> None:
        """End any threads or processes of a state that is no longer needed."""

    @property
    def narrow(self) -> bool:
        """Whether it computes in 32 bits, so that a transformation must keep its weights small."""
        return False

    @property
    def takes_a_start(self) -> bool:
        """Whether it improves the context's `start_tour`."""
        return self.kind not in (SolverKind.CONSTRUCTION, SolverKind.USER_BATCH)

    def needs_matrix(self, instance: Instance) -> bool:
        return True

    def refusal(self, instance: Instance) -> str | None:
        """Why it cannot run on this instance, if it cannot."""
        if self.symmetric_only and not instance.symmetric:
            if not getattr(self, "transform", False):
                return "it needs a symmetric instance; algorithm.transform=true makes one of this"
            if instance.n > MAX_TRANSFORMED_CITIES:
                return f"it takes an asymmetric instance of at most {MAX_TRANSFORMED_CITIES:,} cities"
        if instance.n > MAX_MATRIX_CITIES and self.needs_matrix(instance):
            return f"it needs the distance matrix, which is limited to {MAX_MATRIX_CITIES:,} cities"
        return None

    def memory(self, instance: Instance) -> int:
        """Roughly how many bytes a trial needs."""
        if self.symmetric_only and not instance.symmetric:
            return 120 * instance.n**2
        return 16 * instance.n**2 if self.needs_matrix(instance) else 2_000 * instance.n

    def cpus(self) -> tuple[int, int]:
        """How many processes a trial wants, and how many threads in the first."""
        return 1, 1
