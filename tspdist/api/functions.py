"""The Python functions. They import what they need when called, so that each costs only its own share."""

import signal
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tspdist.errors import InputWarning, require_fetched
from tspdist.formats.options import read_options
from tspdist.problem.instance import Instance
from tspdist.sources import loading

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True, eq=False)
class Solution:
    tour: NDArray[np.int32]  # cities from 0
    length: float
    gap: float | None  # percent above the optimum, if one is known
    seconds: float
    iterations: int
    evaluations: int
    stop_reason: str
    metrics: dict[str, float] = field(default_factory=dict)  # what it gave `log_metric`


@dataclass(frozen=True)
class Study:
    path: Path

    def table(self) -> "pa.Table":
        """One row per finished trial, as the folder holds them now."""
        from tspdist.store.folder import StudyFolder

        folder = StudyFolder(self.path)
        return folder.table(folder.columns)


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
    algorithm: str | Callable[..., Any] | None = None,
    seconds: float | None = None,
    seed: int = 0,
    **params: Any,
) -> Solution:
    """One trial in this process, by default of lin_kernighan. `algorithm` may be a function or a class itself.

    The keywords are the algorithm's parameters, and `iterations`, `evaluations`, `target_gap`, `target_length`
    and `clock`.
    """
    from tspdist.api.keywords import as_overrides
    from tspdist.execution.inspecting import Inspector
    from tspdist.execution.result import gap
    from tspdist.planning.configs import Configs
    from tspdist.runner.single_trial import cautions, plan_one, run_here

    configs = Configs(inspector=Inspector(here=True))
    with closing(configs.inspector):
        overrides: dict[str, Any] = {"budget.seconds": [seconds], "seed": [seed]}
        overrides |= as_overrides(algorithm, params, configs)
        cell, _ = plan_one(instance if isinstance(instance, Instance) else load(instance), overrides, configs)
        result = run_here(cell)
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


def run(*overrides: str, config_dir: str | Path | Sequence[str | Path] = ()) -> Study:
    """`tspdist run`. Progress and failed trials go to standard error; the study holds the trials that finished."""
    from tspdist.api.sweeping import run_sweep
    from tspdist.runner.console import Console
    from tspdist.runner.request import Request

    console = Console()
    config_dirs = [config_dir] if isinstance(config_dir, str | Path) else config_dir
    request = Request.run(overrides, config_dirs, console.say)
    summary = run_sweep(request, console)
    if summary.signal:
        signal.raise_signal(summary.signal)  # now that all is saved, it has the effect that the caller expects
    return open_study(request.output)


def open_study(dir: str | Path) -> Study:
    from tspdist.store.folder import StudyFolder

    return Study(StudyFolder(dir).location.absolute())
