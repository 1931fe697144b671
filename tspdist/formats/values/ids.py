"""Whole numbers that count cities: a table's sizes, and ids, which fix the cities' order and may not repeat."""

from collections.abc import Sequence

from tspdist.formats.input_file import InputFile, one_line, shown
from tspdist.formats.values.numbers import whole_number


def are_consecutive(ids: Sequence[str]) -> bool:
    """Whether these are 0 to n - 1 or 1 to n, in any order."""
    numbers = set(map(whole_number, ids))
    return any(numbers.issuperset(range(first, first + len(ids))) for first in (0, 1))


def count_up(ids: Sequence[str], firsts: Sequence[int] = (0, 1)) -> bool:
    """Whether these are 0, 1, 2, … or 1, 2, 3, … as they stand."""
    starts_at = (all(whole_number(cell) == number for number, cell in enumerate(ids, first)) for first in firsts)
    return bool(ids) and any(starts_at)


def own_ids(ids: Sequence[str] | None, order: Sequence[int]) -> Sequence[int | str] | None:
    """The cities' ids, unless they are 1 to n, as tours number them."""
    if not ids:
        return None
    if are_consecutive(ids):
        return range(len(ids)) if whole_number(ids[order[0]]) == 0 else None
    return tuple(one_line(ids[row]) for row in order)


def order_by_id(file: InputFile, ids: Sequence[str], lines: Sequence[int]) -> list[int]:
    """The rows in the order of their ids if these are whole numbers, and otherwise as they stand."""
    numbers = [number for number in map(whole_number, ids) if number is not None]
    numeric = len(numbers) == len(ids)
    first_row: dict[object, int] = {}
    for row, key in enumerate(numbers if numeric else ids):
        if key == "":
            raise file.at(lines[row]).error("the id is missing. Give every city one")
        if (first := first_row.setdefault(key, row)) != row:
            raise file.at(lines[row]).error(
                f"id {shown(ids[row])} is repeated from {file.place(lines[first])}. Ids must differ"
            )
    return sorted(range(len(ids)), key=numbers.__getitem__) if numeric else list(range(len(ids)))


def sizes_in(cells: list[str]) -> list[int]:
    """The one or two counts that are all this row holds, or nothing."""
    words = [word for cell in cells[:20] for word in cell.split()]
    counts = [count for word in words if word.isdecimal() and (count := whole_number(word)) is not None]
    return counts if len(counts) == len(words) <= 2 and not any(cells[20:]) else []
