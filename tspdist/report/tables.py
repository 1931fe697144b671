"""A table, and its files: CSV with every digit, Markdown and LaTeX rounded as on the page."""

import csv
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from tspdist.report.escaping import csv_text, latex_text, markdown_text

ROWS_ON_A_SHEET = 40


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
        kept = [i for i, c in enumerate(self.columns) if not c.optional or any(r[i] is not None for r in self.rows)]
        if len(kept) < len(self.columns):
            pick = itemgetter(*kept)
            self.columns, self.rows = pick(self.columns), list(map(pick, self.rows))

    def rounded(self, most: int | None = None) -> list[list[str]]:
        formats: list[Callable[[Any], str]] = [column.shown or str for column in self.columns]
        return [["" if v is None else f(v) for f, v in zip(formats, row, strict=True)] for row in self.rows[:most]]

    def write(self, folder: Path) -> None:
        with (folder / f"{self.name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(csv_text(column.title) for column in self.columns)
            writer.writerows([csv_text(v) if isinstance(v, str) else v for v in row] for row in self.rows)
        rounded = self.rounded()
        (folder / f"{self.name}.md").write_text(self._markdown(rounded), encoding="utf-8")
        (folder / f"{self.name}.tex").write_text(self._latex(rounded), encoding="utf-8")

    def _escaped(self, rounded: list[list[str]], escape: Callable[[str], str], between: str) -> list[str]:
        """The heading, then the rows. Numbers need no escape."""
        lines = [between.join(escape(column.title) for column in self.columns)]
        text = [column.shown is None for column in self.columns]
        return lines + [between.join([escape(v) if t else v for t, v in zip(text, r, strict=True)]) for r in rounded]

    def _markdown(self, rounded: list[list[str]]) -> str:
        heading, *rows = self._escaped(rounded, markdown_text, " | ")
        rule = " | ".join("--:" if column.shown else ":--" for column in self.columns)
        return "".join(f"| {line} |\n" for line in (heading, rule, *rows)) + f"\n{markdown_text(self.caption)}\n"

    def _latex(self, rounded: list[list[str]]) -> str:
        heading, *rows = (line + r" \\" for line in self._escaped(rounded, latex_text, " & "))
        long = len(rows) > ROWS_ON_A_SHEET
        kind, packages = ("longtable", "booktabs,longtable") if long else ("tabular", "booktabs")
        alignment = "".join("r" if column.shown else "l" for column in self.columns)
        lines = [f"% Needs \\usepackage{{{packages}}}", f"% {latex_text(self.caption)}"]
        lines += [f"\\begin{{{kind}}}{{{alignment}}}", r"\toprule", heading, r"\midrule"]
        lines += [r"\endhead"] if long else []
        return "\n".join([*lines, *rows, r"\bottomrule", f"\\end{{{kind}}}", ""])
