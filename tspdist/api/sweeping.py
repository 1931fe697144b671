"""A sweep: plan it, subtract what is stored, and run the rest."""

from collections.abc import Callable

from tspdist.addresses import as_given
from tspdist.errors import Say
from tspdist.execution.trial import Cell
from tspdist.planning.plan import Plan
from tspdist.runner.request import Request
from tspdist.runner.runner import LaunchSummary, Runner
from tspdist.runner.showing.console import Console


def run_sweep(request: Request, console: Console, when_stored: Callable[[], None] = lambda: None) -> LaunchSummary:
    """It calls `when_stored` before it waits for MLflow, unless it has been stopped."""
    plan = request.plan
    cells = _current_cells(plan)
    announce_omissions(plan, console.say)
    with Runner.open(request, console) as runner:
        runner.record_sweep(plan)
        runner.when_stored = when_stored
        runner.add(cells)
        to_run = runner.backlog.unfinished
        stored = runner.backlog.planned - to_run
        console.say(f"{as_given(request.output)}: {plan.trials:,} trials, {stored:,} stored, {to_run:,} to run")
        runner.expect(cells.values(), to_run)
        runner.run_all()
    if withheld := runner.backlog.withheld:
        console.say(
            f"note: {withheld:,} of the trials were not started, as their configurations reached limit.failures"
        )
    return runner.summary


def announce_omissions(plan: Plan, say: Say) -> None:
    for omission in plan.omissions():
        say(f"left out: {omission}")
    for why in plan.unfetched.values():
        say(f"error: {why}")
    for why in plan.why_outdated:
        say(f"note: {why}. Its cells are left as they are; `tspdist run` runs the present version beside them")


def _current_cells(plan: Plan) -> dict[str, Cell]:
    if not plan.outdated:
        return plan.cells
    return {key: cell for key, cell in plan.cells.items() if key not in plan.outdated}
