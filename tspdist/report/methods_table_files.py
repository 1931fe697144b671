"""The table of methods. In LaTeX each set has a heading over its three columns."""

from dataclasses import dataclass

from tspdist.analysis.methods_table import MethodsTable, SetFigures
from tspdist.analysis.results import Group, gap_title, note_on_bases
from tspdist.analysis.wording import elapsed, fixed, mean_length, significant
from tspdist.report.paper_latex import (
    BETWEEN_COLUMNS,
    WIDE_PAGE,
    blocks,
    file_of,
    lined_up,
    lines_of,
    signed,
    spanning,
    stacked,
    width_of,
)
from tspdist.report.tables import Column, ReportTable, latex_environment, latex_table

HEADINGS = ["length", r"gap (\%)", "time"]
LETTERS_OF_A_LABEL, LETTERS_OF_A_SET = 26, 22  # on one line


def printed(table: MethodsTable) -> ReportTable:
    columns = [Column("method")]
    for group in table.sets:
        name = _name(group)
        columns += [Column(f"{name}: length", mean_length), Column(f"{name}: {gap_title(group.problems)}", fixed)]
        columns.append(Column(f"{name}: seconds", significant))
    rows = [
        [method.label, *(value for figures in method.figures for value in figures or (None, None, None))]
        for method in table.methods
    ]
    return _PrintedMethods("methods", _caption(table), columns, rows, table)


def _name(group: Group) -> str:
    return group.label_for(len(group.problems))


def _caption(table: MethodsTable) -> str:
    sentences = [
        "Mean length and mean gap on each set.",
        "The time is that of one run on each instance, one after another.",
    ]
    if table.has_batches:
        sentences.append("A batch's time is shared among its instances, and so counts once.")
    if not all(figures for method in table.methods for figures in method.figures):
        sentences.append("Cells are empty where a method has not run the whole set.")
    sentences.append(note_on_bases([problem for group in table.sets for problem in group.problems]))
    return " ".join(sentences).strip()


def _texts(figures: SetFigures | None) -> list[str]:
    if figures is None:
        return ["", "", ""]
    gap = "" if figures.gap is None else fixed(figures.gap)
    return [mean_length(figures.length), gap, elapsed(figures.seconds)]


@dataclass
class _PrintedMethods(ReportTable):
    table: MethodsTable

    def latex(self, rounded: list[list[str]]) -> str:
        methods = self.table.methods
        label_width = max(width_of(lines_of(each.label, LETTERS_OF_A_LABEL)) for each in methods)
        widths = list(map(self._width, range(len(self.table.sets))))
        return file_of(self.caption, map(self._block, blocks(widths, label_width, WIDE_PAGE)), len(methods))

    def _width(self, place: int) -> float:
        rows = [HEADINGS, *(_texts(method.figures[place]) for method in self.table.methods)]
        return sum(max(map(len, column)) for column in zip(*rows, strict=True)) + 2 * BETWEEN_COLUMNS

    def _block(self, places: slice) -> list[str]:
        sets = self.table.sets[places]
        names = [stacked(lines_of(_name(group), LETTERS_OF_A_SET), "c") for group in sets]
        over = " & ".join(["", *(rf"\multicolumn{{3}}{{c}}{{{name}}}" for name in names)]) + r" \\"
        rules = " ".join(rf"\cmidrule(lr){{{3 * place + 2}-{3 * place + 4}}}" for place in range(len(sets)))
        cells = [["method", *HEADINGS * len(sets)]]
        for method in self.table.methods:
            numbers = [signed(text) for figures in method.figures[places] for text in _texts(figures)]
            cells.append([stacked(lines_of(method.label, LETTERS_OF_A_LABEL), "l"), *numbers])
        heading, *body = lined_up(cells)
        environment, _ = latex_environment(len(body))
        note = spanning(_what_gaps_are_to(sets), len(cells[0]))
        return latex_table(environment, "l" + "rrr" * len(sets), "\n".join([over, rules, heading]), body, note)


def _what_gaps_are_to(sets: list[Group]) -> str:
    if len({group.basis for group in sets}) == 1:
        return f"Gap to {sets[0].basis}"
    return "Gap to " + "; ".join(f"{group.basis} on {group.label}" for group in sets)
