"""`reproduce`."""

import textwrap
from argparse import Namespace
from collections.abc import Iterator

from tspdist.analysis.wording import counted, listed, significant
from tspdist.cli.text_tables import print_table
from tspdist.planning.configs import Configs
from tspdist.planning.origins import empty_sweep
from tspdist.planning.overrides import as_filters, parse_overrides
from tspdist.reproducing.agreement import FALSE_ALARMS, LEAST_TOLERANCE, Shift
from tspdist.reproducing.reproduction import Finding, Reproduction
from tspdist.runner.request import Request
from tspdist.runner.showing.console import Console, printable
from tspdist.store.bucket.copies import for_reading
from tspdist.store.bucket.layout import WHOLE
from tspdist.store.folder import StudyFolder

MOST_EXAMPLES = 3
_OF_A_LAUNCH = ("cluster", "limit.seconds", "limit.memory")
_TEST = (
    "A clock decides the tours of timed trials, so their lengths are compared, pair by pair. They differ if Student's "
    f"interval for the mean change, at {1 - FALSE_ALARMS:.0%} over all such configurations, lies wholly outside the "
    f"tolerance. That is half the deviation between the stored runs on one instance, and at least {LEAST_TOLERANCE}%."
)


def reproduce(arguments: Namespace, console: Console) -> int:
    keys = [text for text in arguments.overrides if text.startswith(_OF_A_LAUNCH)]
    filters = as_filters([text for text in arguments.overrides if text not in keys])
    folder = StudyFolder(for_reading(arguments.dir, WHOLE))
    sweep = empty_sweep(parse_overrides([*keys, "tracking=none"]), Configs())
    request = Request(sweep, folder.location, command="")
    reproduction = Reproduction(folder, filters, arguments.sample, arguments.seed)
    reproduction.run(request.sweep, console)
    _print_findings(reproduction.findings)
    for line in _in_words(reproduction):
        print(printable(line))
    return int(not reproduction.agrees)


def _print_findings(findings: list[Finding]) -> None:
    titles = ["configuration", "stored", "chosen", "ran", "same tour", "change in length (%)", "speed", "result"]
    print_table(titles, list(map(_row, findings)), "<>>>>>><")


def _row(finding: Finding) -> list[str]:
    sample, repeats = finding.sample, finding.repeats
    counts = [sum(map(len, sample.stored)), len(sample.rows), len(repeats), sum(r.has_the_same_tour for r in repeats)]
    speed = f"{significant(finding.speed, 2)}x" if finding.speed else "-"
    return [sample.label, *(f"{count:,}" for count in counts), _change(finding.shift), speed, _result(finding)]


def _change(shift: Shift | None) -> str:
    if shift is None:
        return "-"
    interval = "" if shift.is_untested else f" ({shift.low:+.2f} to {shift.high:+.2f})"
    return f"{shift.mean:+.2f}{interval}, tolerance {shift.tolerance:.2f}"


def _result(finding: Finding) -> str:
    if finding.agrees:
        return "agrees"
    if finding.false_rows:
        return "FALSE ROWS"
    if finding.not_run:
        return "NOT RUN"
    if finding.shift and finding.shift.is_untested:
        return "TOO FEW TO TEST"
    return "DIFFERS"


def _in_words(reproduction: Reproduction) -> Iterator[str]:
    findings = reproduction.findings
    if any(each.shift for each in findings):
        yield f"\n{textwrap.fill(_TEST, 110)}"
    yield ""
    for finding in findings:
        yield from (f"{finding.sample.label}: {line}" for line in _details(finding))
    yield from dict.fromkeys(map(str, reproduction.damaged))
    if reproduction.unlisted:
        yield f"Trials read {listed(sorted(reproduction.unlisted))}, of which the study has no copy."
    if reproduction.failures:
        yield f"Not run again, for lack of rows: {counted(reproduction.failures, 'trial')} that failed in the study."
    if reproduction.speed:
        yield f"This machine did the same work {significant(reproduction.speed, 2)} times as fast (the median)."
    else:
        yield "These trials do not show how fast this machine is beside the study's."
    if differences := reproduction.differences():
        yield "\n  ".join(["Since the launch, these have changed:", *differences])
    else:
        yield "No difference in packages, CPU or GPU was found."
    if reproduction.agrees:
        yield f"Reproduced: {counted(sum(len(each.repeats) for each in findings), 'trial')} ran again, and agree."
    else:
        agreeing = sum(each.agrees for each in findings)
        yield f"Not reproduced: {agreeing:,} of {counted(len(findings), 'configuration')} ran and agreed."


def _details(finding: Finding) -> Iterator[str]:
    yield from finding.false_rows[:MOST_EXAMPLES]
    if len(finding.false_rows) > MOST_EXAMPLES:
        yield f"{len(finding.false_rows):,} rows are false in all. `tspdist verify` lists them"
    for why, count in finding.not_run.most_common(MOST_EXAMPLES):
        yield f"{counted(count, 'trial')} could not be run: {why}"
    examples = sorted(finding.differing, key=lambda each: (each.cell.instance.name, each.replication))
    for cell, replication, stored, new in examples[:MOST_EXAMPLES]:
        lengths = f"of length {new.length:.10g}, where the stored one has {stored.length:.10g}"
        yield f"{cell.instance.name}, replication {replication}: another tour, {lengths}"
