"""What `run` and `resume` print at the end: a line for each cell or set, the warnings, and the standings."""

import numpy as np

from tspdist.analysis.cautions import cautions_of
from tspdist.analysis.comparisons import comparisons, plain_standings
from tspdist.analysis.results import Results, planned_results
from tspdist.analysis.set_summaries import SetSummary, set_summaries
from tspdist.cli.tables import number, print_table
from tspdist.store.baselines import OPTIMUM
from tspdist.store.folder import StudyFolder
from tspdist.store.plan import planned_cells
from tspdist.store.summary import CellSummary
from tspdist.study.console import printable

MOST_LINES = 60
LINES_OF_A_LONG_TABLE = 20  # unless more have published figures
MOST_COMPARISONS, MOST_RANKED = 3, 10

Summary = CellSummary | SetSummary


def print_closing_table(folder: StudyFolder) -> None:
    plan = folder.plan()
    results = planned_results(folder, plan)
    if not results.cells:
        return
    alone = {group.problems[0].id for group in results.groups if not group.stored}
    lines: list[Summary] = [*set_summaries(results, results.groups)]
    lines += [cell for cell in results.cells if cell.instance_id in alone]
    places = planned_cells(results.table, plan)
    _print_lines(sorted(lines, key=lambda line: places[line.rows[0]]))
    for caution in cautions_of(results, np.flatnonzero(results.kept)):
        print(printable(f"warning: {caution}"))
    _print_standings(results)


def _print_lines(lines: list[Summary]) -> None:
    shown = lines
    if len(lines) > MOST_LINES:
        shown = [line for line in lines if line.published][:MOST_LINES] or lines[:LINES_OF_A_LONG_TABLE]
    rows = [_row(line) for line in shown]
    titles = [title for title in rows[0] if title not in ("gap to", "published")]
    align = "<<" + ">" * (len(titles) - 2)
    titles += ["gap to"] if any(row["gap to"] != OPTIMUM for row in rows) else []
    titles += ["published"] if any(row["published"] for row in rows) else []
    print_table(titles, [[row[title] for title in titles] for row in rows], align.ljust(len(titles), "<"))
    if len(shown) < len(lines):
        print(f"… and {len(lines) - len(shown):,} more lines, which the report has")
    if any(isinstance(line, SetSummary) for line in shown):
        print("For a set, best, mean and worst are each instance's, averaged over the instances.")


def _row(line: Summary) -> dict[str, str]:
    figures, seconds = line.figures(), float(line.seconds.mean())
    row = {"algorithm": line.label, "instance": line.instance_label, "trials": str(len(line.rows))}
    for name in ("best", "mean", "worst"):
        row[f"{name} gap %"] = f"{figures[f'{name}_gap']:.2f}" if f"{name}_gap" in figures else "-"
    row |= {f"{name} length": number(figures[f"{name}_length"]) for name in ("best", "mean")}
    row["seconds"] = f"{seconds:.0f}" if seconds >= 100 else f"{seconds:.3g}" if seconds >= 1e-4 else f"{seconds:.5f}"
    row["gap to"] = line.basis
    row["published"] = ", ".join(f"{name.replace('_', ' ')} {value:.10g}" for name, value in line.published.items())
    return row


def _print_standings(results: Results) -> None:
    contested = [comparison for comparison in comparisons(results) if len(comparison.members) > 1]
    for comparison in contested[:MOST_COMPARISONS]:
        title, columns, rows = plain_standings(comparison, MOST_RANKED)
        print(printable(f"\nStandings: {title}"))
        ranked = [[f"{place}.", *row] for place, row in enumerate(rows, 1)]
        print_table(["", *columns], ranked, "><".ljust(len(columns) + 1, ">"))
    if len(contested) > MOST_COMPARISONS:
        print(f"… and the standings under {len(contested) - MOST_COMPARISONS:,} more budgets, which the report has")
