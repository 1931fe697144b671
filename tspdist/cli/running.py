"""`run` and `resume`."""

import json
import shlex
from argparse import Namespace

from tspdist.cli.tables import number, print_table
from tspdist.errors import RunError
from tspdist.store.cautions import cautions
from tspdist.store.folder import StudyFolder
from tspdist.store.status import planned_rows, planned_summaries
from tspdist.store.summary import CellSummary, shown
from tspdist.study.console import Console, printable
from tspdist.study.driver import announce_omissions, drive
from tspdist.study.request import Request

MOST_ROWS = 2_000


def run(arguments: Namespace, console: Console) -> int:
    return _launch(Request.run(arguments.overrides, arguments.config_dir, console.say), arguments, console)


def resume(arguments: Namespace, console: Console) -> int:
    request = Request.resume(arguments.dir, arguments.overrides, arguments.config_dir, console.say)
    return _launch(request, arguments, console)


def _launch(request: Request, arguments: Namespace, console: Console) -> int:
    if arguments.cfg:
        print(request.composed(), end="")
        return 0
    if arguments.dry_run:
        announce_omissions(request, console)
        _print_plan(request)
        return int(bool(request.plan.unfetched))
    where = shlex.quote(str(request.output))
    try:
        ending = drive(request, console)
    except RunError as error:
        raise RunError(f"{error}. To carry on: tspdist resume {where}") from error
    if ending.signal:
        console.say(f"stopped after {ending.ran:,} trials. To carry on: tspdist resume {where}")
        return 128 + ending.signal
    _print_results(StudyFolder(request.output))
    if ending.unmirrored:
        console.say(f"warning: MLflow is behind ({ending.unmirrored}). `tspdist sync {where}` will catch up")
    if ending.failed:
        console.say(f"error: {ending.failed:,} trials failed; see {request.output / 'failures'}")
    if request.plan.unfetched:
        console.say(f"error: could not fetch {', '.join(request.plan.unfetched)}")
    incomplete = bool(ending.failed or request.plan.unfetched)
    steps = [("resume", "try the missing trials again")] if incomplete else []
    steps += [("report", "figures, tests and tables")]
    steps += [("ui", "the runs in MLflow")] if request.sweep.launch.tracking != "none" else []
    print("\nNext:", *(f"  tspdist {name:6} {where}   # {what}" for name, what in steps), sep="\n")
    return int(incomplete)


def _print_plan(request: Request) -> None:
    plan, rows = request.plan, []
    for _, cell in zip(range(MOST_ROWS), plan.cells.values(), strict=False):
        budget = {key: value for key, value in json.loads(cell.budget_json).items() if key != "match_cell_id"}
        changed, limits = (
            " ".join(f"{key}={shown(value)}" for key, value in values.items() if value is not None)
            for values in (json.loads(cell.algorithm.changed), budget)
        )
        instance = cell.instance.name + (" (euclidean)" if cell.instance.distance != "auto" else "")
        name = f"{cell.algorithm.name} {changed}".strip()
        rows.append((name, instance, limits or "-", str(cell.study_seed), str(cell.replications)))
    print_table(("algorithm", "instance", "budget", "seed", "trials"), rows, "<<<>>")
    if len(plan.cells) > MOST_ROWS:
        print(f"… and {len(plan.cells) - MOST_ROWS:,} more cells")
    print(f"\n{plan.trials} trials in {len(plan.cells)} cells, into {request.output}")


def _print_results(folder: StudyFolder) -> None:
    plan = folder.plan()
    rows, optima = planned_rows(folder, plan)
    cells = planned_summaries(folder, plan.slice(0, MOST_ROWS), rows, optima)
    if not cells:
        return
    columns = ["algorithm", "instance", "trials", "best gap %", "mean gap %", "worst gap %"]
    columns += ["best length", "mean length", "seconds"] + ["published"] * any(cell.published for cell in cells)
    print_table(columns, [_row(cell)[: len(columns)] for cell in cells], "<<>>>>>>><"[: len(columns)])
    if plan.num_rows > MOST_ROWS:
        print(f"… and {plan.num_rows - MOST_ROWS:,} more cells, which the report has")
    if any(cell.optimum is None for cell in cells):
        print("A gap needs a known optimum. Add the algorithm `exact` to prove one.")
    for caution in cautions(rows):
        print(printable(f"warning: {caution}"))


def _row(cell: CellSummary) -> list[str]:
    figures = cell.figures()
    gaps = [f"{figures[key]:.2f}" if key in figures else "-" for key in ("best_gap", "mean_gap", "worst_gap")]
    lengths = [number(figures[key]) for key in ("best_length", "mean_length")]
    published = ", ".join(f"{name.replace('_', ' ')} {value:.10g}" for name, value in cell.published.items())
    seconds = float(cell.seconds.mean())
    time = f"{seconds:.0f}" if seconds >= 100 else f"{seconds:.3g}" if seconds >= 1e-4 else f"{seconds:.5f}"
    return [cell.label, cell.instance_label, str(len(cell.rows)), *gaps, *lengths, time, published]
