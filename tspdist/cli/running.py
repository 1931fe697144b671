"""`run` and `resume`."""

import json
from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable
from itertools import islice

from tspdist.analysis.frame.labels import names_by_folder, with_its_folder
from tspdist.analysis.wording import counted
from tspdist.cli.closing_table import print_closing_table
from tspdist.cli.text_tables import print_table
from tspdist.errors import RunError, command_on
from tspdist.execution.trial import Cell, Trial, shown
from tspdist.runner.console import Console
from tspdist.runner.driver import Ending, announce_omissions, drive
from tspdist.runner.mirroring import behind_warning
from tspdist.runner.request import Request
from tspdist.store.contents.history import History
from tspdist.store.contents.stored_sweep import StoredSweep
from tspdist.store.contents.trial_facts import TrialFacts
from tspdist.store.folder import StudyFolder
from tspdist.store.study_parts import StudyPart

MOST_ROWS = 2_000


def run(arguments: Namespace, console: Console) -> int:
    return _launch(Request.run(arguments.overrides, arguments.config_dir, console.say), arguments, console)


def resume(arguments: Namespace, console: Console) -> int:
    request = Request.resume(arguments.dir, arguments.overrides, arguments.config_dir, console.say)
    if request.sweep.tune:
        from tspdist.cli import tuning

        return tuning.launch(request, arguments, console)
    return _launch(request, arguments, console)


def _launch(request: Request, arguments: Namespace, console: Console) -> int:
    if arguments.cfg:
        print(request.composed(), end="")
        return 0
    if arguments.dry_run:
        announce_omissions(request, console)
        _print_plan(request)
        return int(bool(request.plan.unfetched))
    ending = launch_study(drive, request, console)
    if ending.signal:
        return 128 + ending.signal
    print_closing_table(StudyFolder(request.output))
    if ending.failed:
        console.say(f"error: {counted(ending.failed, 'trial')} failed; see {StudyPart.FAILURES.of(request.output)}")
    if request.plan.unfetched:
        console.say(f"error: could not fetch {', '.join(request.plan.unfetched)}")
    incomplete = bool(ending.failed or request.plan.unfetched)
    steps = [("resume", "try the missing trials again")] if incomplete else []
    print_next_steps(request, [*steps, ("report", "figures, tests and tables")], "runs")
    return int(incomplete)


def print_next_steps(request: Request, steps: list[tuple[str, str]], logged: str) -> None:
    """Each step is a command, and what it is for."""
    if request.sweep.launch.tracking != "none":
        steps = [*steps, ("ui", f"the {logged} in MLflow")]
    commands = {command_on(request.output, name): purpose for name, purpose in steps}
    width = max(map(len, commands))
    print("\nNext:", *(f"  {command:{width}}   # {purpose}" for command, purpose in commands.items()), sep="\n")


def launch_study(driver: Callable[[Request, Console], Ending], request: Request, console: Console) -> Ending:
    """If it ends early, or leaves MLflow behind, say how to carry on."""
    carry_on = f"To carry on: {command_on(request.output, 'resume')}"
    try:
        ending = driver(request, console)
    except RunError as error:
        raise RunError(f"{error}. {carry_on}") from error
    if ending.unmirrored:
        console.say(behind_warning(request.output, ending.unmirrored))
    if ending.signal:
        console.say(f"stopped after {ending.ran:,} trials. {carry_on}")
    return ending


def _print_plan(request: Request) -> None:
    plan, rows = request.plan, []
    sets = {member.id: each for each in plan.sets.values() for member in each if member.id not in plan.singles}
    lines: dict[object, list[Cell]] = defaultdict(list)
    cells_planned = [cell for cell in plan.cells.values() if cell.planned]
    for cell in cells_planned:
        its_set = sets.get(cell.instance.id)
        lines[(its_set, cell.algorithm, cell.budget, cell.study_seed) if its_set else cell.id].append(cell)
    names = names_by_folder(History().after(StoredSweep(request.sweep.to_json())).asked)
    for cells in islice(lines.values(), MOST_ROWS):
        cell = cells[0]
        named = sets.get(cell.instance.id) or cell.instance
        budget = {key: value for key, value in json.loads(cell.budget_json).items() if key != "match_cell_id"}
        changed, limits = (
            " ".join(f"{key}={shown(value)}" for key, value in values.items() if value is not None)
            for values in (json.loads(cell.algorithm.changed), budget)
        )
        instance = named.name + (" (euclidean)" if cell.instance.distance != "auto" else "")
        name = with_its_folder(f"{cell.algorithm.name} {changed}".strip(), TrialFacts.of(Trial(cell, 0)).version, names)
        rows.append(
            (name, instance, limits or "-", str(cell.study_seed), str(sum(len(each.planned) for each in cells)))
        )
    print_table(("algorithm", "instance", "budget", "seed", "trials"), rows, "<<<>>")
    if len(lines) > MOST_ROWS:
        print(f"… and {len(lines) - MOST_ROWS:,} more lines")
    print(f"\n{plan.trials} trials in {len(cells_planned)} cells, into {request.output}")
