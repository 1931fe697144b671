"""A table, and its files: CSV with every digit, Markdown and LaTeX rounded as on the page."""

import csv
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from tspdist.report.escaping import csv_text, latex_text, markdown_text

ROWS_ON_A_SHEET = 40


def write_table_files(folder: Path, name: str, lines: Iterable[Iterable[Any]], markdown: str, latex: str) -> None:
    """`lines` are those of the CSV file, the heading first."""
    with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
        escaped = ([csv_text(value) if isinstance(value, str) else value for value in line] for line in lines)
        csv.writer(file).writerows(escaped)
    (folder / f"{name}.md").write_text(markdown, encoding="utf-8")
    (folder / f"{name}.tex").write_text(latex, encoding="utf-8")


def latex_environment(rows: int) -> tuple[str, str]:
    """For a table of so many: its name, and a comment that names the packages that it needs."""
    if rows > ROWS_ON_A_SHEET:
        return "longtable", r"% Needs \usepackage{booktabs,longtable}"
    return "tabular", r"% Needs \usepackage{booktabs}"


def latex_table(
    environment: str, alignment: str, heading: str, body: Iterable[str], note: Iterable[str] = ()
) -> list[str]:
    """Its lines. Those of the `note` go beneath."""
    head = [rf"\begin{{{environment}}}{{{alignment}}}", r"\toprule", heading, r"\midrule"]
    if environment == "longtable":
        head.append(r"\endhead")
    return [*head, *body, r"\bottomrule", *note, rf"\end{{{environment}}}"]


class Column(NamedTuple):
    title: str
    shown: Callable[[float], str] | None = None  # None for text
    optional: bool = False  # left out where it is empty throughout


@dataclass
class ReportTable:
    name: str  # of its files, so never a user's
    caption: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]  # None where there is no value

    def __post_init__(self) -> None:
        kept = [place for place, column in enumerate(self.columns) if not column.optional or self._has_values(place)]
        if len(kept) < len(self.columns):
            pick = itemgetter(*kept)
            self.columns, self.rows = pick(self.columns), list(map(pick, self.rows))

    def _has_values(self, place: int) -> bool:
        return any(row[place] is not None for row in self.rows)

    def rounded(self, most: int | None = None) -> list[list[str]]:
        formats: list[Callable[[Any], str]] = [column.shown or str for column in self.columns]
        return [
            ["" if value is None else shown(value) for shown, value in zip(formats, row, strict=True)]
            for row in self.rows[:most]
        ]

    def write(self, folder: Path) -> None:
        titles = [column.title for column in self.columns]
        rounded = self.rounded()
        write_table_files(folder, self.name, [titles, *self.rows], self._markdown(rounded), self.latex(rounded))

    def _escaped(self, rounded: list[list[str]], escape: Callable[[str], str], between: str) -> list[str]:
        """The heading, then the rows. Numbers need no escape."""
        lines = [between.join(escape(column.title) for column in self.columns)]
        are_text = [column.shown is None for column in self.columns]
        for row in rounded:
            cells = [escape(cell) if is_text else cell for is_text, cell in zip(are_text, row, strict=True)]
            lines.append(between.join(cells))
        return lines

    def _markdown(self, rounded: list[list[str]]) -> str:
        heading, *rows = self._escaped(rounded, markdown_text, " | ")
        rule = " | ".join("--:" if column.shown else ":--" for column in self.columns)
        return "".join(f"| {line} |\n" for line in (heading, rule, *rows)) + f"\n{markdown_text(self.caption)}\n"

    def latex(self, rounded: list[list[str]]) -> str:
        heading, *rows = (line + r" \\" for line in self._escaped(rounded, latex_text, " & "))
        environment, needs = latex_environment(len(rows))
        alignment = "".join("r" if column.shown else "l" for column in self.columns)
        table = latex_table(environment, alignment, heading, rows)
        return "\n".join([needs, f"% {latex_text(self.caption)}", *table, ""])
