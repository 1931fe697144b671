"""What `run` and `resume` print at the end: a line for each cell or set, the warnings, and the standings."""

from tspdist.analysis.results import OPTIMUM, Results, note_on_bases
from tspdist.analysis.summaries import CellLine
from tspdist.analysis.wording import counted
from tspdist.cli.text_tables import number, print_table
from tspdist.runner.showing.console import printable
from tspdist.store.folder import StudyFolder

MOST_LINES = 60
LINES_OF_A_LONG_TABLE = 20  # unless more have published figures
MOST_COMPARISONS, MOST_RANKED = 3, 10


def print_closing_table(folder: StudyFolder) -> None:
    results = Results.of_last_sweep(folder)
    if not results.cells:
        return
    _print_lines(results.lines_as_planned())
    if note := note_on_bases(results.problems):
        print(note)
    for caution in results.cautions():
        print(printable(f"warning: {caution}"))
    _print_standings(results)
    if results.left_out:
        others = counted(results.left_out, "other trial")
        print(f"\nThese figures are of this sweep alone. The report and MLflow also have the study's {others}.")


def _print_lines(lines: list[CellLine]) -> None:
    shown = lines
    if len(lines) > MOST_LINES:
        shown = [line for line in lines if line.published][:MOST_LINES] or lines[:LINES_OF_A_LONG_TABLE]
    rows = [_row(line) for line in shown]
    titles = [title for title in rows[0] if title not in ("total seconds", "gap to", "published")]
    has_batches = any(line.summary.is_batched for line in shown)
    if has_batches:
        titles.append("total seconds")
    align = "<<" + ">" * (len(titles) - 2)
    if any(row["gap to"] != OPTIMUM for row in rows):
        titles.append("gap to")
    if any(row["published"] for row in rows):
        titles.append("published")
    print_table(titles, [[row[title] for title in titles] for row in rows], align.ljust(len(titles), "<"))
    if len(shown) < len(lines):
        print(f"… and {len(lines) - len(shown):,} more lines, which the report has")
    if any(line.of_set for line in shown):
        print("For a set, best, mean and worst are each instance's, averaged over the instances.")
    if has_batches:
        print("A batch's time is shared among its instances. The total is that of one run on each instance.")


def _row(line: CellLine) -> dict[str, str]:
    summary = line.summary
    row = {"algorithm": line.label, "instance": line.instance_label, "trials": str(summary.count)}
    for name in ("best", "mean", "worst"):
        row[f"{name} gap %"] = f"{getattr(summary.gaps, name):.2f}" if summary.gaps else "-"
    row |= {"best length": number(summary.lengths.best), "mean length": number(summary.lengths.mean)}
    row["seconds"] = _seconds(summary.mean_seconds)
    row["total seconds"] = _seconds(summary.seconds_of_a_pass)
    row["gap to"] = line.basis
    row["published"] = ", ".join(f"{name.replace('_', ' ')} {value:.10g}" for name, value in line.published.items())
    return row


def _seconds(seconds: float) -> str:
    """Never with an exponent."""
    if seconds >= 100:
        return f"{seconds:.0f}"
    if seconds >= 1e-4:
        return f"{seconds:.3g}"
    return f"{seconds:.5f}"


def _print_standings(results: Results) -> None:
    contested = [comparison for comparison in results.of_sweeps if len(comparison.members) > 1]
    for comparison in contested[:MOST_COMPARISONS]:
        title, columns, rows = comparison.in_words(MOST_RANKED)
        print(printable(f"\nStandings: {title}"))
        ranked = [[f"{place}." if comparison.has_a_leader else "-", *row] for place, row in enumerate(rows, 1)]
        print_table(["", *columns], ranked, "><".ljust(len(columns) + 1, ">"))
    if len(contested) > MOST_COMPARISONS:
        print(f"… and the standings under {len(contested) - MOST_COMPARISONS:,} more budgets, which the report has")
