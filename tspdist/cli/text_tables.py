"""Plain-text tables."""

from collections.abc import Sequence

from tspdist.runner.showing.console import printable


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], align: str) -> None:
    """`align` has < or > for each column."""
    lines = [[printable(cell).replace("\n", " ") for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (f"{cell:{side}{width}}" for cell, side, width in zip(line, align, widths, strict=True))
        print("  ".join(cells).rstrip())


def number(length: float) -> str:
    """A length: whole if it is, else to seven digits."""
    return f"{length:.0f}" if length == int(length) or abs(length) >= 1e7 else f"{length:.7g}"
