"""`tune`, and `resume` of a tuning."""

import shlex
from argparse import Namespace
from contextlib import closing

from tspdist.addresses import as_given
from tspdist.analysis.race_outcome import failures_of_the_test, race_standings, tuning_verdict
from tspdist.analysis.results import Results
from tspdist.analysis.wording import counted
from tspdist.cli.launching import launch_study, print_next_steps
from tspdist.cli.text_tables import print_table
from tspdist.execution.trial import shown
from tspdist.runner.request import Request
from tspdist.runner.showing.console import Console, printable
from tspdist.store.folder import StudyFolder
from tspdist.store.study_parts import StudyPart
from tspdist.tuning.racing import checked_plan, run_tuning

MOST_CANDIDATES = 5
MOST_SOURCES = 10


def tune(arguments: Namespace, console: Console) -> int:
    return launch(Request.tune(arguments.overrides, arguments.config_dir, console.say), arguments, console)


def launch(request: Request, arguments: Namespace, console: Console) -> int:
    if arguments.cfg:
        print(request.composed(), end="")
        return 0
    if arguments.dry_run:
        _print_plan(request, console)
        return 0
    summary = launch_study(run_tuning, request, console)
    if summary.signal:
        return 128 + summary.signal
    return _print_outcome(request, console)


def _print_plan(request: Request, console: Console) -> None:
    with closing(request.sweep.inspector):
        plan = checked_plan(request, console)
    print_table(("parameter", "searched"), list(plan.space.described().items()), "<<")
    race = f"{counted(plan.trials, 'trial')} of {plan.preset.name} on {counted(len(plan.training), 'instance')}"
    test = f", and {2 * len(plan.test) * plan.replications:,} to test the winner" if plan.test else ""
    print(printable(f"\nup to {race}{test}, into {as_given(request.output)}"))


def _print_outcome(request: Request, console: Console) -> int:
    results = Results.of_last_sweep(StudyFolder(request.output))
    record = results.race
    assert record
    title, columns, rows = race_standings(record, MOST_CANDIDATES)
    print(printable(title))
    print_table(columns, rows, "<>><")
    for caution in results.cautions():
        print(printable(f"warning: {caution}"))
    verdict = tuning_verdict(record, results)
    print(printable("\n".join(["", verdict.headline, *verdict.sentences])))
    preset = StudyPart.WINNER.of(request.output)
    print(printable(f"\nThe winner is the preset {preset}. To use it:\n  {_use(request)}"))
    print_next_steps(request, {"report": "the race, and which parameters mattered"}, "candidates")
    if failed := len(failures_of_the_test(record, results)):
        details = as_given(StudyPart.FAILURES.of(request.output))
        console.say(f"error: {counted(failed, 'trial')} of the test failed; see {details}")
    return int(bool(failed))


def _use(request: Request) -> str:
    """A command that runs as it is printed, under the budget that the winner was tuned for."""
    sweep, (grid,) = request.sweep, request.sweep.grids
    sources = (sweep.tune and sweep.tune.test) or grid["instance"]
    plain = {"distance": "auto", "budget.clock": "wall"}
    keys = {key: values[0] for key, values in grid.items() if key == "distance" or key.startswith("budget.")}
    keys |= {key: value for key, value in sweep.launch.as_keys().items() if key.startswith("read.")}
    words = [f"{key}={shown(value)}" for key, value in keys.items() if value != plain.get(key)]
    words += [f"name={sweep.launch.name}-use"]
    command = ["tspdist", "run", f"algorithm={request.output}/"]
    return shlex.join([*command, f"instance={','.join(sources[:MOST_SOURCES])}", *words])
