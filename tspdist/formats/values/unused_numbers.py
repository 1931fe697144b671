"""A reader that leaves most of a file's numbers unused may have mistaken what kind of file it is, and so says it."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from tspdist.formats.input_file import InputFile
from tspdist.formats.options import PAIRS
from tspdist.formats.values.numbers import TableRow, is_number

_UNUSED_ROLES = ("skip", "name")
_BETWEEN_NUMBERS = re.compile(r"""[\s,;|()\[\]{}'"]+""")


def warn_if_mostly_unused(file: InputFile, *, used: int, unused: int, where: str, advice: str) -> None:
    if unused > used:
        file.warn(None, f"most of its numbers, those {where}, are not used. If that is meant, {advice}")


def warn_of_unused_columns(file: InputFile, rows: Iterable[TableRow], roles: Sequence[str]) -> None:
    """`rows` are a sample, and `roles` were not the user's choice."""
    used = unused = 0
    for _, cells in rows:
        for role, cell in zip(roles, cells, strict=False):
            if role in _UNUSED_ROLES:
                unused += _numbers_in_cell(cell)
            else:
                used += 2 if role in PAIRS else 1
    where = "in the columns that are skipped or read as names"
    advice = f"set read.columns={','.join(roles)}; if each line is an instance, read.layout=lines"
    warn_if_mostly_unused(file, used=used, unused=unused, where=where, advice=advice)


def _numbers_in_cell(cell: str) -> int:
    """0 if it has words too, as an address has."""
    if is_number(cell):
        return 1
    words = [word for word in _BETWEEN_NUMBERS.split(cell) if word]
    return len(words) if all(map(is_number, words)) else 0


def numbers_in_json(value: Any) -> int:
    if isinstance(value, dict):
        return sum(map(numbers_in_json, value.values()))
    if isinstance(value, list):
        return sum(map(numbers_in_json, value))
    return int(isinstance(value, int | float) and not isinstance(value, bool))
