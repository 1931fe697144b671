"""The Python functions. They import what they need when called, so that each costs only its own share."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tspdist.api.study import Study
from tspdist.errors import InputError, InputWarning, require_fetched
from tspdist.formats.options import read_options
from tspdist.problem.instance import Instance
from tspdist.sources import loading

if TYPE_CHECKING:
    from tspdist.usercode.in_memory.source_text import Source


@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve` gives."""

    tour: NDArray[np.int32]  # cities from 0
    length: float
    gap: float | None  # percent above the optimum, if one is known
    seconds: float
    iterations: int
    evaluations: int
    stop_reason: str
    metrics: dict[str, float] = field(default_factory=dict)  # what it gave `log_metric`


def load(source: str | Path, distance: str = "auto", **read: str) -> Instance:
    """An instance by catalogue name, generated name or path. The keywords are the `read.*` keys."""
    return loading.load(source, distance, read_options(read))


def load_set(source: str | Path, distance: str = "auto", **read: str) -> Sequence[Instance]:
    """The instances of a set's name or of a file, in their order. One instance gives a sequence of one."""
    found = loading.load_any(source, distance, read_options(read))
    if isinstance(found, Instance):
        return (found,)
    require_fetched(found.unfetched)
    return found


def solve(
    instance: Instance | str | Path,
    algorithm: "str | Source | Callable[..., Any] | None" = None,
    seconds: float | None = None,
    seed: int = 0,
    **params: Any,
) -> Solution:
    """One trial in this process, by default of lin_kernighan. `algorithm` may be a function or a class itself.

    The keywords are the algorithm's parameters, and `iterations`, `evaluations`, `target_gap`, `target_length`
    and `clock`. `start` may be a tour to start from, with its cities from 0.
    """
    from tspdist.api.keywords import overrides_of_one_trial
    from tspdist.execution.inspecting import Inspector
    from tspdist.execution.result import gap
    from tspdist.planning.configs import Configs
    from tspdist.runner.single_trial import cautions, plan_one, run_here

    configs = Configs(inspector=Inspector(here=True))
    with closing(configs.inspector):
        overrides: dict[str, Any] = {"budget.seconds": [seconds], "seed": [seed]}
        own, start = overrides_of_one_trial(algorithm, params, configs)
        overrides |= own
        cell = plan_one(instance if isinstance(instance, Instance) else load(instance), overrides, configs)
        result = run_here(cell, start)
    for caution in cautions(cell, result):
        warnings.warn(caution, InputWarning, stacklevel=2)
    return Solution(
        tour=result.tour,
        length=result.length,
        gap=gap(result.length, cell.instance.optimum),
        seconds=result.seconds,
        iterations=result.iterations,
        evaluations=result.evaluations,
        stop_reason=result.stop_reason,
        metrics=result.metrics,
    )


def from_source(text: str, function: str) -> "Source":
    """An algorithm from a module's text, which defines the function or class of that name.

    Nothing is run here. If the text does not parse or import, its trials fail with that error.
    """
    from tspdist.usercode.in_memory.source_text import Source

    if not isinstance(text, str):
        raise InputError(f"from_source takes a module's text, not {type(text).__name__}")
    if not (isinstance(function, str) and function.isidentifier()):
        raise InputError(f"from_source takes the text first, and then a name that it defines, not {function!r:.60}")
    return Source(text, function)


def open_study(dir: str | Path) -> Study:
    """The study in this folder or at this bucket's address, which may be running."""
    from tspdist.store.bucket.copies import for_reading
    from tspdist.store.folder import StudyFolder

    return Study(StudyFolder(for_reading(dir)).location.absolute())
