"""One trial, with no Ray, MLflow or study folder."""

import math
import time
from collections.abc import Iterator
from contextlib import nullcontext

from tspdist.cluster.messages import Done, Failed, Job, Order, Returned, Shipment, Unlisted
from tspdist.cluster.resources import usable_cpus
from tspdist.cluster.worker.worker import Worker
from tspdist.errors import InputError, RunError, Say, require_fetched
from tspdist.execution.limit import ResourceLimit
from tspdist.execution.loop import run_to_end
from tspdist.execution.result import STARVED_ADVICE, TrialResult, is_shorter, is_starved
from tspdist.execution.solver_setup import solver_for, threads_capped, warm_up
from tspdist.execution.trial import Cell
from tspdist.planning.configs import Configs
from tspdist.planning.keys import check_key, in_grids
from tspdist.planning.origins import new_sweep
from tspdist.planning.overrides import Overrides
from tspdist.planning.plan import make_plan
from tspdist.problem.instance import Instance
from tspdist.processes.child import Echo
from tspdist.solvers.interface import Context
from tspdist.usercode.loaded import unlisted_warning

DEFAULT_ALGORITHM = "lin_kernighan"


def plan_one(instance: Instance | str, overrides: Overrides, configs: Configs) -> tuple[Cell, ResourceLimit]:
    for key in overrides:
        check_key(key)
        if key in ("instance", "replications") or not (in_grids(key) or key.startswith(("read.", "limit."))):
            raise InputError(f"solve runs one trial here and takes no {key}. Use `tspdist run` for a study")
    given = instance if isinstance(instance, Instance) else None
    whole = overrides | {"algorithm": overrides.get("algorithm") or [DEFAULT_ALGORITHM]}
    sweep = new_sweep(whole | ({} if given else {"instance": [instance]}), configs, lambda note: None)
    if sweep.grids[0]["budget.match"] != [None]:
        raise InputError("budget.match needs a second trial to match. Use `tspdist run`, or budget.seconds")
    if given:
        sweep.grids[0]["instance"] = [given.name]
    plan = make_plan(sweep, lambda source: given)
    require_fetched(plan.unfetched)
    for named in (each for each in plan.sets.values() if len(each) > 1):
        example = named[0].name if "#" not in named[0].name else "FILE#0"
        raise InputError(f"{named.name} is a set of instances. Name one, as in {example}, or use `tspdist run`")
    if len(plan.cells) + len(plan.left_out) > 1:
        raise InputError("solve runs one trial, so each key takes one value. Use `tspdist run` for a sweep")
    return next(iter(plan.cells.values())), sweep.launch.limit


def run_here(cell: Cell) -> TrialResult:
    """Here the seed is the trial's own, so that a stored row can be run again."""
    algorithm, threads = cell.algorithm, min(cell.needs.threads, usable_cpus())
    if algorithm.program:
        algorithm.program.install(algorithm.program.files)
    with solver_for(algorithm, cell.study_seed) as solver, threads_capped(threads) if algorithm.code else nullcontext():
        warm_up(algorithm, solver, cell.instance)
        context = Context(cell.budget, threads, program=algorithm.program)
        return run_to_end(solver, cell.instance, cell.study_seed, context)


def run_on_a_worker(cell: Cell, limit: ResourceLimit, echo: Echo, say: Say) -> TrialResult:
    """As in a study, so that limits hold, and a signal is heard even inside compiled code."""
    algorithm, code = cell.algorithm, cell.algorithm.shipped
    job = Job(
        trial_id="",
        algorithm=algorithm,
        instance_id=cell.instance.id,
        seed=cell.study_seed,
        budget=cell.budget,
        threads=min(cell.needs.threads, usable_cpus()),
        checkpoint=None,
        needs=cell.needs,
        limit=limit,
    )
    order = Order([job], [cell.instance], shipments=[Shipment(code, code.files)] if code else ())
    worker, explain_at = Worker(echo), time.monotonic() + 3
    try:
        while True:
            report, order = worker.exchange(order), Order()
            for event in report.events:
                if isinstance(event, Done):
                    return event.result
                if isinstance(event, Unlisted):
                    say(f"warning: {unlisted_warning(algorithm.solver.rpartition(':')[0], event.names)}")
                elif isinstance(event, Failed | Returned):
                    raise RunError(f"{algorithm.name} failed: {getattr(event, 'error', 'its copy was deleted')}")
            if time.monotonic() > explain_at and report.seconds < 0.5 and code is None:
                explain_at = math.inf
                say(f"compiling {algorithm.name}, which happens once on a machine")
    finally:
        worker.abandon()


def cautions(cell: Cell, result: TrialResult) -> Iterator[str]:
    """What makes the result mean less than it seems to."""
    instance, waited = cell.instance, result.wait_seconds or 0.0
    if cell.timed and is_starved(result.seconds, waited):
        share = waited / result.seconds
        yield f"the trial was starved: it waited for a CPU for {share:.0%} of its time. {STARVED_ADVICE}"
    if instance.optimum is None and instance.best_known and is_shorter(result.length, instance.best_known):
        yield f"the tour is shorter than the best known length, {instance.best_known:.10g}"
    if (trips := instance.forbidden_trips(result.tour)) and instance.forbidden:
        certain = instance.forbidden.unavoidable or result.stop_reason == "optimal"
        why = "no tour avoids them" if certain else "no tour that avoids them was found; algorithm=exact settles it"
        yield f"the tour takes {trips} of the forbidden trips, each counted as {instance.forbidden.mark:g}: {why}"
