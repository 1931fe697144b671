"""One trial in this process, with no Ray, MLflow or study folder."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from tspdist.cluster.allowance import usable_cpus
from tspdist.errors import FetchError, InputError
from tspdist.planning.configs import Configs
from tspdist.planning.keys import check_key, in_grids
from tspdist.planning.origins import new_sweep
from tspdist.planning.overrides import Overrides
from tspdist.planning.plan import make_plan
from tspdist.problem.instance import Instance
from tspdist.solvers.parts.interface import Context
from tspdist.trials.loop import run_to_end
from tspdist.trials.result import STARVED_ADVICE, Result, is_starved
from tspdist.trials.solving import rehearse, solver_for
from tspdist.trials.trial import Cell

DEFAULT_ALGORITHM = "lin_kernighan"


def plan_one(instance: Instance | str, overrides: Overrides, config_dirs: Sequence[str | Path] = ()) -> Cell:
    for key in overrides:
        check_key(key)
        if key in ("instance", "replications") or not (in_grids(key) or key.startswith("read.")):
            raise InputError(f"solve runs one trial here and takes no {key}. Use `tspdist run` for a study")
    given = instance if isinstance(instance, Instance) else None
    whole = overrides | {"algorithm": overrides.get("algorithm") or [DEFAULT_ALGORITHM]}
    sweep = new_sweep(whole | ({} if given else {"instance": [instance]}), Configs(config_dirs), lambda note: None)
    if sweep.grids[0]["budget.match"] != [None]:
        raise InputError("budget.match needs a second trial to match. Use `tspdist run`, or budget.seconds")
    if given:
        sweep.grids[0]["instance"] = [given.name]
    plan = make_plan(sweep, lambda source: given)
    for why in plan.unfetched.values():
        raise FetchError(why)
    if len(plan.cells) + len(plan.left_out) > 1:
        raise InputError("solve runs one trial, so each key takes one value. Use `tspdist run` for a sweep")
    return next(iter(plan.cells.values()))


def run_one(cell: Cell) -> Result:
    """Here the seed is the trial's own, so that a stored row can be run again."""
    threads = min(cell.needs.threads, usable_cpus())
    with solver_for(cell.algorithm, threads) as solver:
        rehearse(cell.algorithm, solver, cell.instance)
        return run_to_end(solver, cell.instance, cell.study_seed, Context(cell.budget, threads))


def cautions(cell: Cell, result: Result) -> Iterator[str]:
    """What makes the result mean less than it seems to."""
    instance, waited = cell.instance, result.wait_seconds or 0.0
    if cell.timed and is_starved(result.seconds, waited):
        share = waited / result.seconds
        yield f"the trial was starved: it waited for a CPU for {share:.0%} of its time. {STARVED_ADVICE}"
    if (trips := instance.forbidden_trips(result.tour)) and instance.forbidden:
        certain = instance.forbidden.unavoidable or result.stop_reason == "optimal"
        why = "no tour avoids them" if certain else "no tour that avoids them was found; algorithm=exact settles it"
        yield f"the tour takes {trips} of the forbidden trips, each counted as {instance.forbidden.mark:g}: {why}"
