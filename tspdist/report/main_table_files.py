"""The main table's files. Its LaTeX fits the width of a page, in as many blocks of columns as that takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from tspdist.analysis.ranking.main_table import TIED, TableEntry
from tspdist.report.escaping import markdown_text
from tspdist.report.paper_latex import (
    NARROW_PAGE,
    blocks,
    file_of,
    lined_up,
    lines_of,
    signed,
    spanning,
    stacked,
    width_of,
)
from tspdist.report.tables import latex_environment, latex_table, write_table_files

LETTERS_OF_A_HEADING, LETTERS_OF_A_LABEL = 14, 24  # on one line
Row = tuple[str, Sequence[TableEntry | None]]


@dataclass
class PrintedTable:
    name: str
    caption: str
    measure: str  # what its numbers are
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
        labels = [lines_of(label, LETTERS_OF_A_LABEL) for label, _ in (*self.rows, *self.footer)]
        label_width = max(map(width_of, (["instance"], *labels)))
        widths = list(map(self._width, range(len(self.titles))))
        tables = map(self._latex_block, blocks(widths, label_width, NARROW_PAGE))
        return file_of(self.caption.replace(TIED, "dagger"), tables, len(self.rows))

    def _width(self, column: int) -> float:
        entries = filter(None, (entries[column] for _, entries in (*self.rows, *self.footer)))
        numbers = [self.shown(entry.value) + entry.mark for entry in entries]
        return width_of([*lines_of(self.titles[column], LETTERS_OF_A_HEADING), *numbers])

    def _latex_block(self, columns: slice) -> list[str]:
        titles = [stacked(lines_of(title, LETTERS_OF_A_HEADING), "r") for title in self.titles[columns]]
        cells = [["instance", *titles]]
        for label, entries in (*self.rows, *self.footer):
            cells.append([stacked(lines_of(label, LETTERS_OF_A_LABEL), "l"), *map(self._latex_cell, entries[columns])])
        heading, *body = lined_up(cells)
        if self.footer:
            body.insert(len(self.rows), r"\midrule")
        environment, _ = latex_environment(len(self.rows))
        note = spanning(self.measure, 1 + len(titles))
        return latex_table(environment, "l" + "r" * len(titles), heading, body, note)

    def _latex_cell(self, entry: TableEntry | None) -> str:
        if entry is None:
            return ""
        text = signed(self.shown(entry.value))
        if entry.best:
            text = rf"\textbf{{{text}}}"
        if mark := entry.mark.replace(TIED, r"\dagger"):
            text += rf"\rlap{{$^{{{mark}}}$}}"
        return text
