"""`run`, and `resume` of a sweep."""

import sys
from argparse import Namespace
from collections import defaultdict
from functools import partial
from itertools import islice
from typing import Any

from tspdist.addresses import as_given
from tspdist.analysis.frame.labels import names_by_folder, with_its_folder
from tspdist.analysis.wording import counted
from tspdist.api.sweeping import announce_omissions, run_sweep
from tspdist.cli.closing_table import print_closing_table
from tspdist.cli.launching import launch_study, print_next_steps
from tspdist.cli.text_tables import print_table
from tspdist.execution.trial import Cell, Trial, shown
from tspdist.planning.plan import Plan
from tspdist.runner.request import Request
from tspdist.runner.showing.console import Console
from tspdist.store.contents.history import History
from tspdist.store.contents.stored_sweep import StoredSweep
from tspdist.store.contents.trial_facts import TrialFacts
from tspdist.store.folder import StudyFolder
from tspdist.store.study_parts import StudyPart

MOST_ROWS = 2_000


def run(arguments: Namespace, console: Console) -> int:
    return launch(Request.run(arguments.overrides, arguments.config_dir, console.say), arguments, console)


def launch(request: Request, arguments: Namespace, console: Console) -> int:
    if arguments.cfg:
        print(request.composed(), end="")
        return 0
    if arguments.dry_run:
        announce_omissions(request.plan, console.say)
        _print_plan(request)
        return int(bool(request.plan.unfetched))

    def show_results() -> None:
        print_closing_table(StudyFolder(request.output))
        sys.stdout.flush()

    summary = launch_study(partial(run_sweep, when_stored=show_results), request, console)
    if summary.signal:
        return 128 + summary.signal
    return _print_outcome(request, summary.failed, console)


def _print_outcome(request: Request, failed: int, console: Console) -> int:
    unfetched = request.plan.unfetched
    if failed:
        console.say(f"error: {counted(failed, 'trial')} failed; see {as_given(StudyPart.FAILURES.of(request.output))}")
    if unfetched:
        console.say(f"error: could not fetch {', '.join(unfetched)}")
    is_incomplete = bool(failed or unfetched)
    steps = {"resume": "try the missing trials again"} if is_incomplete else {}
    print_next_steps(request, steps | {"report": "figures, tests and tables"}, "runs")
    return int(is_incomplete)


def _print_plan(request: Request) -> None:
    plan = request.plan
    lines = _lines_of(plan)
    names = names_by_folder(History().after(StoredSweep(request.sweep.to_json())).asked)
    rows = []
    for instance, cells in islice(lines, MOST_ROWS):
        cell = cells[0]
        label = f"{cell.algorithm.name} {_as_typed(cell.algorithm.changed_as_shown)}".strip()
        algorithm = with_its_folder(label, TrialFacts.of(Trial(cell, 0)).version, names)
        trials = sum(len(each.planned) for each in cells)
        rows.append((algorithm, instance, _as_typed(cell.budget_as_typed) or "-", str(cell.study_seed), str(trials)))
    print_table(("algorithm", "instance", "budget", "seed", "trials"), rows, "<<<>>")
    if len(lines) > MOST_ROWS:
        print(f"… and {len(lines) - MOST_ROWS:,} more lines")
    print(f"\n{plan.trials} trials in {sum(len(cells) for _, cells in lines)} cells, into {as_given(request.output)}")


def _lines_of(plan: Plan) -> list[tuple[str, list[Cell]]]:
    """A line has one cell, or all those of a configuration on a set. With the name of that instance or set."""
    sets = {member.id: each for each in plan.sets.values() for member in each if member.id not in plan.singles}
    by_line: dict[object, list[Cell]] = defaultdict(list)
    for cell in plan.cells.values():
        if cell.planned:
            its_set = sets.get(cell.instance.id)
            line = (its_set, cell.algorithm, cell.budget, cell.study_seed) if its_set else cell.id
            by_line[line].append(cell)
    lines = []
    for cells in by_line.values():
        instance = cells[0].instance
        name = (sets.get(instance.id) or instance).name
        lines.append((name if instance.distance == "auto" else f"{name} (euclidean)", cells))
    return lines


def _as_typed(values: dict[str, Any]) -> str:
    return " ".join(f"{key}={shown(value)}" for key, value in values.items() if value is not None)
