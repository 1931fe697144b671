"""Which rows of a table make up each of its instances, and what suggests that they were meant otherwise."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from tspdist.formats.input_file import InputFile, shown
from tspdist.formats.values.numbers import is_blank, is_number, is_value
from tspdist.problem.instance import FEWEST_CITIES


def rows_by_member(file: InputFile, names: Sequence[str], lines: Sequence[int]) -> dict[str, list[int]]:
    """`names` are the cells of the column that says which instance a city belongs to."""
    members: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        members.setdefault(name, []).append(row)
    are_numbered = any(map(is_number, members))
    for name, rows in members.items():
        if _is_missing(name, are_numbered):
            raise file.at(lines[rows[0]]).error(
                "the instance is missing. Say in every row which one the city belongs to"
            )
    if doubt := next(_doubts(names, members), None):
        row, words = doubt
        file.at(lines[row]).warn(words)
    return members


def _is_missing(name: str, are_numbered: bool) -> bool:
    """Among names, NA may be North America."""
    if not name or name.lower() == "nan":
        return True
    return are_numbered and not is_number(name) and (is_value(name) or is_blank(name))


def _doubts(names: Sequence[str], members: dict[str, list[int]]) -> Iterator[tuple[int, str]]:
    """Each with the row that shows it."""
    first_spellings: dict[str, str] = {}
    for name, rows in members.items():
        first = first_spellings.setdefault(name.casefold().removesuffix(".0"), name)
        if first != name:
            both = f"{shown(name)} and {shown(first)}"
            yield rows[0], f"{both} are read as two instances. If they are one, spell it alike"
    strays = {name: rows for name, rows in members.items() if len(rows) < FEWEST_CITIES}
    if len(strays) < len(members):
        for name, rows in strays.items():
            size = "one city" if len(rows) == 1 else "two cities"
            yield rows[0], f"{shown(name)} is read as an instance of {size}. If it is a slip, mend or remove it"
    # As when files are joined that each number their instances from 0. Rows in any other order are no such sign.
    in_blocks = all(len(list(rows)) >= FEWEST_CITIES for _, rows in groupby(names))
    for name, rows in members.items():
        if in_blocks and rows[-1] - rows[0] >= len(rows):
            advice = "If they are two, rename one"
            yield rows[-1], f"separate blocks of rows are read as one instance, {shown(name)}. {advice}"


def warn_of_equal_blocks(file: InputFile, lines: Sequence[int]) -> None:
    """`lines` are those of a table's cities."""
    starts = np.flatnonzero(np.diff(lines) > 1) + 1
    sizes = np.diff([0, *starts.tolist(), len(lines)])
    if len(sizes) > 1 and sizes.min() == sizes.max() >= FEWEST_CITIES:
        file.at(lines[starts[0]]).warn(
            f"{len(sizes):,} blocks of {sizes[0]:,} rows are read as one instance. If each is an instance, add a "
            "column called instance; if not, take out the lines between them"
        )
