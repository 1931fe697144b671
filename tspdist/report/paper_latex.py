"""The LaTeX of the tables that go into papers. It is plain, and lined up, since authors will edit it."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

from tspdist.analysis.wording import shortened
from tspdist.report.escaping import as_latex_prints, latex_text
from tspdist.report.tables import latex_environment

# Letters of \footnotesize across the class `article`, with one column and with two
NARROW_PAGE, WIDE_PAGE = 76, 104
BETWEEN_COLUMNS = 1.5  # letters
WIDE_LETTER = 1.6  # letters
LONGEST_WORD = 26
MOST_PADDING = 40


def lines_of(name: str, letters: int) -> list[str]:
    """Broken between words. Only a word that would not fit a page beside others is cut."""
    name = as_latex_prints(shortened(name, 90))
    longest = max(map(len, name.split()), default=0)
    return textwrap.wrap(name, min(max(letters, longest), max(letters, LONGEST_WORD)), break_on_hyphens=False) or [""]


def width_of(lines: Iterable[str]) -> float:
    """Of the widest, in letters."""
    return max(sum(WIDE_LETTER if each.isupper() or each in "mw+=<>%#&@…" else 1 for each in line) for line in lines)


def stacked(lines: Sequence[str], side: str) -> str:
    texts = list(map(latex_text, lines))
    if len(texts) == 1:
        return texts[0]
    return rf"\shortstack[{side}]{{" + r" \\ ".join(texts) + "}"


def signed(number: str) -> str:
    return number.replace("-", "$-$")


def lined_up(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [min(MOST_PADDING, max(map(len, column))) for column in zip(*rows, strict=True)]
    return [" & ".join(map(str.ljust, row, widths)) + r" \\" for row in rows]


def blocks(widths: Sequence[float], label_width: float, page: int) -> Iterator[slice]:
    """Of columns with so many letters: as many side by side as fit a line, after the rows' labels."""
    first, used = 0, label_width
    for place, width in enumerate(widths):
        if place > first and used + BETWEEN_COLUMNS + width > page:
            yield slice(first, place)
            first, used = place, label_width
        used += BETWEEN_COLUMNS + width
    yield slice(first, len(widths))


def spanning(text: str, columns: int) -> list[str]:
    """What the numbers are. It stands in the table, as an author writes the caption anew."""
    return [rf"\multicolumn{{{columns}}}{{l}}{{{latex_text(line)}}} \\" for line in textwrap.wrap(text, 60)]


def file_of(caption: str, tables: Iterable[list[str]], rows: int) -> str:
    lines = [latex_environment(rows)[1], *(f"% {line}" for line in textwrap.wrap(latex_text(caption), 100))]
    lines += [r"{\footnotesize", r"\setlength{\tabcolsep}{3pt}"]
    for table in tables:
        lines += [r"\noindent", *table, r"\par\medskip"]
    return "\n".join([*lines, "}", ""])
