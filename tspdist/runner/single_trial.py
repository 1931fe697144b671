"""One trial, with no Ray, MLflow or study folder."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import partial

from numpy.typing import ArrayLike

from tspdist.cluster.inline import InlineBackend
from tspdist.cluster.resources import usable_cpus
from tspdist.cluster.scheduling.orders import Terms
from tspdist.cluster.scheduling.pool import Pool
from tspdist.cluster.scheduling.trial_queue import TrialQueue
from tspdist.errors import InputError, RunError, Say, require_fetched
from tspdist.execution.checkpoint import Checkpoint
from tspdist.execution.events import Done, Failed, Saved, Unlisted
from tspdist.execution.pipeline import as_a_first_stage, joined
from tspdist.execution.result import STARVED_ADVICE, TrialResult, is_shorter, is_starved
from tspdist.execution.solver_setup import solver_for, threads_capped, warm_up
from tspdist.execution.solving.batch import solve_alone
from tspdist.execution.solving.loop import run_to_end
from tspdist.execution.trial import Cell, Trial
from tspdist.planning.configs import Configs
from tspdist.planning.keys import check_key, in_grids
from tspdist.planning.origins import new_sweep
from tspdist.planning.overrides import Overrides
from tspdist.planning.plan import Plan, cannot_start, make_plan
from tspdist.problem.instance import Instance
from tspdist.processes.child import Echo
from tspdist.runner.showing.activity import being_compiled
from tspdist.solvers.interface import Context
from tspdist.usercode.adapting.batch_solver import OwnBatch
from tspdist.usercode.loaded import unlisted_warning

DEFAULT_ALGORITHM = "lin_kernighan"


def plan_one(instance: Instance | str, overrides: Overrides, configs: Configs) -> Cell:
    """Here the seed is the trial's own, so that a stored row can be run again."""
    _check_keys(overrides)
    given = instance if isinstance(instance, Instance) else None
    whole = overrides | {"algorithm": overrides.get("algorithm") or [DEFAULT_ALGORITHM]}
    if given is None:
        whole["instance"] = [instance]
    sweep = new_sweep(whole, configs, lambda note: None)
    grid = sweep.grids[0]
    if grid["budget.match"] != [None]:
        raise InputError("budget.match needs a second trial to match. Use `tspdist run`, or budget.seconds")
    if given:
        grid["instance"] = [given.name]
    return _with_its_own_seed(_only_cell(make_plan(sweep, lambda source: given)))


def _with_its_own_seed(cell: Cell) -> Cell:
    first_stage = cell.first_stage and _with_its_own_seed(cell.first_stage)
    return replace(cell, replications=1, seed_as_given=True, first_stage=first_stage, batch=())


def _check_keys(overrides: Overrides) -> None:
    for key in overrides:
        check_key(key)
        is_of_a_trial = in_grids(key) or key.startswith(("read.", "limit."))
        if key in ("instance", "replications") or not is_of_a_trial:
            raise InputError(f"solve runs one trial here and takes no {key}. Use `tspdist run` for a study")


def _only_cell(plan: Plan) -> Cell:
    require_fetched(plan.unfetched)
    for named in plan.sets.values():
        if len(named) > 1:
            example = "FILE#0" if "#" in named[0].name else named[0].name
            raise InputError(f"{named.name} is a set of instances. Name one, as in {example}, or use `tspdist run`")
    first_stages = {cell.first_stage.id for cell in plan.cells.values() if cell.first_stage}
    cells = [cell for cell in plan.cells.values() if cell.id not in first_stages]
    if len(cells) + len(plan.left_out) > 1:
        raise InputError("solve runs one trial, so each key takes one value. Use `tspdist run` for a sweep")
    return cells[0]


def _start_of(
    cell: Cell, tour: ArrayLike | None, run: Callable[[Cell, ArrayLike | None], TrialResult]
) -> TrialResult | None:
    """A given `tour` goes to a pipeline's first stage."""
    if cell.first_stage:
        return run(cell.first_stage, tour)
    if tour is None:
        return None
    if not cell.needs.takes_a_start:
        raise InputError(cannot_start(cell.algorithm))
    return as_a_first_stage(tour, cell.instance)


def run_here(cell: Cell, start_tour: ArrayLike | None = None) -> TrialResult:
    """On this thread, where errors are raised as they are, and a debugger can stop."""
    algorithm, threads = cell.algorithm.last_stage, min(cell.needs.threads, usable_cpus())
    start = _start_of(cell, start_tour, run_here)
    context = Context(Trial(cell, 0, start=start).budget, threads, start_tour=start.tour if start else None)
    with solver_for(algorithm, cell.study_seed) as solver, threads_capped(threads) if algorithm.code else nullcontext():
        if isinstance(solver, OwnBatch):
            return solve_alone(solver, cell.instance, cell.study_seed, context)
        warm_up(algorithm, solver, cell.instance)
        result = run_to_end(solver, cell.instance, cell.study_seed, context)
    return joined(start, result, cell.budget.clock) if start else result


def run_in_a_pool(cell: Cell, start_tour: ArrayLike | None, echo: Echo, say: Say) -> TrialResult:
    """As in a study, so that limits and retries hold, and a signal is heard even inside compiled code."""
    algorithm, queue = cell.algorithm.last_stage, TrialQueue()
    queue.add_trial(Trial(cell, 0, start=_start_of(cell, start_tour, partial(run_in_a_pool, echo=echo, say=say))))
    checkpoints: dict[str, Checkpoint] = {}
    has_explained = False
    with closing(InlineBackend(usable_cpus(), echo, math.ceil(cell.needs.gpus))) as backend:
        pool = Pool(backend, queue, Terms(checkpoint_of=checkpoints.get), say=lambda note: None)
        while True:
            for trial, event, _, _ in pool.turn():
                match event:
                    case Done():
                        return event.result
                    case Failed():
                        raise RunError(f"{algorithm.name} failed: {event.error}")
                    case Saved():
                        checkpoints[trial.id] = event.checkpoint
                    case Unlisted():
                        say(f"warning: {unlisted_warning(algorithm.solver.rpartition(':')[0], event.names)}")
            if not has_explained and being_compiled(pool.slots):
                has_explained = True
                say(f"compiling {algorithm.name}, which happens once on a machine")


def cautions(cell: Cell, result: TrialResult) -> Iterator[str]:
    """What makes the result mean less than it seems to."""
    instance, waited = cell.instance, result.wait_seconds or 0.0
    if cell.timed and is_starved(result.seconds, waited):
        share = waited / result.seconds
        yield f"the trial was starved: it waited for a CPU for {share:.0%} of its time. {STARVED_ADVICE}"
    if result.doubt:
        yield f"the trial has no curve, as {result.doubt}"
    record = instance.best_known
    if instance.optimum is None and record and is_shorter(result.length, record):
        yield f"the tour is shorter than the best known length, {record:.10g}"
    trips = instance.forbidden_trips(result.tour)
    if trips and instance.forbidden:
        certain = instance.forbidden.unavoidable or result.stop_reason == "optimal"
        why = "no tour avoids them" if certain else "no tour that avoids them was found; algorithm=exact settles it"
        yield f"the tour takes {trips} of the forbidden trips, each counted as {instance.forbidden.mark:g}: {why}"
