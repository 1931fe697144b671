"""The commands that only read a study: `status`, `verify`, `logs`, `report` and `watch`."""

from argparse import Namespace
from functools import partial

from tspdist.addresses import Copy, command_on
from tspdist.cli.serving import announce
from tspdist.runner.showing.console import Console, duration, printable
from tspdist.store.bucket.copies import for_reading
from tspdist.store.bucket.layout import FOR_LOGS, FOR_STATUS, WHOLE
from tspdist.store.folder import StudyFolder

MOST_LINES = 20


def status(arguments: Namespace, console: Console) -> int:
    from tspdist.analysis.frame.labels import names_by_folder, with_its_folder
    from tspdist.analysis.status import status

    folder = StudyFolder(for_reading(arguments.dir, FOR_STATUS, Copy.OUTLINE))
    found = status(folder)
    name = folder.name
    if shard := folder.info.sweep.shard:
        name += f", shard {shard}"
    print(printable(f"{name}: {found.phase}"))
    print(f"{found.done} done, {len(found.failures)} failed, {found.pending} pending, of {found.planned} trials")
    if found.others:
        print(f"{found.others} more are stored from earlier sweeps")
    if found.other_failures:
        print(f"{found.other_failures} of earlier sweeps failed")
    if found.pending:
        print(f"time left: {_time_left(found.seconds_left)}")
    names = names_by_folder(folder.info.history.asked)
    for failure in found.failures[:MOST_LINES]:
        title = with_its_folder(failure.title, failure.trial.version, names)
        print(printable(f"failed: {title}: {failure.error[:300]}"))
    for damage in found.damaged:
        console.say(f"warning: {damage}; its trials count as pending")
    for damage in found.lost_calls:
        console.say(f"warning: {damage}; that call is not counted until it is submitted again")
    if found.phase == "not running":
        print(f"To carry on: {command_on(folder.location, 'resume')}")
    return 0


def _time_left(seconds: float | None) -> str:
    if seconds is None:
        return "unknown until a trial finishes"
    return f"about {duration(seconds)}"


def verify(arguments: Namespace, console: Console) -> int:
    from tspdist.store.verify import verify

    findings = verify(StudyFolder(for_reading(arguments.dir, WHOLE)))
    for problem in findings.problems:
        print(printable(problem))
    if findings.problems:
        print(f"{findings.trials} trials checked, {len(findings.problems)} problems.")
        print(
            "`tspdist resume` sets a damaged file aside and runs its trials again; move any other named file yourself."
        )
    else:
        print(f"{findings.trials} trials checked: every tour is valid and has its stored length")
    return int(bool(findings.problems))


def logs(arguments: Namespace, console: Console) -> int:
    from tspdist.analysis.choices import logs
    from tspdist.planning.overrides import as_filters

    found = False
    folder = StudyFolder(for_reading(arguments.dir, FOR_LOGS, Copy.OUTLINE))
    for log in logs(folder, as_filters(arguments.overrides)):
        found = True
        texts = (text.rstrip("\n").expandtabs() for text in (f"== {log.title}", log.output, log.error) if text)
        print(printable("\n".join(texts)))
    if not found:
        console.say("no such trial has printed anything or failed")
    return 0


def report(arguments: Namespace, console: Console) -> int:
    from tspdist.planning.overrides import as_filters
    from tspdist.runner.mirrors.mirroring import report_attached

    folder = StudyFolder(for_reading(arguments.dir))
    filters = as_filters(arguments.overrides)
    with report_attached(folder, console, is_whole=not filters):
        from tspdist.report.build import write_report

        print(write_report(folder, filters, console.say), flush=True)
    return 0


def watch(arguments: Namespace, console: Console) -> int:
    from tspdist.watch.server import serve

    serve(arguments.dir, arguments.port, partial(announce, f"Watching {arguments.dir}"))
    return 0
