"""The main table's files. Its LaTeX fits the width of a page, in as many blocks of columns as that takes."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from tspdist.analysis.ranking.main_table import TIED, TableEntry
from tspdist.analysis.wording import shortened
from tspdist.report.escaping import csv_text, latex_text, markdown_text
from tspdist.report.tables import ROWS_ON_A_SHEET

COLUMNS_ON_A_SHEET = 6
Row = tuple[str, Sequence[TableEntry | None]]


@dataclass
class PrintedTable:
    name: str
    caption: str
    titles: list[str]
    rows: list[Row]
    footer: list[Row]
    shown: Callable[[float], str]

    def write(self, folder: Path) -> None:
        with (folder / f"{self.name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(["instance", *map(csv_text, self.titles)])
            for label, entries in (*self.rows, *self.footer):
                writer.writerow([csv_text(label), *(entry and entry.value for entry in entries)])
        (folder / f"{self.name}.md").write_text(self._markdown(), encoding="utf-8")
        (folder / f"{self.name}.tex").write_text(self._latex(), encoding="utf-8")

    def _markdown(self) -> str:
        def cell(entry: TableEntry | None) -> str:
            return (
                "" if entry is None else f"{'**' * entry.best}{self.shown(entry.value)}{'**' * entry.best}{entry.mark}"
            )

        lines = [["instance", *map(markdown_text, self.titles)], [":--"] + ["--:"] * len(self.titles)]
        lines += [[markdown_text(label), *map(cell, entries)] for label, entries in (*self.rows, *self.footer)]
        return "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\n{markdown_text(self.caption)}\n"

    def _latex(self) -> str:
        blocks = -(-len(self.titles) // COLUMNS_ON_A_SHEET)
        across = -(-len(self.titles) // blocks)
        long = len(self.rows) > ROWS_ON_A_SHEET
        lines = [
            f"% Needs \\usepackage{{booktabs{',longtable' * long}}}",
            f"% {latex_text(self.caption.replace(TIED, 'dagger'))}",
        ]
        lines.append(r"{\footnotesize\setlength{\tabcolsep}{3pt}")
        for first in range(0, len(self.titles), across):
            lines += self._latex_block(slice(first, first + across), across, "longtable" if long else "tabular")
        return "\n".join([*lines, "}", ""])

    def _latex_block(self, columns: slice, across: int, kind: str) -> list[str]:
        def cell(entry: TableEntry | None) -> str:
            if entry is None:
                return ""
            text = self.shown(entry.value).replace("-", "$-$")
            mark = entry.mark and rf"\rlap{{$^{{{entry.mark.replace(TIED, _DAGGER)}}}$}}"
            return (rf"\textbf{{{text}}}" if entry.best else text) + mark

        def row(label: str, entries: Sequence[TableEntry | None]) -> str:
            name = latex_text(label) if len(label) <= 14 else _wrapped(label, 0.2, "t", "raggedright")
            return " & ".join([name, *map(cell, entries[columns])]) + r" \\"

        titles = [_wrapped(title, min(0.2, 0.66 / across), "b", "raggedleft") for title in self.titles[columns]]
        lines = [rf"\noindent\begin{{{kind}}}{{l{'r' * len(titles)}}}", r"\toprule"]
        lines += [" & ".join(["instance", *titles]) + r" \\", r"\midrule", *[r"\endhead"] * (kind == "longtable")]
        lines += [row(*each) for each in self.rows]
        lines += [line for each in self.footer for line in (r"\midrule", row(*each))]
        return [*lines, r"\bottomrule", rf"\end{{{kind}}}\par\medskip"]


_DAGGER = r"\dagger"


def _wrapped(text: str, width: float, side: str, ragged: str) -> str:
    """A name breaks after _ or =, and anywhere if it must."""
    pieces = [piece for piece in re.split(r"(?<=[_=])", shortened(text, 90)) if piece]
    letters = (
        r"\penalty9000{}".join(map(latex_text, p))
        if max(map(len, p.split() or [""])) > 8 or not p.isascii()
        else latex_text(p)
        for p in pieces
    )
    joined = r"\allowbreak{}".join(letters)
    return rf"\parbox[{side}]{{{width:.3f}\linewidth}}{{\{ragged}\strut {joined}\strut}}"
