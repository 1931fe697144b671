"""The main table's files. Its LaTeX fits the width of a page, in as many blocks of columns as that takes."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from tspdist.analysis.ranking.main_table import TIED, TableEntry
from tspdist.analysis.wording import shortened
from tspdist.report.escaping import latex_text, markdown_text
from tspdist.report.tables import latex_environment, latex_table, write_table_files

COLUMNS_ON_A_SHEET = 6
WIDEST_COLUMN, ALL_COLUMNS = 0.2, 0.66  # shares of the line's width; the latter is without the labels
LONGEST_LABEL, LONGEST_WORD = 14, 8  # letters that fit a column unbroken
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
        lines: list[Sequence[object]] = [["instance", *self.titles]]
        for label, entries in (*self.rows, *self.footer):
            lines.append([label, *(entry and entry.value for entry in entries)])
        write_table_files(folder, self.name, lines, self._markdown(), self._latex())

    def _markdown(self) -> str:
        lines = [["instance", *map(markdown_text, self.titles)], [":--"] + ["--:"] * len(self.titles)]
        for label, entries in (*self.rows, *self.footer):
            lines.append([markdown_text(label), *map(self._markdown_cell, entries)])
        return "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\n{markdown_text(self.caption)}\n"

    def _markdown_cell(self, entry: TableEntry | None) -> str:
        if entry is None:
            return ""
        text = self.shown(entry.value)
        if entry.best:
            text = f"**{text}**"
        return text + entry.mark

    def _latex(self) -> str:
        blocks = math.ceil(len(self.titles) / COLUMNS_ON_A_SHEET)
        across = math.ceil(len(self.titles) / blocks)
        environment, needs = latex_environment(len(self.rows))
        caption = latex_text(self.caption.replace(TIED, "dagger"))
        lines = [needs, f"% {caption}", r"{\footnotesize\setlength{\tabcolsep}{3pt}"]
        for first in range(0, len(self.titles), across):
            block = self._latex_block(slice(first, first + across), across, environment)
            lines.append(rf"\noindent{block}\par\medskip")
        return "\n".join([*lines, "}", ""])

    def _latex_block(self, columns: slice, across: int, environment: str) -> str:
        width = min(WIDEST_COLUMN, ALL_COLUMNS / across)
        titles = [_wrapped(title, width, "b", "raggedleft") for title in self.titles[columns]]
        heading = " & ".join(["instance", *titles]) + r" \\"
        body = [self._latex_row(label, entries[columns]) for label, entries in self.rows]
        for label, entries in self.footer:
            body += [r"\midrule", self._latex_row(label, entries[columns])]
        return "\n".join(latex_table(environment, "l" + "r" * len(titles), heading, body))

    def _latex_row(self, label: str, entries: Sequence[TableEntry | None]) -> str:
        fits = len(label) <= LONGEST_LABEL
        name = latex_text(label) if fits else _wrapped(label, WIDEST_COLUMN, "t", "raggedright")
        return " & ".join([name, *map(self._latex_cell, entries)]) + r" \\"

    def _latex_cell(self, entry: TableEntry | None) -> str:
        if entry is None:
            return ""
        text = self.shown(entry.value).replace("-", "$-$")
        if entry.best:
            text = rf"\textbf{{{text}}}"
        if mark := entry.mark.replace(TIED, r"\dagger"):
            text += rf"\rlap{{$^{{{mark}}}$}}"
        return text


def _breakable(piece: str) -> str:
    if piece.isascii() and all(len(word) <= LONGEST_WORD for word in piece.split()):
        return latex_text(piece)
    return r"\penalty9000{}".join(map(latex_text, piece))


def _wrapped(text: str, width: float, side: str, ragged: str) -> str:
    """A name breaks after _ or =, and anywhere if it must."""
    pieces = [piece for piece in re.split(r"(?<=[_=])", shortened(text, 90)) if piece]
    joined = r"\allowbreak{}".join(map(_breakable, pieces))
    return rf"\parbox[{side}]{{{width:.3f}\linewidth}}{{\{ragged}\strut {joined}\strut}}"
