"""Rows of numbers in brackets, as programs print lists, tuples and arrays."""

import re
from dataclasses import replace

from tspdist.formats.containers.stored_table import StoredTable
from tspdist.formats.options import ReadOptions
from tspdist.formats.text import Text
from tspdist.problem.instance import FEWEST_CITIES

_COMMENT = re.compile(r"#.*")
_OPENING = re.compile(
    r"\s*+(?:[\w.]++\s*+=\s*+)?(?:(?:np\.|numpy\.)?array\s*+(?=\())?(?=[\[({])(?:[\[({]\s*+(?=[\[({]))*+"
)
_ROW = re.compile(r"[\[({]((?:[-+0-9.eE,\s]|inf|Inf|nan)*+)[\])}][\s,;]*+")
_CLOSING = re.compile(r"[\])}\s,;]*+")


def bracketed_table(text: Text, options: ReadOptions) -> StoredTable | None:
    """None unless the file holds two or more such rows, in one list at most, and nothing else."""
    if not re.search(r"[\[({]", text.content[:4096]):
        return None
    content = _COMMENT.sub("", text.content)
    if not (opening := _OPENING.match(content)):
        return None
    rows, place = [], opening.end()
    while row := _ROW.match(content, place):
        inside = row[1].strip().removesuffix(",")
        rows.append(inside.split("," if "," in inside else None))
        place = row.end()
    if len(rows) < 2 or not _CLOSING.fullmatch(content, place):
        return None
    if sum(map(content.count, "[({")) != sum(map(content.count, "])}")):
        raise text.error(None, "a bracket is not closed. Is the file cut short?")
    if not any(bracket in opening[0] for bracket in "[({"):
        _warn_of_instances_as_lines(text, content)
    return StoredTable(text.counted_in("item"), replace(options, decimal="point"), rows)


def _warn_of_instances_as_lines(text: Text, content: str) -> None:
    counts = [len(_ROW.findall(line)) for line in content.splitlines() if line.strip()]
    if len(counts) > 1 and min(counts) >= FEWEST_CITIES:
        text.warn(
            None,
            f"all {len(counts):,} lines are read as one instance. If each is an instance, take the brackets out and "
            "set read.layout=lines; if not, put one more pair of brackets around them all",
        )
